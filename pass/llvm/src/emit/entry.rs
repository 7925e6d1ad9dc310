//! The calling convention of the function that users call, where that can differ from the kernel's.
//!
//! On x86-64 a frontend passes a small struct on the stack once the registers have run out. A batch has arrays
//! in place of the kernel's numbers, so there may be room again, and its callers then use the registers.

use crout_graph::expr::Scalar;
use inkwell::attributes::AttributeLoc;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicTypeEnum, FunctionType};
use inkwell::values::{BasicMetadataValueEnum, FunctionValue};

use super::batch::displace;
use super::declare::{Feed, Target, call_like, feeds};
use crate::function::Origin;
use crate::import::Foreign;
use crate::interface::prototype::{Part, Prototype, parts_of};
use crate::ir::{Layout, Shape, Type, Value};
use crate::names::demangle;
use crate::target::{Processor, architecture};
use crate::{Error, Result};

/// The parameters of the function that users call.
pub struct Entry<'a, 'ctx> {
    module: &'a Module<'ctx>,
    target: &'a Target<'ctx>,
    /// Each with the types of its registers, if it is a struct that the kernel takes on the stack and this does not.
    feeds: Vec<(Feed, Option<Vec<BasicTypeEnum<'ctx>>>)>,
}

/// The argument registers of the System V convention that are still free.
#[derive(Clone, Copy)]
struct Free {
    ints: u64,
    floats: u64,
}

impl Free {
    const ALL: Self = Self { ints: 6, floats: 8 };

    /// Takes the registers for all the parts, or none.
    fn take(&mut self, parts: &[Part]) -> bool {
        let ints: u64 =
            parts.iter().map(|part| if let Part::Int(bytes) = part { bytes.div_ceil(8) } else { 0 }).sum();
        let floats =
            parts.iter().filter(|part| matches!(part, Part::Float(_) | Part::Vector(_))).count() as u64;
        let fits = ints <= self.ints && floats <= self.floats;
        if fits {
            *self = Self { ints: self.ints - ints, floats: self.floats - floats };
        }
        fits
    }
}

impl<'a, 'ctx> Entry<'a, 'ctx> {
    pub fn new(module: &'a Module<'ctx>, target: &'a Target<'ctx>) -> Self {
        let mut entry =
            Self { module, target, feeds: feeds(target).into_iter().map(|feed| (feed, None)).collect() };
        let triple = &target.processor.triple;
        if target.is_batch() && architecture(triple) == "x86_64" && !triple.contains("windows") {
            entry.move_structs_to_registers();
        }
        entry
    }

    fn move_structs_to_registers(&mut self) {
        let (kernel, layout) = (self.target.kernel, Layout::of(self.module));
        let (mut in_kernel, mut in_batch) = (Free::ALL, Free::ALL);
        // For each parameter of the kernel, the registers that it would take, and whether it is a struct left without them.
        let wanted = |(index, parameter): (usize, Value<'ctx>)| match kernel.attribute_type(index, "byval") {
            Some(ty) => {
                let pieces = eightbytes(self.module, ty, &layout).unwrap_or_default();
                let part = |ty: &BasicTypeEnum<'ctx>| {
                    if ty.is_int_type() || ty.is_pointer_type() { Part::Int(8) } else { Part::Float(8) }
                };
                let parts: Vec<Part> = pieces.iter().map(part).collect();
                // One that had room is on the stack for a reason that its type does not show.
                if { in_kernel }.take(&parts) { (Vec::new(), None) } else { (parts, Some(pieces)) }
            }
            None => {
                let parts = parts_of(parameter.ty(), &layout);
                in_kernel.take(&parts);
                (parts, None)
            }
        };
        let wanted: Vec<_> = kernel.parameters().into_iter().enumerate().map(wanted).collect();
        for (feed, moved) in &mut self.feeds {
            match *feed {
                Feed::Extra(_) => _ = in_batch.take(&[Part::Int(8)]),
                Feed::Parameter(index) => {
                    let (parts, pieces) = &wanted[index];
                    *moved = in_batch.take(parts).then(|| pieces.clone()).flatten();
                }
            }
        }
    }

    /// Whether it differs from the function that emission builds, and needs an adapter.
    pub fn is_adapted(&self) -> bool {
        self.feeds.iter().any(|(_, moved)| moved.is_some())
    }

    pub fn function_type(&self) -> FunctionType<'ctx> {
        let plain = self.target.entry_type(self.module);
        if !self.is_adapted() {
            return plain;
        }
        let types =
            |((_, moved), ty): (&(Feed, Option<Vec<BasicTypeEnum<'ctx>>>), BasicMetadataTypeEnum<'ctx>)| {
                moved.as_ref().map_or(vec![ty], |pieces| pieces.iter().map(|&piece| piece.into()).collect())
            };
        let parameters: Vec<_> = self.feeds.iter().zip(plain.get_param_types()).flat_map(types).collect();
        self.module.get_context().void_type().fn_type(&parameters, false)
    }

    /// For each parameter, where it comes from and whether it is a piece of a moved struct.
    fn parameters(&self) -> impl Iterator<Item = (Feed, bool)> {
        self.feeds.iter().flat_map(|(feed, moved)| {
            std::iter::repeat_n((*feed, moved.is_some()), moved.as_ref().map_or(1, Vec::len))
        })
    }

