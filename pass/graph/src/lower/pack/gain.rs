//! What a bundle of packs saves, less the shuffles at its edges.

use rustc_hash::FxHashSet;

use super::{Lanes, Pack, Packer};
use crate::expr::{Node, NodeId, Op, Type};
use crate::lower::cost::instruction_cost;

impl Packer<'_> {
    /// The instructions saved by the packs from `first` on.
    pub(super) fn gain(&self, first: usize) -> f64 {
        crate::work::charge(10 * (self.packs.len() - first));
        let (mut gain, mut seen) = (0.0, FxHashSet::default());
        let mut needed_as_scalar: FxHashSet<NodeId> = FxHashSet::default();
        for pack in &self.packs[first..] {
            let node = self.graph[pack[0]];
            let ty = node.ty.with_lanes(pack.len().next_power_of_two());
            gain += instruction_cost(&node) * pack.len() as f64 - instruction_cost(&Node { ty, ..node });
            for lanes in
                self.operand_lanes(pack).into_iter().filter(|lanes| !self.graph.is_constant(lanes[0]))
            {
                gain -=
                    f64::from(u8::from(lanes.iter().any(|lane| lane.is_negated() != lanes[0].is_negated())));
                let plain: Lanes = lanes.iter().map(|lane| lane.positive()).collect();
                if self.existing(&lanes).is_none()
                    && !self.gathered.contains(&plain)
                    && seen.insert(plain.clone())
                {
                    gain -= self.gathering_cost(&plain, ty);
                    needed_as_scalar
                        .extend(plain.iter().map(|lane| lane.node()).filter(|_| !self.machine.permutes(ty)));
                }
            }
        }
        let extraction_cost = |&id: &NodeId| {
            let users = || {
                self.users[id]
                    .iter()
                    .filter(|&&user| self.homes[user].is_none())
                    .map(|&user| self.graph[user].op)
            };
            match users().any(|op| !matches!(op, Op::Splat | Op::Concat)) {
                false if !self.is_root[id] && !needed_as_scalar.contains(&id) => 0.0,
                _ => 1.0,
            }
        };
        // Shuffles lengthen the critical path, so a bundle must win by a margin.
        const MARGIN: f64 = 2.0;
        gain - MARGIN
            - self.packs[first..].iter().flat_map(|pack| &pack[1..]).map(extraction_cost).sum::<f64>()
    }

    /// A shuffle for each source but the first.
    fn gathering_cost(&self, lanes: &Lanes, ty: Type) -> f64 {
        let nodes: Pack = lanes.iter().map(|lane| lane.node()).collect();
        let is_splat = nodes.iter().all(|&id| id == nodes[0]);
        if is_splat && self.loads.contains(nodes[0]) || self.loads.exactly(&nodes).is_some() {
            return 0.0;
        }
        let source = |&id: &NodeId| {
            let window = self.loads.around(id, lanes.len()).map(|(window, _)| window.first);
            let vector = self.homes[id].map(|pack| self.packs[pack][0]).or(window);
            vector.filter(|_| self.machine.permutes(ty)).unwrap_or(id)
        };
        let mut sources: Pack = nodes.iter().map(source).collect();
        sources.sort_unstable();
        sources.dedup();
        let each = match sources.len() < 3 {
            true => f64::from(self.machine.passes(ty)),
            // Half the shuffles of inputs merge with their loads.
            false if self.heights[nodes[0]] == 0 => 0.7,
            false => 1.0,
        };
        each * (sources.len() - 1).max(1) as f64
    }
}
