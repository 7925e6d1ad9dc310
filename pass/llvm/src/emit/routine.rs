//! Turns a routine's steps into instructions, in their order.

use std::ops::Range;

use crout_graph::expr::{Graph, IntOp, NodeId, Op, Ref, Scalar};
use crout_graph::lower::{Routine, Step};
use crout_graph::{GuardAction, Store};
use inkwell::AddressSpace;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::ContextRef;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValue, BasicValueEnum, FunctionValue, IntValue, PointerValue};
use rustc_hash::FxHashMap;

use super::batch::displace;
use super::{Blueprint, Exits};
use crate::Result;
use crate::function::Extra;

pub struct Emitter<'a, 'ctx> {
    pub module: &'a Module<'ctx>,
    pub context: ContextRef<'ctx>,
    pub builder: Builder<'ctx>,
    pub function: FunctionValue<'ctx>,
    pub graph: &'a Graph,
    pub routine: &'a Routine,
    pub blueprint: &'a Blueprint<'ctx>,
    pub values: FxHashMap<Ref, BasicValueEnum<'ctx>>,
    /// The last load of each constant, and which of its two signs that was.
    pub constants: FxHashMap<NodeId, (BasicValueEnum<'ctx>, Ref)>,
    /// Addresses that were made as pointers, which LLVM can reason about.
    pointers: FxHashMap<Ref, PointerValue<'ctx>>,
    pub failures: FxHashMap<GuardAction, BasicBlock<'ctx>>,
    /// Where a store goes when its condition is false.
    sink: Option<PointerValue<'ctx>>,
    pub exits: Exits<'ctx>,
    /// In a loop's body, its variables; in a careful routine, what was saved for it.
    pub variables: Vec<BasicValueEnum<'ctx>>,
    /// Those of each loop and call.
    results: FxHashMap<NodeId, Vec<BasicValueEnum<'ctx>>>,
    /// The Jacobian's address, where that is not an argument.
    pub aim: Option<PointerValue<'ctx>>,
}

impl<'a, 'ctx> Emitter<'a, 'ctx> {
    pub fn new(
        module: &'a Module<'ctx>,
        blueprint: &'a Blueprint<'ctx>,
        routine: &'a Routine,
        block: BasicBlock<'ctx>,
        exits: Exits<'ctx>,
    ) -> Self {
        let (context, function) =
            (module.get_context(), block.get_parent().expect("the block is in a function"));
        let builder = context.create_builder();
        builder.position_at_end(block);
        let (values, constants, pointers, failures, variables, results) = Default::default();
        Self {
            module,
            context,
            builder,
            function,
            graph: &routine.graph,
            routine,
            blueprint,
            values,
            constants,
            pointers,
            failures,
            sink: None,
            exits,
            variables,
            results,
            aim: None,
        }
    }

    pub fn block(&self) -> BasicBlock<'ctx> {
        self.builder.get_insert_block().expect("the builder is positioned")
    }

