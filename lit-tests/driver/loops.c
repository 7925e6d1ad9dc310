// Each state depends on itself and its own rate, so a round chains two columns for each, and not six.
// RUN: %crout %s --kernel 'decay(inout[3], in[3], param)' --order forward --stats 2>&1 | FileCheck %s
// CHECK:      each round of loop 1:
// CHECK-NEXT:   inputs: 6
// CHECK:        additions: 3
// CHECK-NEXT:   multiplications: 6
// CHECK-NOT:  loop 2
void decay(double *u, const double *rate, int steps) {
    do
        for (int k = 0; k < 3; k++) u[k] *= rate[k];
    while (--steps);
}

// A block's function is called in the block's place, and the marks are gone.
// RUN: %crout %s -S -- -DBLOCK | FileCheck %s --check-prefix=BLOCK --implicit-check-not=crout_
// BLOCK-LABEL: define {{.*}}void @sweep(
// BLOCK:       call i32 @sweep_block1_jacobian(
// BLOCK:       define internal i32 @sweep_block1_jacobian(
#ifdef BLOCK
#include <crout.h>
void sweep(const double *u, int cells, double *blocks) {
    for (int i = 0; i < cells; i++) {
        crout_begin();
        crout_input(&u[2 * i], 2);
        double r = u[2 * i] * u[2 * i + 1];
        crout_output(&r, 1);
        crout_end(&blocks[2 * i]);
    }
}
#endif
