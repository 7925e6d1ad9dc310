//! A batch's entry point: full groups of points in lanes, and the others one at a time.

use crout_graph::expr::{Scalar, Type};
use inkwell::IntPredicate;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, FunctionValue, IntValue, PointerValue};

use super::constants::llvm_type;
use super::declare::{Feed, Target, call_like, feeds};
use super::routine::Emitter;
use super::{Blueprint, original};
use crate::Result;
use crate::function::{Array, Extra};

/// `point` does one point. `lanes` does this many and says whether it could.
pub fn emit<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    point: FunctionValue<'ctx>,
    lanes: Option<(FunctionValue<'ctx>, usize)>,
) -> Result<FunctionValue<'ctx>> {
    let (context, function) = (module.get_context(), target.declare_entry(module, point));
    let (builder, long) = (context.create_builder(), super::declare::size_type(module));
    let [entry, test, group, alone, done] =
        ["entry", "test", "group", "alone", "done"].map(|name| context.append_basic_block(function, name));
    let count = function.get_first_param().expect("a batch has a count").into_int_value();
    let width = long.const_int(lanes.map_or(1, |lanes| lanes.1 as u64), false);
    builder.position_at_end(entry);
    builder.build_unconditional_branch(test)?;

    // The points from `first` to `resume` are of a group that has failed.
    builder.position_at_end(test);
    let [first, resume] = [builder.build_phi(long, "first")?, builder.build_phi(long, "resume")?];
    let [at, until] = [first, resume].map(|phi| phi.as_basic_value().into_int_value());
    let arguments = arguments_at(&builder, target, function, point, at)?;
    let [next, after] = [long.const_int(1, false), width].map(|step| builder.build_int_add(at, step, ""));
    let (next, after) = (next?, after?);
    builder.build_conditional_branch(
        builder.build_int_compare(IntPredicate::ULT, at, count, "")?,
        group,
        done,
    )?;
    let mut edges = vec![(long.const_zero(), long.const_zero(), entry), (next, until, alone)];

    builder.position_at_end(group);
    if let Some((lanes, _)) = lanes {
        let wide = context.insert_basic_block_after(group, "wide");
        let is_full = builder.build_int_compare(IntPredicate::ULE, after, count, "")?;
        let is_untried = builder.build_int_compare(IntPredicate::UGE, at, until, "")?;
        builder.build_conditional_branch(builder.build_and(is_full, is_untried, "")?, wide, alone)?;
        builder.position_at_end(wide);
        let has_worked =
            call_like(&builder, lanes, &arguments)?.expect("it says whether it worked").into_int_value();
        edges.push((builder.build_select(has_worked, after, at, "")?.into_int_value(), after, wide));
        builder.build_unconditional_branch(test)?;
    } else {
        builder.build_unconditional_branch(alone)?;
    }

    builder.position_at_end(alone);
    call_like(&builder, point, &arguments)?;
    builder.build_unconditional_branch(test)?;
    for (at, until, block) in edges {
        first.add_incoming(&[(&at, block)]);
        resume.add_incoming(&[(&until, block)]);
    }
    builder.position_at_end(done);
    builder.build_return(None)?;
    Ok(function)
}

/// The arguments of the function for one point, with each array moved on to it.
fn arguments_at<'ctx>(
    builder: &Builder<'ctx>,
    target: &Target<'ctx>,
    entry: FunctionValue<'ctx>,
    point: FunctionValue<'ctx>,
    at: IntValue<'ctx>,
) -> Result<Vec<BasicMetadataValueEnum<'ctx>>> {
    let mut arguments: Vec<BasicValueEnum<'ctx>> =
        point.get_param_iter().map(|parameter| parameter.get_type().const_zero()).collect();
    let first_extra = target.kernel.parameters().len();
    for (feed, value) in feeds(target).into_iter().zip(entry.get_param_iter()) {
        match feed {
            Feed::Parameter(index) => arguments[index] = value,
            Feed::Extra(number) => {
                let bytes = |step: u64| builder.build_int_mul(at, at.get_type().const_int(step, false), "");
                arguments[first_extra + number] = match target.step(number) {
                    Some(step) => displace(builder, value.into_pointer_value(), bytes(step)?)?.into(),
                    None => value,
                };
            }
        }
    }
    Ok(arguments.into_iter().map(Into::into).collect())
}

