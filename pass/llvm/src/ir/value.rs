//! Values, instructions and blocks.

use std::iter::successors;
use std::marker::PhantomData;

use inkwell::attributes::Attribute;
use inkwell::values::{AsValueRef, CallSiteValue, FunctionValue, GlobalValue};
use llvm_sys::core::*;
use llvm_sys::prelude::{LLVMAttributeRef, LLVMBasicBlockRef, LLVMValueRef};
use llvm_sys::{LLVMIntPredicate, LLVMLinkage, LLVMOpcode, LLVMRealPredicate, LLVMValueKind};

use super::{Type, text};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value<'ctx>(pub(super) LLVMValueRef, PhantomData<&'ctx ()>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Block<'ctx>(LLVMBasicBlockRef, PhantomData<&'ctx ()>);

unsafe extern "C" {
    fn crout_allow_preemption(global: LLVMValueRef);
    fn crout_is_interposable(global: LLVMValueRef) -> bool;
    fn crout_may_unwind(call: LLVMValueRef) -> bool;
    fn crout_touches_only_arguments(function: LLVMValueRef) -> bool;
    fn crout_never_wraps(value: LLVMValueRef, signed: bool) -> bool;
}

/// Defines methods that are one call into the C API.
macro_rules! getters {
    ($($(#[$doc:meta])* fn $name:ident($raw:ident $(, $arg:ident: $ty:ty)*) -> $result:ty = $call:expr;)*) => {
        $($(#[$doc])* pub fn $name(self $(, $arg: $ty)*) -> $result {
            let $raw = self.0;
            // SAFETY: the handle is live, and of the kind that the method's comment asks for.
            unsafe { $call }
        })*
    };
}

pub(super) use getters;

impl<'ctx> Value<'ctx> {
    pub(super) fn new(raw: LLVMValueRef) -> Self {
        Self::maybe(raw).expect("LLVM returned a value")
    }

    fn maybe(raw: LLVMValueRef) -> Option<Self> {
        (!raw.is_null()).then_some(Self(raw, PhantomData))
    }

    getters! {
        fn kind(raw) -> LLVMValueKind = LLVMGetValueKind(raw);
        fn ty(raw) -> Type<'ctx> = Type::new(LLVMTypeOf(raw));
        fn name(raw) -> String = text(|length| LLVMGetValueName2(raw, length));
        /// Of an instruction or a constant.
        fn operand_count(raw) -> usize = LLVMGetNumOperands(raw) as usize;
        /// Of an instruction or a constant.
        fn operand(raw, index: usize) -> Self = {
            assert!(index < LLVMGetNumOperands(raw) as usize);
            Self::new(LLVMGetOperand(raw, index as u32))
        };
        /// The opcode of an instruction or a constant expression.
        fn opcode(raw) -> Option<LLVMOpcode> = match LLVMGetValueKind(raw) {
            LLVMValueKind::LLVMInstructionValueKind => Some(LLVMGetInstructionOpcode(raw)),
            LLVMValueKind::LLVMConstantExprValueKind => Some(LLVMGetConstOpcode(raw)),
            _ => None,
        };
        /// Of a value that is not a plain constant.
        fn users(raw) -> Vec<Self> = {
            let live = |usage: llvm_sys::prelude::LLVMUseRef| (!usage.is_null()).then_some(usage);
            let uses = successors(live(LLVMGetFirstUse(raw)), |&usage| live(LLVMGetNextUse(usage)));
            uses.map(|usage| Self::new(LLVMGetUser(usage))).collect()
        };

        /// Of an instruction.
        fn block(raw) -> Block<'ctx> = Block(LLVMGetInstructionParent(raw), PhantomData);
        /// Of an instruction.
        fn next(raw) -> Option<Self> = Self::maybe(LLVMGetNextInstruction(raw));
        /// Whether the back end may fuse this instruction with another.
        fn may_contract(raw) -> bool =
            LLVMCanValueUseFastMathFlags(raw) != 0 && LLVMGetFastMathFlags(raw) & llvm_sys::LLVMFastMathAllowContract != 0;
        /// Of an `icmp`.
        fn int_predicate(raw) -> LLVMIntPredicate = LLVMGetICmpPredicate(raw);
        /// Of an `fcmp`.
        fn float_predicate(raw) -> LLVMRealPredicate = LLVMGetFCmpPredicate(raw);
        /// Of an `alloca`.
        fn allocated_type(raw) -> Type<'ctx> = Type::new(LLVMGetAllocatedType(raw));
        /// Of a `getelementptr`.
        fn indexed_type(raw) -> Type<'ctx> = Type::new(LLVMGetGEPSourceElementType(raw));
        /// Of an `extractvalue` or `insertvalue`.
        fn indices(raw) -> &'ctx [u32] = std::slice::from_raw_parts(LLVMGetIndices(raw), LLVMGetNumIndices(raw) as usize);
        /// Of a `shufflevector`; `None` for a poison lane.
        fn mask(raw) -> Vec<Option<usize>> =
            (0..LLVMGetNumMaskElements(raw)).map(|lane| LLVMGetMaskValue(raw, lane).try_into().ok()).collect();
        /// Of a load or a store.
        fn is_volatile(raw) -> bool = LLVMGetVolatile(raw) != 0;
        /// Of a `phi`.
        fn incoming_block(raw, index: usize) -> Block<'ctx> = Block(LLVMGetIncomingBlock(raw, index as u32), PhantomData);
        /// Of a terminator.
        fn successor_count(raw) -> usize = LLVMGetNumSuccessors(raw) as usize;
        /// Of a terminator.
        fn successor(raw, index: usize) -> Block<'ctx> = Block(LLVMGetSuccessor(raw, index as u32), PhantomData);
        /// Of a `switch`: the value that leads to a successor other than the first.
        fn case_value(raw, successor: usize) -> Self = Self::new(LLVMGetSwitchCaseValue(raw, successor as u32));
        /// Of a call.
        fn callee(raw) -> Self = Self::new(LLVMGetCalledValue(raw));
        /// Of a call.
        fn argument_count(raw) -> usize = LLVMGetNumArgOperands(raw) as usize;
        /// Of a call.
        fn called_type(raw) -> Type<'ctx> = Type::new(LLVMGetCalledFunctionType(raw));
        /// Of a call.
        fn may_unwind(raw) -> bool = crout_may_unwind(raw);
        /// Of a function: whether it reaches the program's memory only through its arguments.
        fn touches_only_arguments(raw) -> bool = crout_touches_only_arguments(raw);
        /// Whether this is a sum, product, shift or `or` that promises no carry, as signed or as unsigned.
        fn never_wraps(raw, signed: bool) -> bool = crout_never_wraps(raw, signed);
        /// Of an instruction.
        fn has_line(raw) -> bool = LLVMGetDebugLocLine(raw) > 0;
        /// Of inline assembly.
        fn assembly(raw) -> String = text(|length| LLVMGetInlineAsmAsmString(raw, length));

        /// Of inline assembly.
        fn constraints(raw) -> String = text(|length| LLVMGetInlineAsmConstraintString(raw, length));

        /// Of a float constant.
        fn float_constant(raw) -> f64 = LLVMConstRealGetDouble(raw, &mut 0);
        /// Of an integer constant of at most 64 bits.
        fn small_int_constant(raw) -> u64 = LLVMConstIntGetZExtValue(raw);
        /// Of a constant aggregate.
        fn element(raw, index: usize) -> Option<Self> = Self::maybe(LLVMGetAggregateElement(raw, index as u32));
        /// Of a constant: its bytes, if it is a string.
        fn string(raw) -> Option<String> = (!LLVMIsAConstantDataSequential(raw).is_null() && LLVMIsConstantString(raw) != 0)
            .then(|| text(|length| LLVMGetAsString(raw, length)));
        fn printed(raw) -> String = {
            let message = LLVMPrintValueToString(raw);
            let printed = std::ffi::CStr::from_ptr(message).to_string_lossy().trim().to_owned();
            LLVMDisposeMessage(message);
            printed
        };

        /// Of a global.
        fn value_type(raw) -> Type<'ctx> = Type::new(LLVMGlobalGetValueType(raw));
        /// Of a global.
        fn is_declaration(raw) -> bool = LLVMIsDeclaration(raw) != 0;
        /// Of a global.
        fn linkage(raw) -> LLVMLinkage = LLVMGetLinkage(raw);
        /// Of a global: whether the linker or the loader may pick another, different definition.
        fn is_overridable(raw) -> bool = crout_is_interposable(raw);
        /// Of a global variable: whether something other than its initialiser gives it its first value.
        fn is_initialized_elsewhere(raw) -> bool = LLVMIsExternallyInitialized(raw) != 0;
        /// Of a global or an `alloca`; 0 if none is stated.
        fn alignment(raw) -> u64 = LLVMGetAlignment(raw).into();
        /// Of two globals.
        fn shares_module_with(raw, other: Self) -> bool = LLVMGetGlobalParent(raw) == LLVMGetGlobalParent(other.0);
        /// Of a global variable.
        fn initializer(raw) -> Option<Self> = Self::maybe(LLVMGetInitializer(raw));
        /// Of a global variable.
        fn is_constant_global(raw) -> bool = LLVMIsGlobalConstant(raw) != 0;
        /// Of a global.
        fn to_global(raw) -> GlobalValue<'ctx> = GlobalValue::new(raw);

        /// Of a global variable or a function.
        fn set_callee(raw, callee: Self) -> () = LLVMSetOperand(raw, LLVMGetNumOperands(raw) as u32 - 1, callee.0);
        fn leave_comdat(raw) -> () = llvm_sys::comdat::LLVMSetComdat(raw, std::ptr::null_mut());
        /// Of a global: drops the promise that it ends up in the same shared object as its users.
        fn allow_preemption(raw) -> () = crout_allow_preemption(raw);

        /// Of a function.
        fn parameters(raw) -> Vec<Self> = (0..LLVMCountParams(raw)).map(|index| Self::new(LLVMGetParam(raw, index))).collect();
        /// Of a function.
        fn blocks(raw) -> Vec<Block<'ctx>> = {
            let live = |block: LLVMBasicBlockRef| (!block.is_null()).then_some(Block(block, PhantomData));
            successors(live(LLVMGetFirstBasicBlock(raw)), |block| live(LLVMGetNextBasicBlock(block.0))).collect()
        };
        /// Of a function; `None` asks about the function itself rather than a parameter.
        fn has_attribute(raw, parameter: Option<usize>, name: &str) -> bool = !attribute(raw, parameter, name).is_null();
        /// Of a function.
        fn returns_unsigned(raw) -> bool =
            !LLVMGetEnumAttributeAtIndex(raw, llvm_sys::LLVMAttributeReturnIndex, Attribute::get_named_enum_kind_id("zeroext")).is_null();
        /// Of a function: gives it a second name in its module.
        fn add_alias(raw, name: &std::ffi::CStr) -> Self =
            Self::new(LLVMAddAlias2(LLVMGetGlobalParent(raw), LLVMGlobalGetValueType(raw), 0, raw, name.as_ptr()));
        /// Of a function: the type that `byval` or `sret` gives a parameter.
        fn attribute_type(raw, parameter: usize, name: &str) -> Option<Type<'ctx>> = {
            let found = attribute(raw, Some(parameter), name);
            (!found.is_null()).then(|| Type::new(LLVMGetTypeAttributeValue(found)))
        };
    }

    pub fn operands(self) -> impl Iterator<Item = Self> {
        (0..self.operand_count()).map(move |index| self.operand(index))
    }

    pub fn successors(self) -> impl Iterator<Item = Block<'ctx>> {
        (0..self.successor_count()).map(move |index| self.successor(index))
    }

    /// Of a global: whether other object files cannot name it.
    pub fn is_private(self) -> bool {
        matches!(self.linkage(), LLVMLinkage::LLVMInternalLinkage | LLVMLinkage::LLVMPrivateLinkage)
    }
}

