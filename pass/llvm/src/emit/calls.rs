//! Calls to intrinsics and to the C library.

use crout_graph::expr::{Function, NodeId, Ref, Scalar, Signature};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::intrinsics::Intrinsic;
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType};
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, CallSiteValue};

use super::arithmetic::one_like;
use super::routine::Emitter;
use crate::import::intrinsic_name;
use crate::target::device_maths;
use crate::{Error, Result};

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn call(&mut self, id: NodeId, function: Function) -> Result<BasicValueEnum<'ctx>> {
        let [a, b, gate] = self.graph[id].args;
        if function == Function::Sqrt {
            let radicand = self.one_unless(gate, a)?;
            return self.in_whole_register([radicand], |this, [radicand]| {
                this.intrinsic("sqrt", &[radicand.get_type()], &[radicand.into()])
            });
        }
        if self.graph[id].ty.lanes > 1 && !function.is_instruction() {
            return self.call_vector_library(id, function);
        }
        let operands: Vec<BasicValueEnum<'ctx>> = [a, b]
            .into_iter()
            .take(function.signature().arity())
            .map(|operand| self.value(operand))
            .collect::<Result<_>>()?;
        let is_device = device_maths(&self.blueprint.target.processor.triple, function, false).is_some();
        let partner = self.graph.sincos_partner(id).filter(|_| !is_device);
        let results = self.behind_gate(gate, |this| {
            if partner.is_none() {
                return Ok(vec![this.maths(function, this.graph[id].ty.scalar, &operands)?]);
            }
            let both = this
                .intrinsic("sincos", &[operands[0].get_type()], &[operands[0].into()])?
                .into_struct_value();
            let own = u32::from(function == Function::Cos);
            [own, 1 - own]
                .into_iter()
                .map(|part| Ok(this.builder.build_extract_value(both, part, "")?))
                .collect()
        })?;
        self.values.extend(partner.map(|partner| (partner.into(), results[1])));
        Ok(results[0])
    }

    /// By the x86-64 vector function ABI. It is skipped if no lane needs it.
    fn call_vector_library(&mut self, id: NodeId, function: Function) -> Result<BasicValueEnum<'ctx>> {
        let (node, arity) = (self.graph[id], function.signature().arity());
        let operands: Vec<BasicMetadataValueEnum<'ctx>> = node.args[..arity]
            .iter()
            .map(|&operand| Ok(self.one_unless(node.args[2], operand)?.into()))
            .collect::<Result<_>>()?;
        let instructions = match node.ty.scalar.bits() * u32::from(node.ty.lanes) {
            512 => 'e',
            256 if self.blueprint.target.machine.fused_multiply_add => 'd',
            256 => 'c',
            _ => 'b',
        };
        let suffix = if node.ty.scalar == Scalar::F32 { "f" } else { "" };
        let name =
            format!("_ZGV{instructions}N{}{}_{}{suffix}", node.ty.lanes, "v".repeat(arity), function.name());
        let ty = self.llvm_type(node.ty);
        let results = self.behind_gate(node.args[2], |this| {
            Ok(vec![this.call_pure(&name, ty.fn_type(&vec![ty.into(); arity], false), &operands)?])
        })?;
        Ok(results[0])
    }

    /// Runs `compute` only where the gate is open; elsewhere its results are 1.
    pub fn behind_gate(
        &mut self,
        gate: Ref,
        compute: impl FnOnce(&mut Self) -> Result<Vec<BasicValueEnum<'ctx>>>,
    ) -> Result<Vec<BasicValueEnum<'ctx>>> {
        if gate == Ref::TRUE {
            return compute(self);
        }
        let open = if self.graph.lanes(gate) > 1 {
            self.intrinsic_of("vector.reduce.or", &[gate])?
        } else {
            self.value(gate)?
        };
        let (open, before) = (open.into_int_value(), self.block());
        let (after, inside) = (self.next_block(""), self.next_block(""));
        self.builder.build_conditional_branch(open, inside, after)?;
        self.builder.position_at_end(inside);
        let (results, inside) = (compute(self)?, self.block());
        self.builder.build_unconditional_branch(after)?;
        self.builder.position_at_end(after);
        let merge = |result: BasicValueEnum<'ctx>| {
            let phi = self.builder.build_phi(result.get_type(), "")?;
            phi.add_incoming(&[(&result, inside), (&one_like(result), before)]);
            Ok(phi.as_basic_value())
        };
        results.into_iter().map(merge).collect()
    }

    fn maths(
        &mut self,
        function: Function,
        result: Scalar,
        operands: &[BasicValueEnum<'ctx>],
    ) -> Result<BasicValueEnum<'ctx>> {
        let types: Vec<BasicTypeEnum<'ctx>> = operands.iter().map(BasicValueEnum::get_type).collect();
        let arguments: Vec<BasicMetadataValueEnum<'ctx>> =
            operands.iter().map(|&operand| operand.into()).collect();
        let is_single = types.contains(&self.llvm_type(Scalar::F32));
        let device = device_maths(&self.blueprint.target.processor.triple, function, is_single)
            .filter(|_| !function.is_instruction());
        if device.is_none() && Intrinsic::find(&format!("llvm.{}", intrinsic_name(function))).is_some() {
            let overloads =
                if function.signature() == Signature::ExponentLast { &types[..] } else { &types[..1] };
            return self.intrinsic(intrinsic_name(function), overloads, &arguments);
        }
        let suffix = if is_single { "f" } else { "" };
        let parameters: Vec<BasicMetadataTypeEnum<'ctx>> = types.into_iter().map(Into::into).collect();
        self.call_pure(
            &device.unwrap_or_else(|| format!("{}{suffix}", function.name())),
            self.llvm_type(result).fn_type(&parameters, false),
            &arguments,
        )
    }

    fn call_pure(
        &self,
        name: &str,
        ty: FunctionType<'ctx>,
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) -> Result<BasicValueEnum<'ctx>> {
        let call = self.call_c(name, ty, arguments)?;
        // A `memory` of 0 is none: like the intrinsics, these calls do not promise to set `errno`.
        for name in ["memory", "nounwind", "willreturn"] {
            call.add_attribute(
                AttributeLoc::Function,
                self.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0),
            );
        }
        Ok(call.try_as_basic_value().unwrap_basic())
    }

    pub fn call_c(
        &self,
        name: &str,
        ty: FunctionType<'ctx>,
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) -> Result<CallSiteValue<'ctx>> {
        // A private namesake in the input is not the library's function, so it makes way.
        let namesake = self
            .module
            .get_function(name)
            .map(|function| function.as_global_value())
            .or(self.module.get_global(name));
        if let Some(private) =
            namesake.filter(|&global| crate::ir::Value::from(global).is_private() && !name.starts_with("__"))
        {
            private.set_name(&format!("{name}.private"));
        }
        let function =
            self.module.get_function(name).unwrap_or_else(|| self.module.add_function(name, ty, None));
        Ok(self.builder.build_indirect_call(
            ty,
            function.as_global_value().as_pointer_value(),
            arguments,
            "",
        )?)
    }

    /// The same integer or pointer, though LLVM cannot tell.
    pub fn opaque(&self, value: BasicValueEnum<'ctx>) -> Result<BasicValueEnum<'ctx>> {
        let ty = value.get_type().fn_type(&[value.get_type().into()], false);
        let copy =
            self.context.create_inline_asm(ty, String::new(), "=r,0".to_owned(), true, false, None, false);
        Ok(self
            .builder
            .build_indirect_call(ty, copy, &[value.into()], "")?
            .try_as_basic_value()
            .unwrap_basic())
    }

    pub fn intrinsic_of(&mut self, name: &str, operands: &[Ref]) -> Result<BasicValueEnum<'ctx>> {
        let arguments: Vec<_> =
            operands.iter().map(|&operand| Ok(self.value(operand)?.into())).collect::<Result<_>>()?;
        self.intrinsic(name, &[self.llvm_type(self.graph[operands[0]].ty)], &arguments)
    }

    pub fn intrinsic(
        &self,
        name: &str,
        overloads: &[BasicTypeEnum<'ctx>],
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) -> Result<BasicValueEnum<'ctx>> {
        Ok(self.call_intrinsic(name, overloads, arguments)?.try_as_basic_value().unwrap_basic())
    }

    pub fn call_intrinsic(
        &self,
        name: &str,
        overloads: &[BasicTypeEnum<'ctx>],
        arguments: &[BasicMetadataValueEnum<'ctx>],
    ) -> Result<CallSiteValue<'ctx>> {
        let declared = Intrinsic::find(&format!("llvm.{name}"))
            .and_then(|intrinsic| intrinsic.get_declaration(self.module, overloads));
        Ok(self.builder.build_call(
            declared.ok_or_else(|| Error::internal(format_args!("LLVM has no `llvm.{name}`")))?,
            arguments,
            "",
        )?)
    }
}

/// What glibc's libmvec has on x86-64, since 2.35.
pub fn vector_functions(triple: &str) -> Vec<Function> {
    use Function::*;
    let all = [
        Acos, Acosh, Asin, Asinh, Atan, Atan2, Atanh, Cbrt, Cos, Cosh, Erf, Erfc, Exp, Exp10, Exp2, Expm1,
        Hypot, Log, Log10, Log1p, Log2, Pow, Sin, Sinh, Tan, Tanh,
    ];
    if triple.starts_with("x86_64") && triple.ends_with("linux-gnu") { all.to_vec() } else { Vec::new() }
}
