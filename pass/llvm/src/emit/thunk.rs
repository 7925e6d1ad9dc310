//! Entry points with one signature for every kernel, through which `crout check` calls it.

use inkwell::AddressSpace;
use inkwell::module::Module;

use inkwell::values::{BasicMetadataValueEnum, BasicValue, FunctionValue};

use super::batch::displace;
use super::declare::{Feed, Target, call_like, feeds};
use crate::ir::{Layout, Value};
use crate::{Error, Result};

/// Adds `void name(void **buffers)`. There is a buffer for each argument, holding what a pointer
/// points to or what is passed by value; then one for the result, and one for each extra.
/// These variables are put back afterwards, so that every call starts alike.
pub fn add_thunk<'ctx>(
    module: &Module<'ctx>,
    name: &str,
    callee: Option<FunctionValue<'ctx>>,
    target: &Target<'ctx>,
    variables: &[Value<'ctx>],
    layout: &Layout,
) -> Result<()> {
    let (callee, signature) =
        callee.zip(target.signature.as_ref()).ok_or_else(|| Error::internal("there is nothing to call"))?;
    let context = module.get_context();
    let (builder, pointer) = (context.create_builder(), context.ptr_type(AddressSpace::default()));
    let thunk = module.add_function(name, context.void_type().fn_type(&[pointer.into()], false), None);
    builder.position_at_end(context.append_basic_block(thunk, ""));
    let word = |value: u64| context.i64_type().const_int(value, false);
    let buffers = thunk.get_first_param().expect("the thunk has a parameter").into_pointer_value();
    let buffer = |at: usize| -> Result<_> {
        Ok(builder
            .build_load(pointer, displace(&builder, buffers, word(8 * at as u64))?, "")?
            .into_pointer_value())
    };

    let count = signature.arguments.len();
    let mut arguments: Vec<BasicMetadataValueEnum<'ctx>> = Vec::new();
    for (feed, parameter) in feeds(target).into_iter().zip(callee.get_param_iter()) {
        let (address, by_reference) = match feed {
            Feed::Extra(number) => (buffer(count + 1 + number)?, parameter.is_pointer_value()),
            Feed::Parameter(index) => {
                let at = signature
                    .arguments
                    .iter()
                    .position(|argument| argument.parameters.contains(&index))
                    .expect("each parameter has an argument");
                let argument = &signature.arguments[at];
                (
                    displace(
                        &builder,
                        buffer(at)?,
                        word(argument.piece_offsets[index - argument.parameters.start]),
                    )?,
                    argument.by_reference,
                )
            }
        };
        arguments.push(if by_reference {
            address.into()
        } else {
            builder.build_load(parameter.get_type(), address, "")?.into()
        });
    }

    let mut saved = Vec::new();
    for global in variables.iter().filter(|global| !global.is_constant_global()) {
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
