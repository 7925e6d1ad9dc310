//! Adds a Jacobian function to the module.

mod arithmetic;
mod blocks;
mod calls;
mod careful;
mod effects;
mod exits;
mod loops;
mod routine;
mod select;
mod thunk;

use crout_graph::expr::Type;
use crout_graph::lower::{Routine, Step};
use crout_graph::{Code, GuardAction, Machine, Program};
use inkwell::AddressSpace;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicType, FunctionType};
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, FunctionValue};

use crate::import::Foreign;
use crate::ir::Value;
use crate::names::{base_name, demangle, is_fortran};
use crate::target::Processor;
use crate::{Error, Result};
use routine::Emitter;
pub use thunk::{add_caller, add_thunk};

/// All that emission needs for one kernel.
pub struct Blueprint<'ctx> {
    pub name: String,
    pub original: Value<'ctx>,
    pub symbols: Vec<Value<'ctx>>,
    pub processor: Processor,
    pub machine: Machine,
    pub jacobian: Program,
    pub foreign: Vec<Foreign<'ctx>>,
    /// A block's function gets no pointer for the Jacobian, and leaves running the original to its caller.
    pub is_block: bool,
}

/// The functions that a routine may hand over to.
#[derive(Clone, Copy)]
pub struct Exits<'ctx> {
    careful: Option<FunctionValue<'ctx>>,
    /// For a block whose memory overlaps.
    general: Option<FunctionValue<'ctx>>,
}

/// The parameter attributes that are part of the calling convention.
const CONVENTION: [&str; 6] = ["byval", "sret", "zeroext", "signext", "inreg", "alignstack"];

/// Adds the function, as yet private. `general` is a block's function for memory that overlaps.
pub fn emit<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    general: Option<FunctionValue<'ctx>>,
) -> Result<FunctionValue<'ctx>> {
    let symbol = format!("{}_jacobian", blueprint.name);
    let function = add_function(module, blueprint, if blueprint.is_block { &symbol } else { "" }, &[]);
    function.set_linkage(Linkage::Internal);
    if blueprint.is_block {
        add_flag(module, function, "noinline");
    }
    align_stack(module, blueprint, function);
    let mut exits = Exits { careful: None, general };
    exits.careful = blueprint
        .jacobian
        .careful
        .as_ref()
        .map(|routine| careful::emit(module, blueprint, routine, &symbol, exits))
        .transpose()?;
    emit_code(
        module,
        blueprint,
        &blueprint.jacobian.code,
        module.get_context().append_basic_block(function, "entry"),
        exits,
    )?;
    match [function].into_iter().chain(exits.careful).all(|function| function.verify(false)) {
        true => Ok(function),
        false => Err(Error::internal(format_args!("the IR of `{symbol}` is invalid"))),
    }
}

/// Gives a kernel's function its name. Other generated code may call it, so this comes after all of that.
pub fn publish<'ctx>(module: &Module<'ctx>, blueprint: &Blueprint<'ctx>, function: FunctionValue<'ctx>) {
    let symbol = format!("{}_jacobian", blueprint.name);
    for declaration in declarations(module, blueprint.original, &symbol) {
        declaration.replace_all_uses_with(function);
        Value::from(declaration).erase_function();
    }
    function.as_global_value().set_name(&symbol);
    // An inline or template kernel is compiled once for each file that uses it.
    let is_shared = matches!(original(blueprint).get_linkage(), Linkage::LinkOnceODR | Linkage::WeakODR);
    function.set_linkage(if is_shared { Linkage::WeakODR } else { Linkage::External });
    Value::from(function).allow_preemption();
    // What a caller with no interface block links to.
    if is_fortran(module, blueprint.original)
        && let Ok(name) = std::ffi::CString::new(format!("{symbol}_"))
    {
        Value::from(function).add_alias(&name);
    }
}

