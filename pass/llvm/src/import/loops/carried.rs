//! What a loop hands from one round to the next: its header's `phi`s, and memory.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crout_graph::expr::{Ref, Scalar};

use super::forms::Form;
use crate::Result;
use crate::import::access::{int_of, words};
use crate::import::body::Body;
use crate::import::calls::regroup;
use crate::import::control::Values;
use crate::import::facts::Fact;
use crate::import::memory::{Cell, Content, Memory, ObjectId, overlapping};
use crate::import::{Datum, Evaluator, Path};
use crate::ir::Type;

pub struct Carried<'ctx> {
    phi_types: Vec<Type<'ctx>>,
    /// The scalars of the `phi`s on entry.
    phis: Vec<Datum>,
    slots: BTreeMap<Home, Slot>,
    pub has_effects: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Home {
    Phi(usize),
    Memory(ObjectId, i64),
}

/// A scalar that some round changes.
#[derive(Clone, Default, PartialEq)]
struct Slot {
    size: u64,
    /// Whether its bounds are those of a value that was stored whole, and not a guess.
    is_firm: bool,
    form: Form,
    /// For a new slot, what it held after the round that found it, to be joined once its first value has been.
    second: Form,
    /// Whether the caller's memory may be unwritten here, which takes a variable of its own.
    has_flag: bool,
}

/// A slot's value, and the path on which it has been written.
pub type Holding = (Datum, Path);

impl<'ctx> Carried<'ctx> {
    pub fn new(body: &Body<'ctx>, header: usize, phis: &Values) -> Self {
        let phi_types = body.block_at(header).phis().map(|phi| phi.ty()).collect();
        let mut carried = Self { phi_types, phis: Vec::new(), slots: BTreeMap::new(), has_effects: false };
        carried.phis = carried.scalars_of(phis);
        carried
    }

    fn scalars_of(&self, phis: &Values) -> Vec<Datum> {
        let spread = |(&ty, phi): (&Type<'ctx>, &Datum)| regroup(ty, &mut phi.leaves().into_iter()).leaves();
        self.phi_types.iter().zip(phis).flat_map(spread).collect()
    }

    /// Covers a run of bytes with slots. Firm bounds cut one another, and guesses only fill gaps.
    fn cover(&mut self, object: ObjectId, start: i64, size: u64, is_firm: bool) {
        let end = start + size as i64;
        let near = self.slots.range(Home::Memory(object, start - 16)..Home::Memory(object, end));
        let touched: Vec<(i64, i64, bool)> = near
            .filter_map(|(home, slot)| match *home {
                Home::Memory(_, at) if at + slot.size as i64 > start => {
                    Some((at, at + slot.size as i64, slot.is_firm))
                }
                _ => None,
            })
            .collect();
        let firm = touched.iter().filter(|slot| slot.2 || !is_firm);
        let cuts: BTreeSet<i64> = firm.flat_map(|slot| [slot.0, slot.1]).chain([start, end]).collect();
        let cuts = Vec::from_iter(cuts);
        for guess in touched.iter().filter(|slot| is_firm && !slot.2 && (slot.0, slot.1) != (start, end)) {
            self.slots.remove(&Home::Memory(object, guess.0));
        }
        for pair in cuts.windows(2) {
            let (home, size) = (Home::Memory(object, pair[0]), (pair[1] - pair[0]) as u64);
            let is_taken = touched.iter().any(|slot| slot.0 <= pair[0] && pair[0] < slot.1);
            match self.slots.get_mut(&home) {
                Some(slot) if slot.size == size => slot.is_firm |= is_firm,
                _ if is_taken && !is_firm => {}
                _ => drop(self.slots.insert(home, Slot { size, is_firm, ..Slot::default() })),
            }
        }
    }
}

impl<'ctx> Evaluator<'_, 'ctx> {
    /// What each slot holds on entry.
    pub(super) fn first_values(&mut self, carried: &Carried<'ctx>) -> Result<Vec<Holding>> {
        carried.slots.iter().map(|(&home, slot)| self.holding(home, slot.size, &carried.phis)).collect()
    }

