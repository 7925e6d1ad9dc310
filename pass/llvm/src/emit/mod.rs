//! Adds generated functions to the module.

mod arithmetic;
pub mod batch;
mod blocks;
mod calls;
mod careful;
mod constants;
mod declare;
mod effects;
pub mod element;
pub mod entry;
mod exits;
mod factors;
mod loops;
mod order;
mod protection;
pub mod publish;
mod result;
mod routine;
mod select;
mod spills;
mod thunk;
mod unpack;

use crout_graph::expr::{NodeId, Ref};
use crout_graph::lower::{Routine, Step};
use crout_graph::{Code, GuardAction, Program};
use inkwell::basic_block::BasicBlock;
use inkwell::module::Module;
use inkwell::values::FunctionValue;

use crate::import::Foreign;
use crate::ir::Value;
use crate::{Error, Result};
pub use calls::vector_functions;
use declare::add_attribute;
pub use declare::{GENERATED, Role, Target, convention, with_pointers};
pub use protection::inherit;
use routine::Emitter;
pub use thunk::{add_caller, add_thunk};
pub use unpack::{Sizes, add_unpacker};

/// All that emission needs for one function.
pub struct Blueprint<'ctx> {
    pub target: Target<'ctx>,
    pub role: Role,
    pub program: Program,
    pub symbols: Vec<Value<'ctx>>,
    pub foreign: Vec<Foreign<'ctx>>,
}

/// The functions that a routine may hand over to.
#[derive(Clone, Copy)]
pub struct Exits<'ctx> {
    careful: Option<FunctionValue<'ctx>>,
    /// For a block whose memory overlaps.
    general: Option<FunctionValue<'ctx>>,
}

/// Adds the function, as yet private. `general` is a block's function for memory that overlaps.
pub fn emit<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    general: Option<FunctionValue<'ctx>>,
) -> Result<FunctionValue<'ctx>> {
    let Blueprint { target, role, program, .. } = blueprint;
    let name = match role {
        Role::Kernel => String::new(),
        Role::Block => target.symbol.clone(),
        Role::Point => format!("{}.point", target.symbol),
        Role::Lanes => format!("{}.lanes", target.symbol),
    };
    let function = target.declare(module, &name, *role, &[], blueprint.may_unwind());
    // In its caller's loop, LLVM would hoist and spill the address of every entry.
    if *role != Role::Kernel {
        add_attribute(module, function, "noinline", 0);
    }
    align_stack(module, blueprint, function);
    if blueprint.program.code.routines().iter().any(|routine| !routine.loops.is_empty()) {
        order::keep_out_vectoriser(module, function);
    }
    let mut exits = Exits { careful: None, general };
    exits.careful = program
        .careful
        .as_ref()
        .map(|routine| careful::emit(module, blueprint, routine, exits))
        .transpose()?;
    emit_code(
        module,
        blueprint,
        &program.code,
        module.get_context().append_basic_block(function, "entry"),
        exits,
        &[],
    )?;
    [function].into_iter().chain(exits.careful).for_each(blocks::split_if_long);
    match [function].into_iter().chain(exits.careful).all(|function| function.verify(false)) {
        true => Ok(function),
        false => Err(Error::internal(format_args!("the IR of `{}` is invalid", target.symbol))),
    }
}

fn emit_code<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    code: &Code,
    block: BasicBlock<'ctx>,
    exits: Exits<'ctx>,
    tests: &[&Emitter<'_, 'ctx>],
) -> Result<()> {
    let (Code::Straight(routine) | Code::Branch { test: routine, .. }) = code;
    let mut emitter = Emitter::new(module, blueprint, routine, block, exits);
    for test in tests {
        let value =
            |(own, theirs): (NodeId, NodeId)| Some((Ref::from(own), *test.values.get(&theirs.into())?));
        emitter.values.extend(routine.repeated_from(test.routine).into_iter().filter_map(value));
    }
    emitter.run_steps(0..routine.steps.len(), None)?;
    let Code::Branch { cases, .. } = code else { return emitter.finish() };
    let condition = emitter.int(routine.returned[0])?;
    let blocks = [(); 2].map(|()| emitter.context.append_basic_block(emitter.function, "case"));
    emitter.builder.build_conditional_branch(condition, blocks[0], blocks[1])?;
    let tests = [tests, &[&emitter]].concat();
    cases
        .iter()
        .zip(blocks)
        .try_for_each(|(case, block)| emit_code(module, blueprint, case, block, exits, &tests))
}

/// LLVM does not align the stack for spills alone, and half of them would straddle a cache line.
fn align_stack<'ctx>(module: &Module<'ctx>, blueprint: &Blueprint<'ctx>, function: FunctionValue<'ctx>) {
    let machine = &blueprint.target.machine;
    let wide_values = |routine: &Routine| {
        routine
            .computed()
            .map(|id| routine.graph[id].ty)
            .filter(|ty| u64::from(ty.lanes) * ty.scalar.bytes() > 16)
            .count()
    };
    if blueprint
        .program
        .code
        .routines()
        .into_iter()
        .any(|routine| wide_values(routine) > 2 * machine.registers as usize)
    {
        add_attribute(module, function, "alignstack", (machine.vector_bits / 8).into());
    }
}

fn original<'ctx>(blueprint: &Blueprint<'ctx>) -> FunctionValue<'ctx> {
    blueprint.target.kernel.to_function().expect("a kernel is a function")
}

impl Blueprint<'_> {
    fn may_unwind(&self) -> bool {
        let reruns =
            |step: &Step| matches!(step, Step::Guard(guard) if guard.action == GuardAction::RunOriginal);
        let may_throw = matches!(self.role, Role::Kernel | Role::Point)
            && self.program.code.routines().iter().flat_map(|routine| &routine.steps).any(reruns);
        may_throw || self.foreign.iter().any(|call| call.may_unwind)
    }
}
