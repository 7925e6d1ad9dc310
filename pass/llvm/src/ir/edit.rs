//! Changes to a function's body. A view of something that is erased must not be used again.

use std::ffi::c_char;
use std::marker::PhantomData;

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::Builder;
use inkwell::passes::PassBuilderOptions;
use inkwell::values::{AsValueRef, InstructionValue, IntValue, PointerValue};
use llvm_sys::core::*;
use llvm_sys::prelude::LLVMValueRef;

use super::{Block, Value};

#[repr(C)]
struct Slice<'a, T>(*const T, usize, PhantomData<&'a [T]>);

impl<'a, T> From<&'a Vec<T>> for Slice<'a, T> {
    fn from(items: &'a Vec<T>) -> Self {
        Self(items.as_ptr(), items.len(), PhantomData)
    }
}

#[repr(C)]
struct RawExcerpt<'a, 'ctx>([Slice<'a, Block<'ctx>>; 2], [Slice<'a, Value<'ctx>>; 3]);

unsafe extern "C" {
    fn crout_inline_call(call: LLVMValueRef) -> bool;
    fn crout_isolate_call(call: LLVMValueRef) -> LLVMValueRef;
    fn crout_pass_through_memory(value: LLVMValueRef, users: Slice<'_, Value<'_>>);
    fn crout_copy_excerpt(excerpt: &RawExcerpt<'_, '_>) -> LLVMValueRef;
    fn crout_call_instead(
        begin: LLVMValueRef,
        callee: LLVMValueRef,
        arguments: Slice<'_, Value<'_>>,
        ends: Slice<'_, Block<'_>>,
        unwinds_like: LLVMValueRef,
    );
    fn crout_outline_between(function: LLVMValueRef, starts: Slice<'_, Block<'_>>);
    fn crout_move_to_entry(instruction: LLVMValueRef);
    fn crout_reach_through(variable: LLVMValueRef, cell: LLVMValueRef);
    fn crout_trap_at(instruction: LLVMValueRef);
    fn crout_imitate_call(call: LLVMValueRef, model: LLVMValueRef);
    fn crout_label(value: LLVMValueRef, text: *mut c_char, room: usize) -> usize;
}

impl<'ctx> Value<'ctx> {
    /// Moves the blocks from each start to the next into a function of their own, if only the start enters them.
    pub fn outline_between(self, is_start: impl FnMut(&Block<'ctx>) -> bool) {
        let starts: Vec<Block<'ctx>> = self.blocks().into_iter().filter(is_start).collect();
        // SAFETY: this is a live function, and the starts are its own blocks, in their order.
        unsafe { crout_outline_between(self.0, (&starts).into()) }
    }
}

impl<'ctx> From<PointerValue<'ctx>> for Value<'ctx> {
    fn from(pointer: PointerValue<'ctx>) -> Self {
        Self::new(pointer.as_value_ref())
    }
}

/// Some blocks of a function, the first of which is entered first.
#[derive(Default)]
pub struct Excerpt<'ctx> {
    pub blocks: Vec<Block<'ctx>>,
    /// Those after which it is left.
    pub ends: Vec<Block<'ctx>>,
    pub live_ins: Vec<Value<'ctx>>,
    /// Instructions from before it that it repeats, operands first.
    pub recomputed: Vec<Value<'ctx>>,
    pub results: Vec<Value<'ctx>>,
}

impl<'ctx> Excerpt<'ctx> {
    /// A new function of the live-ins. It stores the results behind one more pointer, or, if there
    /// are none, returns the number of the end that it reached. Any other way out aborts.
    pub fn copy(&self) -> Value<'ctx> {
        let raw = RawExcerpt(
            [(&self.blocks).into(), (&self.ends).into()],
            [&self.live_ins, &self.recomputed, &self.results].map(Into::into),
        );
        // SAFETY: views are plain handles, and these are live and of the kinds that the fields say.
        Value::new(unsafe { crout_copy_excerpt(&raw) })
    }

    /// Calls a function like the copy in place of the excerpt that follows an isolated call. If it
    /// returns no end's number, the excerpt itself runs. It unwinds as the `invoke` given does.
    pub fn replace(&self, begin: Value<'ctx>, callee: Value<'ctx>, unwinds_like: Option<Value<'ctx>>) {
        let invoke = unwinds_like.map_or(std::ptr::null_mut(), |invoke| invoke.0);
        // SAFETY: as in `copy`.
        unsafe { crout_call_instead(begin.0, callee.0, (&self.live_ins).into(), (&self.ends).into(), invoke) }
    }
}