    /// A new block, right after the current one.
    pub fn next_block(&self, name: &str) -> BasicBlock<'ctx> {
        self.context.insert_basic_block_after(self.block(), name)
    }

    /// The routine's writes go to `entries`, or else to the Jacobian.
    pub fn run_steps(&mut self, steps: Range<usize>, entries: Option<PointerValue<'ctx>>) -> Result<()> {
        let entry_size = self.routine.entry_type.bytes();
        if self.routine.steps.iter().any(|step| matches!(step, Step::Store(store) if store.when != Ref::TRUE))
        {
            self.sink = Some(self.stack_slot(self.context.i128_type().into(), 1)?);
        }
        let blocks = self.plan_blocks()?;
        // The careful routine is not worth the trouble.
        let allocates = entries.is_none() && self.is_worth_ordering(steps.len());
        let mut spills = allocates.then(|| self.plan_spills(steps.clone())).transpose()?;
        for (at, step) in self.routine.steps[steps].iter().enumerate() {
            self.cut_before_step(at, &blocks)?;
            self.keep_order(at)?;
            spills.as_mut().map(|spills| self.transfer_before(at, spills)).transpose()?;
            match *step {
                Step::Compute(id) => self.compute(id)?,
                Step::Guard(guard) => self.guard(guard)?,
                Step::Store(store) => self.store(store)?,
                Step::Write(piece) => {
                    let (address, value) =
                        (self.entry(piece.offset, entries)?, self.stored_value(piece.value)?);
                    self.builder
                        .build_store(address, value)?
                        .set_alignment(entry_size as u32)
                        .expect("a store has an alignment");
                }
                Step::Clear { offset, count, lanes } if self.size(&Extra::Stride).is_some() => {
                    self.clear_strided(self.entry(offset, entries)?, count, lanes)?;
                }
                Step::Clear { offset, count, .. } => {
                    let (start, size) = (self.entry(offset, entries)?, self.word(count as u64 * entry_size));
                    self.builder.build_memset(
                        start,
                        entry_size as u32,
                        self.context.i8_type().const_zero(),
                        size,
                    )?;
                }
                Step::FallBack(when) => self.fall_back(when)?,
                Step::Aim(address) => self.aim = Some(self.pointer(address)?),
            }
        }
        self.constants.clear();
        Ok(())
    }

    fn compute(&mut self, id: NodeId) -> Result<()> {
        let (node, own) = (self.graph[id], Ref::from(id));
        let [a, b, gate] = node.args;
        let value = match node.op {
            // A sine and its cosine come together.
            _ if self.values.contains_key(&own) => return Ok(()),
            Op::Argument { index, part } => {
                let parameter = self.function.get_nth_param(index).expect("the kernel has this parameter");
                match scalars_of(&self.builder, parameter)?[part as usize] {
                    // A stride is a `size_t`, which may be narrower than the graph's addresses.
                    BasicValueEnum::IntValue(int) => self
                        .builder
                        .build_int_z_extend_or_bit_cast(int, self.llvm_type(node.ty).into_int_type(), "")?
                        .into(),
                    other => other,
                }
            }
            Op::Variable(number) | Op::Saved(number) => self.variables[number as usize],
            Op::Result(number) => self.results[&a.node()][number as usize],
            Op::Slot { size, .. } => self.aligned_slot(size)?.into(),
            Op::Put | Op::Foreign(_) | Op::Loop(_) | Op::List | Op::Slope => {
                let results = match node.op {
                    Op::Put => self.put(id)?,
                    Op::Foreign(number) => self.call_foreign(id, number)?,
                    Op::Loop(number) => self.run_loop(id, &self.routine.loops[&number])?,
                    _ => Vec::new(),
                };
                self.results.insert(id, results);
                // Only its place in the order matters, but a loop may take it as an operand.
                self.context.bool_type().const_zero().into()
            }
            Op::Symbol(number) => {
                self.global_address(self.blueprint.symbols[number as usize].to_global())?.into()
            }
            Op::Int(IntOp::Add) if self.pointers.contains_key(&a) || self.pointers.contains_key(&b) => {
                let (base, offset) = if self.pointers.contains_key(&a) { (a, b) } else { (b, a) };
                let offset = self.int(offset)?;
                displace(&self.builder, self.pointers[&base], offset)?.into()
            }
            Op::Load => {
                let mut address = self.pointer(a)?;
                if gate != Ref::TRUE {
                    let open = self.int(gate)?;
                    address =
                        self.builder.build_select(open, address, self.zeros(), "")?.into_pointer_value();
                }
                let load = self.builder.build_load(self.llvm_type(node.ty), address, "")?;
                load.as_instruction_value()
                    .expect("a load is an instruction")
                    .set_alignment(alignment(node.ty.scalar))
                    .expect("a load has an alignment");
                load
            }
            _ => self.arithmetic(id)?,
        };
        match value {
            BasicValueEnum::PointerValue(pointer) => drop(self.pointers.insert(own, self.generic(pointer)?)),
            _ => drop(self.values.insert(own, value)),
        }
        Ok(())
    }

    /// A value that has been computed, or a constant.
    pub fn value(&mut self, value: Ref) -> Result<BasicValueEnum<'ctx>> {
        if self.graph.is_constant(value) && !self.values.contains_key(&value.positive()) {
            return Ok(self.constant(value));
        }
        if let Some(&known) = self.values.get(&value) {
            return Ok(known);
        }
        // Not cached: each use gets its own negation, which the back end folds into it.
        Ok(match self.values.get(&value.positive()) {
            Some(&BasicValueEnum::FloatValue(float)) => self.builder.build_float_neg(float, "")?.into(),
            Some(&BasicValueEnum::VectorValue(vector)) if self.graph.scalar(value).is_float() => {
                self.builder.build_float_neg(vector, "")?.into()
            }
            Some(&BasicValueEnum::VectorValue(mask)) => self.builder.build_not(mask, "")?.into(),
            Some(condition) => self.builder.build_not(condition.into_int_value(), "")?.into(),
            None => self.builder.build_ptr_to_int(self.pointers[&value], self.context.i64_type(), "")?.into(),
        })
    }

    /// As [`Self::value`], leaving an address that was made as a pointer one.
    pub fn value_or_pointer(&mut self, value: Ref) -> Result<BasicValueEnum<'ctx>> {
        self.pointers.get(&value).copied().map_or_else(|| self.value(value), |pointer| Ok(pointer.into()))
    }

    pub fn int(&mut self, value: Ref) -> Result<IntValue<'ctx>> {
        Ok(self.value(value)?.into_int_value())
    }

    pub fn pointer(&mut self, address: Ref) -> Result<PointerValue<'ctx>> {
        if let Some(&pointer) = self.pointers.get(&address) {
            return Ok(pointer);
        }
        let address = self.int(address)?;
        Ok(self.builder.build_int_to_ptr(address, self.context.ptr_type(AddressSpace::default()), "")?)
    }

    /// In the entry block, where it costs nothing.
    pub fn stack_slot(&self, ty: BasicTypeEnum<'ctx>, alignment: u32) -> Result<PointerValue<'ctx>> {
        let (builder, entry) = (
            self.context.create_builder(),
            self.function.get_first_basic_block().expect("the function has a body"),
        );
        match entry.get_first_instruction() {
            Some(first) => builder.position_before(&first),
            None => builder.position_at_end(entry),
        }
        let slot = builder.build_alloca(ty, "")?;
        let alloca = slot.as_instruction().expect("a slot is an instruction");
        let natural = alloca.get_alignment().expect("a slot has an alignment");
        alloca.set_alignment(natural.max(alignment)).expect("a slot has an alignment");
        Ok(builder.build_pointer_cast(slot, self.context.ptr_type(AddressSpace::default()), "")?)
    }

    /// Bytes that stand for an object of the source's, which may have been aligned for any vector.
    pub fn aligned_slot(&self, size: u32) -> Result<PointerValue<'ctx>> {
        self.stack_slot(self.context.i8_type().array_type(size).into(), size.next_power_of_two().min(64))
    }

    pub fn advance(&self, pointer: PointerValue<'ctx>, bytes: u64) -> Result<PointerValue<'ctx>> {
        if bytes == 0 { Ok(pointer) } else { displace(&self.builder, pointer, self.word(bytes)) }
    }

    fn store(&mut self, store: Store) -> Result<()> {
        let mut address = self.pointer(store.address)?;
        if let Some(sink) = self.sink.filter(|_| store.when != Ref::TRUE) {
            let when = self.int(store.when)?;
            address = self.builder.build_select(when, address, sink, "")?.into_pointer_value();
        }
        self.store_to(address, store.value)
    }

    pub fn store_to(&mut self, address: PointerValue<'ctx>, value: Ref) -> Result<()> {
        let (alignment, value) = (alignment(self.graph.scalar(value)), self.value(value)?);
        self.builder.build_store(address, value)?.set_alignment(alignment).expect("a store has an alignment");
        Ok(())
    }
}

