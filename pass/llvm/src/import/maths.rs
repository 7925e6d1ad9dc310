//! The functions of `math.h`, as calls and as intrinsics, in both precisions.

use crout_graph::expr::{Conversion, FloatTest, Function, Graph, IntOp, Op, Ref, Rigor, Scalar, Signature};

use super::body::Body;
use super::{Datum, Evaluator, smooth};
use crate::Result;
use crate::ir::Value;

#[derive(Clone, Copy)]
pub enum Maths {
    /// One from the graph's table.
    Plain(Function),
    Fma,
    /// `llvm.fmuladd`, which is fused only where the processor can.
    MulAdd,
    /// Rounds, then converts to an integer.
    RoundToInt(Function),
    /// Two results: as a struct from an intrinsic, else the last or both through pointers.
    Pair(Pair),
}

#[derive(Clone, Copy)]
pub enum Pair {
    Sincos,
    Sincospi,
    Modf,
    Frexp,
}

/// LLVM's names and C's other names for functions in the table.
const SYNONYMS: &[(&str, Function)] = &[
    ("minnum", Function::Fmin),
    ("maxnum", Function::Fmax),
    ("minimum", Function::Fminimum),
    ("maximum", Function::Fmaximum),
    ("minimumnum", Function::FminimumNum),
    ("maximumnum", Function::FmaximumNum),
    ("scalbn", Function::Ldexp),
    ("scalbln", Function::Ldexp),
    ("gamma", Function::Lgamma),
    ("drem", Function::Remainder),
    ("pow10", Function::Exp10),
];

/// LLVM's name for a function, if it differs from C's.
pub fn intrinsic_name(function: Function) -> &'static str {
    SYNONYMS[..6].iter().find(|(_, known)| *known == function).map_or(function.name(), |(name, _)| name)
}

impl Maths {
    pub fn named(symbol: &str) -> Option<Self> {
        if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
            return Self::with_stem(intrinsic.split('.').next()?);
        }
        // A vector maths library's unmasked variants are `_ZGV<isa>N<lanes>v_<name>`.
        let variant = symbol
            .strip_prefix("_ZGV")
            .and_then(|rest| rest.split_once('_'))
            .filter(|(shape, _)| shape.contains('N') && shape.ends_with('v'));
        let symbol = variant.map_or(symbol, |(_, name)| name);
        if let Some(stem) = crate::target::device_maths_stem(symbol) {
            return [Some(stem), stem.strip_suffix('f')].into_iter().flatten().find_map(Self::with_stem);
        }
        let name = symbol.strip_prefix("__").and_then(|name| name.strip_suffix("_finite")).unwrap_or(symbol);
        let is_c_name = |stem: &&str| {
            !matches!(*stem, "powi" | "fmuladd" | "sincospi")
                && !SYNONYMS[..6].iter().any(|(name, _)| name == stem)
        };
        [Some(name), name.strip_suffix('f')].into_iter().flatten().filter(is_c_name).find_map(Self::with_stem)
    }

    fn with_stem(stem: &str) -> Option<Self> {
        Some(match stem {
            "fma" => Self::Fma,
            "fmuladd" => Self::MulAdd,
            "lround" | "llround" => Self::RoundToInt(Function::Round),
            "lrint" | "llrint" => Self::RoundToInt(Function::Rint),
            "sincos" => Self::Pair(Pair::Sincos),
            "sincospi" => Self::Pair(Pair::Sincospi),
            "modf" => Self::Pair(Pair::Modf),
            "frexp" => Self::Pair(Pair::Frexp),
            _ => {
                let mut names = Function::ALL
                    .iter()
                    .map(|&function| (function.name(), function))
                    .chain(SYNONYMS.iter().copied());
                Self::Plain(names.find(|(name, _)| *name == stem)?.1)
            }
        })
    }

    /// Whether a call has the right types, so that it is not to another function of the same name.
    pub fn fits(self, call: Value<'_>) -> bool {
        let letter = |ty: crate::ir::Type<'_>| match ty.lane().scalar() {
            _ if ty.is_pointer() => 'p',
            Some(Scalar::Int(_)) => 'i',
            Some(_) => 'f',
            None => '-',
        };
        let actual: String = (0..call.argument_count())
            .map(|at| call.operand(at).ty())
            .chain([call.ty()])
            .map(letter)
            .collect();
        let allowed: &[&str] = match self {
            Self::Plain(function) => match function.signature() {
                Signature::Unary => &["ff"],
                Signature::Binary => &["fff"],
                Signature::OrderFirst => &["iff"],
                Signature::ExponentLast => &["fif"],
                Signature::ToInt => &["fi"],
            },
            Self::Fma | Self::MulAdd => &["ffff"],
            Self::RoundToInt(_) => &["fi"],
            Self::Pair(Pair::Sincos | Pair::Sincospi) => &["f-", "fpp-"],
            Self::Pair(_) => &["f-", "fpf"],
        };
        allowed.contains(&actual.as_str())
    }
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn call_maths(
        &mut self,
        maths: Maths,
        call: Value<'ctx>,
        arguments: &[Datum],
        body: &Body<'ctx>,
    ) -> Result<Datum> {
        let ty = call.ty();
        match maths {
            // LLVM would turn `pow(x, 2)` into `x * x` in the generated code, but not in an unoptimised kernel.
            Maths::Plain(Function::Pow)
                if self.setting.is_strict && body.function.has_attribute(None, "optnone") =>
            {
                self.float_lanes(ty, arguments, |graph, x| {
                    let is_known = x.iter().all(|&operand| graph.is_constant(operand));
                    let hidden = [x[0], x[1]]
                        .map(|operand| if is_known { operand } else { graph.opaque_copy(operand) });
                    graph.call(Function::Pow, &hidden, Ref::TRUE)
                })
            }
            Maths::Plain(Function::Copysign) => {
                self.float_lanes(ty, arguments, |graph, x| smooth::copysign(graph, x[0], x[1]))
            }
            Maths::Plain(function) => self.lanes(ty, arguments, |this, lane| this.call_plain(function, lane)),
            Maths::Fma => self.float_lanes(ty, arguments, |graph, x| graph.fused(Op::Fma, x[0], x[1], x[2])),
            Maths::MulAdd if body.fuses => self.float_lanes(ty, arguments, |graph, x| {
                graph.fused(Op::MulAdd(Rigor::Exact), x[0], x[1], x[2])
            }),
            Maths::MulAdd => self.float_lanes(ty, arguments, |graph, x| {
                let product = graph.exact_mul(x[0], x[1]);
                graph.add_with(Rigor::Exact, product, x[2])
            }),
            Maths::RoundToInt(function) => self.float_lanes(ty, arguments, |graph, x| {
                let whole = graph.call(function, x, Ref::TRUE);
                graph.convert(
                    Conversion::FloatToSigned,
                    whole,
                    ty.lane().scalar().expect("the result is an integer"),
                )
            }),
            Maths::Pair(pair) => {
                let [first, second] = [0, 1].map(|part| {
                    self.float_lanes(call.operand(0).ty(), &arguments[..1], |graph, x| {
                        pair.results(graph, x[0])[part]
                    })
                });
                let (first, second) = (first?, second?);
                let float = call.operand(0).ty().scalar().unwrap_or(Scalar::F64);
                match arguments {
                    [_] => return Ok([first, second].into_iter().collect()),
                    [_, last] => self.store_scalar(
                        last,
                        if matches!(pair, Pair::Frexp) { Scalar::Int(32) } else { float },
                        &second,
                    )?,
                    _ => [(1, &first), (2, &second)]
                        .into_iter()
                        .try_for_each(|(at, result)| self.store_scalar(&arguments[at], float, result))?,
                }
                Ok(first)
            }
        }
    }

    fn call_plain(&mut self, function: Function, arguments: &[Datum]) -> Result<Datum> {
        let integer = match function.signature() {
            Signature::OrderFirst => 0,
            Signature::ExponentLast => 1,
            _ => return self.float_op(arguments, |graph, x| graph.call(function, x, Ref::TRUE)),
        };
        let whole = self.resize(&arguments[integer], 32, true);
        let Some(whole) = self.int_node(&whole) else { return Ok(Datum::Undefined) };
        if self.fact(whole).active {
            return Err(self.bit_arithmetic(whole));
        }
        self.float_op(&arguments[1 - integer..][..1], |graph, x| {
            graph.call(function, &if integer == 0 { [whole, x[0]] } else { [x[0], whole] }, Ref::TRUE)
        })
    }
}

