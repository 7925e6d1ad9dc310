// An optimiser takes the block's read of u[0] from before it.
// RUN: not %crout %s -S -- -O 2>&1 | FileCheck %s

extern "C" {
    fn crout_begin();
    fn crout_input(values: *const f64, count: usize);
    fn crout_output(values: *const f64, count: usize);
    fn crout_end(jacobian: *mut f64);
}

pub unsafe fn square(u: &[f64; 1], jac: &mut f64) {
    // CHECK: hoisted.rs:[[#@LINE+1]]:{{.*}}an optimiser may have moved a read of an input
    if u[0] > 0.0 {
        crout_begin();
        crout_input(u.as_ptr(), 1);
        crout_output(&(u[0] * u[0]), 1);
        crout_end(jac);
    }
}
