// kernel: arrays(in[3], out[2])
// kernel: slices(in[4], =4, out[4], =4)
// kernel: vectors(in[4]) -> out
// kernel: options(in, in) -> out
// kernel: Spring::energy(param, in[2]) -> out
// kernel: pair(in[2]) -> out[2]
// kernel: small(in[2]) -> out[2]
// kernel: large(in[3]) -> out[3]
// kernel: objects(in[2]) -> out
// kernel: lookup(in[4], in) -> out
// kernel: methods(in[2], out[12])
// kernel: exported(in[2], out[1])

pub fn arrays(x: &[f64; 3], y: &mut [f64; 2]) {
    let squares = x.map(|v| v * v);
    let shifted: [f64; 3] = std::array::from_fn(|i| x[(i + 1) % 3]);
    for i in 0..2 {
        y[i] = squares[i] * shifted[i + 1].sin();
    }
}

pub fn slices(x: &[f64], y: &mut [f64]) {
    assert_eq!(x.len(), y.len());
    y.copy_from_slice(x);
    for (out, pair) in y.iter_mut().zip(x.windows(2)) {
        *out *= pair[1] - pair[0];
    }
    y.swap(0, 3);
    y[1] += x.chunks(2).map(|chunk| chunk.iter().product::<f64>()).rev().skip(1).sum::<f64>();
}

pub fn vectors(x: &[f64; 4]) -> f64 {
    let mut grown: Vec<f64> = x.iter().enumerate().map(|(i, v)| v.powi(i as i32 + 1)).collect();
    grown.push(x[0] * x[3]);
    grown.extend_from_slice(&x[1..]);
    let mut zeros = vec![0.0; 3];
    zeros[1] = grown.pop().unwrap();
    let positive: f64 = grown.iter().filter(|&&v| v > 0.3).sum();
    let boxed = Box::new(positive);
    *boxed * zeros.iter().sum::<f64>() + grown.iter().copied().fold(f64::MIN, f64::max)
}

fn root(x: f64) -> Option<f64> {
    (x > 0.0).then(|| x.sqrt())
}

fn checked(x: f64) -> Result<f64, &'static str> {
    if x < -3.0 {
        Err("too small")
    } else {
        Ok(x * x)
    }
}

pub fn options(a: f64, b: f64) -> f64 {
    let both = || Some(root(a)? * root(b)?);
    let sign = match a.partial_cmp(&b) {
        Some(std::cmp::Ordering::Less) => -1.0,
        _ => 2.0,
    };
    sign * both().unwrap_or(a * b) + checked(a).expect("in range")
}

pub struct Spring {
    stiffness: f64,
    rest: f64,
}

impl Spring {
    pub fn energy(&self, x: &[f64; 2]) -> f64 {
        self.stiffness * (x[0].hypot(x[1]) - self.rest).powi(2)
    }
}

pub fn pair(x: (f64, f64)) -> (f64, f64) {
    (x.0 * x.1, x.0 / x.1)
}

pub fn small(x: [f32; 2]) -> [f32; 2] {
    [x[0] * x[1], x[1].exp()]
}

pub fn large(x: [f64; 3]) -> [f64; 3] {
    [x[1] * x[2], x[2] * x[0], x[0] * x[1]]
}

pub fn objects(x: &[f64; 2]) -> f64 {
    let k = x[1];
    let laws: Vec<Box<dyn Fn(f64) -> f64>> = vec![Box::new(move |v| k * v), Box::new(f64::cos)];
    laws.iter().fold(x[0], |v, law| law(v))
}

pub fn lookup(table: &[f64; 4], t: f64) -> f64 {
    const WEIGHTS: [f64; 4] = [1.0, 0.5, 0.25, 2.0];
    let cell = (t.abs() * 2.0) as usize;
    let mut sorted = *table;
    sorted.sort_by(|a, b| a.partial_cmp(b).unwrap());
    table[cell] * WEIGHTS[cell.min(3)] * t + sorted[1]
}

pub fn methods(x: &[f64; 2], y: &mut [f64; 12]) {
    let [a, b] = *x;
    let positive = 1.0 + a * a;
    *y = [
        a.mul_add(b, a),
        positive.powf(b),
        positive.ln() + positive.log10() + positive.log(3.0),
        a.atan2(b),
        a.clamp(0.2, 0.7) * b.signum(),
        a.min(b) * a.max(b),
        a.sin_cos().0 * a.tanh(),
        a.asinh() + positive.acosh(),
        a.rem_euclid(0.3) + b.fract(),
        a.exp_m1() + positive.ln_1p() + a.cbrt(),
        positive.recip().to_degrees(),
        if a.is_finite() && b.is_sign_positive() { a.copysign(b) } else { f64::from(a as f32 as i32) * b },
    ];
}

#[no_mangle]
pub extern "C" fn exported(x: *const f64, y: *mut f64) {
    // SAFETY: the spec gives two inputs and one output.
    unsafe { *y = *x * *x.add(1) }
}
