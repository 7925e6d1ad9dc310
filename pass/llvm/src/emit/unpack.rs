//! Gives any kernel the one signature of an element: `void(x, data, params, y, seeds)`, in doubles.

use crout_graph::expr::Scalar;
use inkwell::AddressSpace;
use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, FunctionValue, PointerValue};

use super::batch::displace;
use super::constants::llvm_type;
use super::declare::call_like;
use crate::import::contiguous_descriptor;
use crate::signature::{Argument, Signature};
use crate::spec::{Intent, Word};
use crate::{Error, Result};

#[derive(Clone, Copy, Default)]
pub struct Sizes {
    pub inputs: usize,
    pub outputs: usize,
    /// The values of the `each` arguments.
    pub data: usize,
    pub params: usize,
}

/// The kernel has this many outputs, of this type.
pub fn add_unpacker<'ctx>(
    module: &Module<'ctx>,
    kernel: FunctionValue<'ctx>,
    signature: &Signature,
    (outputs, precision): (usize, Scalar),
) -> Result<(FunctionValue<'ctx>, Sizes)> {
    if let Some(odd) = signature.arguments.iter().find(|argument| {
        argument.fields().iter().any(|field| field.offset.is_some())
            || argument.position == 0 && argument.word == Word::Param
    }) {
        return Err(Error::unsupported(format_args!(
            "an element cannot take the fields of a struct, as in {}",
            odd.describe()
        ))
        .help("wrap the kernel in a function of plain arrays"));
    }
    let context = module.get_context();
    let ty = context.void_type().fn_type(&[context.ptr_type(AddressSpace::default()).into(); 5], false);
    let function = module.add_function("crout.element", ty, Some(Linkage::Internal));
    super::inherit(module, function, kernel);
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(function, ""));
    let mut unpacker = Unpacker { builder, function, precision, sizes: Sizes::default() };

    let mut arguments: Vec<BasicValueEnum<'ctx>> = kernel.get_param_iter().collect();
    let mut results = Vec::new();
    for argument in &signature.arguments {
        let passed = &mut arguments[argument.parameters.clone()];
        let place = unpacker.place_of(argument, passed[0].get_type())?;
        results.push((place, argument.word.count(Intent::is_output)));
        for (value, &offset) in passed.iter_mut().zip(&argument.piece_offsets) {
            *value = match argument.by_reference {
                true if argument.is_descriptor => unpacker.descriptor(argument, place)?.into(),
                true => place.into(),
                false => unpacker.builder.build_load(value.get_type(), unpacker.at(place, offset)?, "")?,
            };
        }
    }
    let arguments: Vec<BasicMetadataValueEnum<'ctx>> = arguments.into_iter().map(Into::into).collect();
    if let Some(returned) = call_like(&unpacker.builder, kernel, &arguments)? {
        let place = unpacker.builder.build_alloca(returned.get_type(), "")?;
        unpacker.builder.build_store(place, returned)?;
        results.push((place, outputs - signature.count(Intent::is_output)));
    }
    results.into_iter().try_for_each(|(place, count)| unpacker.write_outputs(place, count))?;
    unpacker.builder.build_return(None)?;
    Ok((function, unpacker.sizes))
}

struct Unpacker<'ctx> {
    builder: Builder<'ctx>,
    function: FunctionValue<'ctx>,
    precision: Scalar,
    /// What has been taken of each array so far.
    sizes: Sizes,
}

