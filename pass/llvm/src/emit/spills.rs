//! The spills and reloads that lowering chose, as volatile accesses, which LLVM leaves where they are.

use std::iter::Peekable;
use std::ops::Range;
use std::vec;

use crout_graph::expr::{NodeId, Ref, Type};
use crout_graph::lower::{Frame, Home, Move, Place, Transfer};
use inkwell::values::{BasicValue, BasicValueEnum, InstructionValue, PointerValue};
use rustc_hash::FxHashMap;

use super::routine::Emitter;
use crate::{Error, Result};

/// One byte of an address reaches this far to either side of a register.
const REACH: u32 = 128;

/// For one run of steps.
pub struct Spills<'ctx> {
    transfers: Peekable<vec::IntoIter<Transfer>>,
    frame: Frame,
    start: PointerValue<'ctx>,
    /// The middles of the frame's first stretches, each in a register.
    anchors: Vec<PointerValue<'ctx>>,
    pool: FxHashMap<Ref, PointerValue<'ctx>>,
}

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn plan_spills(&self, steps: Range<usize>) -> Result<Spills<'ctx>> {
        // Longer code runs as fast as the processor can read its bytes.
        const LONGEST_CACHED: usize = 2500;
        // The integer registers that the arguments leave.
        const MOST_ANCHORS: usize = 11;
        let is_long = steps.len() > LONGEST_CACHED;
        let computed = self.routine.steps[steps.clone()].iter().filter_map(|step| step.node());
        let given: Vec<NodeId> = computed.filter(|&id| self.values.contains_key(&id.into())).collect();
        let transfers = self.routine.transfers(steps, &given, &self.blueprint.target.machine);
        let frame = Frame::new(self.graph, &transfers);
        let start =
            self.stack_slot(self.context.i8_type().array_type(frame.bytes).into(), frame.alignment)?;
        let stretches =
            (0..frame.bytes).step_by(2 * REACH as usize).take(if is_long { MOST_ANCHORS } else { 0 });
        let anchors = stretches.map(|first| {
            Ok(self.opaque(self.advance(start, (first + REACH).into())?.into())?.into_pointer_value())
        });
        let anchors = anchors.collect::<Result<_>>()?;
        Ok(Spills {
            transfers: transfers.into_iter().peekable(),
            frame,
            start,
            anchors,
            pool: FxHashMap::default(),
        })
    }

    pub fn transfer_before(&mut self, step: usize, spills: &mut Spills<'ctx>) -> Result<()> {
        while let Some(Transfer { value, kind, .. }) = spills.transfers.next_if(|next| next.before == step) {
            let ty = self.graph[value].ty;
            match kind {
                Move::Spill => {
                    let (slot, held) = (self.slot(value, 0, spills)?, self.value(value.into())?);
                    pin(self.builder.build_store(slot, held)?, ty.bits() / 8)?;
                }
                Move::Fetch(home) => match (self.fetch(home, ty, spills)?, home.place) {
                    (load, Place::Constant(signed)) => _ = self.constants.insert(value, (load, signed)),
                    (load, _) => _ = self.values.insert(value.into(), load),
                },
                // LLVM drops the step, since nothing uses what it gives.
                Move::Defer => {}
            }
        }
        Ok(())
    }

    /// As [`Self::value`], but a constant comes from its last load, which can merge with arithmetic.
    pub fn operand(&mut self, value: Ref) -> Result<BasicValueEnum<'ctx>> {
        match self.constants.get(&value.node()) {
            Some(&(load, signed)) => self.negated_if(load, signed != value),
            None => self.value(value),
        }
    }

    fn fetch(&mut self, home: Home, ty: Type, spills: &mut Spills<'ctx>) -> Result<BasicValueEnum<'ctx>> {
        let loaded = if home.is_splat { ty.with_lanes(1) } else { ty };
        let (lane_bytes, bytes) = (ty.scalar.bits() / 8, loaded.bits() / 8);
        let skipped = u32::from(home.first_lane) * lane_bytes;
        let (address, alignment) = match home.place {
            Place::Slot(value) => (self.slot(value, skipped, spills)?, bytes),
            Place::Address(address) => {
                let start = self.pointer(address)?;
                (self.advance(start, skipped.into())?, lane_bytes)
            }
            Place::Constant(constant) => {
                let add = || self.add_constant("crout.constant", &self.constant(constant));
                (*spills.pool.entry(constant).or_insert_with(add), bytes)
            }
        };
        let mut value = self.builder.build_load(self.llvm_type(loaded), address, "")?;
        pin(value.as_instruction_value().expect("a load is an instruction"), alignment)?;
        if loaded != ty {
            let whole = self.llvm_type(ty).into_vector_type().get_poison();
            let first = self.builder.build_insert_element(whole, value, self.word(0), "")?;
            let mask = self.context.i32_type().vec_type(ty.lanes.into()).const_zero();
            value = self.builder.build_shuffle_vector(first, whole, mask, "")?.into();
        }
        self.negated_if(value, home.is_negated)
    }

    fn slot(&self, value: NodeId, skipped: u32, spills: &Spills<'ctx>) -> Result<PointerValue<'ctx>> {
        let offset = spills.frame.offsets[value] + skipped;
        match spills.anchors.get((offset / (2 * REACH)) as usize) {
            Some(&anchor) => self.advance(anchor, u64::from(offset % (2 * REACH)).wrapping_sub(REACH.into())),
            None => self.advance(spills.start, offset.into()),
        }
    }

    fn negated_if(&self, value: BasicValueEnum<'ctx>, negate: bool) -> Result<BasicValueEnum<'ctx>> {
        Ok(match value {
            _ if !negate => value,
            BasicValueEnum::VectorValue(vector) => self.builder.build_float_neg(vector, "")?.into(),
            _ => self.builder.build_float_neg(value.into_float_value(), "")?.into(),
        })
    }
}

fn pin(access: InstructionValue<'_>, alignment: u32) -> Result<()> {
    access.set_alignment(alignment).map_err(Error::internal)?;
    access.set_volatile(true).map_err(Error::internal)
}
