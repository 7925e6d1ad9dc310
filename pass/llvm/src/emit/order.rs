//! Keeps LLVM from undoing the order and the packing that lowering chose.

use crout_graph::expr::Ref;
use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, FunctionValue};

use super::declare::add_attribute;
use super::routine::Emitter;
use crate::Result;
use crate::ir::Value;
use crate::target::architecture;

const NO_VECTORISER: &str = "noimplicitfloat";

/// The SLP vectoriser counts instructions, and so lengthens the chain that a loop waits for.
pub fn keep_out_vectoriser<'ctx>(module: &Module<'ctx>, function: FunctionValue<'ctx>) {
    // A caller would inherit the attribute by inlining.
    [NO_VECTORISER, "noinline"].into_iter().for_each(|name| add_attribute(module, function, name, 0));
}

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn is_x86(&self) -> bool {
        architecture(&self.blueprint.target.processor.triple) == "x86_64"
    }

    /// Whether to keep the order of so many steps, and to allocate their registers.
    pub fn is_worth_ordering(&self, steps: usize) -> bool {
        // Shorter code fits in the processor's queue in any order, and may be inlined into a loop.
        const SHORTEST: usize = 150;
        steps >= SHORTEST && self.is_x86()
    }

    /// LLVM's scheduler moves nothing across a fake use, which costs no instruction.
    pub fn keep_order(&self, step: usize) -> Result<()> {
        // Some freedom helps it to allocate registers, but a loop has the least time to spare.
        let steps_between = if self.variables.is_empty() { 8 } else { 1 };
        let applies = step.is_multiple_of(steps_between) && self.is_worth_ordering(self.routine.steps.len());
        match self
            .function
            .get_param_iter()
            .filter(|parameter| applies && parameter.is_pointer_value())
            .last()
        {
            Some(pointer) => self.call_intrinsic("fake.use", &[], &[pointer.into()]).map(drop),
            None => Ok(()),
        }
    }

    /// Without the vectoriser, LLVM would turn a vector of zeros that it can see into integer stores.
    pub fn stored_value(&mut self, value: Ref) -> Result<BasicValueEnum<'ctx>> {
        let is_zeros = self.graph.lanes(value) > 1 && self.graph.is_zero(value);
        match is_zeros && Value::from(self.function).has_attribute(None, NO_VECTORISER) {
            true => self.intrinsic_of("arithmetic.fence", &[value]),
            false => self.value(value),
        }
    }
}
