//! `CROUT_KERNEL` and `CROUT_RULE` marks, which `crout.h` leaves as annotations.

use inkwell::module::{Linkage, Module};
use inkwell::values::{ArrayValue, AsValueRef};

use llvm_sys::{LLVMOpcode, LLVMValueKind};
use rustc_hash::FxHashSet;

use crate::error::{Frame, Location};
use crate::ir::Value;
use crate::names::demangle;
use crate::spec::Spec;
use crate::{Error, Result};

const KERNEL: &str = "crout.kernel:";
const RULE: &str = "crout.rule:";
const HESSIAN: &str = "crout.hessian:";

/// What a mark refers to, so that the linker's complaint says what to do.
const UNHANDLED: &str =
    "CROUT_KERNEL_needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver";

pub struct Mark<'ctx> {
    pub function: Value<'ctx>,
    pub spec: Spec,
    pub place: Frame,
}

pub struct RuleMark<'ctx> {
    pub callee: Value<'ctx>,
    pub jacobian: Value<'ctx>,
    pub hessian: Option<Value<'ctx>>,
    pub spec: Option<Spec>,
    pub place: Frame,
}

/// Each annotation is a constant of (function, text, file, line, arguments).
fn annotations<'ctx>(module: &Module<'ctx>) -> Vec<Value<'ctx>> {
    let table =
        module.get_global("llvm.global.annotations").and_then(|table| Value::from(table).initializer());
    table.into_iter().flat_map(Value::operands).filter(|entry| entry.operand_count() >= 4).collect()
}

fn string_at(global: Value<'_>) -> Option<String> {
    let is_variable = global.kind() == LLVMValueKind::LLVMGlobalVariableValueKind;
    Some(is_variable.then(|| global.initializer())??.string()?.trim_end_matches('\0').to_owned())
}

/// Flang passes a literal as a copy, paired with its length. An optimiser makes a short copy one load and store.
fn literal_at(pointer: Value<'_>) -> Option<String> {
    match pointer.opcode() {
        Some(LLVMOpcode::LLVMExtractValue) => literal_at(pointer.operand(0)),
        Some(LLVMOpcode::LLVMInsertValue) => {
            literal_at(pointer.operand(usize::from(pointer.indices() == [0])))
        }
        Some(LLVMOpcode::LLVMAlloca) => {
            let is_copy =
                |user: Value<'_>| crate::block::is_call(user) && user.callee().name().starts_with("llvm.mem");
            let is_store = |user: Value<'_>| user.opcode() == Some(LLVMOpcode::LLVMStore);
            let writes: Vec<_> =
                pointer.users().into_iter().filter(|&user| is_copy(user) || is_store(user)).collect();
            let [write] = writes[..] else { return None };
            if is_copy(write) {
                return string_at(write.operand(1));
            }
            let stored = write.operand(0);
            (stored.opcode() == Some(LLVMOpcode::LLVMLoad)).then(|| string_at(stored.operand(0)))?
        }
        _ => string_at(pointer),
    }
}

fn spec_text(annotation: Value<'_>, prefix: &str) -> Option<String> {
    string_at(annotation.operand(1))?.strip_prefix(prefix).map(str::to_owned)
}

/// The annotations of one kind, each with its spec and its place.
fn marked<'ctx>(
    module: &Module<'ctx>,
    prefix: &str,
    name: &str,
) -> Result<Vec<(Value<'ctx>, String, Frame)>> {
    let mut marks = Vec::new();
    for annotation in annotations(module) {
        let Some(text) = spec_text(annotation, prefix) else { continue };
        let (function, line) = (annotation.operand(0), annotation.operand(3).small_int_constant() as u32);
        let location = string_at(annotation.operand(2)).map(|file| Location { file, line, column: 0 });
        let place = Frame { function: demangle(&function.name()), location };
        if function.to_function().is_none() {
            return Err(
                Error::invalid(format_args!("{name} marks something that is not a function")).within([place])
            );
        }
        marks.push((annotation, text, place));
    }
    Ok(marks)
}

pub fn find<'ctx>(module: &Module<'ctx>) -> Result<Vec<Mark<'ctx>>> {
    let mark = |(annotation, text, place): (Value<'ctx>, String, Frame)| {
        let spec = Spec::parse(&text).map_err(|error| error.within([place.clone()]))?;
        Ok(Mark { function: annotation.operand(0), spec, place })
    };
    let mut marks: Vec<Mark<'ctx>> =
        marked(module, KERNEL, "CROUT_KERNEL")?.into_iter().map(mark).collect::<Result<_>>()?;
    let is_mark = |name: &String| {
        name.contains("crout_kernel")
            && demangle(name).trim_end_matches('_').rsplit("::").next() == Some("crout_kernel")
    };
    let names: Vec<String> =
        module.get_functions().map(|function| Value::from(function).name()).filter(is_mark).collect();
    for call in names.iter().flat_map(|name| calls_of(module, name)) {
        marks.extend(take_from_body(call)?);
    }
    Ok(marks)
}