fn emit_code<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    code: &Code,
    block: BasicBlock<'ctx>,
    exits: Exits<'ctx>,
) -> Result<()> {
    let (Code::Straight(routine) | Code::Branch { test: routine, .. }) = code;
    let mut emitter = Emitter::new(module, blueprint, routine, block, exits);
    emitter.run_steps(0..routine.steps.len(), None)?;
    let Code::Branch { cases, .. } = code else { return emitter.finish() };
    let (condition, blocks) = (
        emitter.int(routine.returned[0])?,
        [(); 2].map(|()| emitter.context.append_basic_block(emitter.function, "case")),
    );
    emitter.builder.build_conditional_branch(condition, blocks[0], blocks[1])?;
    cases.iter().zip(blocks).try_for_each(|(case, block)| emit_code(module, blueprint, case, block, exits))
}

/// LLVM does not align the stack for spills alone, and half of them would straddle a cache line.
fn align_stack<'ctx>(module: &Module<'ctx>, blueprint: &Blueprint<'ctx>, function: FunctionValue<'ctx>) {
    let machine = &blueprint.machine;
    let wide_values = |routine: &Routine| {
        routine
            .computed()
            .map(|id| routine.graph[id].ty)
            .filter(|ty| u64::from(ty.lanes) * ty.scalar.bytes() > 16)
            .count()
    };
    if blueprint
        .jacobian
        .code
        .routines()
        .into_iter()
        .any(|routine| wide_values(routine) > 2 * machine.registers as usize)
    {
        let alignment = module.get_context().create_enum_attribute(
            Attribute::get_named_enum_kind_id("alignstack"),
            (machine.vector_bits / 8).into(),
        );
        function.add_attribute(AttributeLoc::Function, alignment);
    }
}

/// The input's own definition of the function, if it has one of the right type.
pub fn existing<'ctx>(module: &Module<'ctx>, kernel: Value<'ctx>, name: &str) -> Option<FunctionValue<'ctx>> {
    let wanted = jacobian_type(module, kernel.to_function()?);
    module
        .get_function(&format!("{name}_jacobian"))
        .filter(|found| found.count_basic_blocks() > 0 && found.get_type() == wanted)
}

/// Refuses a name that is taken, or declared with other arguments.
pub fn check_name<'ctx>(module: &Module<'ctx>, kernel: Value<'ctx>, name: &str) -> Result<()> {
    let symbol = format!("{name}_jacobian");
    if module.get_global(&symbol).is_some()
        || module.get_function(&symbol).is_some_and(|existing| existing.count_basic_blocks() > 0)
    {
        return Err(Error::invalid(format_args!("the input already defines `{symbol}`"))
            .help("remove it, or end the spec with `as OTHER_NAME`"));
    }
    let wanted = jacobian_type(module, kernel.to_function().expect("a kernel is a function"));
    match declarations(module, kernel, &symbol).into_iter().find(|declared| declared.get_type() != wanted) {
        Some(declared) => Err(Error::invalid(format_args!(
            "`{symbol}` is declared as {}, but it will be {}",
            declared.get_type().print_to_string().to_string(),
            wanted.print_to_string().to_string()
        ))
        .help("declare it with the kernel's return type and arguments, then a pointer for the Jacobian")),
        None => Ok(()),
    }
}

/// The input's own declarations of the generated function, with C linkage or without.
fn declarations<'ctx>(module: &Module<'ctx>, kernel: Value<'ctx>, symbol: &str) -> Vec<FunctionValue<'ctx>> {
    let wanted = jacobian_type(module, kernel.to_function().expect("a kernel is a function"));
    let declares = |function: &FunctionValue<'ctx>| {
        let name = Value::from(*function).name();
        let is_alike = name.starts_with("_Z") && base_name(&demangle(&name)) == symbol
            || is_fortran(module, kernel) && name.strip_suffix('_') == Some(symbol);
        function.count_basic_blocks() == 0 && (name == symbol || is_alike && function.get_type() == wanted)
    };
    module.get_functions().filter(declares).collect()
}

fn original<'ctx>(blueprint: &Blueprint<'ctx>) -> FunctionValue<'ctx> {
    blueprint.original.to_function().expect("a kernel is a function")
}

