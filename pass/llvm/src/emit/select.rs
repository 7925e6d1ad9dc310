//! Selects that stay free of branches.
//!
//! Once a comparison has a second use, as most have in a Jacobian, LLVM's x86 back end turns a float
//! select into a branch, which mispredicts, or with AVX-512 takes a slow way through the flags. So such
//! selects are made in lane 0 of a vector, where they become blends.

use crout_graph::expr::{Op, Ref, Scalar};
use inkwell::values::{BasicValueEnum, VectorValue};

use super::arithmetic::float_predicate;
use super::routine::Emitter;
use crate::Result;

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn select(
        &mut self,
        condition: Ref,
        if_true: BasicValueEnum<'ctx>,
        if_false: BasicValueEnum<'ctx>,
    ) -> Result<BasicValueEnum<'ctx>> {
        let scalar = [Scalar::F32, Scalar::F64]
            .into_iter()
            .find(|&scalar| self.llvm_type(scalar) == if_true.get_type());
        let would_branch = self.is_x86();
        if !would_branch || !scalar.is_some_and(|scalar| self.compares_only(condition, scalar, 3)) {
            return Ok(match self.value(condition)? {
                BasicValueEnum::VectorValue(mask) => {
                    self.builder.build_select(mask, if_true, if_false, "")?
                }
                condition => self.builder.build_select(condition.into_int_value(), if_true, if_false, "")?,
            });
        }
        let (mask, if_true, if_false) =
            (self.mask(condition)?, self.in_lane(if_true)?, self.in_lane(if_false)?);
        let chosen = self.builder.build_select(mask, if_true, if_false, "")?;
        let chosen = self.hidden(chosen.into_vector_value())?;
        Ok(self.builder.build_extract_element(chosen, self.word(0), "")?)
    }

    /// Whether a condition is a small formula over comparisons of this type.
    fn compares_only(&self, condition: Ref, scalar: Scalar, depth: u32) -> bool {
        let node = &self.graph[condition];
        match node.op {
            Op::FloatTest(_) => self.graph.scalar(node.args[0]) == scalar,
            Op::And => depth > 0 && node.operands().all(|part| self.compares_only(part, scalar, depth - 1)),
            _ => false,
        }
    }

    fn mask(&mut self, condition: Ref) -> Result<VectorValue<'ctx>> {
        let node = self.graph[condition];
        let mask = if let Op::FloatTest(test) = node.op {
            let (a, b) = (self.value(node.args[0])?, self.value(node.args[1])?);
            self.builder.build_float_compare(float_predicate(test), self.in_lane(a)?, self.in_lane(b)?, "")?
        } else {
            let (a, b) = (self.mask(node.args[0])?, self.mask(node.args[1])?);
            self.builder.build_and(a, b, "")?
        };
        Ok(if condition.is_negated() { self.builder.build_not(mask, "")? } else { mask })
    }

    pub fn in_lane(&self, value: BasicValueEnum<'ctx>) -> Result<VectorValue<'ctx>> {
        let float = value.into_float_value();
        let lanes = if value.get_type() == self.llvm_type(Scalar::F32) { 4 } else { 2 };
        if float.is_const() {
            return Ok(inkwell::types::VectorType::const_vector(&vec![float; lanes]));
        }
        self.hidden(self.builder.build_insert_element(
            float.get_type().vec_type(lanes as u32).get_undef(),
            float,
            self.word(0),
            "",
        )?)
    }

    /// The fence keeps LLVM from making the operation scalar again.
    pub fn hidden(&self, vector: VectorValue<'ctx>) -> Result<VectorValue<'ctx>> {
        Ok(self
            .intrinsic("arithmetic.fence", &[vector.get_type().into()], &[vector.into()])?
            .into_vector_value())
    }
}
