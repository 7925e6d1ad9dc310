//! Keeps LLVM's time near-linear on a very long routine.
//!
//! That time grows faster than the length of a block, and with the square of the uses of one
//! value. So the routine is cut into short blocks, each with its own copy of the busiest values.
//! Register allocation grows faster than a whole function, so the longest are cut into functions too.

use crout_graph::expr::{NodeMap, Ref};
use crout_graph::lower::Step;
use inkwell::values::{BasicValue, FunctionValue, PointerValue};
use llvm_sys::LLVMOpcode;

use super::routine::Emitter;
use crate::Result;
use crate::function::Extra;
use crate::ir::{Block, Value};

/// A routine of at most this many steps is left whole.
const LONGEST_WHOLE: usize = 12_000;
/// LLVM's scheduler compares every pair of stores whose distance it does not know.
const MOST_STRIDED_WRITES: usize = 1500;
const BLOCK_LENGTH: usize = 1000;
const MOST_USES: u32 = 2000;

/// Values pass between functions through memory, so only a routine of more blocks than this is split.
const MOST_BLOCKS: usize = 50;
const BLOCKS_A_FUNCTION: usize = 5;

/// Splits a finished function at some of its detours.
pub fn split_if_long(function: FunctionValue<'_>) {
    let ends_in_detour = |block: &Block<'_>| {
        block.instructions().last().is_some_and(|last| last.opcode() == Some(LLVMOpcode::LLVMSwitch))
    };
    let function = Value::from(function);
    let cuts: Vec<Block<'_>> = function.blocks().into_iter().filter(ends_in_detour).collect();
    if cuts.len() > MOST_BLOCKS {
        let switches = cuts.iter().step_by(BLOCKS_A_FUNCTION).filter_map(|block| block.instructions().last());
        let starts: Vec<_> = switches.map(|switch| switch.successor(1)).collect();
        function.outline_between(|block| starts.contains(block));
    }
}

/// The busiest values, each with the stack slot that it is copied through.
pub struct Blocks<'ctx>(Option<Vec<(Ref, PointerValue<'ctx>)>>);

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn plan_blocks(&self) -> Result<Blocks<'ctx>> {
        let writes = self.routine.steps.iter().filter(|step| matches!(step, Step::Write(_))).count();
        let is_strided =
            self.blueprint.target.extras.iter().any(|extra| matches!(extra, Extra::Stride | Extra::Leading));
        if self.routine.steps.len() <= LONGEST_WHOLE && !(is_strided && writes > MOST_STRIDED_WRITES) {
            return Ok(Blocks(None));
        }
        // Its time is quadratic in the whole function.
        super::order::keep_out_vectoriser(self.module, self.function);
        let mut uses = NodeMap::new(self.graph, 0);
        self.routine
            .computed()
            .flat_map(|id| self.graph[id].operands())
            .for_each(|operand| uses[operand.node()] += 1);
        let busiest =
            self.graph.ids().filter(|&id| uses[id] > MOST_USES && self.graph[id].ty.scalar.is_float());
        let slots = busiest.map(|id| Ok((id.into(), self.stack_slot(self.llvm_type(self.graph[id].ty), 1)?)));
        Ok(Blocks(Some(slots.collect::<Result<_>>()?)))
    }

    pub fn cut_before_step(&mut self, step: usize, blocks: &Blocks<'ctx>) -> Result<()> {
        let Some(busiest) = blocks.0.as_ref().filter(|_| step % BLOCK_LENGTH == BLOCK_LENGTH - 1) else {
            return Ok(());
        };
        self.add_detour()?;
        for &(value, slot) in busiest {
            if self.graph.is_constant(value) || self.values.contains_key(&value) {
                let old = self.value(value)?;
                self.builder.build_store(slot, old)?;
                let new = self.builder.build_load(old.get_type(), slot, "")?;
                new.as_instruction_value()
                    .expect("a load is an instruction")
                    .set_volatile(true)
                    .expect("a load may be volatile");
                self.values.insert(value, new);
            }
        }
        Ok(())
    }

    /// Ends the block with a branch that is never taken, though LLVM cannot tell and so cannot undo it.
    fn add_detour(&mut self) -> Result<()> {
        let int = self.context.i32_type();
        let zero = self.opaque(int.const_zero().into())?.into_int_value();
        let detour = self.next_block("");
        let next = self.context.insert_basic_block_after(detour, "");
        self.builder.build_switch(zero, detour, &[(int.const_zero(), next)])?;
        self.builder.position_at_end(detour);
        self.opaque(int.const_zero().into())?;
        self.builder.build_unconditional_branch(next)?;
        self.builder.position_at_end(next);
        Ok(())
    }
}
