//! Copies a marked block into a function, and finds what passes between it and the code around it.

use crout_graph::expr::Scalar;
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::{LLVMArgumentValueKind, LLVMConstantIntValueKind, LLVMInstructionValueKind};
use rustc_hash::FxHashSet;

use super::region::{Blocks, Region, reachable};
use super::{Mark, at, is_call};
use crate::error::Frame;
use crate::import::LiveIn;
use crate::ir::{Excerpt, Layout, Value};
use crate::{Error, Result};

pub struct Outline<'ctx> {
    pub host: Value<'ctx>,
    /// Counted from 1 in its host.
    pub number: usize,
    pub function: Value<'ctx>,
    pub precision: Option<Scalar>,
    begin: Value<'ctx>,
    excerpt: Excerpt<'ctx>,
    own: Blocks<'ctx>,
}

pub fn outline<'ctx>(host: Value<'ctx>, regions: Vec<Region<'ctx>>) -> Result<Vec<Outline<'ctx>>> {
    regions.iter().for_each(hoist_locals);
    regions.iter().for_each(store_live_outs);
    // Splitting an `invoke`'s edge for such a store adds a block.
    let regions = if regions
        .iter()
        .flat_map(|region| &region.members)
        .any(|block| block.terminator().opcode() == Some(LLVMInvoke))
    {
        super::region::find(host)?
    } else {
        regions
    };
    let mut outlines = Vec::new();
    for (number, Region { begin, members, ends, own }) in (1..).zip(regions) {
        let precision = ends.iter().find_map(|end| {
            if let Some(Mark::End(precision)) = Mark::called_by(end.first()) { precision } else { None }
        });
        let mut excerpt = Excerpt { blocks: members, ends, ..Excerpt::default() };
        find_live_ins(&mut excerpt);
        refuse_hoisted_inputs(&excerpt)?;
        let function = excerpt.copy();
        function.to_global().set_name(&format!("{}.block", host.name()));
        outlines.push(Outline { host, number, function, precision, begin, excerpt, own });
    }
    outlines.iter().for_each(Outline::drop_lifetimes);
    Ok(outlines)
}

/// Locals of fixed size belong to the host, wherever a frontend has put them.
fn hoist_locals(region: &Region<'_>) {
    let locals: Vec<Value<'_>> = region
        .members
        .iter()
        .flat_map(|block| block.instructions())
        .filter(|&value| is_fixed_local(value))
        .collect();
    locals.into_iter().for_each(Value::move_to_entry);
}

fn is_fixed_local(value: Value<'_>) -> bool {
    value.opcode() == Some(LLVMAlloca) && value.operand(0).kind() == LLVMConstantIntValueKind
}

/// The copy hands back its values through memory, like all else that it leaves behind.
fn store_live_outs(region: &Region<'_>) {
    for value in region.members.iter().flat_map(|block| block.instructions()).collect::<Vec<_>>() {
        let is_outside = |user: &Value<'_>| match user.opcode() {
            Some(LLVMPHI) => (0..user.operand_count())
                .any(|at| user.operand(at) == value && !region.own.contains(&user.incoming_block(at))),
            _ => !region.own.contains(&user.block()),
        };
        let mut seen = FxHashSet::default();
        let users: Vec<Value<'_>> =
            value.users().into_iter().filter(|user| is_outside(user) && seen.insert(*user)).collect();
        if !users.is_empty() {
            value.pass_through_memory(&users);
        }
    }
}

/// Address arithmetic from before the block is repeated in it, so that it shows which pointers are one.
fn find_live_ins(excerpt: &mut Excerpt<'_>) {
    let members: Blocks<'_> = excerpt.blocks.iter().copied().collect();
    let mut work = Vec::new();
    for user in excerpt.blocks.iter().flat_map(|block| block.instructions()) {
        let is_reached =
            |&at: &usize| user.opcode() != Some(LLVMPHI) || members.contains(&user.incoming_block(at));
        work.extend((0..user.operand_count()).filter(is_reached).map(|at| (user.operand(at), false)));
    }
    work.reverse();
    let mut seen = FxHashSet::default();
    while let Some((value, has_operands)) = work.pop() {
        let is_outside = value.kind() == LLVMArgumentValueKind
            || value.kind() == LLVMInstructionValueKind && !members.contains(&value.block());
        let is_arithmetic = || {
            matches!(
                value.opcode(),
                Some(
                    LLVMGetElementPtr
                        | LLVMAdd
                        | LLVMSub
                        | LLVMMul
                        | LLVMShl
                        | LLVMOr
                        | LLVMSExt
                        | LLVMZExt
                        | LLVMTrunc
                )
            )
        };
        if has_operands {
            excerpt.recomputed.push(value);
        } else if is_outside && seen.insert(value) {
            if is_arithmetic() && value.ty().scalar().is_some() {
                work.push((value, true));
                work.extend(value.operands().map(|operand| (operand, false)));
            } else {
                excerpt.live_ins.push(value);
            }
        }
    }
}

