//! The description of an element that the runtime reads. `runtime/src/element.rs` has the other side.

use inkwell::AddressSpace;
use inkwell::attributes::AttributeLoc;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicMetadataValueEnum, BasicValue, BasicValueEnum, FunctionValue};

use super::declare::{add_attribute, call_like};
pub use super::factors::emit as emit_product;
use super::{Sizes, Target};
use crate::Result;
use crate::ir::Value;

const VERSION: usize = 1;
/// The points that one call does. Value k of point p is at `[k * CHUNK + p]`.
pub const CHUNK: u64 = 16;

/// `void(x, data, params, y, seeds, result)`
pub(super) fn declare_routine<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    role: &str,
    may_unwind: bool,
) -> FunctionValue<'ctx> {
    let context = module.get_context();
    let ty = context.void_type().fn_type(&[context.ptr_type(AddressSpace::default()).into(); 6], false);
    let function = module.add_function(&format!("{}.{role}", target.symbol), ty, Some(Linkage::Internal));
    target.add_settings(module, function, may_unwind);
    let no_alias =
        context.create_enum_attribute(inkwell::attributes::Attribute::get_named_enum_kind_id("noalias"), 0);
    function.add_attribute(AttributeLoc::Param(5), no_alias);
    function
}

/// A routine that runs a batch on one chunk, so that LLVM folds its count and stride.
pub fn for_one_chunk<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    role: &str,
    batch: FunctionValue<'ctx>,
) -> Result<FunctionValue<'ctx>> {
    let function = declare_routine(module, target, role, !Value::from(batch).has_attribute(None, "nounwind"));
    let (context, builder) = (module.get_context(), module.get_context().create_builder());
    builder.position_at_end(context.append_basic_block(function, ""));
    let chunk = context.i64_type().const_int(CHUNK, false).into();
    let arguments: Vec<BasicMetadataValueEnum<'ctx>> =
        [chunk; 2].into_iter().chain(function.get_param_iter().map(Into::into)).collect();
    call_like(&builder, batch, &arguments)?;
    builder.build_return(None)?;
    add_attribute(module, batch, "alwaysinline", 0);
    Ok(function)
}

/// The function that returns the description. `routines` are in the order of its fields.
pub fn describe<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    (sizes, stored): (Sizes, usize),
    pattern: &[(usize, usize)],
    routines: &[FunctionValue<'ctx>],
) -> Result<FunctionValue<'ctx>> {
    let (context, int) = (module.get_context(), module.get_context().i32_type());
    let number = |value: usize| int.const_int(value as u64, false);
    let constant = |value: BasicValueEnum<'ctx>| {
        let global = module.add_global(value.get_type(), None, &format!("{}.part", target.symbol));
        global.set_initializer(&value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        global.as_basic_value_enum()
    };
    let name = target.symbol.strip_suffix("_element").unwrap_or(&target.symbol);
    let entries: Vec<_> = pattern.iter().flat_map(|&(row, column)| [row, column].map(number)).collect();
    let counts = [
        VERSION,
        CHUNK as usize,
        sizes.inputs,
        sizes.outputs,
        sizes.data,
        sizes.params,
        pattern.len(),
        stored,
    ];
    let fields: Vec<BasicValueEnum<'ctx>> = (counts.into_iter().map(|count| number(count).into()))
        .chain(
            [context.const_string(name.as_bytes(), true).into(), int.const_array(&entries).into()]
                .map(constant),
        )
        .chain(routines.iter().map(|routine| routine.as_global_value().as_basic_value_enum()))
        .collect();
    let description = constant(context.const_struct(&fields, false).into());

    let function = module.add_function("", target.entry_type(module), Some(Linkage::Internal));
    target.add_settings(module, function, false);
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(function, ""));
    builder.build_return(Some(&description))?;
    Ok(function)
}
