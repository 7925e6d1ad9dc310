//! Chooses the vertices to leave uneliminated, so that few edges remain and fewer need storing.
//!
//! The edges that remain depend only on that set, and not on the order of elimination, so the set is annealed.

use fastrand::Rng;

use crate::Kernel;
use crate::expr::{Graph, NodeId, NodeMap, Op, Ref};
use crate::linearize::activity;

/// What a local partial is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Label {
    Constant,
    Data,
    Computed,
}

/// In multiply-adds: what an edge costs, and how much more once it is data, and once it has to be stored.
const WEIGHTS: [f64; 3] = [0.3, 0.3, 1.4];

struct Vertex {
    id: NodeId,
    /// The positions of its active operands.
    edges: Vec<(usize, Label)>,
    /// How many rows it is.
    outputs: usize,
    column: Option<usize>,
}

pub(super) fn choose(kernel: &Kernel, is_data: impl Fn(NodeId) -> bool) -> Vec<NodeId> {
    const MOST_WORK: usize = 150_000_000;
    const HOTTEST: f64 = 0.6;
    let (vertices, candidates) = survey(kernel, is_data);
    let mut scorer = Scorer { vertices: &vertices, inputs: kernel.inputs, reach: Vec::new() };
    let mut kept = vec![false; vertices.len()];
    let mut cost = scorer.cost(&kept);
    let mut best = (cost, kept.clone());
    let work = 3 * vertices.len() * (2 * kernel.inputs + 64).div_ceil(64);
    let (moves, mut rng) = ((200 * candidates.len()).min(MOST_WORK / work.max(1)), Rng::with_seed(1));
    for step in 0..moves {
        let first = candidates[rng.usize(..candidates.len())];
        // Trading places with an operand moves the cut along a chain.
        let operand = rng.choice(&vertices[first].edges).map(|edge| edge.0);
        let second = operand
            .filter(|&at| kept[at] != kept[first] && candidates.binary_search(&at).is_ok() && rng.bool());
        let toggle = |kept: &mut [bool]| [first].into_iter().chain(second).for_each(|at| kept[at] ^= true);
        toggle(&mut kept);
        let next = scorer.cost(&kept);
        let temperature = HOTTEST * (1.0 - step as f64 / moves as f64);
        if next > cost + temperature * f64::from(rng.u32(..).leading_zeros()) {
            toggle(&mut kept);
            continue;
        }
        cost = next;
        if cost < best.0 {
            best = (cost, kept.clone());
        }
    }
    vertices.iter().zip(best.1).filter(|(_, is_kept)| *is_kept).map(|(vertex, _)| vertex.id).collect()
}

/// The active nodes, and the positions of those that may be kept.
fn survey(kernel: &Kernel, is_data: impl Fn(NodeId) -> bool) -> (Vec<Vertex>, Vec<usize>) {
    let (graph, cone) = (&kernel.graph, kernel.graph.cone(kernel.outputs.iter().copied()));
    let (active, always) = (activity(graph, &cone), always_used(graph, &cone, &kernel.outputs));
    let (mut position, mut is_safe) = (NodeMap::new(graph, 0), NodeMap::new(graph, true));
    let (mut vertices, mut candidates) = (Vec::new(), Vec::new());
    for id in cone.into_iter().filter(|&id| active[id]) {
        let node = &graph[id];
        let label = |at: usize| match (node.op, at) {
            (Op::Add(_) | Op::Convert(_), _) | (Op::MulAdd(_) | Op::Fma, 2) => Label::Constant,
            (Op::Mul | Op::MulAdd(_) | Op::Fma, _) if graph.is_constant(node.args[1 - at]) => Label::Constant,
            (Op::Mul | Op::MulAdd(_) | Op::Fma, _) if is_data(node.args[1 - at].node()) => Label::Data,
            _ => Label::Computed,
        };
        let operands =
            node.args.into_iter().enumerate().filter(|&(_, arg)| arg != Ref::NONE && active[arg.node()]);
        let edges = operands.map(|(at, arg)| (position[arg.node()], label(at))).collect();
        // What is singular only in an arm not taken would send every such point to the careful routine.
        let is_singular =
            node.op == Op::Div || matches!(node.op, Op::Call(function) if function.needs_gate());
        is_safe[id] = always[id] || !is_singular && node.operands().all(|operand| is_safe[operand.node()]);
        let column = if let Op::Input(column) = node.op { Some(column as usize) } else { None };
        // A reciprocal's own slope underflows long before a quotient's does.
        if is_safe[id]
            && column.is_none()
            && node.ty == kernel.precision.into()
            && graph.divisor(id.into()).is_none()
        {
            candidates.push(vertices.len());
        }
        position[id] = vertices.len();
        let outputs = kernel.outputs.iter().filter(|output| output.node() == id).count();
        vertices.push(Vertex { id, edges, outputs, column });
    }
    (vertices, candidates)
}

/// The nodes that reach an output other than through an arm of a select.
fn always_used(graph: &Graph, cone: &[NodeId], outputs: &[Ref]) -> NodeMap<bool> {
    let mut always = NodeMap::new(graph, false);
    outputs.iter().for_each(|output| always[output.node()] = true);
    for &id in cone.iter().rev() {
        let used = if !always[id] {
            0
        } else if graph[id].op == Op::Select {
            1
        } else {
            3
        };
        graph[id].operands().take(used).for_each(|operand| always[operand.node()] = true);
    }
    always
}

struct Scorer<'a> {
    vertices: &'a [Vertex],
    inputs: usize,
    /// For each vertex and word, the columns that reach it through a label of at least each kind.
    reach: Vec<[u64; 3]>,
}

impl Scorer<'_> {
    fn cost(&mut self, kept: &[bool]) -> f64 {
        let words = (self.inputs + kept.iter().filter(|&&is_kept| is_kept).count()).div_ceil(64);
        self.reach.clear();
        self.reach.resize(self.vertices.len() * words, [0; 3]);
        let (mut cost, mut fresh) = (0.0, self.inputs..);
        for (at, vertex) in self.vertices.iter().enumerate() {
            let (earlier, own) = self.reach[..(at + 1) * words].split_at_mut(at * words);
            for &(operand, label) in &vertex.edges {
                for (own, &[any, data, computed]) in own.iter_mut().zip(&earlier[operand * words..]) {
                    let [data, computed] = match label {
                        Label::Constant => [data, computed],
                        Label::Data => [any, data],
                        Label::Computed => [any, any],
                    };
                    // Two paths add up, and only a sum of constants is known beforehand.
                    let summed = own[0] & any & (own[1] | data);
                    *own = [own[0] | any, own[1] | data, own[2] | computed | summed];
                }
            }
            if kept[at] || vertex.outputs > 0 {
                let [any, data, computed] = [0, 1, 2].map(|kind| {
                    WEIGHTS[kind] * f64::from(own.iter().map(|word| word[kind].count_ones()).sum::<u32>())
                });
                let copies = vertex.outputs as f64;
                cost += computed
                    + if kept[at] { any + data + copies * WEIGHTS[0] } else { copies * (any + data) };
            }
            if let Some(column) = vertex.column.or_else(|| kept[at].then(|| fresh.next()).flatten()) {
                own.fill([0; 3]);
                own[column / 64][0] = 1 << (column % 64);
            }
        }
        cost
    }
}