pub fn jacobian_type<'ctx>(module: &Module<'ctx>, kernel: FunctionValue<'ctx>) -> FunctionType<'ctx> {
    extended_type(module, kernel, vec![module.get_context().ptr_type(AddressSpace::default()).into()])
}

fn extended_type<'ctx>(
    module: &Module<'ctx>,
    kernel: FunctionValue<'ctx>,
    further: Vec<BasicMetadataTypeEnum<'ctx>>,
) -> FunctionType<'ctx> {
    let parameters = [kernel.get_type().get_param_types(), further].concat();
    match kernel.get_type().get_return_type() {
        Some(returned) => returned.fn_type(&parameters, false),
        None => module.get_context().void_type().fn_type(&parameters, false),
    }
}

/// A function of the kernel's arguments, the Jacobian and these saved values, compiled for the chosen processor.
fn add_function<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    name: &str,
    saved: &[Type],
) -> FunctionValue<'ctx> {
    let (context, kernel) = (module.get_context(), original(blueprint));
    let jacobian = (!blueprint.is_block).then(|| context.ptr_type(AddressSpace::default()).into());
    let further =
        jacobian.into_iter().chain(saved.iter().map(|&ty| routine::llvm_type(context, ty).into())).collect();
    let function = module.add_function(name, extended_type(module, kernel, further), None);
    for (place, attribute) in convention(kernel) {
        function.add_attribute(place, attribute);
    }
    let Processor { cpu, features, tune, .. } = &blueprint.processor;
    let width = blueprint.machine.vector_bits.to_string();
    let tune = tune.clone().unwrap_or_default();
    let settings = [
        ("target-cpu", cpu),
        ("target-features", features),
        ("tune-cpu", &tune),
        ("min-legal-vector-width", &width),
        ("prefer-vector-width", &width),
    ];
    for (key, value) in settings.into_iter().filter(|(_, value)| !value.is_empty()) {
        function.add_attribute(AttributeLoc::Function, context.create_string_attribute(key, value));
    }
    let reruns = |step: &Step| matches!(step, Step::Guard(guard) if guard.action == GuardAction::RunOriginal);
    let may_throw = !blueprint.is_block
        && blueprint.jacobian.code.routines().iter().flat_map(|routine| &routine.steps).any(reruns);
    if !may_throw && !blueprint.foreign.iter().any(|call| call.may_unwind) {
        add_flag(module, function, "nounwind");
    }
    // Tables that can unwind from any instruction, for exceptions and profilers alike.
    function.add_attribute(
        AttributeLoc::Function,
        context.create_enum_attribute(Attribute::get_named_enum_kind_id("uwtable"), 2),
    );
    function
}

fn add_flag<'ctx>(module: &Module<'ctx>, function: FunctionValue<'ctx>, name: &str) {
    function.add_attribute(
        AttributeLoc::Function,
        module.get_context().create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0),
    );
}

/// A call that follows the callee's convention.
fn call_like<'ctx>(
    builder: &Builder<'ctx>,
    callee: FunctionValue<'ctx>,
    arguments: &[BasicMetadataValueEnum<'ctx>],
) -> Result<Option<BasicValueEnum<'ctx>>> {
    let call = builder.build_call(callee, arguments, "")?;
    call.set_call_convention(callee.get_call_conventions());
    convention(callee).into_iter().for_each(|(place, attribute)| call.add_attribute(place, attribute));
    Ok(call.try_as_basic_value().basic())
}

/// The attributes of a function that a call to it, or a function like it, must repeat.
pub fn convention(function: FunctionValue<'_>) -> Vec<(AttributeLoc, Attribute)> {
    let places = (0..function.count_params()).map(AttributeLoc::Param).chain([AttributeLoc::Return]);
    let at = |place: AttributeLoc| {
        let get =
            move |name: &str| function.get_enum_attribute(place, Attribute::get_named_enum_kind_id(name));
        let alignment = get("byval").and(get("align"));
        CONVENTION.into_iter().filter_map(get).chain(alignment).map(move |attribute| (place, attribute))
    };
    places.flat_map(at).collect()
}