/// In the order of the module.
pub fn calls_of<'ctx>(module: &Module<'ctx>, name: &str) -> Vec<Value<'ctx>> {
    let Some(callee) = module.get_function(name).map(Value::from).filter(|callee| callee.is_declaration())
    else {
        return Vec::new();
    };
    let users: FxHashSet<Value<'ctx>> = callee.users().into_iter().collect();
    let instructions = module
        .get_functions()
        .flat_map(|function| Value::from(function).blocks())
        .flat_map(|block| block.instructions());
    instructions
        .filter(|user| users.contains(user) && crate::block::is_call(*user) && user.callee() == callee)
        .collect()
}

/// Fortran and Rust have no annotations, so a call with the spec marks the function that makes it.
fn take_from_body(call: Value<'_>) -> Result<Option<Mark<'_>>> {
    let function = call.block().function();
    let frames = call.frames(function);
    let text = (call.argument_count() > 0).then(|| literal_at(call.operand(0))).flatten();
    let spec = text
        .ok_or_else(|| Error::invalid("the spec of crout_kernel must be a literal"))
        .and_then(|text| Spec::parse(&text));
    let spec = spec.map_err(|error| error.within(frames.clone()))?;
    call.isolate().erase();
    // An inlined copy marks nothing.
    Ok((frames.len() == 1).then(|| Mark { function, spec, place: frames[0].clone() }))
}

pub fn find_rules<'ctx>(module: &Module<'ctx>) -> Result<Vec<RuleMark<'ctx>>> {
    let hessians = marked(module, HESSIAN, "CROUT_RULE")?;
    let mark = |(annotation, text, place): (Value<'ctx>, String, Frame)| {
        let here = |error: Error| error.within([place.clone()]);
        let spec = (!text.trim().is_empty()).then(|| Spec::parse(&text)).transpose().map_err(here)?;
        let jacobian = annotation.operands().nth(4).and_then(function_in);
        let jacobian = jacobian.ok_or_else(|| {
            here(Error::invalid("CROUT_RULE's second argument must name a function that is not virtual"))
        })?;
        let callee = annotation.operand(0);
        let hessian = hessians
            .iter()
            .find(|other| other.0.operand(0) == callee)
            .and_then(|other| function_in(other.0.operands().nth(4)?));
        Ok(RuleMark { callee, jacobian, hessian, spec, place })
    };
    marked(module, RULE, "CROUT_RULE")?.into_iter().map(mark).collect()
}

/// The function that a constant points to, be it as a method.
fn function_in(constant: Value<'_>) -> Option<Value<'_>> {
    match constant.kind() {
        LLVMValueKind::LLVMFunctionValueKind => Some(constant),
        LLVMValueKind::LLVMGlobalVariableValueKind => {
            constant.is_private().then(|| function_in(constant.initializer()?))?
        }
        _ => function_in(constant.operands().next()?),
    }
}

/// Takes the marks out, so that the pass may run again and the program links.
pub fn remove(module: &Module<'_>) {
    let all = annotations(module);
    let kept: Vec<Value<'_>> = all
        .iter()
        .copied()
        .filter(|&annotation| {
            [KERNEL, RULE, HESSIAN].iter().all(|prefix| spec_text(annotation, prefix).is_none())
        })
        .collect();
    if let Some(table) = module.get_global("llvm.global.annotations").filter(|_| kept.len() < all.len()) {
        let entry_type = all[0].ty().to_inkwell().into_struct_type();
        // SAFETY: nothing refers to the table, and its entries are constants that outlive it.
        let entries = unsafe {
            table.delete();
            ArrayValue::new_raw_const_array(
                inkwell::types::AsTypeRef::as_type_ref(&entry_type),
                &kept.iter().map(|entry| entry.as_value_ref()).collect::<Vec<_>>(),
            )
        };
        if !kept.is_empty() {
            let table = module.add_global(entries.get_type(), None, "llvm.global.annotations");
            table.set_initializer(&entries);
            table.set_linkage(Linkage::Appending);
            table.set_section(Some("llvm.metadata"));
        }
    }
    if let Some(function) = module.get_function(UNHANDLED) {
        define_handled(module, Linkage::Internal);
        // Every C file that includes crout.h keeps this, and its name would now mislead.
        function.as_global_value().set_name("crout.handled");
    }
}

/// Defines the symbol that marks refer to. With weak linkage it also serves other object files.
pub fn define_handled(module: &Module<'_>, linkage: Linkage) {
    define_nothing(module, UNHANDLED, linkage);
}

pub fn define_nothing(module: &Module<'_>, name: &str, linkage: Linkage) {
    let context = module.get_context();
    let function = module
        .get_function(name)
        .unwrap_or_else(|| module.add_function(name, context.void_type().fn_type(&[], false), None));
    function.set_linkage(linkage);
    if function.count_basic_blocks() == 0 {
        if let Some(source) = module.get_functions().find(|other| other.count_basic_blocks() > 0) {
            crate::emit::inherit(module, function, source);
        }
        let builder = context.create_builder();
        builder.position_at_end(context.append_basic_block(function, ""));
        builder.build_return(None).expect("the builder is positioned");
    }
}