fn underlying_object(mut pointer: Value<'_>) -> Value<'_> {
    while pointer.opcode() == Some(LLVMGetElementPtr) {
        pointer = pointer.operand(0);
    }
    pointer
}

/// A mark keeps an optimiser from moving loads across it, unless the memory is known never to change.
/// A value from before the block may then really be an input.
fn refuse_hoisted_inputs(excerpt: &Excerpt<'_>) -> Result<()> {
    let host = excerpt.blocks[0].function();
    let never_changes = |pointer: &Value<'_>| {
        let at = host.parameters().iter().position(|parameter| parameter == pointer);
        at.is_some() && host.has_attribute(at, "noalias") && host.has_attribute(at, "readonly")
    };
    let marks = excerpt
        .blocks
        .iter()
        .flat_map(|block| block.instructions())
        .filter(|&call| Mark::called_by(call) == Some(Mark::Input) && call.argument_count() > 0);
    let marked: Vec<Value<'_>> =
        marks.map(|call| underlying_object(call.operand(0))).filter(never_changes).collect();
    let is_number = |value: &Value<'_>| value.kind() == LLVMInstructionValueKind && !value.ty().is_pointer();
    let (mut seen, mut work) =
        (FxHashSet::default(), Vec::from_iter(excerpt.live_ins.iter().copied().filter(is_number)));
    while let Some(value) = work.pop().filter(|_| !marked.is_empty()) {
        if value.opcode() == Some(LLVMLoad)
            && marked.contains(&underlying_object(value.operand(0)))
            && !excerpt.blocks.contains(&value.block())
        {
            let error = Error::unsupported("the block uses a value read from the marked array before crout_begin, and an optimiser may have moved a read of an input there")
                .help("read it inside the block; if it is to count as a constant, pass it through `std::hint::black_box` or a volatile variable");
            return Err(at(value, error));
        }
        work.extend(value.operands().filter(|operand| is_number(operand) && seen.insert(*operand)));
    }
    Ok(())
}

/// The instructions that use a pointer or one derived from it, each with that pointer.
fn accesses(pointer: Value<'_>) -> Vec<(Value<'_>, Value<'_>)> {
    let of_user = |user| {
        if Value::opcode(user) == Some(LLVMGetElementPtr) { accesses(user) } else { vec![(user, pointer)] }
    };
    pointer.users().into_iter().flat_map(of_user).collect()
}

fn calls_intrinsic(instruction: Value<'_>, prefix: &str) -> bool {
    is_call(instruction) && instruction.callee().name().starts_with(prefix)
}

impl<'ctx> Outline<'ctx> {
    pub fn place(&self) -> Vec<Frame> {
        self.begin.frames(self.host)
    }

    pub fn live_ins(&self, layout: &Layout) -> Vec<LiveIn> {
        let describe = |&value: &Value<'ctx>| match value.kind() {
            LLVMArgumentValueKind => LiveIn::Argument,
            _ if is_fixed_local(value) => {
                let mut users = accesses(value);
                users.retain(|&(user, _)| !calls_intrinsic(user, "llvm.lifetime"));
                let captures = |&(user, pointer): &(Value<'ctx>, Value<'ctx>)| match user.opcode() {
                    Some(LLVMLoad) => false,
                    Some(LLVMStore) => user.operand(0) == pointer,
                    _ => Mark::called_by(user).is_none() && !calls_intrinsic(user, "llvm.mem"),
                };
                LiveIn::Local {
                    size: layout.size(value.allocated_type()) * value.operand(0).small_int_constant(),
                    is_captured: users.iter().any(captures),
                    is_scratch: users.iter().all(|(user, _)| self.own.contains(&user.block())),
                }
            }
            _ => LiveIn::Other,
        };
        self.excerpt.live_ins.iter().map(describe).collect()
    }

    /// The code that replaces the block starts no lifetimes, so its locals must live throughout.
    fn drop_lifetimes(&self) {
        for &local in self.excerpt.live_ins.iter().filter(|value| value.opcode() == Some(LLVMAlloca)) {
            let marks: Vec<Value<'_>> =
                local.users().into_iter().filter(|&user| calls_intrinsic(user, "llvm.lifetime")).collect();
            if marks.iter().any(|mark| self.own.contains(&mark.block())) {
                marks.into_iter().for_each(Value::erase);
            }
        }
    }

    /// An `invoke` whose handler serves for an exception from anywhere in the block; `None` if there is no handler.
    pub fn handler(&self) -> Result<Option<Value<'ctx>>> {
        let instructions = || self.excerpt.blocks.iter().flat_map(|block| block.instructions());
        let throwing: Vec<Value<'ctx>> = instructions()
            .filter(|&call| is_call(call) && call.may_unwind() && Mark::called_by(call).is_none())
            .collect();
        let Some(&first) = throwing.iter().find(|call| call.opcode() == Some(LLVMInvoke)) else {
            return Ok(None);
        };
        let pad = first.successor(1);
        let given = |call: Value<'ctx>| {
            let incoming = |phi: Value<'ctx>| {
                (0..phi.operand_count())
                    .find(|&at| phi.incoming_block(at) == call.block())
                    .map(|at| phi.operand(at))
            };
            (call.opcode() == Some(LLVMInvoke) && call.successor(1) == pad)
                .then(|| pad.phis().filter_map(incoming).collect::<Vec<_>>())
        };
        let handling = reachable([pad], |block| {
            block.terminator().successors().filter(|&next| next != self.begin.block())
        });
        let is_handled =
            |value: Value<'ctx>| value.users().iter().any(|user| handling.contains(&user.block()));
        if throwing.iter().all(|&call| given(call) == given(first)) && !instructions().any(is_handled) {
            return Ok(Some(first));
        }
        let error = Error::unsupported(
            "a call that stays a call may throw, and what to clean up then changes within the block",
        )
        .help("declare the callee `noexcept`, or make the objects with destructors before crout_begin");
        Err(error.within(self.place()))
    }

    /// Calls the generated function in the block's place.
    pub fn replace(&self, generated: Value<'ctx>, handler: Option<Value<'ctx>>) {
        self.excerpt.replace(self.begin, generated, handler);
    }
}

/// The copy is not valid IR, so it must not reach a host's back end even after a refusal.
impl Drop for Outline<'_> {
    fn drop(&mut self) {
        self.function.erase_function();
    }
}
