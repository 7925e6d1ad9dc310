// RUN: not %crout %s -S --kernel 'hashed(in) -> out' 2>&1 | FileCheck %s
// RUN: not %crout %s -S --kernel 'short(in[2], =2) -> out' 2>&1 | FileCheck %s --check-prefix=PANIC

pub fn hashed(x: f64) -> f64 {
    // CHECK: rust.rs:[[#@LINE+2]]:{{.*}}arithmetic on the bits of a float
    // CHECK: `rust::hashed`
    2.0 * f64::from_bits(x.to_bits() >> 3)
}

pub fn short(x: &[f64]) -> f64 {
    // PANIC: rust.rs:[[#@LINE+1]]:{{.*}}the kernel never returns
    x[2]
}
