//! The elementary functions, with their first and second derivatives.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10, PI};

/// A function of one operand: its value and its two derivatives.
pub type Unary = fn(f64) -> [f64; 3];

#[derive(Clone, Copy)]
pub enum Function {
    Unary(Unary),
    /// As `Unary`, but the usual formula for the derivative subtracts numbers near 1.
    Saturating(Unary),
    /// A combination of the operands with these factors.
    Linear([f64; 2]),
    Multiply,
    Divide,
    Power,
    Atan2,
    Hypot,
    /// Of an order and an argument.
    Bessel(fn(i32, f64) -> f64),
    /// Piecewise constant, as `floor` is.
    Step,
    /// It depends on its operands in a way that is not known.
    Unknown,
}

/// A function's value and derivatives at one place.
#[derive(Clone, Copy, Default)]
pub struct Local {
    pub value: f64,
    pub first: [f64; 2],
    /// Twice in the first operand, once in each, and twice in the second.
    pub second: [f64; 3],
}

fn exponential(value: f64, rate: f64) -> [f64; 3] {
    [value, rate * value, rate * rate * value]
}

fn logarithm(value: f64, of: f64, base: f64) -> [f64; 3] {
    [value, 1.0 / (of * base), -1.0 / (of * base) / of]
}

/// For a derivative of `sign / sqrt(square)`, where the square has the derivative `2 * half`.
fn inverse_root(value: f64, sign: f64, square: f64, half: f64) -> [f64; 3] {
    let slope = sign / square.sqrt();
    [value, slope, -slope * half / square]
}

fn gaussian(value: f64, sign: f64, x: f64) -> [f64; 3] {
    let slope = sign * FRAC_2_SQRT_PI * (-x * x).exp();
    [value, slope, -2.0 * x * slope]
}

fn bessel(function: fn(i32, f64) -> f64, order: i32, x: f64) -> [f64; 3] {
    let [a, b, c, d, e] = [-2, -1, 0, 1, 2].map(|shift| function(order.saturating_add(shift), x));
    [c, (b - d) / 2.0, (a - 2.0 * c + e) / 4.0]
}

/// The first two derivatives of the logarithm of the gamma function.
fn polygamma(x: f64) -> [f64; 2] {
    if x < 0.0 {
        let ([first, second], angle) = (polygamma(1.0 - x), PI * (x - x.round()));
        return [first - PI / angle.tan(), (PI / angle.sin()).powi(2) - second];
    }
    // Stirling's series is exact enough once the recurrence has moved the argument this far.
    const SHIFT: u8 = 40;
    const BERNOULLI: [f64; 4] = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0];
    let far = x + f64::from(SHIFT);
    let mut sums = [far.ln() - 0.5 / far, 1.0 / far + 0.5 / (far * far)];
    for (power, number) in (2..).step_by(2).zip(BERNOULLI) {
        let term = number / far.powi(power);
        sums = [sums[0] - term / f64::from(power), sums[1] + term / far];
    }
    let inverses = (0..SHIFT).rev().map(|shift| 1.0 / (x + f64::from(shift)));
    inverses.fold(sums, |[first, second], inverse| [first - inverse, second + inverse * inverse])
}

