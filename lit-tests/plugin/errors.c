// A refusal is an ordinary compile error, and no object is left.
// RUN: rm -f %t.o
// RUN: not clang -fpass-plugin=%plugin %include -g -c %s -o %t.o -DSPEC='"(in) -> out"' 2>&1 | FileCheck %s
// RUN: not clang -fpass-plugin=%plugin %include -c %s -o %t.o -DSPEC='"(inn) -> out"' 2>&1 | FileCheck %s --check-prefix=SPEC
// RUN: not clang -fpass-plugin=%plugin %include -c %s -o %t.o -DSPEC='"(in, in) -> out"' 2>&1 | FileCheck %s --check-prefix=FIT
// RUN: not ls %t.o
#include <crout.h>

double hidden(double);

// SPEC: error: {{.*}}errors.c:[[#@LINE+2]]: crout: malformed spec `(inn) -> out`
// FIT: error: {{.*}}errors.c:[[#@LINE+1]]: crout: the spec does not fit
CROUT_KERNEL(SPEC) double f(double x) {
    // CHECK: error: {{.*}}errors.c:[[#@LINE+1]]:12: crout: unsupported: `hidden` has no body
    return hidden(x);
}
// CHECK: 1 error generated.
