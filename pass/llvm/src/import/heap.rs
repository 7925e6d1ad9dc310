//! Heap memory that a callee has seen, and may therefore free, resize or keep.
//!
//! A block that the kernel frees itself, through the pointer that it got, was only lent, and the stack can stand in
//! for the heap. Any other must come from the real allocator, so the import starts over and calls that.

use crout_graph::expr::{Op, Ref};
use rustc_hash::FxHashMap;

use super::memory::{ObjectId, Origin};
use super::tactics::CallSite;
use super::{Datum, Evaluator, Path, with_stack};
use crate::ir::Value;
use crate::{Error, Result};

#[derive(Default)]
pub struct Heap {
    /// The call that made each block, by the block's serial number.
    sites: FxHashMap<u64, CallSite>,
    /// The path on which each block has been given to a callee and not freed since.
    lent: FxHashMap<u64, Path>,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn note_heap_block(&mut self, object: ObjectId) {
        self.heap.sites.insert(self.objects.serial(object), self.call_site());
    }

    pub(super) fn note_lent(&mut self, object: ObjectId) {
        let serial = self.objects.serial(object);
        if self.heap.sites.contains_key(&serial) {
            let earlier = self.heap.lent.get(&serial).copied().unwrap_or(Path::NEVER);
            self.heap.lent.insert(serial, self.paths.or(earlier, self.state.path));
        }
    }

    /// Ends the attempt if a block that is on the stack may belong to a callee.
    pub(super) fn check_lent_blocks(&mut self) -> Result<()> {
        let kept =
            self.heap.lent.iter().filter(|&(_, &path)| self.paths.and(path, self.state.path) != Path::NEVER);
        let sites: Vec<CallSite> = kept.map(|(serial, _)| self.heap.sites[serial]).collect();
        if sites.is_empty() {
            return Ok(());
        }
        self.tactics.real_allocations.extend(sites);
        Err(self.tactics.start_over())
    }

    /// Calls the allocator at run time, as the source does.
    pub(super) fn call_allocator(&mut self, call: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        let callee = self.constant(call.callee())?;
        self.call_foreign(call, &callee, arguments)?.map_err(|_| {
            Error::unsupported("heap memory that a callee may free or resize holds a value that depends on the inputs")
                .help("give the driver the file that defines that callee, or keep such values in memory of their own")
        })
    }

    /// Whether a pointer comes from a callee, or from memory that a callee may have changed.
    pub(super) fn is_from_callee(&mut self, pointer: Ref) -> bool {
        let node = self.graph[pointer];
        match node.op {
            Op::Result(_) | Op::Variable(_) => true,
            Op::Load => node.args[1] != Ref::NONE,
            Op::Select => node.args[1..].iter().any(|&arm| with_stack(|| self.is_from_callee(arm))),
            Op::Int(_) | Op::Convert(_) => node.operands().any(|operand| self.is_from_callee(operand)),
            _ => false,
        }
    }

    /// `arguments` are those of a call that frees the first.
    pub(super) fn free(&mut self, call: Value<'ctx>, arguments: &[Datum]) -> Result<()> {
        let Some(pointer) = self.int_node(&arguments[0]) else { return Ok(()) };
        let fact = self.fact(pointer);
        if let (Op::Select, [condition, a, b]) = (self.graph[pointer].op, self.graph[pointer].args)
            && fact.modelled
        {
            // Where only the kernel's own unseen blocks are in play, there is nothing to keep track of.
            if self.heap.lent.is_empty() && fact.target.is_own() {
                return Ok(());
            }
            return [(condition, a), (!condition, b)].into_iter().try_for_each(|(when, arm)| {
                let arguments = [&[self.datum(arm)], &arguments[1..]].concat();
                self.only_where(when, |this| with_stack(|| this.free(call, &arguments)))
            });
        }
        match self.graph.int_value(pointer).map(|address| self.objects.named_by(address as u64)) {
            Some(Some(object)) => self.free_object(object),
            Some(None) => Ok(()),
            None if fact.modelled => Ok(()),
            None if self.is_from_callee(pointer) => self.call_allocator(call, arguments).map(drop),
            None => Err(not_own()),
        }
    }

    pub(super) fn free_object(&mut self, object: ObjectId) -> Result<()> {
        let is_local = self.objects.window(object).is_some_and(|window| window.is_local);
        if !is_local && !matches!(self.objects[object].origin, Origin::Fresh) {
            return Err(not_own());
        }
        self.note_release(object);
        self.state.memory.0.remove(&object);
        if let Some(lent) = self.heap.lent.get_mut(&self.objects.serial(object)) {
            let elsewhere = self.paths.not(self.state.path);
            *lent = self.paths.and(*lent, elsewhere);
        }
        Ok(())
    }
}

fn not_own() -> Error {
    Error::unsupported("freeing or resizing memory that the caller allocated")
        .in_fortran("deallocating or reallocating an array that the caller allocated")
        .help("move that out of the kernel")
}
