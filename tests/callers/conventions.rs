// Rust's own calling convention.
// kernel: pair(in[2]) -> out[2]
// kernel: array(in[3]) -> out[3]
// kernel: slice(in[2], =2) -> out

pub fn pair(x: (f32, f32)) -> (f32, f32) {
    (x.0 * x.1, x.1)
}

pub fn array(x: [f64; 3]) -> [f64; 3] {
    [x[1] * x[2], x[0], x[2]]
}

pub fn slice(x: &[f64]) -> f64 {
    x.iter().product()
}
