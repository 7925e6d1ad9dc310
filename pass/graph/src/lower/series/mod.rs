//! Maths functions as plain arithmetic.
//!
//! Unlike a call, this spills no register, overlaps with other work, and serves any number of lanes at once.

mod arctangent;
mod arithmetic;
mod exponential;
mod hyperbolic;
mod lanes;
mod sine;

use std::collections::BTreeMap;

use super::Draft;
use super::bundles::{Bundle, call_depths, rebuild};
use super::exact::exactness;
use crate::Machine;
use crate::expr::{Function, Graph, Node, NodeId, Op, Ref};

/// Functions that one series serves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    Sine,
    Arctangent,
    Sinh,
    Tanh,
    Log,
    Pow,
    Exp,
}

impl Family {
    fn of(graph: &Graph, id: NodeId) -> Option<Self> {
        use Function::*;
        // With a whole exponent, a negative base would be an ordinary point.
        let is_modest =
            |exponent: f64| exponent.fract() != 0.0 && exponent.abs() <= exponential::LARGEST_EXPONENT;
        match graph[id].op {
            Op::Call(Sin | Cos | Tan) => Some(Self::Sine),
            Op::Call(Asin | Acos | Atan | Atan2) => Some(Self::Arctangent),
            Op::Call(Sinh | Cosh) => Some(Self::Sinh),
            Op::Call(Tanh) => Some(Self::Tanh),
            Op::Call(Log) => Some(Self::Log),
            Op::Call(Pow) if graph.float_value(graph[id].args[1]).is_some_and(is_modest) => Some(Self::Pow),
            Op::Call(Exp) => Some(Self::Exp),
            _ => None,
        }
    }

    /// Most leave some operands to the careful routine.
    fn suits(self, draft: &Draft, machine: &Machine) -> bool {
        match self {
            Self::Sine | Self::Pow => draft.may_fall_back && machine.fused_multiply_add,
            Self::Arctangent | Self::Sinh | Self::Log => draft.may_fall_back,
            Self::Tanh | Self::Exp => true,
        }
    }
}

/// In a batch each call fills a vector, and `batch_calls` are those that a vector library has.
pub(super) fn expand(draft: &mut Draft, batch_calls: Option<&[Function]>, machine: &Machine) {
    // The others bring exponentials of their own.
    for exponentials in [false, true] {
        let mut classes =
            classify(draft, |family| (family == Family::Exp) == exponentials && family.suits(draft, machine));
        let graph = &draft.kernel.graph;
        classes.retain(|lanes| !is_library_as_quick(graph, lanes, batch_calls));
        let bundles =
            classes.iter().flat_map(|lanes| lanes.chunks(machine.lanes(graph[lanes[0][0]].ty.scalar)));
        let bundles = Vec::from_iter(bundles.map(<[_]>::concat));
        if !bundles.is_empty() {
            replace(draft, &bundles);
        }
    }
}

/// Classes of independent calls that could share a vector, each as the calls of one lane after another.
fn classify(draft: &Draft, is_wanted: impl Fn(Family) -> bool) -> Vec<Vec<Bundle>> {
    let graph = &draft.kernel.graph;
    let wanted = |id: NodeId| Family::of(graph, id).filter(|&family| is_wanted(family));
    if graph.ids().all(|id| wanted(id).is_none()) {
        return Vec::new();
    }
    let live = graph.cone(draft.roots());
    let (is_exact, depths) = (exactness(draft, &live), call_depths(graph, &live));
    let mut classes = BTreeMap::<_, BTreeMap<Ref, Bundle>>::new();
    for (id, family) in live.iter().filter_map(|&id| Some((id, wanted(id)?))) {
        let class = classes.entry((depths[id], family, graph[id].ty)).or_default();
        class.entry(lane_key(graph, id)).or_default().push(id);
    }
    let is_free = |calls: &Bundle| calls.iter().all(|&id| !is_exact[id]);
    let free = classes.into_values().map(|lanes| Vec::from_iter(lanes.into_values().filter(is_free)));
    free.filter(|lanes| !lanes.is_empty()).collect()
}

/// The calls that share a lane have the same key.
fn lane_key(graph: &Graph, id: NodeId) -> Ref {
    if matches!(Family::of(graph, id), Some(Family::Sine | Family::Sinh)) {
        graph[id].args[0]
    } else {
        id.into()
    }
}

/// As measured against glibc, whose tables make for a shorter chain.
fn is_library_as_quick(graph: &Graph, lanes: &[Bundle], batch_calls: Option<&[Function]>) -> bool {
    use Function::*;
    let is_quick = |function: Function| match batch_calls {
        Some(in_library) => matches!(function, Asin | Acos) && in_library.contains(&function),
        None => matches!(function, Asin | Acos | Exp | Log | Pow) && lanes.len() == 1,
    };
    lanes.iter().flatten().all(|&id| matches!(graph[id].op, Op::Call(function) if is_quick(function)))
}

fn replace(draft: &mut Draft, bundles: &[Bundle]) {
    let mut witnesses = Vec::new();
    draft.rewrite(|old, roots| {
        rebuild(old, roots, bundles, |graph, image, bundle| {
            let moved = |&id: &NodeId| Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] };
            let lanes = bundle.chunk_by(|&a, &b| lane_key(old, a) == lane_key(old, b));
            let lanes = Vec::from_iter(lanes.map(|calls| Vec::from_iter(calls.iter().map(moved))));
            let family = Family::of(old, bundle[0]).expect("only these were bundled");
            lanes::compute(graph, family, &lanes, &mut witnesses)
        })
    });
    draft.witnesses.extend(witnesses);
}
