//! Types and their layout in memory.

use std::marker::PhantomData;

use crout_graph::expr::Scalar;
use inkwell::support::LLVMString;
use inkwell::targets::TargetData;
use inkwell::types::AnyTypeEnum;
use llvm_sys::LLVMTypeKind::*;
use llvm_sys::core::*;
use llvm_sys::prelude::LLVMTypeRef;
use llvm_sys::target::{LLVMABISizeOfType, LLVMOffsetOfElement, LLVMStoreSizeOfType};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type<'ctx>(LLVMTypeRef, PhantomData<&'ctx ()>);

#[derive(Clone, Copy)]
pub enum Shape<'ctx> {
    Void,
    Scalar(Scalar),
    Pointer,
    Vector(Type<'ctx>, usize),
    Array(Type<'ctx>, usize),
    Struct(usize),
    /// `long double`, half precision, scalable vectors and the like.
    Other,
}

impl<'ctx> Type<'ctx> {
    pub(super) fn new(raw: LLVMTypeRef) -> Self {
        Self(raw, PhantomData)
    }

    pub fn shape(self) -> Shape<'ctx> {
        // SAFETY: the handle is live, and each getter is called on the kind it is for.
        unsafe {
            match LLVMGetTypeKind(self.0) {
                LLVMVoidTypeKind => Shape::Void,
                LLVMFloatTypeKind => Shape::Scalar(Scalar::F32),
                LLVMDoubleTypeKind => Shape::Scalar(Scalar::F64),
                LLVMIntegerTypeKind => match LLVMGetIntTypeWidth(self.0) {
                    bits @ ..=128 => Shape::Scalar(Scalar::Int(bits as u8)),
                    bits if bits % 32 == 0 => {
                        let word = if bits % 64 == 0 { 64 } else { 32 };
                        Shape::Vector(
                            Self::new(LLVMIntTypeInContext(LLVMGetTypeContext(self.0), word)),
                            (bits / word) as usize,
                        )
                    }
                    _ => Shape::Other,
                },
                LLVMPointerTypeKind => Shape::Pointer,
                LLVMVectorTypeKind => {
                    Shape::Vector(Self::new(LLVMGetElementType(self.0)), LLVMGetVectorSize(self.0) as usize)
                }
                LLVMArrayTypeKind => {
                    Shape::Array(Self::new(LLVMGetElementType(self.0)), LLVMGetArrayLength2(self.0) as usize)
                }
                LLVMStructTypeKind => Shape::Struct(LLVMCountStructElementTypes(self.0) as usize),
                _ => Shape::Other,
            }
        }
    }

    /// The type of a scalar, with a pointer as an integer.
    pub fn scalar(self) -> Option<Scalar> {
        match self.shape() {
            Shape::Scalar(scalar) => Some(scalar),
            Shape::Pointer => Some(Scalar::ADDRESS),
            _ => None,
        }
    }

    /// Whether this is an integer so wide that its shape is a vector of words.
    pub fn is_wide_int(self) -> bool {
        // SAFETY: the handle is live, and only an integer is asked for its width.
        unsafe { LLVMGetTypeKind(self.0) == LLVMIntegerTypeKind && LLVMGetIntTypeWidth(self.0) > 128 }
    }

    pub fn is_pointer(self) -> bool {
        matches!(self.shape(), Shape::Pointer)
    }

    /// A vector's element; any other type itself.
    pub fn lane(self) -> Self {
        if let Shape::Vector(element, _) = self.shape() { element } else { self }
    }

    /// The number of members of a vector, array or struct.
    pub fn member_count(self) -> Option<usize> {
        match self.shape() {
            Shape::Vector(_, count) | Shape::Array(_, count) | Shape::Struct(count) => Some(count),
            _ => None,
        }
    }

    pub fn member(self, index: usize) -> Self {
        match self.shape() {
            Shape::Vector(element, _) | Shape::Array(element, _) => element,
            Shape::Struct(count) if index < count => {
                // SAFETY: this is a struct, and the index is in range.
                Self::new(unsafe { LLVMStructGetTypeAtIndex(self.0, index as u32) })
            }
            _ => panic!("no member {index} in {}", self.describe()),
        }
    }

    pub fn is_sized(self) -> bool {
        // SAFETY: the handle is live.
        unsafe { LLVMTypeIsSized(self.0) != 0 }
    }

    pub fn is_variadic_function(self) -> bool {
        matches!(self.to_inkwell(), AnyTypeEnum::FunctionType(function) if function.is_var_arg())
    }

    /// Of a function type.
    pub fn return_type(self) -> Self {
        // SAFETY: the handle is a live function type.
        Self::new(unsafe { LLVMGetReturnType(self.0) })
    }

    pub fn describe(self) -> String {
        let text: LLVMString = self.to_inkwell().print_to_string();
        text.to_string()
    }

    pub fn to_inkwell(self) -> AnyTypeEnum<'ctx> {
        // SAFETY: the handle is live for 'ctx.
        unsafe { AnyTypeEnum::new(self.0) }
    }
}

