//! Generated code for a program that another Fortran compiler builds.
//!
//! Flang and gfortran differ in the names of module data, in their array descriptors and so in the layout of derived
//! types that hold one, and in their runtime libraries. For gfortran, the kernel's IR is rewritten before it is
//! imported, so that all later stages see code that fits the program.

mod conventions;
mod either;
mod entry;
mod flow;
mod layout;
mod refusal;
mod runtime;
mod strides;
mod symbols;
mod translate;
mod values;

use clap::ValueEnum;
use inkwell::attributes::AttributeLoc;
use inkwell::module::{FlagBehavior, Linkage, Module};
use inkwell::values::UnnamedAddress;
use llvm_sys::LLVMLinkage::LLVMCommonLinkage;

pub use conventions::Conventions;
pub use either::note_derived_types;
pub use entry::warning;
pub use refusal::verify;

use crate::emit::GENERATED;
use crate::ir::Value;
use crate::spec::Spec;
use crate::{Error, Options, Result, marks, names};

/// The compiler that builds the rest of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Beside {
    Flang,
    Gfortran,
}

/// The module flag that tells the models to give the values of gfortran's runtime.
const FLAG: &str = "crout.beside.gfortran";

pub fn is_beside_gfortran(module: &Module<'_>) -> bool {
    module.get_flag(FLAG).is_some()
}

/// Whether LLVM's optimiser has yet to run. It would erase the types that show which layout an address follows.
pub fn is_unoptimised(module: &Module<'_>) -> bool {
    // The optimiser marks each function whose address is not compared.
    let is_marked = |function: Value<'_>| function.to_global().get_unnamed_address() == UnnamedAddress::Local;
    !module
        .get_functions()
        .map(Value::from)
        .any(|function| is_marked(function) && names::is_fortran(module, function))
}

/// Makes the kernels use gfortran's names and layouts. What has no translation is refused when the import reaches it.
pub fn translate(
    module: &Module<'_>,
    specs: &[Spec],
    options: &Options,
    conventions: &Conventions,
) -> Result<()> {
    if crate::ir::Layout::of(module).pointer_bytes() != 8 {
        return Err(Error::unsupported("--beside gfortran for a target with 32-bit pointers")
            .help("build the program with flang"));
    }
    if !is_unoptimised(module) {
        return Err(Error::unsupported(
            "--beside gfortran for optimised bitcode, which no longer shows its derived types",
        )
        .help("give the driver the source files, or bitcode from `flang -O0`"));
    }
    let one = module.get_context().i32_type().const_int(1, false);
    module.add_basic_value_flag(FLAG, FlagBehavior::Warning, one);
    let rules = || options.rules.iter().filter_map(|rule| rule.rsplit_once('='));
    let named = |name| names::candidates(module, name).into_iter().map(|(function, _)| function);
    let marked = marks::calls_of(module, "crout_kernel_").into_iter().map(|call| call.block().function());
    let kernels: Vec<_> = specs.iter().flat_map(|spec| named(&spec.function)).chain(marked).collect();
    for (callee, functions) in rules() {
        let callees = Vec::from_iter(named(callee.split('(').next().unwrap_or(callee).trim()));
        for name in functions.split(',').map(str::trim) {
            refusal::check_rule(module, conventions, &callees, name)?;
        }
    }
    let functions = rules().flat_map(|(_, all)| all.split(',').map(str::trim)).flat_map(named);
    translate::run(module, conventions, &kernels, &Vec::from_iter(functions))
}

/// Makes an object that holds only generated code fit the program. Gives notices for standard error.
pub fn link(module: &Module<'_>, beside: Option<Beside>, conventions: &Conventions) -> Result<String> {
    match beside {
        Some(Beside::Flang) => Ok(String::new()),
        Some(Beside::Gfortran) => {
            symbols::rename_procedures(module);
            runtime::provide(module)?;
            either::bind_equivalences(module).map(|()| String::new())
        }
        None => either::serve_both(module, conventions),
    }
}

