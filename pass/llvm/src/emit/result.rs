//! Where the entries go: the arguments that a generated function adds, and addresses in them.

use crout_graph::expr::Scalar;
use inkwell::AddressSpace;
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};

use super::batch::displace;
use super::routine::Emitter;
use crate::Result;
use crate::function::Extra;

impl<'ctx> Emitter<'_, 'ctx> {
    /// The function's parameter for one of the extras.
    pub fn extra(&self, number: usize) -> BasicValueEnum<'ctx> {
        let index = super::original(self.blueprint).count_params() + number as u32;
        self.function.get_nth_param(index).expect("each extra is a parameter")
    }

    /// The stride or the leading dimension, if the function takes it.
    pub fn size(&self, wanted: &Extra) -> Option<IntValue<'ctx>> {
        self.blueprint.target.extras.iter().position(|extra| extra == wanted).and_then(|number| {
            self.builder
                .build_int_z_extend_or_bit_cast(
                    self.extra(number).into_int_value(),
                    self.context.i64_type(),
                    "",
                )
                .ok()
        })
    }

    /// The same address as a pointer that can reach any memory of a GPU.
    pub fn generic(&self, pointer: PointerValue<'ctx>) -> Result<PointerValue<'ctx>> {
        Ok(self.builder.build_pointer_cast(pointer, self.context.ptr_type(AddressSpace::default()), "")?)
    }

    /// The arrays of the result.
    pub fn matrices(&self) -> Vec<PointerValue<'ctx>> {
        let extras = self
            .blueprint
            .target
            .extras
            .iter()
            .enumerate()
            .filter(|(_, extra)| matches!(extra, Extra::Matrix(..)));
        self.aim
            .into_iter()
            .chain(extras.map(|(number, _)| self.extra(number).into_pointer_value()))
            .collect()
    }

    /// The address of an element of an array, which in a batch is a stride from its neighbours.
    pub fn element(
        &self,
        array: PointerValue<'ctx>,
        index: IntValue<'ctx>,
        scalar: Scalar,
    ) -> Result<PointerValue<'ctx>> {
        let bytes = self.builder.build_int_mul(index, self.word(scalar.bytes()), "")?;
        match (self.size(&Extra::Stride), bytes.get_zero_extended_constant()) {
            (_, Some(0)) => Ok(array),
            (Some(stride), _) => {
                displace(&self.builder, array, self.builder.build_int_mul(stride, bytes, "")?)
            }
            (None, _) => displace(&self.builder, array, bytes),
        }
    }

    pub fn entry(&self, number: usize, entries: Option<PointerValue<'ctx>>) -> Result<PointerValue<'ctx>> {
        let scalar = self.routine.entry_type;
        if let Some(entries) = entries {
            return self.advance(entries, number as u64 * scalar.bytes());
        }
        let run = self.blueprint.program.placement.as_ref().map(|placement| placement.locate(number));
        let mut index = self.word(run.map_or(number, |run| run.offset) as u64);
        if let Some((leading, line @ 1..)) = self.size(&Extra::Leading).zip(run.map(|run| run.line)) {
            index = self.builder.build_int_add(
                self.builder.build_int_mul(leading, self.word(line as u64), "")?,
                index,
                "",
            )?;
        }
        self.element(self.matrices()[run.map_or(0, |run| run.array)], index, scalar)
    }
}
