//! Fortran's assumed-shape arrays, which arrive as descriptors.
//!
//! The kernel sees a descriptor of contiguous elements with the extents that the spec gives. The
//! real one is checked against those at run time, and its strides place the loads and stores.

use crout_graph::expr::{Ref, Scalar};
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::LLVMFunctionValueKind;

use super::memory::{Cell, Content, Object, ObjectId, Origin, Window};
use super::{Datum, Evaluator};
use crate::Result;
use crate::ir::{Shape, Type, Value};

// Offsets in `CFI_cdesc_t`; each dimension is a lower bound, an extent and a stride in bytes.
const ELEMENT_SIZE: i64 = 8;
const RANK: i64 = 20;
const TYPE: i64 = 21;
const DIMENSIONS: i64 = 24;

/// Flang's code for `real(4)` or `real(8)`.
fn type_code(precision: Scalar) -> u64 {
    if precision == Scalar::F32 { 27 } else { 28 }
}

/// The words of flang's descriptor of a contiguous array.
pub fn contiguous_descriptor(address: u64, precision: Scalar, extents: &[usize]) -> Vec<u64> {
    const VERSION: u64 = 20240719;
    let mut words =
        vec![address, precision.bytes(), VERSION | (extents.len() as u64) << 32 | type_code(precision) << 40];
    let mut stride = precision.bytes();
    for &extent in extents {
        words.extend([1, extent as u64, stride]);
        stride *= extent as u64;
    }
    words
}

/// Whether a Fortran procedure treats a pointer as a descriptor. Its type does not tell.
pub fn is_descriptor(pointer: Value<'_>) -> bool {
    is_used_as_descriptor(pointer, 0)
}

fn is_used_as_descriptor(pointer: Value<'_>, depth: u32) -> bool {
    let is_descriptor_type =
        |ty: Type<'_>| matches!(ty.shape(), Shape::Struct(7..)) && ty.member(0).is_pointer();
    pointer.users().into_iter().any(|user| match user.opcode() {
        Some(LLVMLoad) => user.ty().is_pointer() || is_descriptor_type(user.ty()),
        Some(LLVMGetElementPtr) => is_descriptor_type(user.indexed_type()),
        Some(LLVMCall) if user.callee().kind() == LLVMFunctionValueKind && depth < 8 => {
            let (callee, name) = (user.callee(), user.callee().name());
            let passed = |(at, parameter): (usize, Value<'_>)| {
                user.operand(at) == pointer && is_used_as_descriptor(parameter, depth + 1)
            };
            let is_copied = || {
                user.operand(0).opcode() == Some(LLVMAlloca)
                    && is_descriptor_type(user.operand(0).allocated_type())
            };
            name.starts_with("_Fortran")
                || name.starts_with("llvm.memcpy") && is_copied()
                || callee.parameters().into_iter().enumerate().any(passed)
        }
        _ => false,
    })
}

impl Evaluator<'_, '_> {
    /// A descriptor for `elements`, where the caller has none.
    pub(super) fn make_descriptor(&mut self, elements: ObjectId, extents: &[usize]) -> Result<ObjectId> {
        let words = contiguous_descriptor(elements.address(), self.precision, extents);
        let descriptor = self.allocate(Some(8 * words.len() as u64))?;
        for (offset, word) in (0..).step_by(8).zip(words) {
            self.write(descriptor, offset, Cell::new(8, Content::Scalar(Datum::address(word))));
        }
        Ok(descriptor)
    }

    /// Makes the descriptor that the kernel sees for `elements`, and points those at the real array.
    pub(super) fn bind_descriptor(
        &mut self,
        real: Ref,
        elements: ObjectId,
        extents: &[usize],
    ) -> Result<ObjectId> {
        let description =
            self.objects.window(elements).map(|window| window.description.clone()).unwrap_or_default();
        let window =
            Window { base: Some(real), private: true, is_descriptor: true, description, ..Window::default() };
        let size = Some(DIMENSIONS as u64 * (1 + extents.len() as u64));
        let descriptor =
            self.add_object(Object { size, origin: Origin::Caller(Box::new(window)), global: None })?;
        let real_field = |this: &mut Self, offset: i64, bits: u8| -> Result<Ref> {
            let address = this.real_address(descriptor, offset)?;
            Ok(this.run_time_load(address, Ref::NONE, Scalar::Int(bits), None))
        };

        let code = type_code(self.precision).into();
        let mut stride = self.precision.bytes();
        let mut checked = vec![(RANK, 8, extents.len() as i64), (ELEMENT_SIZE, 64, stride as i64)];
        let mut fields = vec![(0, Datum::address(elements.address())), (TYPE, Datum::int(8, code))];
        let mut strides = Vec::new();
        for (dimension, &extent) in extents.iter().enumerate() {
            let start = DIMENSIONS * (1 + dimension as i64);
            checked.push((start + 8, 64, extent as i64));
            fields.push((start + 16, Datum::address(stride)));
            strides.push((extent, real_field(self, start + 16, 64)?));
            stride *= extent as u64;
        }
        for (offset, bits, expected) in checked {
            let actual = real_field(self, offset, bits)?;
            fields.push((offset, self.expect_argument(actual, expected)));
        }
        for (offset, datum) in fields {
            let size = if matches!(offset, RANK | TYPE) { 1 } else { 8 };
            self.write(descriptor, offset, Cell::new(size, Content::Scalar(datum)));
        }
        let base = real_field(self, 0, 64)?;
        let window = self.objects.window_mut(elements).expect("the elements are the caller's");
        (window.base, window.strides) = (Some(base), strides);
        Ok(descriptor)
    }
}