    fn declare(&self) -> FunctionValue<'ctx> {
        let function = self.module.add_function("", self.function_type(), Some(Linkage::Internal));
        for (place, parameter) in (0..).map(AttributeLoc::Param).zip(self.parameters()) {
            if let (Feed::Parameter(index), false) = parameter {
                self.target.convention_of(index).into_iter().for_each(|it| function.add_attribute(place, it));
            }
        }
        self.target.add_return_convention(function);
        function
    }

    /// How it is called, and what each parameter stands for.
    pub fn describe(&self) -> (Prototype, Vec<Origin>) {
        let function = self.declare();
        let prototype = Prototype::of(function, &Layout::of(self.module));
        Value::from(function).erase_function();
        let arguments = self.target.signature.iter().flat_map(|signature| &signature.arguments);
        let origin = |(feed, _)| match feed {
            Feed::Extra(number) => Origin::Extra(number),
            Feed::Parameter(index) => Origin::Argument(
                (arguments.clone().position(|argument| argument.parameters.contains(&index)))
                    .expect("each parameter has an argument"),
            ),
        };
        (prototype, self.parameters().map(origin).collect())
    }

    /// A function that puts the moved structs back in memory, and calls the batch.
    pub fn adapt(&self, batch: FunctionValue<'ctx>) -> Result<FunctionValue<'ctx>> {
        let (context, function) = (self.module.get_context(), self.declare());
        self.target.add_settings(self.module, function, !Value::from(batch).has_attribute(None, "nounwind"));
        let builder = context.create_builder();
        builder.position_at_end(context.append_basic_block(function, "entry"));
        let (mut values, mut arguments) =
            (function.get_param_iter(), Vec::<BasicMetadataValueEnum<'ctx>>::new());
        for (_, moved) in &self.feeds {
            let Some(pieces) = moved else {
                arguments.extend(values.next().map(BasicMetadataValueEnum::from));
                continue;
            };
            let copy = builder.build_alloca(context.i64_type().vec_type(2), "")?;
            for (offset, piece) in [0, 8].into_iter().zip(values.by_ref().take(pieces.len())) {
                builder.build_store(
                    displace(&builder, copy, context.i64_type().const_int(offset, false))?,
                    piece,
                )?;
            }
            arguments.push(copy.into());
        }
        call_like(&builder, batch, &arguments)?;
        builder.build_return(None)?;
        Ok(function)
    }
}

/// The type that clang gives each eight bytes of a struct; `None` if it never goes in registers.
fn eightbytes<'ctx>(
    module: &Module<'ctx>,
    ty: Type<'ctx>,
    layout: &Layout,
) -> Option<Vec<BasicTypeEnum<'ctx>>> {
    let (context, size) = (module.get_context(), layout.size(ty));
    let leaves = (size <= 16).then(|| layout.leaves(ty))?;
    if leaves.iter().any(|&(offset, leaf)| layout.size(leaf) > 8 || offset % layout.size(leaf).max(1) != 0) {
        return None;
    }
    let piece = |start: u64| {
        let is_inside = |leaf: &&(u64, Type<'ctx>)| (start..start + 8).contains(&leaf.0);
        let own: Vec<Type<'ctx>> = leaves.iter().filter(is_inside).map(|leaf| leaf.1).collect();
        match own[..] {
            [] => None,
            [single] if !matches!(single.shape(), Shape::Other) => single.to_inkwell().try_into().ok(),
            _ if own.iter().all(|leaf| leaf.scalar() == Some(Scalar::F32)) => {
                Some(context.f32_type().vec_type(2).into())
            }
            _ => {
                let bits = std::num::NonZeroU32::new(8 * (size - start).min(8) as u32)?;
                Some(context.custom_width_int_type(bits).ok()?.into())
            }
        }
    };
    (0..size).step_by(8).map(piece).collect()
}

/// A vector travels in one register or in several, according to each function's own processor. So generated
/// code for another processor cannot stand in for a kernel, or call a function, that takes a wide one.
pub fn check_vector_widths<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    calls: &[Foreign<'ctx>],
) -> Result<()> {
    let layout = Layout::of(module);
    for model in [target.kernel].into_iter().chain(calls.iter().map(|call| call.model)) {
        let (owner, callee, types): (_, _, Vec<Type<'ctx>>) = match model.to_function() {
            Some(_) => {
                let types = model.parameters().into_iter().map(Value::ty);
                (model, model, types.chain([model.value_type().return_type()]).collect())
            }
            None => {
                let types = model.operands().take(model.argument_count()).map(Value::ty);
                (model.block().function(), model.callee(), types.chain([model.ty()]).collect())
            }
        };
        let parts = types.into_iter().flat_map(|ty| parts_of(ty, &layout));
        let widest =
            parts.filter_map(|part| if let Part::Vector(bytes) = part { Some(bytes) } else { None }).max();
        let Some(bits) = widest.map(|bytes| 8 * bytes) else { continue };
        let [theirs, ours] = [&Processor::of(module, owner), &target.processor]
            .map(|processor| u64::from(processor.machine().vector_bits).min(bits));
        if theirs != ours {
            return Err(Error::unsupported(format_args!(
                "`{}` takes or returns a {bits}-bit vector by value, which code for {} would pass in other registers",
                demangle(&callee.name()),
                target.processor.cpu
            ))
            .help("compile the source for the same processor, with `-march=...` after `--`; or drop --cpu"));
        }
    }
    Ok(())
}
