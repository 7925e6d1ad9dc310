//! Adds instructions to a function, in terms of views. Operands must have the types that LLVM asks for.

use std::marker::PhantomData;

use inkwell::module::Module;
use inkwell::types::AsTypeRef;
use llvm_sys::core::*;
use llvm_sys::prelude::{LLVMBuilderRef, LLVMContextRef, LLVMTypeRef, LLVMValueRef};
use llvm_sys::{LLVMIntPredicate, LLVMOpcode, LLVMRealPredicate};

use super::{Block, Type, Value};

unsafe extern "C" {
    fn crout_plain_copy(function: LLVMValueRef) -> LLVMValueRef;
    fn crout_strip_debug_info(function: LLVMValueRef);
}

pub struct Builder<'ctx> {
    raw: LLVMBuilderRef,
    context: LLVMContextRef,
    lifetime: PhantomData<&'ctx ()>,
}

const UNNAMED: *const std::ffi::c_char = c"".as_ptr();

fn raw(ty: Type<'_>) -> LLVMTypeRef {
    ty.to_inkwell().as_type_ref()
}

/// Defines methods that are one call into the C API.
macro_rules! builders {
    ($($(#[$doc:meta])* fn $name:ident($this:ident $(, $arg:ident: $ty:ty)*) -> $result:ident = $call:expr;)*) => {
        $($(#[$doc])* pub fn $name(&self $(, $arg: $ty)*) -> $result<'ctx> {
            let $this = self;
            // SAFETY: the builder has a place, and the handles are live in its context.
            $result::new(unsafe { $call })
        })*
    };
}

impl<'ctx> Builder<'ctx> {
    pub fn new(module: &Module<'ctx>) -> Self {
        let context = module.get_context().raw();
        // SAFETY: the context is live for 'ctx.
        Self { raw: unsafe { LLVMCreateBuilderInContext(context) }, context, lifetime: PhantomData }
    }

    pub fn before(&self, instruction: Value<'ctx>) {
        // SAFETY: both handles are live.
        unsafe { LLVMPositionBuilderBefore(self.raw, instruction.0) }
    }

    /// Gives a function its first block, and goes there.
    pub fn start(&self, function: Value<'ctx>) {
        // SAFETY: the handles are live.
        unsafe {
            LLVMPositionBuilderAtEnd(
                self.raw,
                LLVMAppendBasicBlockInContext(self.context, function.0, UNNAMED),
            )
        }
    }

    builders! {
        fn int_type(this, bits: u32) -> Type = LLVMIntTypeInContext(this.context, bits);
        fn double_type(this) -> Type = LLVMDoubleTypeInContext(this.context);
        fn pointer_type(this) -> Type = LLVMPointerTypeInContext(this.context, 0);
        fn function_type(_this, result: Type<'ctx>, parameters: &[Type<'ctx>]) -> Type = {
            let mut parameters: Vec<LLVMTypeRef> = parameters.iter().copied().map(raw).collect();
            LLVMFunctionType(raw(result), parameters.as_mut_ptr(), parameters.len() as u32, 0)
        };

        /// A constant of 64 bits.
        fn word(this, value: u64) -> Value = LLVMConstInt(LLVMInt64TypeInContext(this.context), value, 0);
        fn zero(_this, ty: Type<'ctx>) -> Value = LLVMConstNull(raw(ty));
        fn binary(this, opcode: LLVMOpcode, a: Value<'ctx>, b: Value<'ctx>) -> Value =
            LLVMBuildBinOp(this.raw, opcode, a.0, b.0, UNNAMED);
        fn not(this, value: Value<'ctx>) -> Value = LLVMBuildNot(this.raw, value.0, UNNAMED);
        /// Gives the value itself if it has that type.
        fn cast(this, opcode: LLVMOpcode, value: Value<'ctx>, ty: Type<'ctx>) -> Value =
            LLVMBuildCast(this.raw, opcode, value.0, raw(ty), UNNAMED);
        fn equal(this, a: Value<'ctx>, b: Value<'ctx>) -> Value =
            LLVMBuildICmp(this.raw, LLVMIntPredicate::LLVMIntEQ, a.0, b.0, UNNAMED);
        /// Of floats.
        fn less(this, a: Value<'ctx>, b: Value<'ctx>) -> Value =
            LLVMBuildFCmp(this.raw, LLVMRealPredicate::LLVMRealOLT, a.0, b.0, UNNAMED);
        fn select(this, condition: Value<'ctx>, a: Value<'ctx>, b: Value<'ctx>) -> Value =
            LLVMBuildSelect(this.raw, condition.0, a.0, b.0, UNNAMED);
        /// Of a vector.
        fn lane(this, vector: Value<'ctx>, index: usize) -> Value =
            LLVMBuildExtractElement(this.raw, vector.0, this.word(index as u64).0, UNNAMED);
        /// Of a struct or an array.
        fn member(this, aggregate: Value<'ctx>, index: usize) -> Value =
            LLVMBuildExtractValue(this.raw, aggregate.0, index as u32, UNNAMED);
        fn displace(this, pointer: Value<'ctx>, bytes: u64) -> Value =
            LLVMBuildGEP2(this.raw, LLVMInt8TypeInContext(this.context), pointer.0, &mut this.word(bytes).0, 1, UNNAMED);
        fn load(this, ty: Type<'ctx>, pointer: Value<'ctx>) -> Value = LLVMBuildLoad2(this.raw, raw(ty), pointer.0, UNNAMED);
        fn store(this, value: Value<'ctx>, pointer: Value<'ctx>) -> Value = LLVMBuildStore(this.raw, value.0, pointer.0);
        /// Aligned for any type.
        fn local(this, bytes: u64) -> Value = {
            let local = LLVMBuildArrayAlloca(this.raw, LLVMInt8TypeInContext(this.context), this.word(bytes).0, UNNAMED);
            LLVMSetAlignment(local, 64);
            local
        };
        fn call(this, ty: Type<'ctx>, callee: Value<'ctx>, arguments: &[Value<'ctx>]) -> Value = {
            let mut arguments: Vec<LLVMValueRef> = arguments.iter().map(|argument| argument.0).collect();
            LLVMBuildCall2(this.raw, raw(ty), callee.0, arguments.as_mut_ptr(), arguments.len() as u32, UNNAMED)
        };
        fn phi(this, ty: Type<'ctx>) -> Value = LLVMBuildPhi(this.raw, raw(ty), UNNAMED);
        fn give_back(this, value: Option<Value<'ctx>>) -> Value = match value {
            Some(value) => LLVMBuildRet(this.raw, value.0),
            None => LLVMBuildRetVoid(this.raw),
        };
    }
}

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        // SAFETY: the builder is ours alone.
        unsafe { LLVMDisposeBuilder(self.raw) }
    }
}

impl<'ctx> Value<'ctx> {
    super::getters! {
        /// Of a function: a private copy that is never optimised, promises nothing about memory, and catches no exception.
        fn plain_copy(raw) -> Self = Self::new(crout_plain_copy(raw));
        /// Of a function.
        fn strip_debug_info(raw) -> () = crout_strip_debug_info(raw);
        /// Of a `phi`.
        fn add_incoming(raw, value: Self, block: Block<'ctx>) -> () =
            LLVMAddIncoming(raw, &mut { value.0 }, &mut LLVMValueAsBasicBlock(block.as_value().0), 1);
    }
}