/// Gfortran aligns a COMMON block to as much as this, and the linker warns of a definition that has less.
pub fn align_common_blocks(module: &Module<'_>) {
    const ALIGNMENT: u32 = 64;
    let is_by_flang =
        module.get_global_metadata("llvm.ident").iter().any(|node| node.to_string().contains("flang"));
    for global in module.get_globals().filter(|global| is_by_flang && !global.is_declaration()) {
        if is_program_data(global.into()) && !Value::from(global).name().starts_with("_Q") {
            global.set_alignment(global.get_alignment().max(ALIGNMENT));
        }
    }
}

fn is_generated(function: Value<'_>) -> bool {
    function
        .to_function()
        .is_some_and(|own| own.get_string_attribute(AttributeLoc::Function, GENERATED).is_some())
}

/// The globals that generated functions lead to, other than on their way to stopping the program.
fn needed<'ctx>(module: &Module<'ctx>) -> Vec<Value<'ctx>> {
    // The program has its own copy of an external procedure.
    let is_copied = |global: Value<'ctx>| {
        global.name().starts_with("_Q") || global.to_global().get_linkage() != Linkage::External
    };
    let inside = |global: Value<'ctx>| match global.to_function() {
        Some(_) if is_generated(global) || is_copied(global) => {
            let returning = global
                .blocks()
                .into_iter()
                .filter(|block| block.terminator().opcode() != Some(llvm_sys::LLVMOpcode::LLVMUnreachable));
            returning.flat_map(|block| block.instructions()).flat_map(Value::operands).collect()
        }
        None if is_copied(global) && !is_program_data(global) => contents(global),
        _ => Vec::new(),
    };
    reachable(module.get_functions().map(Value::from).filter(|&function| is_generated(function)), inside)
}

/// Whether a global is the program's: a module variable, a COMMON block, or a variable with a C name.
fn is_program_data(global: Value<'_>) -> bool {
    global.kind() == llvm_sys::LLVMValueKind::LLVMGlobalVariableValueKind
        && !global.is_constant_global()
        && !global.is_private()
        && global.to_global().get_linkage() != Linkage::Appending
        && (global.linkage() == LLVMCommonLinkage
            || !global.name().starts_with("_Q")
            || symbols::ModuleName::of_variable(&global.name()).is_some())
}

/// The instructions that use a value, directly or inside constants other than the initialisers of globals.
fn instructions_using(value: Value<'_>) -> Vec<Value<'_>> {
    use llvm_sys::LLVMValueKind::*;
    let through = |user| match Value::kind(user) {
        LLVMInstructionValueKind => vec![user],
        LLVMGlobalVariableValueKind | LLVMFunctionValueKind | LLVMGlobalAliasValueKind => Vec::new(),
        _ => instructions_using(user),
    };
    value.users().into_iter().flat_map(through).collect()
}

fn instructions_of<'ctx>(function: Value<'ctx>) -> impl Iterator<Item = Value<'ctx>> {
    function.blocks().into_iter().flat_map(|block| block.instructions())
}

/// The globals that a constant names, without looking into them.
fn globals_in(value: Value<'_>) -> Vec<Value<'_>> {
    use llvm_sys::LLVMValueKind::*;
    match value.kind() {
        LLVMGlobalVariableValueKind | LLVMFunctionValueKind => vec![value],
        LLVMConstantExprValueKind
        | LLVMConstantStructValueKind
        | LLVMConstantArrayValueKind
        | LLVMGlobalAliasValueKind => value.operands().flat_map(globals_in).collect(),
        _ => Vec::new(),
    }
}

/// The globals that these lead to, in a fixed order. `inside` gives the values in each to look at.
fn reachable<'ctx>(
    roots: impl IntoIterator<Item = Value<'ctx>>,
    inside: impl Fn(Value<'ctx>) -> Vec<Value<'ctx>>,
) -> Vec<Value<'ctx>> {
    let mut seen = rustc_hash::FxHashSet::default();
    let mut found: Vec<_> = roots.into_iter().filter(|&root| seen.insert(root)).collect();
    let mut done = 0;
    while let Some(&global) = found.get(done) {
        found.extend(inside(global).into_iter().flat_map(globals_in).filter(|&next| seen.insert(next)));
        done += 1;
    }
    found
}

/// A function's operands, or a variable's initialiser.
fn contents(global: Value<'_>) -> Vec<Value<'_>> {
    match global.to_function() {
        Some(_) => instructions_of(global).flat_map(Value::operands).collect(),
        None => Vec::from_iter(global.initializer()),
    }
}
