// The sweep takes the width of the processor.
// DEFINE: %{run} = %crout %s --kernel 'f(in[16], out[16])' --effort 0 --only-generated -S
// RUN: %{run} --target x86_64-linux-gnu | FileCheck %s -DLANES=2 --implicit-check-not='<4 x double>'
// RUN: %{run} --target x86_64-linux-gnu --cpu haswell | FileCheck %s -DLANES=4 --implicit-check-not='<8 x double>'
// RUN: %{run} --target x86_64-linux-gnu --cpu znver4 | FileCheck %s -DLANES=8
// RUN: %{run} --target aarch64-linux-gnu | FileCheck %s -DLANES=2 --implicit-check-not='<4 x double>'
// RUN: not %{run} --target x86_64-linux-gnu --cpu abacus 2>&1 | FileCheck %s --check-prefix=UNKNOWN

// CHECK: store <[[LANES]] x double>
// UNKNOWN: `abacus` is not a processor of x86_64
void f(const double *x, double *y) {
    for (int i = 0; i < 16; i++) {
        y[i] = 0;
        for (int j = 0; j < 16; j++) y[i] += (i + 2 * j + 1.5) * x[j];
    }
}
