//! Hardening and other rules of code generation that a program needs every one of its functions to follow.
//!
//! A function's attributes mix such rules with facts about its body, and nothing tells the two apart. A fact
//! copied to another body could miscompile it, so the rules are listed here, by family.

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::Module;
use inkwell::values::{CallSiteValue, FunctionValue};
use llvm_sys::prelude::LLVMValueRef;

use crate::ir::Value;
use crate::names::is_rust_symbol;
use crate::target::{Processor, architecture, is_gpu, triple_of};

/// `crout_copy_excerpt` passes the same ones on from the function around a block.
const FLAGS: [&str; 10] = [
    "ssp",
    "sspstrong",
    "sspreq",
    "safestack",
    "shadowcallstack",
    "sanitize_memtag",
    "noredzone",
    "speculative_load_hardening",
    "fn_ret_thunk_extern",
    "null_pointer_is_valid",
];

/// How the keys of string attributes start.
const SETTINGS: [&str; 25] = [
    // Branches and returns.
    "branch-target-enforcement",
    "branch-protection-",
    "sign-return-address",
    "guarded-control-stack",
    "ptrauth-",
    "aarch64-jump-table-hardening",
    "hw-shadow-stack",
    "no-jump-tables",
    "zero-call-used-regs",
    // The stack.
    "frame-pointer",
    "stack-protector-",
    "probe-stack",
    "stack-probe-size",
    "no-stack-arg-probe",
    "split-stack",
    "stackrealign",
    "disable-tail-calls",
    // Room for tracers and live patches.
    "patchable-function",
    "fentry-call",
    "mnop-mcount",
    "mrecord-mcount",
    "instrument-function-entry-inlined",
    "instrument-function-exit-inlined",
    // The system that the code runs on.
    "trap-func-name",
    "indirect-tls-seg-refs",
];

/// How the names start of target features that say nothing about the processor, and so outlast `--cpu`.
const FEATURES: [&str; 9] = [
    "+retpoline",
    "+lvi-",
    "+seses",
    "+harden-sls-",
    "+reserve-",
    "+call-saved-",
    "+strict-align",
    "+execute-only",
    "+tagged-globals",
];

/// Makes a function that Crout adds follow the rules that `source` was compiled under.
pub fn inherit<'ctx>(module: &Module<'ctx>, function: FunctionValue<'ctx>, source: FunctionValue<'ctx>) {
    let is_rule = |attribute: &Attribute| {
        if attribute.is_string() {
            let key = attribute.get_string_kind_id().to_string_lossy();
            SETTINGS.iter().any(|start| key.starts_with(start))
                && !is_unasked(module, source, &key, &attribute.get_string_value().to_string_lossy())
        } else {
            let kinds = FLAGS.map(Attribute::get_named_enum_kind_id);
            attribute.is_enum() && kinds.contains(&attribute.get_enum_kind_id())
        }
    };
    for attribute in source.attributes(AttributeLoc::Function).into_iter().filter(is_rule) {
        function.add_attribute(AttributeLoc::Function, attribute);
    }

    let [own, theirs] = [function, source].map(|function| Processor::of(module, function.into()).features);
    let own: Vec<&str> = own.split_terminator(',').collect();
    let is_missing =
        |feature: &&str| FEATURES.iter().any(|start| feature.starts_with(start)) && !own.contains(feature);
    let all: Vec<&str> = own.iter().copied().chain(theirs.split(',').filter(is_missing)).collect();
    if all.len() > own.len() {
        let features = module.get_context().create_string_attribute("target-features", &all.join(","));
        function.add_attribute(AttributeLoc::Function, features);
    }
}

/// Whether a frontend sets this when no flag asks for it. Generated code does not pay for such a setting.
fn is_unasked(module: &Module<'_>, source: FunctionValue<'_>, key: &str, value: &str) -> bool {
    let (triple, view) = (triple_of(module), Value::from(source));
    match key {
        // Apple's convention requires frame records.
        "frame-pointer" if !triple.contains("apple") => {
            // Flang does not mark unoptimised code, but only the optimiser gives its functions flags.
            let has_flags = source.attributes(AttributeLoc::Function).iter().any(|it| it.is_enum());
            let is_usual = architecture(&triple) == "aarch64" && value == "non-leaf-no-reserve";
            view.has_attribute(None, "optnone") || !has_flags || is_usual || is_gpu(&triple)
        }
        "stack-protector-buffer-size" => value == "8",
        "probe-stack" => {
            let producers = module.get_global_metadata("llvm.ident");
            is_rust_symbol(&view.name()) || producers.iter().any(|node| node.to_string().contains("rustc"))
        }
        _ => false,
    }
}

/// Gives a definition the type identifiers of its declaration, which checked indirect calls compare against.
pub fn adopt_type_identifiers<'ctx>(function: FunctionValue<'ctx>, declaration: FunctionValue<'ctx>) {
    // SAFETY: both are live functions of one context.
    unsafe { crout_copy_type_identifiers(function.into(), declaration.into()) }
}

/// Repeats the check that `model`, a call or a function, makes of the pointer that it calls through.
/// The result stands in for `call`, which must have no users and is not to be used again.
pub fn check_target_like<'ctx>(call: CallSiteValue<'ctx>, model: Value<'ctx>) -> CallSiteValue<'ctx> {
    // SAFETY: both are live, and the shim returns a live call.
    unsafe { CallSiteValue::new(crout_check_target_like(call.into(), model)) }
}

unsafe extern "C" {
    fn crout_copy_type_identifiers(function: Value<'_>, declaration: Value<'_>);
    fn crout_check_target_like(call: Value<'_>, model: Value<'_>) -> LLVMValueRef;
}
