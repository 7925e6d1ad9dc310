//! The graph's types, constants and globals as LLVM's.

use crout_graph::expr::{Ref, Scalar, Type};
use inkwell::AddressSpace;
use inkwell::context::ContextRef;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{BasicValue, BasicValueEnum, GlobalValue, IntValue, PointerValue};

use super::routine::Emitter;
use crate::Result;
use crate::target::{architecture, triple_of};

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn constant(&self, value: Ref) -> BasicValueEnum<'ctx> {
        match (self.llvm_type(self.graph[value].ty), self.graph.int_value(value)) {
            (BasicTypeEnum::IntType(ty), Some(number)) => ty.const_int(number as u64, false).into(),
            (BasicTypeEnum::FloatType(ty), _) => {
                ty.const_float(self.graph.float_value(value).expect("this is a constant")).into()
            }
            _ => VectorType::const_vector(
                &self
                    .graph
                    .constant_lanes(value)
                    .into_iter()
                    .map(|lane| self.constant(lane))
                    .collect::<Vec<_>>(),
            )
            .into(),
        }
    }

    pub fn llvm_type(&self, ty: impl Into<Type>) -> BasicTypeEnum<'ctx> {
        llvm_type(self.context, ty.into())
    }

    pub fn global_address(&self, global: GlobalValue<'ctx>) -> Result<PointerValue<'ctx>> {
        let address = global.as_pointer_value();
        if crate::ir::Value::from(global).to_function().is_some() || !global.is_thread_local() {
            return Ok(address);
        }
        Ok(self
            .intrinsic("threadlocal.address", &[address.get_type().into()], &[address.into()])?
            .into_pointer_value())
    }

    pub fn word(&self, value: u64) -> IntValue<'ctx> {
        self.context.i64_type().const_int(value, false)
    }

    /// Where a load goes when its gate is closed.
    pub fn zeros(&self) -> PointerValue<'ctx> {
        const NAME: &str = "crout.zeros";
        let known = self.module.get_global(NAME).map(generic_address);
        known.unwrap_or_else(|| self.add_constant(NAME, &self.context.i128_type().const_zero()))
    }

    pub fn add_constant(&self, name: &str, value: &dyn BasicValue<'ctx>) -> PointerValue<'ctx> {
        let global =
            self.module.add_global(value.as_basic_value_enum().get_type(), constant_space(self.module), name);
        global.set_initializer(value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        generic_address(global)
    }
}

/// The address space of constants, where the generic one cannot hold them.
pub fn constant_space(module: &Module<'_>) -> Option<AddressSpace> {
    (architecture(&triple_of(module)) == "amdgcn").then(|| 1u16.into())
}

fn generic_address(global: GlobalValue<'_>) -> PointerValue<'_> {
    let address = global.as_pointer_value();
    address.const_cast(address.get_type().get_context().ptr_type(AddressSpace::default()))
}

pub fn llvm_type(context: ContextRef<'_>, Type { scalar, lanes }: Type) -> BasicTypeEnum<'_> {
    let float = match scalar {
        Scalar::F32 => context.f32_type(),
        Scalar::F64 => context.f64_type(),
        Scalar::Int(bits) => {
            let bits = u32::from(bits).try_into().expect("an integer has bits");
            let int = context.custom_width_int_type(bits).expect("the width is small");
            return if lanes == 1 { int.into() } else { int.vec_type(lanes.into()).into() };
        }
    };
    if lanes == 1 { float.into() } else { float.vec_type(lanes.into()).into() }
}
