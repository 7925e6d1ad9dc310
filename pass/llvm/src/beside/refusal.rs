//! What cannot be matched with gfortran.
//!
//! Most of it is refused by a call that is planted in the IR. The import reports such a call only if the kernel reaches
//! it, and knows the line and the chain of calls then.

use inkwell::module::Module;
use inkwell::types::BasicMetadataTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum};
use llvm_sys::LLVMOpcode::*;

use super::flow::{FLANG_LAYOUT, Flow, NO_TYPE, PROGRAM, SHARED_TYPE, descriptor_member, descriptor_use};
use super::layout::{derived_types_in, type_name};
use super::symbols::is_flang_runtime;
use super::{Conventions, globals_in, instructions_using, runtime};
use crate::import::is_only_read;
use crate::ir::{Type, Value};
use crate::names::{base_name, candidates, demangle, source_name};
use crate::{Error, Result};

const REFUSES: &str = "crout_model_refuses";

#[derive(Clone)]
pub enum Refusal<'ctx> {
    UnknownLayout(Type<'ctx>),
    UnknownForm,
    Reallocation,
    OwnObject(Type<'ctx>),
    WholeObject,
    DynamicType,
    StrayDescriptor,
    DescriptorArgument(String),
    HiddenResult(String),
    CopiedValue(String),
    ResultInDoubt(String),
    Callback(String),
    Equivalence(String),
}

impl Refusal<'_> {
    /// The cause and the remedy.
    fn words(&self) -> (String, &'static str) {
        const IN_PARTS: &str = "pass the components that the kernel needs as plain arguments";
        let name = |&ty: &Type<'_>| {
            base_name(&demangle(&derived_types_in(ty).into_iter().find_map(type_name).unwrap_or_default()))
        };
        let (cause, remedy) = match self {
            Self::UnknownLayout(ty) => (
                format!(
                    "this part of the type `{}`: its place depends on whether an allocatable or pointer component is a `class` or a `type`",
                    name(ty)
                ),
                "move such components to the end of the type and keep it out of arrays, or pass what the kernel needs as plain arguments; \
                if another input has a type of the same shape, put the two modules in one file",
            ),
            Self::UnknownForm => (
                "this use of an allocatable or a pointer, whose type the input does not show".to_owned(),
                "give the driver the source of its module as another input",
            ),
            Self::Reallocation => (
                "allocating, freeing or associating one of the program's allocatables or pointers".to_owned(),
                "do that before calling the kernel; to assign without reallocating, write `a(:) = ...`",
            ),
            Self::OwnObject(ty) => (
                format!(
                    "a local variable, constant or copy of the type `{}`, which has allocatable or pointer components and is shared with the program",
                    name(ty)
                ),
                "use the program's object in place, or copy its components one by one to variables of other types",
            ),
            Self::WholeObject => (
                "copying, allocating or rearranging whole objects of a derived type that gfortran describes"
                    .to_owned(),
                "work on their components one by one",
            ),
            Self::DynamicType => (
                "a type-bound call or `select type` on a `class` object that the program has made".to_owned(),
                "declare it with `type`, or call the procedure by its own name",
            ),
            Self::StrayDescriptor => (
                "an allocatable or a pointer that is kept in COMMON or reached through a C pointer"
                    .to_owned(),
                IN_PARTS,
            ),
            Self::DescriptorArgument(callee) => (
                format!("calling {callee} with an assumed-shape, allocatable, pointer or `class` argument"),
                "give the driver its source as another input, or give its arguments explicit shapes",
            ),
            Self::HiddenResult(callee) => (
                format!(
                    "calling {callee}, which returns an array, a derived type, an allocatable or a pointer"
                ),
                "give the driver the source of that function and call it by name, or make it a subroutine with an explicit-shape argument for the result",
            ),
            Self::CopiedValue(callee) => (
                format!(
                    "calling {callee}, which has a `value` argument that is optional, a character or of a derived type"
                ),
                "give the driver its source as another input, or drop `value`",
            ),
            Self::ResultInDoubt(callee) => (
                format!(
                    "calling {callee}: bitcode does not show whether it returns an array or a derived type"
                ),
                "give the driver the source files in place of the bitcode",
            ),
            Self::Callback(name) => (
                format!("passing `{name}` to gfortran's code, which would call it differently"),
                "pass a subroutine whose arguments have explicit shapes and are not `value`",
            ),
            Self::Equivalence(name) => (
                format!("`{name}`, which is in an EQUIVALENCE whose symbol cannot be told"),
                "put the variables in a COMMON block",
            ),
        };
        (format!("with --beside gfortran, {cause}"), remedy)
    }
}

