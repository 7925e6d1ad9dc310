//! Packs scalar work that repeats, such as the rounds of an unrolled loop, into vector lanes.
//!
//! Nodes computed by expressions of the same shape are candidates: having the same height, none
//! depends on another. From a few of them, a bundle grows down through their operands and up
//! through their users, and is kept if it saves more than gathering and extracting its lanes costs.

mod gain;

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::bundles::{early_nodes, rebuild};
use super::loads::Loads;
use crate::Machine;
use crate::expr::{Function, Graph, Node, NodeId, NodeMap, Op, Ref, Scalar};

/// One node for each lane.
type Pack = SmallVec<[NodeId; 8]>;
type Lanes = SmallVec<[Ref; 8]>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Packing {
    pub seeds: Seeds,
    /// How often the widest vector is halved.
    pub halvings: u32,
}

/// Which bundles are tried first, and so decide what shares a vector.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Seeds {
    /// Those nearest to the inputs.
    Lowest,
    /// What is stored together, and then those nearest to the results.
    Highest,
}

/// The cone of the roots as a new graph, and where each root went.
pub(super) fn pack(
    old: &Graph,
    roots: &[Ref],
    guards: &[Ref],
    packing: Packing,
    machine: &Machine,
) -> (Graph, NodeMap<Ref>) {
    let live = old.cone(roots.iter().copied());
    let mut packer = Packer::new(old, &live, roots, guards, machine);
    let mut classes: BTreeMap<(u32, u64), Vec<NodeId>> = BTreeMap::new();
    for &id in live.iter().filter(|&&id| can_pack(&old[id])) {
        classes.entry((packer.heights[id], packer.shapes[id])).or_default().push(id);
    }
    let mut classes: Vec<Vec<NodeId>> = classes.into_values().filter(|class| class.len() > 1).collect();
    if packing.seeds == Seeds::Highest {
        classes.reverse();
    }
    // In a very long routine, lanes from far apart would keep too much live.
    let is_near =
        |seed: &[NodeId]| live.len() < 30_000 || seed[seed.len() - 1].index() - seed[0].index() < 2000;
    for halvings in packing.halvings..4 {
        let width = |id: NodeId| machine.lanes(old[id].ty.scalar).min(8) >> halvings;
        let gathers =
            live.iter().filter(|&&id| old[id].op == Op::Concat && old.lanes(id.into()) == width(id));
        for &id in gathers.filter(|_| packing.seeds == Seeds::Highest) {
            packer.try_bundle(
                (0..width(id)).map(|lane| old.source_of_lane(id.into(), lane).0.node()).collect(),
            );
        }
        for class in &classes {
            let width = width(class[0]);
            let free: Vec<NodeId> = class.iter().copied().filter(|&id| packer.homes[id].is_none()).collect();
            // Spare lanes repeat the last one.
            for seed in
                free.chunks(width.max(1)).filter(|&seed| 2 * seed.len() > width.max(2) && is_near(seed))
            {
                packer.try_bundle(seed.into());
            }
        }
    }
    packer.rebuild(roots)
}

/// The lanes of a pack's vector, in which the last node fills what is spare.
fn padded(pack: &[NodeId]) -> impl Iterator<Item = NodeId> + '_ {
    (0..pack.len().next_power_of_two()).map(|lane| pack[lane.min(pack.len() - 1)])
}

fn can_pack(node: &Node) -> bool {
    let is_arithmetic = match node.op {
        Op::Add(_) | Op::Mul | Op::MulAdd(_) => true,
        Op::Div | Op::Call(Function::Sqrt) => node.args[2] == Ref::TRUE,
        _ => false,
    };
    is_arithmetic && node.ty.lanes == 1
}

struct Packer<'a> {
    graph: &'a Graph,
    heights: NodeMap<u32>,
    shapes: NodeMap<u64>,
    users: NodeMap<Vec<NodeId>>,
    is_root: NodeMap<bool>,
    machine: &'a Machine,
    loads: Loads,
    is_early: NodeMap<bool>,
    packs: Vec<Pack>,
    /// The pack that holds each node.
    homes: NodeMap<Option<usize>>,
    /// Vectors that kept bundles already build from scalars.
    gathered: FxHashSet<Lanes>,
    /// Packs that may still be tried, which keeps the time linear.
    allowance: usize,
}

