//! A plain basic block as a kernel: `--block FUNCTION:LABEL`, or `!crout.block` on an instruction in it.

use std::fmt::Write;

use inkwell::module::Module;
use llvm_sys::LLVMOpcode::{LLVMBr, LLVMPHI, LLVMRet, LLVMSwitch, LLVMUnreachable};
use llvm_sys::LLVMValueKind::{LLVMArgumentValueKind, LLVMInstructionValueKind};
use rustc_hash::FxHashSet;

use crate::ir::{Block, Excerpt, Layout, Value};
use crate::names::{base_name, candidates, find_function, source_name};
use crate::request::Request;
use crate::spec::{Field, Intent, Spec, Word};
use crate::{Error, Result};

/// Each block as a request for a new function, with a text that gives the order of its values.
/// Unless `is_whole_program`, a flag for a function that is not there is passed over.
pub fn requests<'ctx>(
    module: &Module<'ctx>,
    flags: &[String],
    layout: &Layout,
    is_whole_program: bool,
) -> Result<Vec<(Request<'ctx>, String)>> {
    let mut blocks = Vec::new();
    for flag in flags {
        let (function, label) =
            flag.rsplit_once(':').filter(|(function, _)| !function.ends_with(':')).ok_or_else(|| {
                Error::invalid(format_args!("malformed --block `{flag}`"))
                    .help("write FUNCTION:LABEL, with the label as the IR has it")
            })?;
        if is_whole_program || !candidates(module, function).is_empty() {
            blocks.push((find_block(find_function(module, function)?, label)?, None));
        }
    }
    for instruction in module.get_functions().flat_map(|function| super::instructions(function.into())) {
        blocks.extend(instruction.take_metadata("crout.block").map(|name| (instruction.block(), name)));
    }
    let mut seen = FxHashSet::default();
    blocks.retain(|&(block, _)| seen.insert(block));
    let request = |(block, name): (Block<'ctx>, Option<String>)| {
        request(module, block, name, layout).map_err(|error| super::at(block.terminator(), error))
    };
    blocks.into_iter().map(request).collect()
}

fn label_of(block: Block<'_>) -> String {
    block.as_value().label().trim_start_matches('%').trim_matches('"').to_owned()
}

fn find_block<'ctx>(function: Value<'ctx>, label: &str) -> Result<Block<'ctx>> {
    let blocks = function.blocks();
    blocks.iter().copied().find(|&block| label_of(block) == label.trim_start_matches('%')).ok_or_else(|| {
        let labels: Vec<String> = blocks.iter().take(40).map(|&block| label_of(block)).collect();
        Error::invalid(format_args!("the function has no block `{label}`"))
            .help(format_args!("its labels are {}", labels.join(", ")))
            .within([function.definition()])
    })
}

fn request<'ctx>(
    module: &Module<'ctx>,
    block: Block<'ctx>,
    name: Option<String>,
    layout: &Layout,
) -> Result<(Request<'ctx>, String)> {
    let (host, last) = (block.function(), block.terminator());
    if !matches!(last.opcode(), Some(LLVMBr | LLVMSwitch | LLVMRet | LLVMUnreachable)) {
        return Err(Error::unsupported("a plain block that ends in a call or an exception")
            .help("split the block before that"));
    }
    let floats = |value: &Value<'ctx>| {
        Some(value.ty().member_count().unwrap_or(1))
            .filter(|_| value.ty().lane().scalar().is_some_and(|lane| lane.is_float()))
    };
    let body = || block.instructions().filter(|&value| value.opcode() != Some(LLVMPHI) && value != last);
    let is_live_in = |value: &Value<'ctx>| match value.kind() {
        LLVMInstructionValueKind => value.block() != block || value.opcode() == Some(LLVMPHI),
        kind => kind == LLVMArgumentValueKind,
    };
    let is_live_out =
        |value: &Value<'ctx>| value.users().iter().any(|&user| user == last || is_live_in(&user));
    let mut seen = FxHashSet::default();
    let live_ins = block
        .phis()
        .chain(body().flat_map(Value::operands).filter(is_live_in))
        .filter(|&value| seen.insert(value))
        .collect();
    let results = body().filter(|value| floats(value).is_some() && is_live_out(value)).collect();
    let excerpt = Excerpt { blocks: vec![block], ends: vec![block], live_ins, results, ..Excerpt::default() };
    for (values, what) in [(&excerpt.live_ins, "live-ins"), (&excerpt.results, "live-outs")] {
        if !values.iter().any(|value| floats(value).is_some()) {
            return Err(Error::invalid(format_args!("the block `{}` has no floating-point {what}", label_of(block)))
                .help("only values in registers count: run `opt -passes=sroa` first, or mark values in memory with crout_input and crout_output"));
        }
    }
    let mut widths = excerpt
        .live_ins
        .iter()
        .chain(&excerpt.results)
        .filter(|value| floats(value).is_some())
        .map(|value| layout.size(value.ty().lane()));
    if widths.next().is_some_and(|first| widths.any(|width| width != first)) {
        return Err(crate::signature::mixed_precision());
    }

    let name = base_name(
        &name.unwrap_or_else(|| format!("{}_{}", base_name(&source_name(module, host)), label_of(block))),
    );
    let labels: Vec<String> = excerpt.live_ins.iter().map(|value| value.label()).collect();
    let mut order = format!("{name}_jacobian({}, outputs, jac)\n", labels.join(", "));
    for (values, what) in [(&excerpt.live_ins, "column"), (&excerpt.results, "row")] {
        let lanes = |value: &Value<'ctx>| match (floats(value), value.label()) {
            (Some(1), label) => vec![label],
            (count, label) => (0..count.unwrap_or(0)).map(|lane| format!("{label}[{lane}]")).collect(),
        };
        values
            .iter()
            .flat_map(lanes)
            .enumerate()
            .for_each(|(at, label)| _ = writeln!(order, "  {what} {at}: {label}"));
    }
    let word = |intent: Intent, count: usize| {
        Word::Fields(vec![Field { intent, extents: vec![count], offset: None }])
    };
    let mut words: Vec<Word> = excerpt
        .live_ins
        .iter()
        .map(|value| floats(value).map_or(Word::Param, |count| word(Intent::In, count)))
        .collect();
    words.push(word(Intent::Out, excerpt.results.iter().filter_map(floats).sum()));
    let function = excerpt.copy();
    function.to_global().set_name(&format!("{name}.block"));
    let spec = Spec { words, alias: Some(name), ..Spec::default() };
    Ok((
        Request { function, spec, place: last.frames(host).remove(0), source: crate::request::Source::Spec },
        order,
    ))
}