fn alignment(scalar: Scalar) -> u32 {
    if scalar.is_float() { scalar.bytes() as u32 } else { 1 }
}

pub fn scalars_of<'ctx>(
    builder: &Builder<'ctx>,
    value: BasicValueEnum<'ctx>,
) -> Result<Vec<BasicValueEnum<'ctx>>> {
    let (mut scalars, mut pending) = (Vec::new(), vec![value]);
    while let Some(next) = pending.pop() {
        let members: std::result::Result<Vec<_>, _> = match next {
            BasicValueEnum::ArrayValue(array) => {
                (0..array.get_type().len()).map(|at| builder.build_extract_value(array, at, "")).collect()
            }
            BasicValueEnum::StructValue(fields) => (0..fields.get_type().count_fields())
                .map(|at| builder.build_extract_value(fields, at, ""))
                .collect(),
            BasicValueEnum::VectorValue(vector) => {
                let index = |at: u32| vector.get_type().get_context().i32_type().const_int(at.into(), false);
                (0..vector.get_type().get_size())
                    .map(|at| builder.build_extract_element(vector, index(at), ""))
                    .collect()
            }
            scalar => {
                scalars.push(scalar);
                continue;
            }
        };
        pending.extend(members?.into_iter().rev());
    }
    Ok(scalars)
}
