//! A marked block, as a function of the values that it uses from the code around it.
//!
//! Unlike a kernel's arguments, those may overlap. The block is imported on the assumption that
//! they do not, with guards that test it, and again with each access decided at run time.

mod addresses;
mod heap;
mod marks;
mod overlap;

use std::collections::BTreeMap;

use crout_graph::Kernel;
use crout_graph::expr::{Op, Ref};
use rustc_hash::FxHashMap;

use super::memory::{Object, ObjectId, Origin, Provenance, Window};
use super::{Datum, Evaluator, Path};
use crate::spec::Returned;
use crate::{Error, Result};
pub use overlap::Touch;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    Guarded,
    Decided,
}

/// What a parameter of the block's function is in the code around it.
#[derive(Clone, Copy)]
pub enum LiveIn {
    /// `is_scratch` if only the block uses it.
    Local {
        size: u64,
        is_captured: bool,
        is_scratch: bool,
    },
    Argument,
    Other,
}

pub struct Block<'ctx> {
    overlap: Overlap,
    marks: marks::Marks,
    /// The window for each object and sum of run-time terms.
    parts: FxHashMap<(ObjectId, Vec<(Ref, i64)>), ObjectId>,
    touches: BTreeMap<ObjectId, overlap::Touches>,
    /// Whether some address changes from round to round of a loop.
    has_moving_access: bool,
    /// Loads of integers, each with the condition that it hit a float and its value otherwise.
    doubtful: FxHashMap<Ref, (Ref, Ref)>,
    /// What a load gives under the condition that its address is that of a pending write.
    found: FxHashMap<(Ref, Ref), Ref>,
    /// By the serial number of the object.
    heap: FxHashMap<u64, heap::Allocation<'ctx>>,
    /// Whether only the stores are left to collect.
    pub has_ended: bool,
}

impl Block<'_> {
    /// The windows that the block has used so far.
    pub fn touched(&self) -> impl Iterator<Item = ObjectId> {
        self.touches.keys().copied()
    }
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn run_marked_block(&mut self, live_ins: &[LiveIn], overlap: Overlap) -> Result<Kernel> {
        let (parts, touches, doubtful, found, heap) = Default::default();
        let marks = self.start_marks()?;
        self.block = Some(Block {
            overlap,
            marks,
            parts,
            touches,
            has_moving_access: false,
            doubtful,
            found,
            heap,
            has_ended: false,
        });
        let arguments: Vec<Datum> = (0..)
            .zip(live_ins)
            .map(|(index, &live_in)| self.bind_live_in(index, live_in))
            .collect::<Result<_>>()?;
        let exit = self.run_function(self.setting.kernel, &arguments)?;
        if self.state.path == Path::NEVER {
            let error = Error::invalid(
                "the block never reaches crout_end: every path aborts, throws or loops forever",
            );
            return Err(error.within(std::mem::take(&mut self.first_failure)));
        }
        let (inputs, outputs, destination) = self.collect_marks()?;
        let returned = self.collect_returned(&exit, Returned::Passive, &mut Vec::new())?;
        self.guard_windows()?;
        self.block_mut().has_ended = true;
        let kernel = self.finish_kernel(inputs, outputs, returned, Vec::new(), Some(destination))?;
        self.check_marks_are_used(&kernel)?;
        Ok(kernel)
    }

    fn bind_live_in(&mut self, index: usize, live_in: LiveIn) -> Result<Datum> {
        let value = self.parameter(index);
        let (Datum::Node(pointer), true) =
            (&value, self.setting.kernel.parameters()[index].ty().is_pointer())
        else {
            return Ok(value);
        };
        let (size, provenance) = match live_in {
            LiveIn::Local { size, .. } if self.tactics.shared_locals.contains(&index) => {
                (Some(size), Provenance::Local { is_captured: true })
            }
            LiveIn::Local { size, is_scratch: true, .. } => (Some(size), Provenance::Scratch),
            LiveIn::Local { size, is_captured, .. } => (Some(size), Provenance::Local { is_captured }),
            LiveIn::Argument => (None, Provenance::Argument),
            LiveIn::Other => (None, Provenance::Unknown),
        };
        let description = if size.is_some() { "a local" } else { "" }.to_owned();
        let window = Window { base: Some(*pointer), provenance, description, ..Window::default() };
        let object =
            self.add_object(Object { size, origin: Origin::Caller(Box::new(window)), global: None })?;
        self.windows.insert(*pointer, object);
        // Other code may hold a shared local's real address, and the block may compare the two.
        Ok(if provenance == Provenance::Scratch { Datum::address(object.address()) } else { value })
    }

    /// Forgets the windows that were first used after these, which are in order.
    pub(super) fn forget_touches(&mut self, kept: &[ObjectId]) {
        if let Some(block) = &mut self.block {
            block.touches.retain(|object, _| kept.binary_search(object).is_ok());
        }
    }

    /// Ends the attempt, since the real address of scratch memory gets out.
    pub(super) fn share_scratch(&mut self, object: ObjectId) -> Error {
        let base = self.objects.window(object).and_then(|window| window.base).map(|base| self.graph[base].op);
        let Some(Op::Argument { index, .. }) = base else {
            return Error::internal("scratch memory is not a live-in");
        };
        self.tactics.shared_locals.insert(index as usize);
        self.tactics.start_over()
    }

    fn block_mut(&mut self) -> &mut Block<'ctx> {
        self.block.as_mut().expect("a block is being imported")
    }

    /// Whether a write to memory that the block does not read may come before its loads.
    pub(super) fn may_store_early(&self) -> bool {
        self.block.as_ref().is_none_or(|block| block.overlap == Overlap::Guarded && !block.has_moving_access)
    }
}
