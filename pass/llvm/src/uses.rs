//! What a kernel does with its parameters.

use crout_graph::Kernel;
use crout_graph::expr::{Graph, IntOp, NodeId, Op, Ref, Scalar};

/// How a value derives from a parameter: by following the pointers at each of `hops`, then adding `offset`.
#[derive(Clone)]
pub struct Trace {
    pub parameter: usize,
    pub part: usize,
    pub hops: Vec<i64>,
    pub offset: i64,
    /// Whether a run-time index is added too.
    pub is_indexed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Read(Scalar),
    Write(Scalar),
    /// Passed to a call that stays a call.
    Lent,
    /// An integer that decides how often a loop runs.
    Count(Scalar),
}

/// `variables` are the traces of a loop's operands, if the kernel is its body.
pub fn find_uses(kernel: &Kernel, variables: &[Option<Trace>], uses: &mut Vec<(Trace, Role)>) {
    let graph = &kernel.graph;
    let traced = |value: Ref, role: Role| Some((trace(graph, value, variables, 12)?, role));
    uses.extend(
        kernel
            .stores
            .iter()
            .filter_map(|store| traced(store.address, Role::Write(graph.scalar(store.value)))),
    );
    for id in kernel.live_nodes() {
        let (node, operands) = (graph[id], || graph.items(graph[id].args[0]));
        match node.op {
            Op::Load => uses.extend(traced(node.args[0], Role::Read(node.ty.scalar))),
            Op::Put => uses.extend(traced(operands()[0], Role::Write(graph.scalar(operands()[1])))),
            Op::Foreign(_) => {
                uses.extend(operands().into_iter().filter_map(|operand| traced(operand, Role::Lent)))
            }
            _ => {}
        }
        let Some(looped) = kernel.loop_at(id) else { continue };
        let (operands, body) = (operands(), &looped.body.graph);
        let mut inner: Vec<Option<Trace>> =
            operands.iter().map(|&operand| trace(graph, operand, variables, 12)).collect();
        for &variable in &looped.carried {
            inner[variable].iter_mut().for_each(|trace| trace.is_indexed = true);
        }
        find_uses(&looped.body, &inner, uses);
        let operand = |id: NodeId| {
            if let Op::Variable(variable) = body[id].op { Some(operands[variable as usize]) } else { None }
        };
        let bounds = body
            .cone([looped.again()])
            .into_iter()
            .filter_map(operand)
            .filter(|&bound| !graph.scalar(bound).is_float());
        let leaves = graph
            .cone(bounds)
            .into_iter()
            .filter(|&id| matches!(graph[id].op, Op::Argument { .. } | Op::Load | Op::Variable(_)));
        let counts = leaves.filter(|&id| matches!(graph[id].ty.scalar, Scalar::Int(2..)));
        uses.extend(counts.filter_map(|id| traced(id.into(), Role::Count(graph[id].ty.scalar))));
    }
}

fn trace(graph: &Graph, value: Ref, variables: &[Option<Trace>], depth: u32) -> Option<Trace> {
    let ([a, b, _], depth) = (graph[value].args, depth.checked_sub(1)?);
    let of = |operand: Ref| trace(graph, operand, variables, depth);
    match graph[value].op {
        Op::Argument { index, part } => Some(Trace {
            parameter: index as usize,
            part: part as usize,
            hops: Vec::new(),
            offset: 0,
            is_indexed: false,
        }),
        Op::Variable(variable) => variables[variable as usize].clone(),
        Op::Load => of(a).map(|outer| Trace {
            hops: [outer.hops, vec![outer.offset]].concat(),
            offset: 0,
            is_indexed: false,
            ..outer
        }),
        Op::Int(IntOp::Add) => match graph.int_value(b) {
            Some(offset) => {
                of(a).map(|base| Trace { offset: base.offset.wrapping_add(offset as i64), ..base })
            }
            None => of(a).or_else(|| of(b)).map(|base| Trace { is_indexed: true, ..base }),
        },
        _ => None,
    }
}
