//! Calls to the user's own functions, and writes in the middle of a routine.

use crout_graph::expr::NodeId;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum};

use super::protection::check_target_like;
use super::routine::{Emitter, scalars_of};
use crate::Result;
use crate::ir::Value;

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn put(&mut self, id: NodeId) -> Result<Vec<BasicValueEnum<'ctx>>> {
        let [list, _, gate] = self.graph[id].args;
        let operands = self.graph.items(list);
        self.behind_gate(gate, |this| {
            let address = this.pointer(operands[0])?;
            this.store_to(address, operands[1]).map(|()| Vec::new())
        })
    }

    /// Returns the scalars of the result.
    pub fn call_foreign(&mut self, id: NodeId, number: u32) -> Result<Vec<BasicValueEnum<'ctx>>> {
        let ([list, _, gate], model) = (self.graph[id].args, self.blueprint.foreign[number as usize].model);
        let operands = self.graph.items(list);
        let (callee, ty, types) = match model.to_function() {
            Some(_) => {
                (model, model.value_type(), model.parameters().into_iter().map(Value::ty).collect::<Vec<_>>())
            }
            None => (
                model.callee(),
                model.called_type(),
                model.operands().take(model.argument_count()).map(Value::ty).collect(),
            ),
        };
        self.behind_gate(gate, |this| {
            let (mut scalars, mut arguments) =
                (operands[1..].iter(), Vec::<BasicMetadataValueEnum<'ctx>>::new());
            for ty in types {
                let ty = BasicTypeEnum::try_from(ty.to_inkwell()).expect("an argument is a value");
                arguments.push(this.assemble(ty, &mut scalars)?.into());
            }
            let address = match callee.to_function() {
                Some(function) => function.as_global_value().as_pointer_value(),
                None => this.pointer(operands[0])?,
            };
            let call = this.builder.build_indirect_call(
                ty.to_inkwell().into_function_type(),
                address,
                &arguments,
                "",
            )?;
            Value::from(call).imitate(model);
            let call = check_target_like(call, model);
            call.try_as_basic_value()
                .basic()
                .map_or(Ok(Vec::new()), |result| scalars_of(&this.builder, result))
        })
    }
}