    /// Puts variables in the slots. Returns each with its first value, and the header's `phi`s.
    pub(super) fn bind_variables(
        &mut self,
        carried: &mut Carried<'ctx>,
        firsts: Vec<Holding>,
    ) -> Result<(Vec<(Ref, Ref)>, Values)> {
        let (mut variables, mut phis) = (Vec::new(), carried.phis.clone());
        for ((&home, slot), first) in carried.slots.iter_mut().zip(firsts) {
            self.admit(home, slot, &first);
            slot.form = self.join_forms(&slot.form, std::mem::take(&mut slot.second));
            let mut new = Vec::new();
            let mut datum = Datum::Undefined;
            if slot.form != Form::Blank {
                let (variable, value) = self.decode(&slot.form);
                new.push(variable);
                datum = value;
            }
            let mut written = Path::ALWAYS;
            if slot.has_flag {
                new.push(self.variable(Scalar::BOOL, Fact::default()));
                written = self.paths.of_condition(&self.graph, new[new.len() - 1]);
            }
            variables.extend(new.into_iter().zip(self.encode_slot(slot, &first)?));
            match home {
                Home::Phi(at) => phis[at] = datum,
                Home::Memory(object, offset) => {
                    self.write(
                        object,
                        offset,
                        Cell { size: slot.size, content: Content::Scalar(datum), written },
                    );
                }
            }
        }
        let mut phis = phis.into_iter();
        Ok((variables, carried.phi_types.iter().map(|&ty| regroup(ty, &mut phis)).collect()))
    }

    /// The variables' values for the next round; `None` if they cannot hold all that this round changed.
    pub(super) fn next_values(
        &mut self,
        carried: &mut Carried<'ctx>,
        start: &Memory,
        phis: &Values,
    ) -> Result<Option<Vec<Ref>>> {
        let (before, phis) = (carried.slots.clone(), carried.scalars_of(phis));
        for (at, _) in phis.iter().zip(&carried.phis).enumerate().filter(|(_, (new, old))| new != old) {
            carried.slots.entry(Home::Phi(at)).or_default();
        }
        for object in BTreeSet::from_iter(self.state.memory.objects().into_iter().chain(start.objects())) {
            let [old, new] = [start, &self.state.memory].map(|memory| memory.cells(object).cloned());
            let is_same = old.as_ref().zip(new.as_ref()).is_some_and(|(old, new)| Rc::ptr_eq(old, new));
            if !is_same && !self.is_of_this_round(object) {
                self.cover_changes(carried, object, start)?;
            }
        }
        let mut holdings = Vec::new();
        for (&home, slot) in &mut carried.slots {
            let holding = self.holding(home, slot.size, &phis)?;
            // Memory of unknown size is written at offset 0 only because the first round's counter is known.
            let is_sized = !matches!(home, Home::Memory(object, _) if self.objects[object].size.is_none() && self.objects.window(object).is_none());
            if before.get(&home).is_some_and(|old| old.size == slot.size) {
                self.admit(home, slot, &holding);
            } else if is_sized {
                slot.second = self.form_of(&holding.0);
            }
            holdings.push(holding);
        }
        if carried.slots != before {
            return Ok(None);
        }
        let nexts =
            carried.slots.values().zip(&holdings).map(|(slot, holding)| self.encode_slot(slot, holding));
        Ok(Some(nexts.collect::<Result<Vec<_>>>()?.concat()))
    }

