//! Turns a routine's steps into instructions, in their order.

use std::ops::Range;

use crout_graph::expr::{Graph, IntOp, NodeId, Op, Ref, Scalar, Type};
use crout_graph::lower::{Routine, Step};
use crout_graph::{GuardAction, Store};
use inkwell::AddressSpace;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::ContextRef;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{BasicValue, BasicValueEnum, FunctionValue, GlobalValue, IntValue, PointerValue};
use rustc_hash::FxHashMap;

use super::batch::displace;
use super::{Blueprint, Exits};
use crate::Result;
use crate::function::Extra;
use crate::target::{architecture, triple_of};

pub struct Emitter<'a, 'ctx> {
    pub module: &'a Module<'ctx>,
    pub context: ContextRef<'ctx>,
    pub builder: Builder<'ctx>,
    pub function: FunctionValue<'ctx>,
    pub graph: &'a Graph,
    pub routine: &'a Routine,
    pub blueprint: &'a Blueprint<'ctx>,
    pub values: FxHashMap<Ref, BasicValueEnum<'ctx>>,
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
    aim: Option<PointerValue<'ctx>>,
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
        let (values, pointers, failures, variables, results) = Default::default();
        Self {
            module,
            context,
            builder,
            function,
            graph: &routine.graph,
            routine,
            blueprint,
            values,
            pointers,
            failures,
            sink: None,
            exits,
            variables,
            results,
            aim: None,
        }
    }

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

    fn entry(&self, number: usize, entries: Option<PointerValue<'ctx>>) -> Result<PointerValue<'ctx>> {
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
        for (at, step) in self.routine.steps[steps].iter().enumerate() {
            self.cut_before_step(at, &blocks)?;
            match *step {
                Step::Compute(id) => self.compute(id)?,
                Step::Guard(guard) => self.guard(guard)?,
                Step::Store(store) => self.store(store)?,
                Step::Write(piece) => {
                    let (address, value) = (self.entry(piece.offset, entries)?, self.value(piece.value)?);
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

    fn constant(&self, value: Ref) -> BasicValueEnum<'ctx> {
        match (self.llvm_type(self.graph[value].ty), self.graph.int_value(value)) {
            (BasicTypeEnum::IntType(ty), Some(number)) => ty.const_int(number as u64, false).into(),
            (BasicTypeEnum::FloatType(ty), _) => {
                ty.const_float(self.graph.float_value(value).expect("this is a constant")).into()
            }
            _ => VectorType::const_vector(
                &self
                    .graph
                    .constant_lanes(value)
                    .into_iter()
                    .map(|lane| self.constant(lane))
                    .collect::<Vec<_>>(),
            )
            .into(),
        }
    }

    pub fn llvm_type(&self, ty: impl Into<Type>) -> BasicTypeEnum<'ctx> {
        llvm_type(self.context, ty.into())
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

    pub fn word(&self, value: u64) -> IntValue<'ctx> {
        self.context.i64_type().const_int(value, false)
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

    /// Where a load goes when its gate is closed.
    fn zeros(&self) -> PointerValue<'ctx> {
        const NAME: &str = "crout.zeros";
        let known = self.module.get_global(NAME).map(generic_address);
        known.unwrap_or_else(|| self.add_constant(NAME, &self.context.i128_type().const_zero()))
    }

    pub fn add_constant(&self, name: &str, value: &dyn BasicValue<'ctx>) -> PointerValue<'ctx> {
        let global =
            self.module.add_global(value.as_basic_value_enum().get_type(), constant_space(self.module), name);
        global.set_initializer(value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        generic_address(global)
    }
}

/// The address space of constants, where the generic one cannot hold them.
pub fn constant_space(module: &Module<'_>) -> Option<AddressSpace> {
    (architecture(&triple_of(module)) == "amdgcn").then(|| 1u16.into())
}

fn generic_address(global: GlobalValue<'_>) -> PointerValue<'_> {
    let address = global.as_pointer_value();
    address.const_cast(address.get_type().get_context().ptr_type(AddressSpace::default()))
}

pub fn llvm_type(context: ContextRef<'_>, Type { scalar, lanes }: Type) -> BasicTypeEnum<'_> {
    let float = match scalar {
        Scalar::F32 => context.f32_type(),
        Scalar::F64 => context.f64_type(),
        Scalar::Int(bits) => {
            let bits = u32::from(bits).try_into().expect("an integer has bits");
            let int = context.custom_width_int_type(bits).expect("the width is small");
            return if lanes == 1 { int.into() } else { int.vec_type(lanes.into()).into() };
        }
    };
    if lanes == 1 { float.into() } else { float.vec_type(lanes.into()).into() }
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
