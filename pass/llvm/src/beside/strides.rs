//! The strides of arrays whose elements gfortran has laid out.
//!
//! For a section such as `species(:)%mass`, flang writes a stride that is a multiple of its own size of an element.

use inkwell::module::Module;
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::{LLVMConstantIntValueKind, LLVMInstructionValueKind};

use super::flow::descriptor_member;
use super::globals_in;
use super::layout::{DescriptorType, Layouts, derived_types_in};
use super::refusal::{self, Refusal};
use crate::Result;
use crate::ir::{Type, Value};

const STRIDE: u32 = 2;

/// Corrects the descriptor that a `store` writes. It must run before the addresses are rewritten.
pub fn rescale<'ctx>(
    module: &Module<'ctx>,
    layouts: &Layouts<'ctx>,
    shared: &[Type<'ctx>],
    store: Value<'ctx>,
) -> Result<()> {
    let descriptor = store.operand(0);
    let Some(DescriptorType { rank, has_addendum }) = DescriptorType::of(descriptor.ty()) else {
        return Ok(());
    };
    let dimensions = DescriptorType::HEADER as u32;
    let mut types = member(descriptor, &[0]).map(|base| types_around(layouts, base)).unwrap_or_default();
    let description = member(descriptor, &[dimensions + 1]).filter(|_| has_addendum && rank > 0);
    types.extend(
        shared
            .iter()
            .filter(|&&ty| description.is_some_and(|own| layouts.descriptions_of(ty).contains(&own))),
    );
    types.retain(|ty| shared.contains(ty));
    let builder = module.get_context().create_builder();
    for dimension in 0..rank as u32 {
        let path = [dimensions, dimension, STRIDE];
        let Some((stride, factor)) =
            member(descriptor, &path).and_then(|stride| Some((stride, constant_factor(stride)?)))
        else {
            continue;
        };
        // A stride within an element is shorter than the element, unless it is never taken.
        let Some(&ty) = types.iter().find(|&&ty| factor % layouts.flang.size(ty) as i64 == 0) else {
            continue;
        };
        let Some(size) = layouts.size(ty) else {
            return refusal::plant(module, store, Refusal::UnknownLayout(ty));
        };
        builder.position_before(&store.to_instruction());
        let [old, new] =
            [layouts.flang.size(ty), size].map(|size| stride.to_int().get_type().const_int(size, false));
        let stride =
            builder.build_int_mul(builder.build_int_exact_signed_div(stride.to_int(), old, "")?, new, "")?;
        store.set_operand(0, store.operand(0).with_member(&builder, &path, stride));
    }
    Ok(())
}

/// What a chain of `insertvalue` instructions, or a constant, has at these indices.
fn member<'ctx>(mut aggregate: Value<'ctx>, path: &[u32]) -> Option<Value<'ctx>> {
    while aggregate.kind() == LLVMInstructionValueKind {
        if aggregate.opcode() != Some(LLVMInsertValue) {
            return None;
        } else if aggregate.indices() == path {
            return Some(aggregate.operand(1));
        }
        aggregate = aggregate.operand(0);
    }
    let is_constant = aggregate.kind() != llvm_sys::LLVMValueKind::LLVMArgumentValueKind;
    path.iter().try_fold(Some(aggregate).filter(|_| is_constant)?, |whole, &at| whole.element(at as usize))
}

/// The product of the constants in a product. `None` if another descriptor supplies the stride or the element's size.
fn constant_factor(stride: Value<'_>) -> Option<i64> {
    match stride.opcode() {
        Some(LLVMMul) => constant_factor(stride.operand(0))?.checked_mul(constant_factor(stride.operand(1))?),
        Some(LLVMLoad) => {
            let address = stride.operand(0);
            let is_stride = || {
                address.operands().last().is_some_and(|last| last.small_int_constant() == u64::from(STRIDE))
            };
            descriptor_member(address).is_none_or(|member| member != 1 && !is_stride()).then_some(1)
        }
        _ if stride.kind() == LLVMConstantIntValueKind => Some(stride.small_int_constant() as i64),
        _ => Some(1),
    }
}

/// The derived types of the objects that an address is known to lie in, outermost first.
fn types_around<'ctx>(layouts: &Layouts<'ctx>, address: Value<'ctx>) -> Vec<Type<'ctx>> {
    if address.kind() != LLVMInstructionValueKind {
        let variable = globals_in(address).first().copied();
        let offset = variable.and_then(|_| layouts.constant_offset(address));
        return variable
            .zip(offset)
            .map(|(variable, offset)| layouts.types_at(variable.value_type(), offset))
            .unwrap_or_default();
    }
    if address.opcode() != Some(LLVMGetElementPtr) {
        return Vec::new();
    }
    let mut types = types_around(layouts, address.operand(0));
    let mut ty = address.indexed_type();
    for index in address.operands().skip(2) {
        types.extend(derived_types_in(ty).first());
        ty = ty.member(if index.kind() == LLVMConstantIntValueKind {
            index.small_int_constant() as usize
        } else {
            0
        });
    }
    types.extend(derived_types_in(ty).first());
    types
}
