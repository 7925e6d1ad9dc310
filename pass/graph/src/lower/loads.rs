//! Finds the loads that lie side by side, any window of which one vector load can fetch.

use crate::expr::{Graph, IntOp, NodeId, NodeMap, Op, Ref};

/// Neighbouring loads, by address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Window {
    pub first: NodeId,
    pub lanes: usize,
}

pub(super) struct Loads {
    runs: Vec<Vec<NodeId>>,
    /// The run of a load or of an input, and its place there.
    places: NodeMap<Option<(usize, usize)>>,
}

impl Loads {
    pub fn new(graph: &Graph, live: &[NodeId]) -> Self {
        // An effect waits for the scalar loads before it, and would not wait for a new one.
        let is_pure = !live.iter().any(|&id| graph[id].op.is_effect() || matches!(graph[id].op, Op::Loop(_)));
        let mut found: Vec<_> = (live.iter().filter(|_| is_pure))
            .filter(|&&id| graph[id].op == Op::Load && graph[id].args[1..] == [Ref::NONE, Ref::TRUE])
            .filter(|&&id| graph[id].ty.scalar.is_float() && graph[id].ty.lanes == 1)
            .map(|&id| (graph[id].ty.scalar, base_and_offset(graph, graph[id].args[0]), id))
            .collect();
        found.sort_unstable();
        let runs: Vec<Vec<NodeId>> = found
            .chunk_by(|&(scalar, (base, offset), _), next| {
                (next.0, next.1) == (scalar, (base, offset.wrapping_add(scalar.bytes() as i64)))
            })
            .map(|run| run.iter().map(|load| load.2).collect())
            .collect();
        let mut places = NodeMap::new(graph, None);
        for (number, run) in runs.iter().enumerate() {
            run.iter().enumerate().for_each(|(at, &id)| places[id] = Some((number, at)));
        }
        for &id in live.iter().filter(|&&id| matches!(graph[id].op, Op::Input(_))) {
            let value = graph[id].args[0];
            places[id] = (value != Ref::NONE && !value.is_negated()).then(|| places[value.node()]).flatten();
        }
        Self { runs, places }
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.places[id].is_some()
    }

    /// The window that has just these lanes, in this order.
    pub fn exactly(&self, lanes: &[NodeId]) -> Option<Window> {
        let (run, start) = self.places[lanes[0]]?;
        let follows = |(lane, &id): (usize, &NodeId)| self.places[id] == Some((run, start + lane));
        (lanes.len().is_power_of_two() && lanes.iter().enumerate().all(follows))
            .then(|| Window { first: self.runs[run][start], lanes: lanes.len() })
    }

    /// One of the few windows of at most `lanes` that cover a run, and the load's lane in it.
    pub fn around(&self, id: NodeId, lanes: usize) -> Option<(Window, usize)> {
        let (run, at) = self.places[id]?;
        let run = &self.runs[run];
        let lanes = lanes.min(1 << run.len().ilog2());
        let start = (at - at % lanes).min(run.len() - lanes);
        (lanes > 1).then_some((Window { first: run[start], lanes }, at - start))
    }
}

pub(super) fn base_and_offset(graph: &Graph, address: Ref) -> (Ref, i64) {
    let [a, b, _] = graph[address].args;
    let split = |(base, offset): (Ref, Ref)| Some((base, graph.int_value(offset)? as i64));
    match graph[address].op {
        Op::Int(IntOp::Add) => [(a, b), (b, a)].into_iter().find_map(split).unwrap_or((address, 0)),
        _ => (address, 0),
    }
}
