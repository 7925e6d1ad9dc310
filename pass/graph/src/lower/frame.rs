//! Gives each spilled value a slot on the stack. The busiest slots come first, where addresses are short.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Home, Move, Place, Transfer};
use crate::expr::{Graph, NodeId, NodeMap};

pub struct Frame {
    /// A slot's offset is a multiple of its size.
    pub offsets: NodeMap<u32>,
    pub bytes: u32,
    pub alignment: u32,
}

#[derive(Default)]
struct Slot {
    bytes: u32,
    accesses: usize,
    /// By its start, the end and the value of each stay.
    stays: BTreeMap<usize, (usize, NodeId)>,
}

impl Frame {
    pub fn new(graph: &Graph, transfers: &[Transfer]) -> Self {
        let mut slots = share_slots(graph, transfers);
        slots.sort_by_key(|slot| Reverse(64 * slot.accesses / slot.bytes as usize));
        let alignment = slots.iter().map(|slot| slot.bytes).max().unwrap_or(1);
        let mut frame = Self { offsets: NodeMap::new(graph, 0), bytes: 0, alignment };
        // Slots of one size fill a line as wide as the widest.
        let mut ends = BTreeMap::new();
        for slot in slots {
            let end = ends.entry(slot.bytes).or_insert(0);
            if *end % alignment == 0 {
                *end = frame.bytes;
                frame.bytes += alignment;
            }
            slot.stays.values().for_each(|&(_, value)| frame.offsets[value] = *end);
            *end += slot.bytes;
        }
        frame
    }
}

/// A value's time in a slot, counted in transfers.
struct Stay {
    first: usize,
    last: usize,
    accesses: usize,
}

/// The values that are accessed most often for their time in memory have the first choice.
fn share_slots(graph: &Graph, transfers: &[Transfer]) -> Vec<Slot> {
    // Looking at every slot would take quadratic time.
    const OLDEST: usize = 400;
    const NEWEST: usize = 100;
    let mut stays: BTreeMap<NodeId, Stay> = BTreeMap::new();
    for (at, transfer) in transfers.iter().enumerate() {
        let value = match transfer.kind {
            Move::Spill => transfer.value,
            Move::Fetch(Home { place: Place::Slot(value), .. }) => value,
            _ => continue,
        };
        let stay = stays.entry(value).or_insert(Stay { first: at, last: at, accesses: 0 });
        (stay.last, stay.accesses) = (at, stay.accesses + 1);
    }
    let mut stays = Vec::from_iter(stays);
    stays.sort_by_key(|(_, stay)| 16 * (stay.last - stay.first) / stay.accesses);
    let mut by_size: BTreeMap<u32, Vec<Slot>> = BTreeMap::new();
    for (value, stay) in stays {
        let bytes = graph[value].ty.bits() / 8;
        let slots = by_size.entry(bytes).or_default();
        let newest = slots.len().saturating_sub(NEWEST)..slots.len();
        let is_free = |&slot: &usize| {
            slots[slot].stays.range(..stay.last).next_back().is_none_or(|(_, &(last, _))| last < stay.first)
        };
        let slot = (0..newest.start.min(OLDEST)).chain(newest).find(is_free).unwrap_or(slots.len());
        slots.resize_with(slots.len().max(slot + 1), || Slot { bytes, ..Slot::default() });
        slots[slot].stays.insert(stay.first, (stay.last, value));
        slots[slot].accesses += stay.accesses;
    }
    by_size.into_values().flatten().collect()
}
