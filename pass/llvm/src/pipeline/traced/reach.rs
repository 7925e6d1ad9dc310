//! The functions and the variables that some entry points can get to.

use inkwell::module::Module;
use llvm_sys::LLVMOpcode::LLVMUnreachable;
use llvm_sys::LLVMValueKind::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::is_generated;
use crate::Global;
use crate::block::is_call;
use crate::import::is_only_read;
use crate::ir::{Block, Layout, Value};
use crate::names::demangle;

#[derive(Default)]
pub struct Reach<'ctx> {
    /// Those with a body that can be copied.
    pub functions: Vec<Value<'ctx>>,
    /// Those of them that may be called through a pointer.
    pub pointed_to: Vec<Value<'ctx>>,
    /// Those that the program may change.
    pub globals: Vec<Value<'ctx>>,
    /// The functions and variables that each function or variable names.
    named: FxHashMap<Value<'ctx>, Vec<Value<'ctx>>>,
}

/// Whether the program ends in this block, so that what it does is of no interest.
pub fn is_dead_end(block: Block<'_>) -> bool {
    block.terminator().opcode() == Some(LLVMUnreachable)
}

/// What an alias stands for; anything else itself.
pub fn behind_alias(value: Value<'_>) -> Value<'_> {
    if value.kind() == LLVMGlobalAliasValueKind { behind_alias(value.operand(0)) } else { value }
}

/// Adds the functions and variables in a constant.
fn add_symbols<'ctx>(value: Value<'ctx>, symbols: &mut Vec<Value<'ctx>>) {
    match value.kind() {
        LLVMFunctionValueKind | LLVMGlobalVariableValueKind => symbols.push(value),
        LLVMGlobalAliasValueKind
        | LLVMConstantExprValueKind
        | LLVMConstantArrayValueKind
        | LLVMConstantStructValueKind
        | LLVMConstantVectorValueKind => value.operands().for_each(|operand| add_symbols(operand, symbols)),
        _ => {}
    }
}

impl<'ctx> Reach<'ctx> {
    pub fn from(roots: &[Value<'ctx>]) -> Self {
        let (mut reach, mut work, mut pointers) = (Self::default(), roots.to_vec(), Vec::new());
        while let Some(symbol) = work.pop() {
            if symbol.is_declaration() || reach.named.contains_key(&symbol) {
                continue;
            }
            let (mut called, mut others) = (Vec::new(), Vec::new());
            if symbol.to_function().is_none() {
                symbol.initializer().into_iter().for_each(|value| add_symbols(value, &mut others));
                let is_fixed = symbol.is_constant_global() || symbol.is_private() && is_only_read(symbol);
                // The guard of a C++ function's `static` is zero by design.
                reach.globals.extend((!is_fixed && !symbol.name().starts_with("_ZGV")).then_some(symbol));
            } else if !symbol.value_type().is_variadic_function() {
                reach.functions.push(symbol);
                let blocks = symbol.blocks().into_iter().filter(|&block| !is_dead_end(block));
                for instruction in blocks.flat_map(Block::instructions) {
                    for (at, operand) in instruction.operands().enumerate() {
                        let is_callee = is_call(instruction) && at + 1 == instruction.operand_count();
                        add_symbols(operand, if is_callee { &mut called } else { &mut others });
                    }
                }
            }
            // Generated code is followed only from an entry point, on the way to a rule.
            called.retain(|&callee| !is_generated(callee) || roots.contains(&symbol));
            others.retain(|&other| !is_generated(other));
            pointers.extend(&others);
            called.extend(others);
            work.extend(&called);
            reach.named.insert(symbol, called);
        }
        let pointers: FxHashSet<Value<'ctx>> = pointers.into_iter().collect();
        reach.pointed_to =
            reach.functions.iter().copied().filter(|function| pointers.contains(function)).collect();
        reach
    }

    pub fn globals_of(&self, root: Value<'ctx>) -> Vec<usize> {
        let (mut seen, mut work) = (FxHashSet::default(), vec![root]);
        while let Some(symbol) = work.pop() {
            work.extend(self.named.get(&symbol).into_iter().flatten().filter(|&&next| seen.insert(next)));
        }
        (0..self.globals.len()).filter(|&number| seen.contains(&self.globals[number])).collect()
    }
}

pub fn describe<'ctx>(module: &Module<'ctx>, layout: &Layout, global: Value<'ctx>) -> Global {
    /// A larger variable is not searched for pointers.
    const SMALL: u64 = 1 << 12;
    let (symbol, ty) = (global.name(), global.value_type());
    let is_flang = |node: &inkwell::values::MetadataValue<'_>| node.to_string().contains("flang");
    let may_be_common = module.get_global_metadata("llvm.ident").iter().any(is_flang);
    let name = match symbol.strip_suffix('_').filter(|_| may_be_common) {
        Some("__BLNK_") => "blank COMMON".to_owned(),
        Some(block) => format!("COMMON /{block}/"),
        None if symbol.starts_with("_QM") => format!("the module variable `{}`", demangle(&symbol)),
        None => format!("`{}`", demangle(&symbol)),
    };
    let leaves = if layout.size(ty) <= SMALL { layout.leaves(ty) } else { Vec::new() };
    let pointers = leaves.into_iter().filter(|leaf| leaf.1.is_pointer()).map(|leaf| leaf.0 as usize);
    // Of a Fortran descriptor, only the first pointer leads to data.
    let most = if symbol.starts_with("_Q") { 1 } else { usize::MAX };
    Global { name, size: layout.size(ty) as usize, pointers: pointers.take(most).collect() }
}
