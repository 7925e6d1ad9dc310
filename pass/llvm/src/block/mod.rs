//! Marked blocks: `crout_begin` to `crout_end`, and plain basic blocks.
//!
//! A block is copied into a function of its own, which is imported like a kernel. The original
//! stays in place, to run where the block aborts or throws.

mod outline;
pub mod plain;
mod region;

use crout_graph::expr::Scalar;
use inkwell::module::Module;
use llvm_sys::LLVMOpcode::{LLVMCall, LLVMInvoke};
use rustc_hash::FxHashSet;

use crate::ir::Value;
use crate::names::demangle;
use crate::{Error, Result};
pub use outline::Outline;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Begin,
    Input,
    Output,
    /// With the Jacobian's type, where the language can tell.
    End(Option<Scalar>),
}

impl Mark {
    pub fn of(function: Value<'_>) -> Option<Self> {
        let symbol =
            function.to_function().map(|_| function.name()).filter(|symbol| symbol.contains("crout_"))?;
        let name = demangle(&symbol);
        // crout.h appends what the linker should say of a mark that is left, and Fortran an underscore.
        let word =
            name.rsplit("::").next()?.split("__").next()?.trim_start_matches('\u{1}').trim_matches('_');
        Some(match word.strip_prefix("crout_")? {
            "begin" => Self::Begin,
            "input" => Self::Input,
            "output" => Self::Output,
            "end" => Self::End(None),
            "end_float" => Self::End(Some(Scalar::F32)),
            "end_double" => Self::End(Some(Scalar::F64)),
            _ => return None,
        })
    }

    fn called_by(instruction: Value<'_>) -> Option<Self> {
        is_call(instruction).then(|| Self::of(instruction.callee()))?
    }

    fn is_edge(self) -> bool {
        matches!(self, Self::Begin | Self::End(_))
    }
}

pub fn is_call(instruction: Value<'_>) -> bool {
    matches!(instruction.opcode(), Some(LLVMCall | LLVMInvoke))
}

fn instructions(function: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    function.blocks().into_iter().flat_map(|block| block.instructions())
}

/// The calls to marks in a function.
fn marks_in(function: Value<'_>) -> Vec<(Value<'_>, Mark)> {
    instructions(function).filter_map(|call| Some((call, Mark::called_by(call)?))).collect()
}

/// The functions that call marks, in the module's order.
fn hosts<'ctx>(module: &Module<'ctx>) -> Vec<Value<'ctx>> {
    let functions = || module.get_functions().map(Value::from);
    let calls = functions().filter(|&function| Mark::of(function).is_some()).flat_map(Value::users);
    let hosts: FxHashSet<Value<'ctx>> =
        calls.filter(|&call| is_call(call)).map(|call| call.block().function()).collect();
    functions().filter(|function| hosts.contains(function)).collect()
}

fn at(instruction: Value<'_>, error: Error) -> Error {
    error.within(instruction.frames(instruction.block().function()))
}

/// Copies each marked block of the module into a function.
pub fn outline_all<'ctx>(module: &Module<'ctx>) -> Result<Vec<Outline<'ctx>>> {
    inline_wrappers(module);
    let mut outlines = Vec::new();
    let has_edge = |&host: &Value<'ctx>| marks_in(host).iter().any(|(_, mark)| mark.is_edge());
    let (with_blocks, helpers): (Vec<_>, Vec<_>) = hosts(module).into_iter().partition(has_edge);
    for host in with_blocks {
        host.run_passes(c"unreachableblockelim,sroa<preserve-cfg>");
        outlines.extend(outline::outline(host, region::find(host)?)?);
    }
    // A function that a block calls may mark inputs and outputs for it.
    let (mut called, mut work) =
        (FxHashSet::default(), Vec::from_iter(outlines.iter().map(|outline| outline.function)));
    while let Some(function) = work.pop().filter(|_| !helpers.is_empty()) {
        let callees = instructions(function).filter(|&call| is_call(call)).map(Value::callee);
        work.extend(callees.filter(|&callee| callee.to_function().is_some() && called.insert(callee)));
    }
    let is_gone = |helper: Value<'ctx>| helper.users().is_empty() && was_inlined(helper);
    match helpers.into_iter().find(|&helper| !called.contains(&helper) && !is_gone(helper)) {
        Some(stray) => Err(region::outside_any_block(marks_in(stray)[0].0)),
        None => Ok(outlines),
    }
}

/// A block lies in one function, but its ends may come in small wrappers.
fn inline_wrappers(module: &Module<'_>) {
    const DEEPEST: usize = 4;
    for _ in 0..DEEPEST {
        for wrapper in hosts(module).into_iter().filter(|&host| is_wrapper(host)) {
            wrapper
                .users()
                .into_iter()
                .filter(|&call| is_call(call) && call.callee() == wrapper)
                .for_each(|call| _ = call.inline());
            if wrapper.users().is_empty() {
                wrapper.blocks()[0].first().replace_by_trap();
                wrapper.run_passes(c"unreachableblockelim");
            }
        }
    }
}

/// Whether a function only passes on `crout_begin` or `crout_end`. One that nothing calls is a mistake, unless it was inlined.
fn is_wrapper(function: Value<'_>) -> bool {
    matches!(marks_in(function)[..], [(_, mark)] if mark.is_edge())
        && (function.blocks().len() == 1 && !function.users().is_empty() || was_inlined(function))
}

/// Whether this may be what is left of a small function that was inlined everywhere.
fn was_inlined(function: Value<'_>) -> bool {
    let is_rust = crate::is_rust_symbol(&function.name())
        && function.users().is_empty()
        && function.blocks().len() == 1;
    function.has_attribute(None, "alwaysinline") || is_rust && marks_in(function).len() == 1
}

/// Once each block has been replaced, takes out the marks.
pub fn remove_marks(module: &Module<'_>) {
    for host in hosts(module) {
        let marks = marks_in(host);
        for &(call, _) in marks.iter().filter(|(_, mark)| !matches!(mark, Mark::End(_))) {
            call.isolate().erase();
        }
        // The original runs only where it will fail, so it never gets this far.
        marks
            .iter()
            .filter(|(_, mark)| matches!(mark, Mark::End(_)))
            .for_each(|(call, _)| call.replace_by_trap());
        host.run_passes(c"unreachableblockelim");
    }
    let marks: Vec<Value<'_>> =
        module.get_functions().map(Value::from).filter(|&function| Mark::of(function).is_some()).collect();
    marks
        .into_iter()
        .filter(|mark| mark.is_declaration() && mark.users().is_empty())
        .for_each(Value::erase_function);
}