impl<'ctx> Unpacker<'ctx> {
    /// Memory that holds the argument, or what it points to. `ty` is that of its first parameter.
    fn place_of(&mut self, argument: &Argument, ty: BasicTypeEnum<'ctx>) -> Result<PointerValue<'ctx>> {
        let (count, size) =
            (argument.each.unwrap_or_else(|| argument.word.count(|_| true)), self.precision.bytes());
        if argument.word == Word::Param && argument.each.is_none() {
            self.sizes.params += 1;
            let pointer = self.array(2).get_type();
            let address = self.at(self.array(2), 8 * (self.sizes.params as u64 - 1))?;
            return Ok(self.builder.build_load(pointer, address, "")?.into_pointer_value());
        }
        let place = self.zeroed((count as u64 * size).max(argument.bytes_by_value).max(16))?;
        if let Word::Fixed(value) = argument.word {
            self.builder.build_store(place, self.word(value as u64))?;
        }
        let (array, taken, count) = match argument.each {
            Some(count) => (1, &mut self.sizes.data, count),
            None => (0, &mut self.sizes.inputs, argument.word.count(Intent::is_input)),
        };
        let first = std::mem::replace(taken, *taken + count);
        let ty =
            if argument.each.is_some() && !argument.by_reference { ty } else { self.type_of(self.precision) };
        for index in 0..count as u64 {
            let source = self.at(self.array(array), 8 * (first as u64 + index))?;
            let value = self.builder.build_load(self.type_of(Scalar::F64), source, "")?.into_float_value();
            let value: BasicValueEnum<'ctx> = match ty {
                BasicTypeEnum::FloatType(ty) => self.builder.build_float_cast(value, ty, "")?.into(),
                BasicTypeEnum::IntType(ty) => {
                    let whole = self.builder.build_float_to_signed_int(value, self.word(0).get_type(), "")?;
                    self.builder.build_int_cast(whole, ty, "")?.into()
                }
                _ => {
                    return Err(Error::unsupported(format_args!(
                        "an element's data are numbers, and {} is not one",
                        argument.describe()
                    )));
                }
            };
            self.builder.build_store(self.at(place, index * size)?, value)?;
        }
        Ok(place)
    }

    fn descriptor(&self, argument: &Argument, elements: PointerValue<'ctx>) -> Result<PointerValue<'ctx>> {
        let extents =
            argument.fields().first().map_or(Vec::from_iter(argument.each), |field| field.extents.clone());
        let words = contiguous_descriptor(0, self.precision, &extents);
        let descriptor = self.zeroed(8 * words.len() as u64)?;
        for (offset, word) in (0..).step_by(8).zip(words) {
            self.builder.build_store(self.at(descriptor, offset)?, self.word(word))?;
        }
        self.builder.build_store(descriptor, elements)?;
        Ok(descriptor)
    }

    fn write_outputs(&mut self, place: PointerValue<'ctx>, count: usize) -> Result<()> {
        for index in 0..count as u64 {
            let source = self.at(place, index * self.precision.bytes())?;
            let value = self.builder.build_load(self.type_of(self.precision), source, "")?.into_float_value();
            let value =
                self.builder.build_float_cast(value, self.type_of(Scalar::F64).into_float_type(), "")?;
            self.builder.build_store(self.at(self.array(3), 8 * self.sizes.outputs as u64)?, value)?;
            self.sizes.outputs += 1;
        }
        Ok(())
    }

    fn zeroed(&self, bytes: u64) -> Result<PointerValue<'ctx>> {
        let ty = self.word(0).get_type().array_type(bytes.div_ceil(8) as u32);
        let place = self.builder.build_alloca(ty, "")?;
        place.as_instruction().map(|alloca| alloca.set_alignment(64));
        let zero = self.function.get_type().get_context().i8_type().const_zero();
        self.builder.build_memset(place, 8, zero, self.word(bytes))?;
        Ok(place)
    }

    fn array(&self, position: u32) -> PointerValue<'ctx> {
        self.function.get_nth_param(position).expect("an element has five parameters").into_pointer_value()
    }

    fn at(&self, start: PointerValue<'ctx>, bytes: u64) -> Result<PointerValue<'ctx>> {
        displace(&self.builder, start, self.word(bytes))
    }

    fn word(&self, value: u64) -> inkwell::values::IntValue<'ctx> {
        self.function.get_type().get_context().i64_type().const_int(value, false)
    }

    fn type_of(&self, scalar: Scalar) -> BasicTypeEnum<'ctx> {
        llvm_type(self.function.get_type().get_context(), scalar.into())
    }
}