pub fn displace<'ctx>(
    builder: &Builder<'ctx>,
    pointer: PointerValue<'ctx>,
    bytes: IntValue<'ctx>,
) -> Result<PointerValue<'ctx>> {
    // SAFETY: one index into `i8` is well formed for any pointer.
    Ok(unsafe { builder.build_gep(pointer.get_type().get_context().i8_type(), pointer, &[bytes], "") }?)
}

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn clear_strided(&self, start: PointerValue<'ctx>, count: usize, lanes: usize) -> Result<()> {
        // With the count in sight, LLVM would unroll every such loop and then compare all pairs of stores.
        let count =
            self.opaque(self.context.i32_type().const_int(count as u64, false).into())?.into_int_value();
        let count = self.builder.build_int_z_extend(count, self.context.i64_type(), "")?;
        let (before, scalar) = (self.block(), self.routine.entry_type);
        let (after, each) = (self.next_block("cleared"), self.next_block("clear"));
        self.builder.build_unconditional_branch(each)?;
        self.builder.position_at_end(each);
        let phi = self.builder.build_phi(self.word(0).get_type(), "")?;
        let index = phi.as_basic_value().into_int_value();
        let zero = llvm_type(self.context, Type::from(scalar).with_lanes(lanes)).const_zero();
        self.builder
            .build_store(self.element(start, index, scalar)?, zero)?
            .set_alignment(scalar.bytes() as u32)
            .expect("a store has an alignment");
        let next = self.builder.build_int_add(index, self.word(1), "")?;
        phi.add_incoming(&[(&self.word(0), before), (&next, each)]);
        let goes_on = self.builder.build_int_compare(IntPredicate::ULT, next, count, "")?;
        self.builder.build_conditional_branch(goes_on, each, after)?;
        self.builder.position_at_end(after);
        Ok(())
    }

    /// Runs the kernel on a copy of this point, so that it fails as it would have. That needs the size
    /// of each argument, which is not known for a descriptor or a struct behind a pointer.
    pub fn run_original_on_point(&mut self) -> Result<bool> {
        let Blueprint { target, .. } = self.blueprint;
        let signature = target.signature.as_ref().expect("a batch is of a kernel");
        let mut arguments: Vec<BasicValueEnum<'ctx>> =
            self.function.get_param_iter().take(target.kernel.parameters().len()).collect();
        for (number, extra) in target.extras.iter().enumerate() {
            let &Extra::Array(Array { argument: Some(at), count, scalar, .. }) = extra else { continue };
            let (argument, scalar) = (&signature.arguments[at], scalar.unwrap_or(target.precision));
            if argument.is_descriptor || argument.by_reference && target.extras.contains(&Extra::Shared(at)) {
                return Ok(false);
            }
            let copy =
                self.aligned_slot(count as u32 * scalar.bytes() as u32 + argument.bytes_by_value as u32)?;
            let pieces: Vec<(usize, u64)> = argument
                .parameters
                .clone()
                .zip(argument.piece_offsets.iter().copied())
                .filter(|_| !argument.by_reference)
                .collect();
            for &(index, offset) in &pieces {
                self.builder.build_store(self.advance(copy, offset)?, arguments[index])?;
            }
            let offsets = argument.fields().iter().flat_map(|field| {
                (field.offset.unwrap_or(0)..).step_by(scalar.bytes() as usize).take(field.count())
            });
            let offsets: Vec<u64> = if argument.each.is_some() {
                (0..count as u64).map(|index| index * scalar.bytes()).collect()
            } else {
                offsets.collect()
            };
            for (index, offset) in offsets.into_iter().enumerate() {
                let source =
                    self.element(self.extra(number).into_pointer_value(), self.word(index as u64), scalar)?;
                let value = self.builder.build_load(
                    llvm_type(self.context, Scalar::Int(8 * scalar.bytes() as u8).into()),
                    source,
                    "",
                )?;
                self.builder.build_store(self.advance(copy, offset)?, value)?;
            }
            if argument.by_reference {
                let ty = arguments[argument.parameters.start].get_type().into_pointer_type();
                arguments[argument.parameters.start] = self.builder.build_pointer_cast(copy, ty, "")?.into();
            }
            for (index, offset) in pieces {
                let ty: BasicTypeEnum<'ctx> = arguments[index].get_type();
                arguments[index] = self.builder.build_load(ty, self.advance(copy, offset)?, "")?;
            }
        }
        call_like(
            &self.builder,
            original(self.blueprint),
            &Vec::from_iter(arguments.into_iter().map(Into::into)),
        )?;
        Ok(true)
    }
}