/// Sizes and offsets, for a little-endian target.
pub struct Layout(TargetData);

impl Layout {
    pub fn new(description: &str) -> Self {
        Self(TargetData::create(description))
    }

    pub fn is_supported(&self) -> bool {
        let order = self.0.get_byte_ordering();
        order == inkwell::targets::ByteOrdering::LittleEndian && matches!(self.pointer_bytes(), 4 | 8)
    }

    /// Of a generic pointer.
    pub fn pointer_bytes(&self) -> u64 {
        self.0.get_pointer_byte_size(None).into()
    }

    pub fn is_narrow_pointer(&self, ty: Type<'_>) -> bool {
        ty.is_pointer() && self.stored_size(ty) == 4
    }

    pub fn of(module: &inkwell::module::Module<'_>) -> Self {
        Self::new(&module.get_data_layout().as_str().to_string_lossy())
    }

    /// The distance between array elements of a type; 0 for an opaque one.
    pub fn size(&self, ty: Type<'_>) -> u64 {
        // SAFETY: both handles are live, and the type has a size.
        if ty.is_sized() { unsafe { LLVMABISizeOfType(self.0.as_mut_ptr(), ty.0) } } else { 0 }
    }

    /// Of a sized type.
    pub fn alignment(&self, ty: Type<'_>) -> u64 {
        self.0.get_abi_alignment(&ty.to_inkwell()).into()
    }

    /// The bytes that a load of this sized type reads.
    pub fn stored_size(&self, ty: Type<'_>) -> u64 {
        // SAFETY: both handles are live, and the type has a size.
        unsafe { LLVMStoreSizeOfType(self.0.as_mut_ptr(), ty.0) }
    }

    pub fn offset(&self, ty: Type<'_>, index: usize) -> u64 {
        let member = ty.member(index);
        match ty.shape() {
            // SAFETY: this is a struct, and `member` has checked the index.
            Shape::Struct(_) => unsafe { LLVMOffsetOfElement(self.0.as_mut_ptr(), ty.0, index as u32) },
            _ => index as u64 * self.size(member),
        }
    }

    /// The scalars of a type in order, each with its offset.
    pub fn leaves<'ctx>(&self, ty: Type<'ctx>) -> Vec<(u64, Type<'ctx>)> {
        match (ty.shape(), ty.member_count()) {
            (Shape::Void, _) => Vec::new(),
            (_, None) => vec![(0, ty)],
            (_, Some(count)) => (0..count)
                .flat_map(|index| {
                    let start = self.offset(ty, index);
                    self.leaves(ty.member(index))
                        .into_iter()
                        .map(move |(offset, leaf)| (start + offset, leaf))
                })
                .collect(),
        }
    }
}
