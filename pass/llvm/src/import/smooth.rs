//! Smooth library functions whose code has a shortcut or a kink, so that the path taken has the wrong slopes.
//!
//! The value is still the library's; only the slopes come from a smooth formula.

use crout_graph::expr::{Function, Graph, Op, Ref, Rigor};

use super::Evaluator;
use crate::Result;
use crate::ir::Value;

/// Symbols of libstdc++, each with the model that gives its slopes.
pub const SMOOTH_FUNCTIONS: [(&str, &str); 6] = [
    ("_ZNSt8__detail17__poly_legendre_pIdEET_jS1_", "smooth_legendre"),
    ("_ZNSt8__detail17__poly_legendre_pIfEET_jS1_", "smooth_legendref"),
    ("_ZSt6__lerpIdET_S0_S0_S0_", "smooth_lerp"),
    ("_ZSt6__lerpIfET_S0_S0_S0_", "smooth_lerpf"),
    ("_ZSt3powIdESt7complexIT_ERKS2_RKS1_", "smooth_pow"),
    ("_ZSt3powIfESt7complexIT_ERKS2_RKS1_", "smooth_powf"),
];

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn smooth_model(&self, symbol: &str) -> Result<Option<Value<'ctx>>> {
        let known = SMOOTH_FUNCTIONS.iter().find(|(own, _)| *own == symbol);
        known.map_or(Ok(None), |(_, model)| self.setting.library.model(model))
    }
}

/// Rust's `asinh` ends in this call and starts with `fabs`, both flat at 0. It is known by its formula, since rustc
/// inlines it before LLVM sees it.
pub(super) fn copysign(graph: &mut Graph, size: Ref, sign: Ref) -> Ref {
    let value = graph.call(Function::Copysign, &[size, sign], Ref::TRUE);
    if graph[size].op != Op::Call(Function::Log1p) || size != size_of_asinh(graph, sign) {
        return value;
    }
    let smooth = graph.call(Function::Asinh, &[sign], Ref::TRUE);
    with_slope_of(graph, value, smooth)
}

/// `log1p(|x| + |x| / (hypot(1, 1/|x|) + 1/|x|))`
fn size_of_asinh(graph: &mut Graph, x: Ref) -> Ref {
    let (one, size) = (graph.constant_like(x, 1.0), graph.call(Function::Fabs, &[x], Ref::TRUE));
    let reciprocal = graph.reciprocal(size, Ref::TRUE);
    let radius = graph.call(Function::Hypot, &[one, reciprocal], Ref::TRUE);
    let divisor = graph.add_with(Rigor::Exact, radius, reciprocal);
    let quotient = graph.div(size, divisor, Ref::TRUE);
    let sum = graph.add_with(Rigor::Exact, size, quotient);
    graph.call(Function::Log1p, &[sum], Ref::TRUE)
}

pub(super) fn with_slope_of(graph: &mut Graph, value: Ref, smooth: Ref) -> Ref {
    let one = graph.constant_like(value, 1.0);
    graph.linked(value, &[(one, smooth)])
}
