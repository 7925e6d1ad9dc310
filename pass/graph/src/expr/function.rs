//! The table of maths functions. Their partials are in `partials.rs`.

use super::{Graph, Node, NodeId, Op, Ref, Scalar};

/// The operand and result types of a function; `float` stands for either precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    Unary,
    Binary,
    /// `float (int, float)`
    OrderFirst,
    /// `float (float, int)`
    ExponentLast,
    /// `int (float)`
    ToInt,
}

impl Signature {
    pub fn arity(self) -> usize {
        if matches!(self, Self::Unary | Self::ToInt) { 1 } else { 2 }
    }

    pub(super) fn result(self, first: Ref, second: Ref, graph: &Graph) -> Scalar {
        match self {
            Self::OrderFirst => graph.scalar(second),
            Self::ToInt => Scalar::Int(32),
            _ => graph.scalar(first),
        }
    }
}

macro_rules! functions {
    ($($variant:ident $name:literal $signature:ident $(($x:ident, $y:tt) => $fold:expr)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $($variant,)*
        }

        impl Function {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name of the `double` version in C.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            pub fn signature(self) -> Signature {
                match self {
                    $(Self::$variant => Signature::$signature,)*
                }
            }

            /// The value at constant operands, where Rust computes what the C library would.
            pub(super) fn fold(self, scalar: Scalar, first: f64, second: f64) -> Option<f64> {
                match self {
                    $($(Self::$variant => Some(if scalar == Scalar::F32 {
                        let ($x, $y) = (first as f32, second as f32);
                        f64::from($fold)
                    } else {
                        let ($x, $y) = (first, second);
                        $fold
                    }),)?)*
                    _ => None,
                }
            }
        }
    };
}

functions! {
    Sqrt "sqrt" Unary (x, _) => x.sqrt();
    Cbrt "cbrt" Unary;
    Hypot "hypot" Binary (x, y) => x.hypot(y);
    Pow "pow" Binary (x, y) => x.powf(y);
    Powi "powi" ExponentLast (x, y) => x.powi(y as i32);
    Exp "exp" Unary (x, _) => x.exp();
    Exp2 "exp2" Unary (x, _) => x.exp2();
    Exp10 "exp10" Unary;
    Expm1 "expm1" Unary (x, _) => x.exp_m1();
    Log "log" Unary (x, _) => x.ln();
    Log2 "log2" Unary (x, _) => x.log2();
    Log10 "log10" Unary (x, _) => x.log10();
    Log1p "log1p" Unary (x, _) => x.ln_1p();
    Sin "sin" Unary (x, _) => x.sin();
    Cos "cos" Unary (x, _) => x.cos();
    Tan "tan" Unary (x, _) => x.tan();
    Asin "asin" Unary (x, _) => x.asin();
    Acos "acos" Unary (x, _) => x.acos();
    Atan "atan" Unary (x, _) => x.atan();
    Atan2 "atan2" Binary (x, y) => x.atan2(y);
    Sinh "sinh" Unary (x, _) => x.sinh();
    Cosh "cosh" Unary (x, _) => x.cosh();
    Tanh "tanh" Unary (x, _) => x.tanh();
    Asinh "asinh" Unary;
    Acosh "acosh" Unary;
    Atanh "atanh" Unary;
    Erf "erf" Unary;
    Erfc "erfc" Unary;
    Tgamma "tgamma" Unary;
    Lgamma "lgamma" Unary;
    J0 "j0" Unary;
    J1 "j1" Unary;
    Jn "jn" OrderFirst;
    Y0 "y0" Unary;
    Y1 "y1" Unary;
    Yn "yn" OrderFirst;
    Fabs "fabs" Unary (x, _) => x.abs();
    Copysign "copysign" Binary (x, y) => x.copysign(y);
    Fmin "fmin" Binary (x, y) => x.min(y);
    Fmax "fmax" Binary (x, y) => x.max(y);
    Fminimum "fminimum" Binary;
    Fmaximum "fmaximum" Binary;
    FminimumNum "fminimum_num" Binary;
    FmaximumNum "fmaximum_num" Binary;
    Fdim "fdim" Binary;
    Floor "floor" Unary (x, _) => x.floor();
    Ceil "ceil" Unary (x, _) => x.ceil();
    Trunc "trunc" Unary (x, _) => x.trunc();
    Round "round" Unary (x, _) => x.round();
    Roundeven "roundeven" Unary (x, _) => x.round_ties_even();
    Rint "rint" Unary (x, _) => x.round_ties_even();
    Nearbyint "nearbyint" Unary (x, _) => x.round_ties_even();
    Fmod "fmod" Binary (x, y) => x % y;
    Remainder "remainder" Binary;
    Ldexp "ldexp" ExponentLast;
    Nextafter "nextafter" Binary;
    Logb "logb" Unary;
    Ilogb "ilogb" ToInt;
}

impl Function {
    /// Whether the value is constant between its jumps.
    pub fn is_step(self) -> bool {
        use Function::*;
        matches!(self, Floor | Ceil | Trunc | Round | Roundeven | Rint | Nearbyint | Logb | Ilogb)
    }

    pub fn is_min_or_max(self) -> bool {
        use Function::*;
        matches!(self, Fmin | Fmax | Fminimum | Fmaximum | FminimumNum | FmaximumNum)
    }

    /// Whether it hides a comparison, so that an operand's last bit can change the value or slope at a stroke.
    pub fn has_branches(self) -> bool {
        use Function::*;
        self.is_step()
            || self.is_min_or_max()
            || matches!(self, Fabs | Copysign | Fdim | Fmod | Remainder | Nextafter | Atan2)
    }

    /// Whether processors do it in a few instructions.
    pub fn is_instruction(self) -> bool {
        use Function::*;
        self.is_min_or_max()
            || matches!(self, Sqrt | Fabs | Copysign)
            || self.is_step() && !matches!(self, Logb | Ilogb)
    }

    /// Whether computing it needlessly is slow or can make a NaN.
    pub fn needs_gate(self) -> bool {
        self == Self::Sqrt || !self.is_instruction()
    }
}

impl Graph {
    /// The cosine that goes with a sine, or the reverse.
    pub fn sincos_partner(&self, id: NodeId) -> Option<NodeId> {
        let other = match self[id].op {
            _ if self[id].ty.lanes > 1 => return None,
            Op::Call(Function::Sin) => Function::Cos,
            Op::Call(Function::Cos) => Function::Sin,
            _ => return None,
        };
        self.find(&Node { op: Op::Call(other), ..self[id] })
    }
}