/// Calls a model that returns nothing, on the line of `place`.
pub fn call_before<'ctx>(
    module: &Module<'ctx>,
    place: Value<'ctx>,
    name: &str,
    arguments: &[BasicMetadataValueEnum<'ctx>],
) -> Result<()> {
    let (context, builder) = (module.get_context(), module.get_context().create_builder());
    let ty = |&argument| BasicValueEnum::try_from(argument).ok().map(|argument| argument.get_type().into());
    let types: Vec<BasicMetadataTypeEnum<'ctx>> = arguments.iter().filter_map(ty).collect();
    let declare = || module.add_function(name, context.void_type().fn_type(&types, false), None);
    let place = std::iter::successors(Some(place), |place| place.next())
        .find(|place| place.opcode() != Some(LLVMPHI));
    builder.position_before(&place.expect("a block has a terminator").to_instruction());
    builder.build_call(module.get_function(name).unwrap_or_else(declare), arguments, "")?;
    Ok(())
}

pub fn plant<'ctx>(module: &Module<'ctx>, place: Value<'ctx>, refusal: Refusal<'ctx>) -> Result<()> {
    let (cause, remedy) = refusal.words();
    let texts = [cause.as_str(), remedy].map(|text| super::either::add_text(module, text).into());
    call_before(module, place, REFUSES, &texts)
}

/// Why an instruction would go wrong, once all that has a translation has been translated.
pub fn for_instruction<'ctx>(flow: &Flow<'ctx>, instruction: Value<'ctx>) -> Option<Refusal<'ctx>> {
    let facts = |at| flow.of(instruction.operand(at));
    let is_stray = |at| {
        facts(at).is(PROGRAM) && !facts(at).is(FLANG_LAYOUT) && descriptor_use(instruction, at).is_some()
    };
    match instruction.opcode()? {
        // A type that is only passed on does no harm.
        LLVMLoad
            if flow.of(instruction).is(NO_TYPE) && descriptor_member(instruction.operand(0)).is_some() =>
        {
            let is_passed_on =
                |user: &Value<'ctx>| matches!(user.opcode(), Some(LLVMInsertValue | LLVMStore));
            (!instruction.users().iter().all(is_passed_on)).then_some(Refusal::DynamicType)
        }
        LLVMGetElementPtr | LLVMLoad if is_stray(0) => Some(Refusal::StrayDescriptor),
        LLVMCall => {
            let (callee, mut arguments) = (instruction.callee(), 0..instruction.argument_count());
            let name = callee.name();
            let is_foreign = match callee.to_function() {
                Some(_) => callee.is_declaration() && !name.starts_with("crout_"),
                None => flow.of(callee).is(PROGRAM),
            };
            if !is_foreign {
                None
            } else if name.starts_with("llvm.") || is_flang_runtime(&name) {
                let reads_only_shape =
                    ["IsAssociated", "Size", "bound"].iter().any(|part| name.contains(part));
                let is_typed = |at| {
                    facts(at).holds(NO_TYPE | SHARED_TYPE)
                        && name.starts_with("_Fortran")
                        && !reads_only_shape
                };
                let whole = if name.contains("ClassIs") || name.contains("Type") {
                    Refusal::DynamicType
                } else {
                    Refusal::WholeObject
                };
                (arguments.clone().any(is_stray).then_some(Refusal::StrayDescriptor))
                    .or(arguments.any(is_typed).then_some(whole))
            } else {
                let callee = if name.is_empty() {
                    "a procedure pointer".to_owned()
                } else {
                    format!("`{}`", demangle(&name))
                };
                arguments.any(|at| facts(at).is(FLANG_LAYOUT)).then_some(Refusal::DescriptorArgument(callee))
            }
        }
        _ => None,
    }
}

