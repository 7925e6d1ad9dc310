//! One point of a batch, whose inputs and outputs are in the batch's arrays and not in the kernel's arguments.

use crout_graph::expr::{IntOp, Op, Ref, Scalar};
use crout_graph::{Array, Store};

use super::access::int_of;
use super::effects::RULE_SLOTS;
use super::memory::{Cell, Content, ObjectId};
use super::{Datum, Evaluator, Path};
use crate::function::Extra;
use crate::signature::Argument;
use crate::{Error, Result};

impl Evaluator<'_, '_> {
    /// The number, among the batch's extras, of the array for an argument or for the returned value.
    pub(super) fn array_of(&self, argument: Option<usize>) -> Option<usize> {
        self.batch.iter().position(|extra| matches!(extra, Extra::Array(array) if array.argument == argument))
    }

    pub(super) fn element_in_batch(&mut self, array: usize, index: usize, size: u64) -> Ref {
        // The extras follow the kernel's own parameters.
        let argument = |number: usize| (self.setting.kernel.parameters().len() + number) as u32;
        let stride = self.batch.iter().position(|extra| *extra == Extra::Stride).map(argument);
        Array { argument: argument(array), stride }.address(&mut self.graph, index, int_of(size))
    }

    pub(super) fn load_from_batch(&mut self, array: usize, index: usize, ty: Scalar) -> Ref {
        let address = self.element_in_batch(array, index, ty.bytes());
        self.run_time_load(address, Ref::NONE, ty, None)
    }

    /// A `param` that is given for each point. Behind a pointer, the kernel sees a copy.
    pub(super) fn bind_each(&mut self, argument: &Argument, array: usize, count: usize) -> Result<Datum> {
        if !argument.by_reference {
            let ty = self.setting.kernel.parameters()[argument.parameters.start]
                .ty()
                .scalar()
                .expect("the signature has checked this");
            let stored = self.load_from_batch(array, 0, if ty == Scalar::BOOL { Scalar::Int(8) } else { ty });
            return Ok(self.bit_field(&Datum::Node(stored), 0, ty.bits()));
        }
        let size = self.precision.bytes();
        let mut copy = self.allocate(Some(count as u64 * size))?;
        for index in 0..count {
            self.charge(1)?;
            let value = self.load_from_batch(array, index, self.precision);
            self.write(
                copy,
                (index as u64 * size) as i64,
                Cell::new(size, Content::Scalar(Datum::Node(value))),
            );
        }
        self.read_only.insert(copy);
        if argument.is_descriptor {
            copy = self.make_descriptor(copy, &[count])?;
        }
        Ok(Datum::address(copy.address()))
    }

    /// The address of a byte of a window, if that is one of the batch's inputs or outputs.
    pub(super) fn address_in_batch(&mut self, object: ObjectId, offset: i64) -> Option<Ref> {
        let (window, size) = (self.objects.window(object)?, self.precision.bytes());
        let (array, region) = (window.array?, *window.region_at(offset, size)?);
        let before: usize = window
            .regions
            .iter()
            .take_while(|other| other.offset != region.offset)
            .map(|other| other.count)
            .sum();
        let skip = (offset - region.offset) as u64;
        let element = self.element_in_batch(array, before + (skip / size) as usize, size);
        Some(self.graph.int_op_const(IntOp::Add, element, (skip % size).into()))
    }

    /// Gives an array of outputs contiguous memory on the stack, which a callee can be given.
    pub(super) fn stage_outputs(&mut self, object: ObjectId, size: u64) {
        let (base, element) = (
            self.stack_address(self.objects.serial(object) as u32 + RULE_SLOTS, size),
            self.precision.bytes(),
        );
        let window = self.objects.window_mut(object).expect("an array is the caller's");
        let array = window.array.take().expect("it is one of the batch's");
        (window.base, window.staged_for) = (Some(base), Some(array));
        (window.private, window.is_local) = (true, true);
        // An output that nothing writes keeps its value.
        for index in 0..size / element {
            let old = self.load_from_batch(array, index as usize, self.precision);
            let address = self.graph.int_op_const(IntOp::Add, base, (index * element).into());
            self.effect(Op::Put, &[address, old], Path::ALWAYS);
        }
    }

    pub(super) fn store_in_batch(&mut self, array: Option<usize>, values: &[Ref]) -> Vec<Store> {
        let Some(array) = array else { return Vec::new() };
        let store = |(index, &value): (usize, &Ref)| {
            let value = if self.graph.scalar(value) == Scalar::BOOL {
                self.graph.resize_int(value, 8)
            } else {
                value
            };
            Store {
                address: self.element_in_batch(array, index, self.graph.scalar(value).bytes()),
                value,
                when: Ref::TRUE,
                late: false,
            }
        };
        values.iter().enumerate().map(store).collect()
    }
}

pub fn not_contiguous() -> Error {
    Error::unsupported(
        "a pointer to the inputs or outputs leaves the kernel, and in a batch they are not contiguous",
    )
    .help("pass on a local copy, or generate `jacobian` and call it for each point")
}
