//! Where in memory a value can be had.
//!
//! A lane of a vector or a splat needs no place of its own, since one load makes it from the value that it
//! shows. Nor does a constant, or an input that nothing changes.

use super::Step;
use crate::expr::{Graph, NodeId, NodeMap, Op, Ref};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// On the stack, where this value was spilled.
    Slot(NodeId),
    Address(Ref),
    Constant(Ref),
}

/// One load.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Home {
    pub place: Place,
    pub first_lane: u8,
    /// Whether that lane fills all of the value's.
    pub is_splat: bool,
    pub is_negated: bool,
}

impl Home {
    pub(super) fn at(place: Place) -> Self {
        Self { place, first_lane: 0, is_splat: false, is_negated: false }
    }
}

/// A value as lanes of another.
#[derive(Clone, Copy)]
struct View {
    base: Ref,
    first_lane: u8,
    is_splat: bool,
}

pub(super) struct Homes<'a> {
    graph: &'a Graph,
    views: NodeMap<Option<View>>,
    /// For what is no view: its place, and the step from which it is there.
    places: NodeMap<Option<(Place, usize)>>,
}

impl<'a> Homes<'a> {
    pub fn new(graph: &'a Graph, steps: &[Step]) -> Self {
        let may_change_inputs = |step: &Step| match *step {
            Step::Store(store) => store.late,
            Step::Compute(id) => graph[id].op.is_effect() || matches!(graph[id].op, Op::Loop(_)),
            _ => false,
        };
        let is_steady = !steps.iter().any(may_change_inputs);
        let mut homes = Self { graph, views: NodeMap::new(graph, None), places: NodeMap::new(graph, None) };
        for id in steps.iter().filter_map(Step::node) {
            homes.views[id] = homes.find_view(id);
            if is_steady && graph[id].op == Op::Load && graph[id].args[2] == Ref::TRUE {
                homes.add(id, Place::Address(graph[id].args[0]), 0);
            }
        }
        homes
    }

    fn find_view(&self, id: NodeId) -> Option<View> {
        let node = &self.graph[id];
        let (operand, lane, is_splat) = match node.op {
            _ if !node.ty.scalar.is_float() => return None,
            Op::Input(_) => (node.operands().next()?, 0, false),
            Op::Slice(start) => (node.args[0], start, false),
            Op::Splat => (node.args[0], 0, true),
            Op::Shuffle(mask) => {
                let mut lanes = (0..node.ty.lanes.into()).filter_map(|lane| mask.lane(lane));
                let (source, lane) = lanes.next().filter(|&first| lanes.all(|other| other == first))?;
                (node.args[source], lane as u8, true)
            }
            _ => return None,
        };
        let inner = self.view(operand.node());
        (!self.graph.is_constant(operand)).then_some(View {
            base: inner.base.negated_if(operand.is_negated()),
            first_lane: inner.first_lane + if inner.is_splat { 0 } else { lane },
            is_splat: is_splat || inner.is_splat,
        })
    }

    fn view(&self, id: NodeId) -> View {
        self.views[id].unwrap_or(View { base: id.into(), first_lane: 0, is_splat: false })
    }

    /// The value that has to be in memory for this one to have a home.
    pub fn base(&self, id: NodeId) -> NodeId {
        self.view(id).base.node()
    }

    /// The value's home, and the step from which it is there.
    pub fn find(&self, id: NodeId) -> Option<(Home, usize)> {
        let View { base, first_lane, is_splat } = self.view(id);
        let (place, since) = self.places[base.node()]?;
        Some((Home { place, first_lane, is_splat, is_negated: base.is_negated() }, since))
    }

    pub fn add(&mut self, base: NodeId, place: Place, since: usize) {
        self.places[base] = Some((place, since));
    }
}
