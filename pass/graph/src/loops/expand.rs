//! Replaces each loop by one that also gives its local Jacobian, and links its results to that.

use std::borrow::Cow;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Loop;
use super::chain::{Chained, Seed, Source, Wanted, chain};
use super::reach::{Reach, Through, varied};
use crate::accumulate::tangents;
use crate::expr::{Conversion, Graph, Node, NodeId, NodeMap, Op, Ref};
use crate::partials::Care;
use crate::simplify::required_rigor;
use crate::{Kernel, Options};

pub(crate) fn expand<'a>(kernel: &'a Kernel, care: Care, options: &Options) -> Cow<'a, Kernel> {
    expand_where(kernel, care, options, |_| true)
}

pub(crate) fn expand_where<'a>(
    source: &'a Kernel,
    care: Care,
    options: &Options,
    is_chosen: impl Fn(&Loop) -> bool,
) -> Cow<'a, Kernel> {
    if source.loops.is_empty() {
        return Cow::Borrowed(source);
    }
    let (old, live) = (&source.graph, source.live_nodes());
    let rigors = required_rigor(source, &live, options.strict);
    // In a body, the variables that have slopes are marked as inputs.

    let (varied, useful) =
        (varied(source, &[]), Reach::new(source, Through::Slopes, source.outputs.iter().copied()));
    let mut wanted: FxHashMap<NodeId, Vec<Wanted>> = FxHashMap::default();
    for &id in &live {
        if let Op::Result(index) = old[id].op {
            let has_slope = varied[id] && useful.reached[id];
            let result = Wanted { id, index: index as usize, rigor: rigors[id], has_slope };
            wanted.entry(old[id].args[0].node()).or_default().push(result);
        }
    }

    let (mut graph, mut loops) = (Graph::default(), source.loops.clone());
    let mut image = NodeMap::new(old, Ref::NONE);
    // Slopes cannot be traced back to the inputs through a loop that is left for later.
    let mut is_traceable = true;
    for &id in &live {
        graph.set_origin(old.origin(id));
        let node = Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] };
        match source.loop_at(id).filter(|looped| !looped.is_expanded() && is_chosen(looped)) {
            Some(looped) => {
                let operands = old.items(old[id].args[0]).into_iter();
                let active = operands.map(|operand| {
                    (varied[operand.node()] && useful.reached[operand.node()])
                        .then(|| image.translate(operand))
                });
                let active: Vec<Option<Ref>> = active.collect();
                let sources = if is_traceable && outnumber_inputs(&active, source) {
                    by_input(&mut graph, source, &active, care)
                } else {
                    by_operand(&active)
                };
                let wanted = wanted.remove(&id).unwrap_or_default();
                let chained = chain(looped, &sources, &wanted, care, options);
                image[id] = place(&mut graph, Node { op: Op::Loop(loops.len() as u32), ..node }, &chained);
                for (at, result) in wanted.iter().enumerate() {
                    let value = linked_result(&mut graph, image[id], &chained, at);
                    image[result.id] = value;
                }
                loops.push(Rc::new(chained.looped));
            }
            None if image[id] == Ref::NONE => {
                is_traceable &= source.loop_at(id).is_none_or(Loop::is_expanded);
                image[id] = graph.intern(node);
            }
            None => {}
        }
    }
    Cow::Owned(Kernel { loops, ..source.moved_to(graph, |value| image.translate(value)) })
}

/// A loop's columns are its active operands; or the kernel's inputs, where those are far fewer.
fn outnumber_inputs(operands: &[Option<Ref>], kernel: &Kernel) -> bool {
    let distinct: FxHashSet<Ref> = operands.iter().flatten().map(|operand| operand.positive()).collect();
    distinct.len() >= 2 * kernel.inputs
}

fn by_operand(operands: &[Option<Ref>]) -> Vec<Source> {
    let own =
        |operand: Ref| (operand.positive(), Seed::Constant(if operand.is_negated() { -1.0 } else { 1.0 }));
    operands.iter().map(|operand| Vec::from_iter(operand.map(own))).collect()
}

fn by_input(graph: &mut Graph, kernel: &Kernel, operands: &[Option<Ref>], care: Care) -> Vec<Source> {
    let zero = graph.float(kernel.precision, 0.0);
    let values = operands.iter().map(|operand| operand.unwrap_or(zero)).collect();
    let tangents = tangents(graph, kernel.precision, kernel.inputs, values, care);
    let mut seed = |(column, tangent): (usize, Ref)| {
        let input = graph.node(Op::Input(column as u32), kernel.precision, &[zero]);
        (input, graph.float_value(tangent).map_or(Seed::Value(tangent), Seed::Constant))
    };
    tangents.into_iter().map(|tangents| tangents.into_iter().map(&mut seed).collect()).collect()
}

/// The loop's node, with the first round's derivatives as further operands.
fn place(graph: &mut Graph, mut node: Node, chained: &Chained) -> Ref {
    let mut operands = graph.items(node.args[0]);
    for start in &chained.starts {
        let precision = chained.looped.body.precision;
        let lane = |&seed: &Seed| match seed {
            Seed::Constant(constant) => graph.float(precision, constant),
            Seed::Value(value) => graph.convert(Conversion::FloatResize, value, precision),
        };
        let lanes: Vec<Ref> = start.iter().map(lane).collect();
        operands.push(graph.pack(&lanes));
    }
    node.args[0] = graph.list(&operands);
    graph.intern(node)
}

fn linked_result(graph: &mut Graph, producer: Ref, chained: &Chained, at: usize) -> Ref {
    let result = |graph: &mut Graph, index: usize| {
        let ty = chained.looped.body.graph[chained.looped.results()[index]].ty;
        graph.node(Op::Result(index as u32), ty, &[producer])
    };
    let slopes: Vec<(Ref, Ref)> = (chained.partials[at].iter())
        .map(|partial| {
            let chunk = result(graph, partial.result);
            (graph.slice(chunk, partial.lane, 1), partial.operand)
        })
        .collect();
    let value = result(graph, at);
    graph.linked(value, &slopes)
}