/// # Safety
/// `function` must be a live function.
unsafe fn attribute(function: LLVMValueRef, parameter: Option<usize>, name: &str) -> LLVMAttributeRef {
    let index = parameter.map_or(llvm_sys::LLVMAttributeFunctionIndex, |index| index as u32 + 1);
    // SAFETY: the caller vouches for the function; LLVM returns null for an absent attribute.
    unsafe { LLVMGetEnumAttributeAtIndex(function, index, Attribute::get_named_enum_kind_id(name)) }
}

impl<'ctx> From<FunctionValue<'ctx>> for Value<'ctx> {
    fn from(function: FunctionValue<'ctx>) -> Self {
        Self::new(function.as_value_ref())
    }
}

impl<'ctx> From<CallSiteValue<'ctx>> for Value<'ctx> {
    fn from(call: CallSiteValue<'ctx>) -> Self {
        Self::new(call.as_value_ref())
    }
}

impl<'ctx> From<GlobalValue<'ctx>> for Value<'ctx> {
    fn from(global: GlobalValue<'ctx>) -> Self {
        Self::new(global.as_value_ref())
    }
}

impl<'ctx> Value<'ctx> {
    /// What the alias of this name stands for.
    pub fn aliased(module: &inkwell::module::Module<'ctx>, name: &str) -> Option<Self> {
        // SAFETY: the module is live, and the name's length is given.
        let alias = Self::maybe(unsafe {
            LLVMGetNamedGlobalAlias(module.as_mut_ptr(), name.as_ptr().cast(), name.len())
        })?;
        Some(alias.operand(0)).filter(|target| target.opcode().is_none())
    }

