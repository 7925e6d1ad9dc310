//! Memory that a block allocates and leaves to the code after it, as with a `std::vector` declared inside.

use crout_graph::expr::Ref;

use crate::Result;
use crate::import::access::outlives_the_call;
use crate::import::memory::{ObjectId, Origin, Provenance, Window};
use crate::import::{Datum, Evaluator, Foreign, Path};
use crate::ir::{Type, Value};

pub struct Allocation<'ctx> {
    /// The call that made it, with its arguments; `None` if that cannot be made again.
    call: Option<(Value<'ctx>, Vec<Datum>)>,
    /// Where it has been allocated and not freed.
    alive: Path,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(in crate::import) fn note_allocation(
        &mut self,
        object: ObjectId,
        call: Option<(Value<'ctx>, &[Datum])>,
    ) {
        let is_repeatable = |&(call, _): &(Value<'ctx>, _)| {
            self.rolling.is_empty() && call.block().function().shares_module_with(self.setting.kernel)
        };
        let allocation = Allocation {
            call: call.filter(is_repeatable).map(|(call, arguments)| (call, arguments.to_vec())),
            alive: self.state.path,
        };
        let serial = self.objects.serial(object);
        self.block
            .iter_mut()
            .zip([allocation])
            .for_each(|(block, allocation)| drop(block.heap.insert(serial, allocation)));
    }

    pub(in crate::import) fn note_release(&mut self, object: ObjectId) {
        let (elsewhere, serial) = (self.paths.not(self.state.path), self.objects.serial(object));
        if let Some(allocation) = self.block.as_mut().and_then(|block| block.heap.get_mut(&serial)) {
            allocation.alive = self.paths.and(allocation.alive, elsewhere);
            allocation.call.take_if(|_| !self.rolling.is_empty());
        }
    }

    /// Gives one of the block's own objects an address that lasts, by allocating it now.
    /// A pointer to one that is gone may be anything.
    pub(in crate::import) fn lasting_address(&mut self, object: ObjectId) -> Result<Ref> {
        let serial = self.objects.serial(object);
        let (call, arguments, alive) = match self.block_mut().heap.remove(&serial) {
            None | Some(Allocation { alive: Path::NEVER, .. }) => return Ok(self.graph.int(64, 0)),
            Some(Allocation { call: Some((call, arguments)), alive }) => (call, arguments, alive),
            Some(_) => return Err(outlives_the_call()),
        };
        let types: Vec<Type<'ctx>> = (0..arguments.len()).map(|at| call.operand(at).ty()).collect();
        let (callee, whole) = (self.constant(call.callee())?, std::mem::replace(&mut self.state.path, alive));
        let address = self.make_call(
            Foreign { model: call, may_unwind: false },
            &callee,
            &types,
            &arguments,
            call.ty(),
        )?;
        self.state.path = whole;
        let base = self.int_node(&address);
        let window = Window {
            base,
            provenance: Provenance::Local { is_captured: false },
            was_read: true,
            ..Window::default()
        };
        self.objects[object].origin = Origin::Caller(Box::new(window));
        self.state.memory.cells_mut(object).values_mut().for_each(|cell| cell.written = alive);
        base.ok_or_else(outlives_the_call)
    }
}