    fn cover_changes(&mut self, carried: &mut Carried<'ctx>, object: ObjectId, start: &Memory) -> Result<()> {
        let [old, new] =
            [start, &self.state.memory].map(|memory| memory.cells(object).cloned().unwrap_or_default());
        self.charge((old.len() + new.len()) as u64 / 2)?;
        let mut changed: Vec<(i64, Cell)> = new
            .iter()
            .filter(|&(at, cell)| old.get(at) != Some(cell))
            .map(|(&at, cell)| (at, cell.clone()))
            .collect();
        // A cell of the caller's that is gone was written out, and may have changed since.
        if self.objects.window(object).is_some() {
            changed.extend(
                old.iter()
                    .filter(|&(at, cell)| new.get(at) != Some(cell))
                    .map(|(&at, cell)| (at, cell.clone())),
            );
        }
        let mut pieces = Vec::new();
        for (at, cell) in changed.iter().filter(|(_, cell)| cell.content != Content::Scalar(Datum::Undefined))
        {
            let [was, is] = [&old, &new].map(|cells| self.slices_of(Some(cells), object, *at, cell.size));
            if was == is {
                continue;
            }
            self.pieces_of(*at, cell, &mut pieces)?;
            // A guess must not cut a value that was there on entry.
            let is_value = |cell: &Cell| matches!(cell.content, Content::Scalar(Datum::Node(_)));
            if !is_value(cell) {
                for (at, old) in
                    overlapping(&old, *at, at + cell.size as i64).filter(|(_, old)| is_value(old))
                {
                    self.pieces_of(at, old, &mut pieces)?;
                }
            }
        }
        pieces.sort_by_key(|&(_, _, is_firm)| !is_firm);
        pieces.into_iter().for_each(|(at, size, is_firm)| carried.cover(object, at, size, is_firm));
        Ok(())
    }

    /// The scalars that a cell holds, as far as that can be told: offset, size, and whether it can.
    fn pieces_of(&mut self, at: i64, cell: &Cell, pieces: &mut Vec<(i64, u64, bool)>) -> Result<()> {
        let element = self.precision.bytes();
        let (widest, is_firm) = match &cell.content {
            // Floats that travel together in one integer.
            Content::Scalar(datum @ Datum::Node(node))
                if self.fact(*node).active && matches!(self.form_of(datum), Form::Unusable(_)) =>
            {
                (if cell.size > element { element } else { 4 }, true)
            }
            Content::Scalar(datum) => {
                pieces.push((at, cell.size, matches!(datum, Datum::Node(_))));
                return Ok(());
            }
            _ => (element, false),
        };
        self.charge(cell.size / widest)?;
        pieces.extend(words(at, cell.size, widest).map(|(skip, size)| (at + skip as i64, size, is_firm)));
        Ok(())
    }

    fn holding(&mut self, home: Home, size: u64, phis: &[Datum]) -> Result<Holding> {
        let (object, offset) = match home {
            Home::Phi(at) => return Ok((phis[at].clone(), Path::ALWAYS)),
            Home::Memory(object, offset) => (object, offset),
        };
        let element = self.precision.bytes();
        // An input that is updated in place may as well have been written with its own value.
        let needs_no_flag = self.objects.window(object).is_none_or(|window| {
            window.mark_at(offset, element).is_some()
                || window
                    .region_at(offset, element)
                    .is_some_and(|region| region.first_column.is_some() && region.is_output)
        });
        let slices = self.slices(object, offset, size);
        let written = slices.iter().fold(Path::NEVER, |any, (_, cell)| self.paths.or(any, cell.written));
        Ok(match &slices[..] {
            _ if needs_no_flag => (self.read(object, offset, int_of(size))?, Path::ALWAYS),
            _ if written == Path::NEVER => (Datum::Undefined, written),
            [(_, cell)] => (self.content_value(&cell.content, int_of(size))?, written),
            _ => (self.read(object, offset, int_of(size))?, written),
        })
    }

    /// Widens a slot so that it can hold this too.
    fn admit(&mut self, home: Home, slot: &mut Slot, (datum, written): &Holding) {
        let form = self.form_of(datum);
        slot.form = self.join_forms(&slot.form, form);
        slot.has_flag |= matches!(home, Home::Memory(..)) && !self.paths.implies(self.state.path, *written);
    }

    fn encode_slot(&mut self, slot: &Slot, (datum, written): &Holding) -> Result<Vec<Ref>> {
        let value = (slot.form != Form::Blank).then(|| self.encode(&slot.form, datum)).transpose()?;
        Ok(value.into_iter().chain(slot.has_flag.then(|| self.condition_within_path(*written))).collect())
    }
}
