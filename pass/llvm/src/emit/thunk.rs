//! Entry points with one signature for every kernel, through which `crout check` calls it.

use inkwell::AddressSpace;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValue, FunctionValue};

use super::call_like;
use crate::Result;
use crate::ir::{Layout, Value};
use crate::signature::Signature;

/// Adds `void name(void **buffers)`. There is a buffer for each argument, holding what a pointer
/// points to or what is passed by value; then one for the result, and one for the Jacobian.
/// The variables among `globals` are put back afterwards, so that every call starts alike.
pub fn add_thunk<'ctx>(
    module: &Module<'ctx>,
    name: &str,
    callee: FunctionValue<'ctx>,
    signature: &Signature,
    globals: &[Value<'ctx>],
    layout: &Layout,
) -> Result<()> {
    let (context, parameters) = (module.get_context(), Value::from(callee).parameters());
    let (builder, pointer) = (context.create_builder(), context.ptr_type(AddressSpace::default()));
    let thunk = module.add_function(name, context.void_type().fn_type(&[pointer.into()], false), None);
    builder.position_at_end(context.append_basic_block(thunk, ""));
    let word = |value: u64| context.i64_type().const_int(value, false);
    // SAFETY: one index into `i8` is well formed for any pointer.
    let advance =
        |base, bytes: u64| unsafe { builder.build_gep(context.i8_type(), base, &[word(bytes)], "") };
    let buffers = thunk.get_first_param().expect("the thunk has a parameter").into_pointer_value();
    let buffer = |at: usize| -> Result<_> {
        Ok(builder.build_load(pointer, advance(buffers, 8 * at as u64)?, "")?.into_pointer_value())
    };

    let count = signature.arguments.len();
    let mut arguments: Vec<BasicMetadataValueEnum<'ctx>> = vec![buffer(count + 1)?.into(); parameters.len()];
    for (at, argument) in signature.arguments.iter().enumerate() {
        for (piece, index) in argument.parameters.clone().enumerate() {
            let address = advance(
                buffer(at)?,
                argument.piece_offset(piece, parameters[argument.parameters.start].ty(), layout),
            )?;
            let ty =
                BasicTypeEnum::try_from(parameters[index].ty().to_inkwell()).expect("a parameter is a value");
            arguments[index] = if argument.by_reference {
                address.into()
            } else {
                builder.build_load(ty, address, "")?.into()
            };
        }
    }

    let mut saved = Vec::new();
    for global in
        globals.iter().filter(|global| global.to_function().is_none() && !global.is_constant_global())
    {
        let (address, size) = (global.to_global().as_pointer_value(), layout.size(global.value_type()));
        let copy = builder.build_array_malloc(context.i8_type(), word(size), "")?;
        builder.build_memcpy(copy, 1, address, 1, word(size))?;
        saved.push((address, copy, size));
    }
    if let Some(result) = call_like(&builder, callee, &arguments)? {
        builder.build_store(buffer(count)?, result.as_basic_value_enum())?;
    }
    for (address, copy, size) in saved {
        builder.build_memcpy(address, 1, copy, 1, word(size))?;
        builder.build_free(copy)?;
    }
    builder.build_return(None)?;
    Ok(())
}

/// Adds a function that only calls this one, so that a rule can be checked as a kernel.
pub fn add_caller<'ctx>(module: &Module<'ctx>, callee: FunctionValue<'ctx>) -> Result<FunctionValue<'ctx>> {
    let (context, caller) =
        (module.get_context(), module.add_function("crout_check_rule", callee.get_type(), None));
    super::convention(callee)
        .into_iter()
        .for_each(|(place, attribute)| caller.add_attribute(place, attribute));
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(caller, ""));
    let arguments: Vec<BasicMetadataValueEnum<'ctx>> = caller.get_param_iter().map(Into::into).collect();
    let result = call_like(&builder, callee, &arguments)?;
    builder.build_return(result.as_ref().map(|value| value as &dyn BasicValue<'ctx>))?;
    Ok(caller)
}
