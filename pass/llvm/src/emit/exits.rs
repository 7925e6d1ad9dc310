//! The ways out of a generated function: its return, its guards, and the careful routine.

use super::declare::{Role, call_like, size_type};
use super::original;
use super::routine::Emitter;
use crate::Result;
use crout_graph::expr::Ref;
use crout_graph::{Guard, GuardAction};
use inkwell::AddressSpace;
use inkwell::basic_block::BasicBlock;
use inkwell::types::{BasicType, BasicTypeEnum};
use inkwell::values::{BasicValue, BasicValueEnum, FunctionValue, InstructionOpcode};

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn finish(mut self) -> Result<()> {
        if self.blueprint.role == Role::Lanes {
            return self.give_up(false);
        }
        let returned = self.function.get_type().get_return_type();
        let value = returned.map(|ty| self.assemble(ty, &mut self.routine.returned.iter())).transpose()?;
        self.builder.build_return(value.as_ref().map(|value| value as &dyn BasicValue<'ctx>))?;
        Ok(())
    }

    /// Ends the code for a group of points, which its caller does again if it has given up.
    fn give_up(&mut self, gives_up: bool) -> Result<()> {
        self.builder.build_return(Some(&self.context.bool_type().const_int((!gives_up).into(), false)))?;
        Ok(())
    }

    pub fn guard(&mut self, guard: Guard) -> Result<()> {
        if guard.action == GuardAction::Sequence {
            return Ok(());
        }
        let failure = self.failure(guard.action)?;
        self.leave_if(guard.when, failure)
    }

    pub fn fall_back(&mut self, when: Ref) -> Result<()> {
        let block = self.aside("careful", |this| match this.exits.careful {
            Some(careful) => this.hand_over(careful, &this.routine.saved),
            None => this.give_up(true),
        })?;
        self.leave_if(when, block)
    }

    /// Returns what another function makes of the same arguments and these values.
    fn hand_over(&mut self, callee: FunctionValue<'ctx>, saved: &[Ref]) -> Result<()> {
        let saved = saved.iter().map(|&value| self.value(value)).collect::<Result<Vec<_>>>()?;
        let result = self.forward_call(callee, &saved)?;
        self.builder.build_return(result.as_ref().map(|value| value as &dyn BasicValue<'ctx>))?;
        Ok(())
    }

    /// Fills a new block off the main path.
    fn aside(&mut self, name: &str, fill: impl FnOnce(&mut Self) -> Result<()>) -> Result<BasicBlock<'ctx>> {
        let (main, block) = (self.block(), self.context.append_basic_block(self.function, name));
        self.builder.position_at_end(block);
        fill(self)?;
        self.builder.position_at_end(main);
        Ok(block)
    }

    /// Branches to a block that is expected never to run.
    fn leave_if(&mut self, condition: Ref, rare: BasicBlock<'ctx>) -> Result<()> {
        let next = self.next_block("");
        let condition = self.int(condition)?;
        let branch = self.builder.build_conditional_branch(condition, rare, next)?;
        let [seldom, often] =
            [1, 1 << 20].map(|weight| self.context.i32_type().const_int(weight, false).into());
        let weights = self.context.metadata_node(&[
            self.context.metadata_string("branch_weights").into(),
            seldom,
            often,
        ]);
        branch.set_metadata(weights, self.context.get_kind_id("prof")).expect("the weights are a node");
        self.builder.position_at_end(next);
        Ok(())
    }

    fn failure(&mut self, action: GuardAction) -> Result<BasicBlock<'ctx>> {
        if let Some(&block) = self.failures.get(&action) {
            return Ok(block);
        }
        let block = self.aside("fail", |this| {
            let complaint = match (action, this.exits.general) {
                _ if this.blueprint.role == Role::Lanes => return this.give_up(true),
                (GuardAction::RunOriginal, _) if this.blueprint.role == Role::Point => {
                    match this.run_original_on_point()? {
                        true => "the kernel returned from a path that should abort",
                        false => "the kernel fails at one of the points",
                    }
                }
                // The caller has the original, and runs it when it gets no exit's number.
                (GuardAction::RunOriginal, _) if this.blueprint.role == Role::Block => {
                    this.builder.build_return(Some(&this.context.i32_type().const_all_ones()))?;
                    return Ok(());
                }
                (GuardAction::RunOriginal, _) => this
                    .forward_call(original(this.blueprint), &[])
                    .map(|_| "the kernel returned from a path that should abort")?,
                (GuardAction::Overlap, Some(general)) => return this.hand_over(general, &[]),
                (GuardAction::Overlap, None) => {
                    "the block's memory overlaps in a way that cannot be differentiated"
                }
                (GuardAction::OutOfBounds, _) => "an index or pointer is outside its array",
                _ => "an argument does not have the value or shape that the spec fixes",
            };
            this.abort(
                &format!("{}: {complaint}\n", this.blueprint.target.symbol),
                this.blueprint.target.processor.triple.contains("linux"),
            )
        })?;
        self.failures.insert(action, block);
        Ok(block)
    }

    /// Calls a function with as many of this one's arguments as it takes before `further`.
    fn forward_call(
        &mut self,
        callee: FunctionValue<'ctx>,
        further: &[BasicValueEnum<'ctx>],
    ) -> Result<Option<BasicValueEnum<'ctx>>> {
        let own = self.function.get_param_iter().take(callee.count_params() as usize - further.len());
        let arguments: Vec<_> = own.chain(further.iter().copied()).map(Into::into).collect();
        call_like(&self.builder, callee, &arguments)
    }

    /// Builds a value of a type from its scalars.
    pub fn assemble(
        &mut self,
        ty: BasicTypeEnum<'ctx>,
        scalars: &mut std::slice::Iter<'_, Ref>,
    ) -> Result<BasicValueEnum<'ctx>> {
        let mut whole = ty.const_zero();
        let members: Vec<BasicTypeEnum<'ctx>> = match ty {
            BasicTypeEnum::StructType(ty) => ty.get_field_types(),
            BasicTypeEnum::ArrayType(ty) => vec![ty.get_element_type(); ty.len() as usize],
            BasicTypeEnum::VectorType(ty) => vec![ty.get_element_type(); ty.get_size() as usize],
            BasicTypeEnum::PointerType(ty) => {
                let pointer = self.pointer(*scalars.next().expect("each scalar is returned"))?;
                return Ok(self.builder.build_pointer_cast(pointer, ty, "")?.into());
            }
            _ => {
                let value = self.value(*scalars.next().expect("each scalar is returned"))?;
                return Ok(self.builder.build_cast(
                    InstructionOpcode::BitCast,
                    value,
                    ty.as_basic_type_enum(),
                    "",
                )?);
            }
        };
        for (index, member) in (0..).zip(members) {
            let member = self.assemble(member, scalars)?;
            whole = match whole {
                BasicValueEnum::VectorValue(vector) => {
                    self.builder.build_insert_element(vector, member, self.word(index.into()), "")?.into()
                }
                BasicValueEnum::ArrayValue(array) => {
                    self.builder.build_insert_value(array, member, index, "")?.as_basic_value_enum()
                }
                other => self
                    .builder
                    .build_insert_value(other.into_struct_value(), member, index, "")?
                    .as_basic_value_enum(),
            };
        }
        Ok(whole)
    }

    /// Stops the program, with a message where the target has a C library.
    pub fn abort(&mut self, message: &str, has_libc: bool) -> Result<()> {
        if has_libc {
            let (int, long) = (self.context.i32_type(), size_type(self.module));
            let text =
                self.add_constant("crout.message", &self.context.const_string(message.as_bytes(), false));
            let write = long.fn_type(
                &[int.into(), self.context.ptr_type(AddressSpace::default()).into(), long.into()],
                false,
            );
            self.call_c(
                "write",
                write,
                &[
                    int.const_int(2, false).into(),
                    text.into(),
                    long.const_int(message.len() as u64, false).into(),
                ],
            )?;
            self.call_c("abort", self.context.void_type().fn_type(&[], false), &[])?;
        } else {
            self.call_intrinsic("trap", &[], &[])?;
        }
        self.builder.build_unreachable()?;
        Ok(())
    }
}