    pub fn aliases(module: &inkwell::module::Module<'ctx>) -> Vec<Self> {
        // SAFETY: the module is live, and each handle in its list is an alias.
        unsafe {
            successors(Self::maybe(LLVMGetFirstGlobalAlias(module.as_mut_ptr())), |alias| {
                Self::maybe(LLVMGetNextGlobalAlias(alias.0))
            })
            .collect()
        }
    }

    pub fn to_function(self) -> Option<FunctionValue<'ctx>> {
        // SAFETY: the handle is live for 'ctx, and inkwell checks that it is a function.
        (self.kind() == LLVMValueKind::LLVMFunctionValueKind)
            .then(|| unsafe { FunctionValue::new(self.0) })
            .flatten()
    }
}

impl<'ctx> Block<'ctx> {
    getters! {
        fn function(raw) -> Value<'ctx> = Value::new(LLVMGetBasicBlockParent(raw));
        fn as_value(raw) -> Value<'ctx> = Value::new(LLVMBasicBlockAsValue(raw));
        fn first(raw) -> Value<'ctx> = Value::new(LLVMGetFirstInstruction(raw));
        fn terminator(raw) -> Value<'ctx> = Value::new(LLVMGetBasicBlockTerminator(raw));
    }

    pub fn instructions(self) -> impl Iterator<Item = Value<'ctx>> {
        successors(Some(self.first()), |instruction| instruction.next())
    }

    pub fn phis(self) -> impl Iterator<Item = Value<'ctx>> {
        self.instructions().take_while(|instruction| instruction.opcode() == Some(LLVMOpcode::LLVMPHI))
    }
}

// SAFETY: the handle is a live value.
unsafe impl AsValueRef for Value<'_> {
    fn as_value_ref(&self) -> LLVMValueRef {
        self.0
    }
}