impl<'a> Packer<'a> {
    fn new(graph: &'a Graph, live: &[NodeId], roots: &[Ref], guards: &[Ref], machine: &'a Machine) -> Self {
        let mut packer = Self {
            graph,
            heights: NodeMap::new(graph, 0),
            shapes: NodeMap::new(graph, 0),
            users: NodeMap::new(graph, Vec::new()),
            is_root: NodeMap::new(graph, false),
            machine,
            loads: Loads::new(graph, live),
            is_early: early_nodes(graph, live, guards.iter().copied()),
            packs: Vec::new(),
            homes: NodeMap::new(graph, None),
            gathered: FxHashSet::default(),
            allowance: 10_000 + 8 * live.len(),
        };
        roots.iter().for_each(|root| packer.is_root[root.node()] = true);
        for &id in live {
            let node = &graph[id];
            let variables = || node.operands().filter(|&operand| !graph.is_constant(operand));
            variables().for_each(|operand| packer.users[operand.node()].push(id));
            packer.heights[id] = match node.op {
                Op::Input(_) | Op::Load => 0,
                _ => variables().map(|operand| packer.heights[operand.node()] + 1).max().unwrap_or(0),
            };
            packer.shapes[id] = match can_pack(node) {
                true => {
                    let operands =
                        packer.operands(id).map(|arg| (arg != Ref::NONE).then(|| packer.shapes[arg.node()]));
                    FxBuildHasher.hash_one((
                        node.op,
                        node.ty,
                        operands,
                        node.args[0].positive() == node.args[1].positive(),
                    ))
                }
                false => FxBuildHasher.hash_one((graph.is_constant(id.into()), packer.heights[id])),
            };
        }
        packer
    }

    /// A node's operands, in the same order for all nodes of one shape.
    fn operands(&self, id: NodeId) -> [Ref; 3] {
        let node = &self.graph[id];
        let [a, b, c] = node.args;
        if matches!(node.op, Op::Div | Op::Call(_)) {
            return [a, b, Ref::NONE];
        }
        let key = |operand: Ref| (!self.graph.is_constant(operand), self.shapes[operand.node()], operand);
        let (a, b) = if key(a) <= key(b) { (a, b) } else { (b, a) };
        // A product's sign goes on its first factor, where a constant absorbs it.
        let moved = matches!(node.op, Op::MulAdd(_)) && b.is_negated();
        [a.negated_if(moved), b.negated_if(moved), c]
    }

    fn operand_lanes(&self, pack: &Pack) -> SmallVec<[Lanes; 3]> {
        let operands: SmallVec<[[Ref; 3]; 8]> = padded(pack).map(|id| self.operands(id)).collect();
        (0..3)
            .filter(|&at| operands[0][at] != Ref::NONE)
            .map(|at| operands.iter().map(|lane| lane[at]).collect())
            .collect()
    }

    /// The pack whose lanes these are, in this order.
    fn existing(&self, lanes: &Lanes) -> Option<usize> {
        self.homes[lanes[0].node()]
            .filter(|&pack| padded(&self.packs[pack]).eq(lanes.iter().map(|lane| lane.node())))
    }

    fn add(&mut self, pack: Pack) {
        let alike = |(lane, &id): (usize, &NodeId)| {
            can_pack(&self.graph[id])
                && !self.is_early[id]
                && self.homes[id].is_none()
                && (self.shapes[id], self.heights[id]) == (self.shapes[pack[0]], self.heights[pack[0]])
                && self.graph[id].op == self.graph[pack[0]].op
                && !pack[..lane].contains(&id)
        };
        crate::work::charge(4);
        if self.allowance > 0 && pack.iter().enumerate().all(alike) {
            pack.iter().for_each(|&id| self.homes[id] = Some(self.packs.len()));
            self.packs.push(pack);
            self.allowance -= 1;
        }
    }

