//! Replays a routine's spills and reloads, so that a wrong slot or lane spoils its result.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::vec;

use crout_graph::Machine;
use crout_graph::expr::{Graph, NodeId, Ref};
use crout_graph::lower::{Frame, Move, Place, Routine, Transfer};

use super::interpreter::Lanes;

/// The size of a `float`.
const WORD: u32 = 4;

pub struct Stack<'a> {
    graph: &'a Graph,
    transfers: Peekable<vec::IntoIter<Transfer>>,
    frame: Frame,
    /// By its offset, the lane that each word is a part of.
    words: BTreeMap<u32, f64>,
}

impl<'a> Stack<'a> {
    /// With so few registers that short routines spill too.
    pub fn new(routine: &'a Routine, machine: Machine) -> Self {
        let transfers = routine.transfers(0..routine.steps.len(), &[], &Machine { registers: 6, ..machine });
        let frame = Frame::new(&routine.graph, &transfers);
        Self {
            graph: &routine.graph,
            transfers: transfers.into_iter().peekable(),
            frame,
            words: BTreeMap::new(),
        }
    }

    /// Makes the transfers before a step, and gives what was reloaded.
    pub fn transfer_before(&mut self, step: usize, get: impl Fn(Ref) -> Lanes) -> Vec<(NodeId, Lanes)> {
        let mut reloaded = Vec::new();
        while let Some(Transfer { value, kind, .. }) = self.transfers.next_if(|next| next.before == step) {
            match kind {
                Move::Spill => self.spill(value, &get(value.into())),
                Move::Fetch(home) => {
                    let Place::Slot(base) = home.place else { continue };
                    let lane = |at: usize| {
                        let held = self
                            .read(base, usize::from(home.first_lane) + if home.is_splat { 0 } else { at });
                        if home.is_negated { -held } else { held }
                    };
                    reloaded.push((value, (0..self.graph.lanes(value.into())).map(lane).collect()));
                }
                Move::Defer => {}
            }
        }
        reloaded
    }

    fn spill(&mut self, value: NodeId, lanes: &Lanes) {
        let (offset, bytes) = (self.frame.offsets[value], self.graph[value].ty.bits() / 8);
        assert!(offset.is_multiple_of(bytes) && bytes <= self.frame.alignment, "{value:?} is misaligned");
        assert!(offset + bytes <= self.frame.bytes, "{value:?} is outside the frame");
        for (at, &lane) in lanes.iter().enumerate() {
            let words = self.words_of(value, at);
            self.words.extend(words.map(|word| (word, lane)));
        }
    }

    fn read(&self, value: NodeId, lane: usize) -> f64 {
        let parts = Vec::from_iter(self.words_of(value, lane).map(|word| self.words[&word]));
        assert!(parts.iter().all(|part| part.to_bits() == parts[0].to_bits()), "{value:?} was overwritten");
        parts[0]
    }

    fn words_of(&self, value: NodeId, lane: usize) -> impl Iterator<Item = u32> + use<> {
        let bytes = self.graph[value].ty.scalar.bits() / 8;
        let start = self.frame.offsets[value] + lane as u32 * bytes;
        (start..start + bytes).step_by(WORD as usize)
    }
}
