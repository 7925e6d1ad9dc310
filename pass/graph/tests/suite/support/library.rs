//! Stands in for the C maths library.

use crout_graph::expr::{Function, Scalar};

/// Integers are passed and returned as whole floats.
pub fn call(function: Function, scalar: Scalar, x: f64, y: f64) -> f64 {
    use Function::*;
    // These may be folded at compile time, so they must round as the host's `float` versions do.
    macro_rules! native {
        ($method:ident $(, $second:expr)?) => {
            if scalar == Scalar::F32 {
                f64::from((x as f32).$method($($second as _)?))
            } else {
                x.$method($($second as _)?)
            }
        };
    }
    scalar.round(match function {
        Sqrt => x.sqrt(),
        Cbrt => x.cbrt(),
        Hypot => native!(hypot, y),
        Pow => native!(powf, y),
        Powi => native!(powi, y),
        Exp => native!(exp),
        Exp2 => native!(exp2),
        Exp10 => libm::exp10(x),
        Expm1 => native!(exp_m1),
        Log => native!(ln),
        Log2 => native!(log2),
        Log10 => native!(log10),
        Log1p => native!(ln_1p),
        Sin => native!(sin),
        Cos => native!(cos),
        Tan => native!(tan),
        Asin => native!(asin),
        Acos => native!(acos),
        Atan => native!(atan),
        Atan2 => native!(atan2, y),
        Sinh => native!(sinh),
        Cosh => native!(cosh),
        Tanh => native!(tanh),
        Asinh => libm::asinh(x),
        Acosh => libm::acosh(x),
        Atanh => libm::atanh(x),
        Erf => libm::erf(x),
        Erfc => libm::erfc(x),
        Tgamma => libm::tgamma(x),
        Lgamma => libm::lgamma(x),
        J0 => libm::j0(x),
        J1 => libm::j1(x),
        Jn => libm::jn(x as i32, y),
        Y0 => libm::y0(x),
        Y1 => libm::y1(x),
        Yn => libm::yn(x as i32, y),
        Fabs => x.abs(),
        Copysign => x.copysign(y),
        Fminimum | Fmaximum if x.is_nan() || y.is_nan() => f64::NAN,
        Fmin | Fminimum | FminimumNum => libm::fminimum_num(x, y),
        Fmax | Fmaximum | FmaximumNum => libm::fmaximum_num(x, y),
        Fdim => libm::fdim(x, y),
        Floor => x.floor(),
        Ceil => x.ceil(),
        Trunc => x.trunc(),
        Round => x.round(),
        Roundeven | Rint | Nearbyint => x.round_ties_even(),
        Fmod => x % y,
        Remainder => libm::remainder(x, y),
        Ldexp => libm::ldexp(x, y as i32),
        Nextafter if scalar == Scalar::F32 => libm::nextafterf(x as f32, y as f32).into(),
        Nextafter => libm::nextafter(x, y),
        Logb | Ilogb => libm::ilogb(x).into(),
    })
}

/// `a * b + c` with one rounding.
pub fn fma(scalar: Scalar, a: f64, b: f64, c: f64) -> f64 {
    if scalar == Scalar::F32 { (a as f32).mul_add(b as f32, c as f32).into() } else { a.mul_add(b, c) }
}