impl<'ctx> Value<'ctx> {
    super::getters! {
        /// Of a call to a function with a body, which it erases: whether that worked.
        fn inline(raw) -> bool = crout_inline_call(raw);
        /// Of a call or `invoke`: a plain call in its place, alone in a block with one successor.
        fn isolate(raw) -> Self = Self::new(crout_isolate_call(raw));
        /// Of an instruction: makes these users load it from a new local.
        fn pass_through_memory(raw, users: &Vec<Self>) -> () = crout_pass_through_memory(raw, users.into());
        /// Of an instruction: replaces it, and the rest of its block, by a trap.
        fn replace_by_trap(raw) -> () = crout_trap_at(raw);
        /// Of an instruction whose operands are constants.
        fn move_to_entry(raw) -> () = crout_move_to_entry(raw);
        /// Of an instruction.
        fn set_operand(raw, index: usize, operand: Self) -> () = LLVMSetOperand(raw, index as u32, operand.0);
        /// Of an instruction or a constant, with a value of the same type; a constant needs a constant.
        fn replace_uses(raw, new: Self) -> () = LLVMReplaceAllUsesWith(raw, new.0);
        /// Of a global variable: makes the code load its address from another.
        fn reach_through(raw, cell: Self) -> () = crout_reach_through(raw, cell.0);
        /// Of an aggregate: a copy with another integer at these indices.
        fn with_member(raw, builder: &Builder<'ctx>, path: &[u32], member: IntValue<'ctx>) -> Self = {
            let (builder, mut wholes) = (builder.as_mut_ptr(), vec![raw]);
            for &at in &path[..path.len() - 1] {
                wholes.push(LLVMBuildExtractValue(builder, wholes[wholes.len() - 1], at, c"".as_ptr()));
            }
            let insert = |part, (&whole, &at)| LLVMBuildInsertValue(builder, whole, part, at, c"".as_ptr());
            Self::new(wholes.iter().zip(path).rev().fold(member.as_value_ref(), insert))
        };
        /// Of a pointer.
        fn to_pointer(raw) -> PointerValue<'ctx> = PointerValue::new(raw);
        /// Of an integer.
        fn to_int(raw) -> IntValue<'ctx> = IntValue::new(raw);
        /// Of an instruction.
        fn to_instruction(raw) -> InstructionValue<'ctx> = InstructionValue::new(raw);
        /// Of a pointer, with a number of bytes: the address that far on, computed by `builder` unless it is constant.
        fn advance(raw, builder: &Builder<'ctx>, bytes: IntValue<'ctx>) -> Self = Self::new(LLVMBuildGEP2(
            builder.as_mut_ptr(),
            LLVMInt8TypeInContext(LLVMGetTypeContext(LLVMTypeOf(raw))),
            raw,
            &mut bytes.as_value_ref(),
            1,
            c"".as_ptr(),
        ));
        /// Of an instruction with no users.
        fn erase(raw) -> () = LLVMInstructionEraseFromParent(raw);
        /// Of a function with no users.
        fn erase_function(raw) -> () = LLVMDeleteFunction(raw);
        /// Of a call: gives it the convention of another call, or of a function.
        fn imitate(raw, model: Self) -> () = crout_imitate_call(raw, model.0);
        /// Of an instruction: takes this kind of metadata off it, and gives that node's first string.
        fn take_metadata(raw, kind: &str) -> Option<Option<String>> = {
            let kind = LLVMGetMDKindIDInContext(LLVMGetTypeContext(LLVMTypeOf(raw)), kind.as_ptr().cast(), kind.len() as u32);
            let node = (LLVMHasMetadata(raw) != 0).then(|| LLVMGetMetadata(raw, kind)).filter(|node| !node.is_null())?;
            let mut operands = vec![std::ptr::null_mut(); LLVMGetMDNodeNumOperands(node) as usize];
            LLVMGetMDNodeOperands(node, operands.as_mut_ptr());
            LLVMSetMetadata(raw, kind, std::ptr::null_mut());
            let first = operands.into_iter().find(|&operand| !operand.is_null() && !LLVMIsAMDString(operand).is_null());
            Some(first.map(|string| super::text(|length| LLVMGetMDString(string, length))))
        };
        /// As IR text spells it, such as `%x` or `%3`.
        fn label(raw) -> String = {
            let mut text = vec![0u8; 1024];
            let length = crout_label(raw, text.as_mut_ptr().cast(), text.len());
            String::from_utf8_lossy(&text[..length]).into_owned()
        };
    }

    /// Of a function: runs LLVM's passes on it, even if it is to stay unoptimised.
    pub fn run_passes(self, passes: &std::ffi::CStr) {
        let function = self.to_function().expect("this is a function");
        let kind = Attribute::get_named_enum_kind_id("optnone");
        let optnone = function.get_enum_attribute(AttributeLoc::Function, kind);
        function.remove_enum_attribute(AttributeLoc::Function, kind);
        let options = PassBuilderOptions::create();
        // SAFETY: the function and the options are live, and these passes need no target.
        let error = unsafe {
            llvm_sys::transforms::pass_builder::LLVMRunPassesOnFunction(
                self.0,
                passes.as_ptr(),
                std::ptr::null_mut(),
                options.as_mut_ptr(),
            )
        };
        assert!(error.is_null(), "LLVM does not know {passes:?}");
        optnone.into_iter().for_each(|optnone| function.add_attribute(AttributeLoc::Function, optnone));
    }
}