    fn try_bundle(&mut self, seed: Pack) {
        // A value with more users than this is likely shared by unrelated work.
        const MOST_USERS: usize = 12;
        let first = self.packs.len();
        self.add(seed);
        // Operands are completed before any user is added, and the best such stage is kept.
        let (mut down, mut up, mut best) = (first, first, (0.0, first));
        loop {
            while let Some(pack) = self.packs.get(down) {
                let count = pack.len();
                for lanes in self.operand_lanes(pack) {
                    self.add(lanes[..count].iter().map(|lane| lane.node()).collect());
                }
                down += 1;
            }
            if up == down {
                break;
            }
            self.allowance = self.allowance.saturating_sub((down - first) / 16);
            let gain = self.gain(first);
            if gain > best.0 {
                best = (gain, down);
            }
            for pack in up..down {
                let pack = self.packs[pack].clone();
                for user in self.users[pack[0]].iter().copied().take(MOST_USERS).collect::<Vec<_>>() {
                    let mut chosen = Pack::from_elem(user, 1);
                    for &lane in &pack[1..] {
                        let position = |user: NodeId, of: NodeId| {
                            self.operands(user).iter().position(|&arg| arg != Ref::NONE && arg.node() == of)
                        };
                        let fits = |&other: &NodeId| {
                            self.homes[other].is_none()
                                && self.shapes[other] == self.shapes[user]
                                && !chosen.contains(&other)
                                && can_pack(&self.graph[other])
                                && position(other, lane) == position(user, pack[0])
                        };
                        chosen.extend(self.users[lane].iter().copied().take(MOST_USERS).find(fits));
                    }
                    if chosen.len() == pack.len() && self.follows_packs(&chosen) {
                        self.add(chosen);
                    }
                }
            }
            up = down;
        }
        for pack in self.packs.drain(best.1..) {
            pack.into_iter().for_each(|id| self.homes[id] = None);
        }
        let gathers: Vec<Lanes> =
            self.packs[first..].iter().flat_map(|pack| self.operand_lanes(pack)).collect();
        self.gathered
            .extend(gathers.into_iter().map(|lanes| lanes.iter().map(|lane| lane.positive()).collect()));
    }

    /// Whether no operand of these nodes would have to be taken out of one pack to go into another.
    fn follows_packs(&self, pack: &Pack) -> bool {
        let is_ready = |lanes: &Lanes| {
            self.existing(lanes).is_some() || lanes.iter().all(|lane| self.homes[lane.node()].is_none())
        };
        can_pack(&self.graph[pack[0]]) && self.operand_lanes(pack).iter().all(is_ready)
    }

    fn rebuild(&self, roots: &[Ref]) -> (Graph, NodeMap<Ref>) {
        let mut vectors: FxHashMap<usize, Ref> = FxHashMap::default();
        rebuild(self.graph, roots, &self.packs, |graph, image, members| {
            let (node, pack) = (self.graph[members[0]], self.homes[members[0]].expect("a member has a home"));
            let mut args = node.args;
            for (arg, lanes) in args.iter_mut().zip(self.operand_lanes(&self.packs[pack])) {
                *arg = match self.existing(&lanes) {
                    Some(source) => with_signs(graph, vectors[&source], &lanes, node.ty.scalar),
                    None if self.graph.is_constant(lanes[0]) => graph
                        .pack_exactly(&lanes.iter().map(|&lane| image.translate(lane)).collect::<Lanes>()),
                    None => {
                        let vector = graph
                            .pack_exactly(&lanes.iter().map(|lane| image[lane.node()]).collect::<Lanes>());
                        with_signs(graph, vector, &lanes, node.ty.scalar)
                    }
                };
            }
            let vector = graph.intern(Node {
                args,
                ty: node.ty.with_lanes(members.len().next_power_of_two()),
                ..node
            });
            vectors.insert(pack, vector);
            (0..members.len()).map(|lane| graph.slice(vector, lane, 1)).collect()
        })
    }
}

/// The vector with each lane negated where that of `lanes` is.
fn with_signs(graph: &mut Graph, vector: Ref, lanes: &Lanes, scalar: Scalar) -> Ref {
    if lanes.iter().all(|lane| lane.is_negated() == lanes[0].is_negated()) {
        return vector.negated_if(lanes[0].is_negated());
    }
    let signs: Lanes =
        lanes.iter().map(|lane| graph.float(scalar, 1.0).negated_if(lane.is_negated())).collect();
    let signs = graph.pack_exactly(&signs);
    graph.node(Op::Mul, graph[vector].ty, &[signs, vector])
}