/// Why a call to gfortran's code would go wrong, whatever the layout of its arguments.
pub fn for_call<'ctx>(
    module: &Module<'ctx>,
    conventions: &Conventions,
    flow: &Flow<'ctx>,
    call: Value<'ctx>,
) -> Option<Refusal<'ctx>> {
    let callee = (call.opcode() == Some(LLVMCall)).then(|| call.callee())?;
    let (is_direct, symbol) = (callee.to_function().is_some(), callee.name());
    let (is_foreign, has_hidden_result, name) = if is_direct {
        let is_foreign =
            callee.is_declaration() && !symbol.starts_with("crout_") && !is_flang_runtime(&symbol);
        (is_foreign, conventions.differs(callee), format!("`{}`", source_name(module, callee)))
    } else {
        let name = "a procedure pointer or argument".to_owned();
        (flow.of(callee).is(PROGRAM), conventions.may_have_hidden_result(call), name)
    };
    let is_flangs_own = |function: &Value<'ctx>| {
        let own = conventions.of(&function.name()).filter(|_| function.to_function().is_some());
        own.is_some_and(|own| own.differs() || own.has_descriptor_argument) && !function.is_declaration()
    };
    if !is_foreign {
        None
    } else if is_direct && conventions.of(&symbol).is_some_and(|own| own.has_copied_value) {
        Some(Refusal::CopiedValue(name))
    } else if has_hidden_result {
        Some(Refusal::HiddenResult(name))
    } else if conventions.is_in_doubt(module, call) {
        Some(Refusal::ResultInDoubt(name))
    } else {
        let passed = call.operands().take(call.argument_count()).flat_map(globals_in).find(is_flangs_own)?;
        Some(Refusal::Callback(source_name(module, passed)))
    }
}

/// A rule's function that has no body is gfortran's. It returns what its callee does, unless the input declares it.
pub fn check_rule<'ctx>(
    module: &Module<'ctx>,
    conventions: &Conventions,
    callees: &[Value<'ctx>],
    name: &str,
) -> Result<()> {
    let function = candidates(module, name).first().map(|found| found.0);
    if function.is_some_and(|function| !function.is_declaration()) {
        return Ok(());
    }
    for &callee in callees {
        for call in instructions_using(callee).into_iter().filter(|call| call.opcode() == Some(LLVMCall)) {
            let source = conventions.of(&function.unwrap_or(callee).name());
            if source.is_some_and(|own| own.has_copied_value) {
                plant(module, call, Refusal::CopiedValue(format!("the rule `{name}`")))?;
            } else if source.is_some_and(|own| own.has_hidden_result) {
                plant(module, call, Refusal::HiddenResult(format!("the rule `{name}`")))?;
            } else if conventions.is_in_doubt(module, call) {
                plant(module, call, Refusal::ResultInDoubt(format!("the rule `{name}`")))?;
            }
        }
    }
    Ok(())
}

/// Refuses what the generated functions still need of flang.
pub fn verify<'ctx>(module: &Module<'ctx>) -> Result<()> {
    let needed = super::needed(module);
    let provided = runtime::Provided::new(module)?;
    for &global in &needed {
        let name = global.name();
        let mut users = instructions_using(global);
        users.reverse();
        users.sort_by_key(|user| (!user.has_line(), !needed.contains(&user.block().function())));
        let Some(&user) = users.first() else { continue };
        let error = if name == REFUSES {
            let text = |at| {
                globals_in(user.operand(at))
                    .first()
                    .and_then(|text| text.initializer()?.string())
                    .unwrap_or_default()
            };
            Error::unsupported(text(0).trim_end_matches('\0')).help(text(1).trim_end_matches('\0'))
        } else if is_flang_runtime(&name) && global.is_declaration() && !provided.has(global) {
            Error::unsupported(format_args!(
                "with --beside gfortran, this statement, which needs `{name}` from flang's runtime"
            ))
            .help("move it out of the kernel, or into an external subroutine that the kernel calls")
        } else if name.starts_with("_Q")
            && global.to_function().is_none()
            && global.is_private()
            && !global.is_constant_global()
            && !is_only_read(global)
        {
            Error::unsupported(format_args!("with --beside gfortran, the saved variable `{}`: gfortran's copy has no name to link to", demangle(&name)))
                .help("declare it in a module, or make it a `parameter`; a local variable with an initial value is saved")
        } else {
            continue;
        };
        return Err(error.within(user.frames(user.block().function())));
    }
    Ok(())
}
