// Loops that stay loops, through Rust's iterators.

// kernel: polynomial(in, param, param) -> out
pub fn polynomial(x: f64, coefficients: &[f64]) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c)
}

// kernel: kernel_sum(in[2], param, param, param, param) -> out
pub fn kernel_sum(x: &[f64; 2], centres: &[f64], weights: &[f64]) -> f64 {
    let bump = |(c, w): (&f64, &f64)| w * (-(x[0] - c).powi(2) / (1.0 + x[1] * x[1])).exp();
    centres.iter().zip(weights).filter(|(_, w)| **w > 0.7).map(bump).sum()
}

// kernel: indexed(in[2], param, param, param) -> out
pub fn indexed(x: &[f64; 2], table: &[f64], n: usize) -> f64 {
    let mut y = x[0];
    for i in 0..n {
        y = (y * table[i]).sin() + x[1];
    }
    y
}

// kernel: heron(in) -> out
pub fn heron(a: f64) -> f64 {
    let mut x = 1.0 + a * a;
    loop {
        let next = 0.5 * (x + (1.0 + a * a) / x);
        if (next - x).abs() <= 1e-15 * next {
            break next;
        }
        x = next;
    }
}

#[derive(Clone, Copy)]
struct State {
    angle: f64,
    rate: f64,
}

// kernel: pendulum(in[3], param, out[2])
pub fn pendulum(x: &[f64; 3], steps: u32, y: &mut [f64; 2]) {
    let step =
        |s: State, _| State { angle: s.angle + 0.1 * s.rate, rate: s.rate - 0.1 * x[2] * s.angle.sin() };
    let end = (0..steps).fold(State { angle: x[0], rate: x[1] }, step);
    *y = [end.angle, end.rate];
}

// kernel: search(in[2], param, param) -> out
pub fn search(x: &[f64; 2], table: &[f64]) -> f64 {
    let mut best = None;
    for (i, entry) in table.iter().enumerate() {
        let gap = (entry - x[0]).powi(2) + x[1] * i as f64;
        if best.is_none_or(|least| gap < least) {
            best = Some(gap);
        }
    }
    best.unwrap_or(x[1])
}

// kernel: stages(inout[3], in, param)
pub fn stages(u: &mut [f64; 3], rate: f64, steps: usize) {
    for _ in 0..steps {
        let slope: Vec<f64> = (0..3).map(|k| rate * u[k] * u[(k + 1) % 3]).collect();
        u.iter_mut().zip(&slope).for_each(|(value, slope)| *value -= 0.05 * slope);
    }
}

// kernel: chatty(in, param) -> out
pub fn chatty(x: f64, level: i32) -> f64 {
    if level > 0 {
        eprintln!("level {level}");
    }
    x * x
}
