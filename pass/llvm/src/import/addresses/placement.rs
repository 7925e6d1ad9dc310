//! Where an object is at run time, and how it is aligned there.

use crout_graph::expr::{IntOp, Ref};

use crate::import::Evaluator;
use crate::import::effects::{LARGEST_SLOT, RULE_SLOTS};
use crate::import::memory::{ObjectId, Origin};

/// The largest alignment that is granted at compile time to an object that the kernel could find anywhere.
pub const PAGE: u64 = 4096;
/// The emitter aligns a stack slot to its size, up to this many bytes.
pub const CACHE_LINE: u64 = 64;

impl Evaluator<'_, '_> {
    /// Whether an object starts where these bits of the address are zero, making that so if it can be.
    pub(super) fn assume_alignment(&mut self, object: ObjectId, mask: u64) -> bool {
        let serial = self.objects.serial(object);
        let is_variable = self.objects.window(object).is_some();
        let fixed = match self.objects[object].global.filter(|_| is_variable) {
            // Other code may round the same address, and use the memory there.
            Some(global) => Some(global.alignment().max(1)),
            None => self.addresses.slots.get(&serial).map(|slot| slot.1),
        };
        if fixed.is_none() && mask < PAGE {
            self.ask_for_alignment(object, (mask + 1).next_power_of_two());
        }
        mask < fixed.unwrap_or(PAGE)
    }

    /// Holds if the object ever gets stack memory.
    pub(in crate::import) fn ask_for_alignment(&mut self, object: ObjectId, alignment: u64) {
        if alignment > natural_alignment(self.slot_size(object)) {
            let wanted = self.addresses.alignments.entry(self.objects.serial(object)).or_default();
            *wanted = alignment.max(*wanted);
        }
    }

    /// One that is too large for the stack never gets contents there, and only needs an address of its own.
    fn slot_size(&self, object: ObjectId) -> u64 {
        self.objects[object].size.filter(|&size| size <= LARGEST_SLOT).unwrap_or(1)
    }

    /// The object's place on the stack of the generated function.
    pub(in crate::import) fn slot_of(&mut self, object: ObjectId) -> Ref {
        let (serial, size) = (self.objects.serial(object), self.slot_size(object));
        if let Some(&(address, _)) = self.addresses.slots.get(&serial) {
            return address;
        }
        let number = serial as u32 + RULE_SLOTS;
        let slot = match self.addresses.alignments.get(&serial).copied() {
            None => (self.stack_address(number, size), natural_alignment(size)),
            Some(alignment @ ..=CACHE_LINE) => (self.stack_address(number, alignment), alignment),
            Some(alignment) => {
                let (start, zero) = (self.stack_address(number, size + alignment), self.graph.int(64, 0));
                let negated = self.graph.int_op(IntOp::Sub, zero, start);
                let padding = self.graph.int_op_const(IntOp::And, negated, (alignment - 1).into());
                (self.graph.int_op(IntOp::Add, start, padding), alignment)
            }
        };
        self.addresses.slots.insert(serial, slot);
        slot.0
    }

    /// Whether a pointer that is known only at run time could name the object.
    pub(super) fn has_memory(&self, object: ObjectId) -> bool {
        match (&self.objects[object].origin, self.objects[object].global) {
            (_, Some(global)) => global.shares_module_with(self.setting.kernel),
            // The elements of one point of a batch lie apart, so no pointer leads to them as the kernel sees them.
            (Origin::Caller(window), None) => window.base.is_some() && window.array.is_none(),
            _ => false,
        }
    }

    /// The real address of a byte. An object without memory is given a place on the stack.
    pub(super) fn address_at_run_time(&mut self, object: ObjectId, offset: i64) -> Ref {
        let real = self.has_memory(object).then(|| self.real_address(object, 0).ok()).flatten();
        let start = real.unwrap_or_else(|| self.slot_of(object));
        self.graph.int_op_const(IntOp::Add, start, offset as u128)
    }
}

fn natural_alignment(size: u64) -> u64 {
    size.next_power_of_two().min(CACHE_LINE)
}