impl Pair {
    fn results(self, graph: &mut Graph, x: Ref) -> [Ref; 2] {
        let call = |graph: &mut Graph, function: Function, operands: &[Ref]| {
            graph.call(function, operands, Ref::TRUE)
        };
        let (zero, infinity) = (graph.constant_like(x, 0.0), graph.constant_like(x, f64::INFINITY));
        let size = call(graph, Function::Fabs, &[x]);
        match self {
            Self::Sincos | Self::Sincospi => {
                let angle =
                    if matches!(self, Self::Sincos) { x } else { graph.scale(std::f64::consts::PI, x) };
                [Function::Sin, Function::Cos].map(|function| call(graph, function, &[angle]))
            }
            // The fraction has slope 1, so its sign is set by a choice and not by `copysign`.
            Self::Modf => {
                let (whole, one) = (call(graph, Function::Trunc, &[x]), graph.constant_like(x, 1.0));
                let sign = call(graph, Function::Copysign, &[one, x]);
                let negative = graph.float_test(FloatTest::Lt, sign, zero);
                let (above, below) =
                    (graph.add_with(Rigor::Exact, x, -whole), graph.add_with(Rigor::Exact, whole, -x));
                let (fraction, infinite) =
                    (graph.select(negative, -below, above), graph.float_test(FloatTest::Eq, size, infinity));
                let nothing = call(graph, Function::Copysign, &[zero, x]);
                [graph.select(infinite, nothing, fraction), whole]
            }
            Self::Frexp => {
                let (nonzero, finite) = (
                    graph.float_test(FloatTest::Lt, zero, size),
                    graph.float_test(FloatTest::Lt, size, infinity),
                );
                let (ordinary, none, exponent) =
                    (graph.and(nonzero, finite), graph.int(32, 0), call(graph, Function::Ilogb, &[x]));
                let exponent = graph.int_op_const(IntOp::Add, exponent, 1);
                let exponent = graph.select(ordinary, exponent, none);
                let down = graph.int_op(IntOp::Sub, none, exponent);
                [call(graph, Function::Ldexp, &[x, down]), exponent]
            }
        }
    }
}