impl Function {
    /// By the name of an LLVM instruction or intrinsic, or of a function of C for `double`.
    pub fn named(name: &str) -> Option<Self> {
        let unary: Unary = match name {
            "fadd" => return Some(Self::Linear([1.0, 1.0])),
            "fsub" => return Some(Self::Linear([1.0, -1.0])),
            "fneg" => return Some(Self::Linear([-1.0, 0.0])),
            "convert" | "canonicalize" | "nextafter" | "arithmetic.fence" => {
                return Some(Self::Linear([1.0, 0.0]));
            }
            "fmul" => return Some(Self::Multiply),
            "fdiv" => return Some(Self::Divide),
            "pow" | "powi" => return Some(Self::Power),
            "atan2" => return Some(Self::Atan2),
            "hypot" | "cabs" => return Some(Self::Hypot),
            "jn" => return Some(Self::Bessel(libm::jn)),
            "yn" => return Some(Self::Bessel(libm::yn)),
            "floor" | "ceil" | "trunc" | "round" | "roundeven" | "rint" | "nearbyint" | "logb"
            | "integer" => {
                return Some(Self::Step);
            }
            "tanh" => {
                return Some(Self::Saturating(|x| {
                    let slope = x.cosh().powi(-2);
                    [x.tanh(), slope, -2.0 * x.tanh() * slope]
                }));
            }
            "expm1" => return Some(Self::Saturating(|x| [x.exp_m1(), x.exp(), x.exp()])),
            "sqrt" => |x| [x.sqrt(), 0.5 / x.sqrt(), -0.25 / x.sqrt() / x],
            "cbrt" => |x| [x.cbrt(), x.cbrt() / (3.0 * x), -2.0 * x.cbrt() / (9.0 * x) / x],
            "exp" => |x| exponential(x.exp(), 1.0),
            "exp2" => |x| exponential(x.exp2(), LN_2),
            "exp10" => |x| exponential(10f64.powf(x), LN_10),
            "log" => |x| logarithm(x.ln(), x, 1.0),
            "log2" => |x| logarithm(x.log2(), x, LN_2),
            "log10" => |x| logarithm(x.log10(), x, LN_10),
            "log1p" => |x| logarithm(x.ln_1p(), 1.0 + x, 1.0),
            "sin" => |x| [x.sin(), x.cos(), -x.sin()],
            "cos" => |x| [x.cos(), -x.sin(), -x.cos()],
            "tan" => |x| [x.tan(), x.cos().powi(-2), 2.0 * x.tan() * x.cos().powi(-2)],
            "sinh" => |x| [x.sinh(), x.cosh(), x.sinh()],
            "cosh" => |x| [x.cosh(), x.sinh(), x.cosh()],
            "asin" => |x| inverse_root(x.asin(), 1.0, 1.0 - x * x, -x),
            "acos" => |x| inverse_root(x.acos(), -1.0, 1.0 - x * x, -x),
            "asinh" => |x| inverse_root(libm::asinh(x), 1.0, x * x + 1.0, x),
            "acosh" => |x| inverse_root(libm::acosh(x), 1.0, x * x - 1.0, x),
            "atan" => |x| [x.atan(), 1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)],
            "atanh" => |x| [libm::atanh(x), 1.0 / (1.0 - x * x), 2.0 * x / (1.0 - x * x).powi(2)],
            "erf" => |x| gaussian(libm::erf(x), 1.0, x),
            "erfc" => |x| gaussian(libm::erfc(x), -1.0, x),
            "j0" => |x| bessel(libm::jn, 0, x),
            "j1" => |x| bessel(libm::jn, 1, x),
            "y0" => |x| bessel(libm::yn, 0, x),
            "y1" => |x| bessel(libm::yn, 1, x),
            "lgamma" => |x| [libm::lgamma(x), polygamma(x)[0], polygamma(x)[1]],
            "tgamma" => |x| {
                let (value, [first, second]) = (libm::tgamma(x), polygamma(x));
                [value, value * first, value * (first * first + second)]
            },
            _ => return None,
        };
        Some(Self::Unary(unary))
    }

    /// `recorded` is the value of a function that cannot be computed here.
    pub fn at(self, [a, b]: [f64; 2], recorded: f64) -> Local {
        let (value, first, second) = match self {
            Self::Unary(function) | Self::Saturating(function) => {
                let [value, first, second] = function(a);
                (value, [first, 0.0], [second, 0.0, 0.0])
            }
            Self::Bessel(function) => {
                let [value, first, second] = bessel(function, a.round() as i32, b);
                (value, [0.0, first], [0.0, 0.0, second])
            }
            Self::Linear([p, q]) => {
                let term = |factor: f64, operand: f64| if factor == 0.0 { 0.0 } else { factor * operand };
                (term(p, a) + term(q, b), [p, q], [0.0; 3])
            }
            Self::Multiply => (a * b, [b, a], [0.0, 1.0, 0.0]),
            Self::Divide => (a / b, [1.0 / b, -(a / b) / b], [0.0, -1.0 / b / b, 2.0 * (a / b) / b / b]),
            Self::Power => {
                let lowered =
                    |factor: f64, by: f64| if factor == 0.0 { 0.0 } else { factor * a.powf(b - by) };
                let (value, log) = (a.powf(b), a.ln());
                let mixed = a.powf(b - 1.0) * (1.0 + b * log);
                (
                    value,
                    [lowered(b, 1.0), value * log],
                    [lowered(b * (b - 1.0), 2.0), mixed, value * log * log],
                )
            }
            Self::Atan2 => {
                let radius = a.hypot(b);
                let (p, q) = (b / radius / radius, -a / radius / radius);
                (a.atan2(b), [p, q], [2.0 * p * q, q * q - p * p, -2.0 * p * q])
            }
            Self::Hypot => {
                let radius = a.hypot(b);
                let (p, q) = (a / radius, b / radius);
                (radius, [p, q], [q * q / radius, -p * q / radius, p * p / radius])
            }
            Self::Step => (recorded, [0.0; 2], [0.0; 3]),
            Self::Unknown => (recorded, [f64::NAN; 2], [f64::NAN; 3]),
        };
        Local { value, first, second }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_derivative_matches_differences() {
        let names = "fadd fsub fneg fmul fdiv pow atan2 hypot tanh expm1 sqrt cbrt exp exp2 exp10 log log2 log10 \
            log1p sin cos tan sinh cosh asin acos asinh acosh atan atanh erf erfc j0 j1 y0 y1 lgamma tgamma";
        for name in names.split_whitespace() {
            let function = Function::named(name).unwrap();
            let places = [[0.3, 1.7], [-0.6, 0.8], [2.4, -1.3]];
            let inside = places.into_iter().filter(|&place| function.at(place, 0.0).value.is_finite());
            assert!(inside.clone().count() > 0, "{name}");
            for (place, operand) in inside.flat_map(|place| [(place, 0), (place, 1)]) {
                let moved = |step: f64| {
                    let mut moved = place;
                    moved[operand] += step;
                    function.at(moved, 0.0)
                };
                let (here, left, right) = (moved(0.0), moved(-1e-6), moved(1e-6));
                for (exact, change) in [
                    (here.first[operand], right.value - left.value),
                    (here.second[operand], right.first[0] - left.first[0]),
                    (here.second[operand + 1], right.first[1] - left.first[1]),
                ] {
                    assert!(
                        (exact - change / 2e-6).abs() < 1e-7 * (1.0 + exact.abs()),
                        "{name} at {place:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn polygamma_has_its_known_values() {
        let [first, second] = polygamma(1.0);
        assert!((first + 0.577_215_664_901_532_9).abs() < 4e-15 && (second - PI * PI / 6.0).abs() < 4e-15);
    }
}
