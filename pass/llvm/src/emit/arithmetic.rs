//! One instruction for each arithmetic node. No flag lets LLVM change more than the sign of a zero.

use crout_graph::expr::{Conversion, FloatTest, IntOp, IntTest, Mask, NodeId, Op, Ref, Rigor, Scalar};
use inkwell::types::VectorType;
use inkwell::values::{BasicValue, BasicValueEnum, FastMathFlags, InstructionOpcode as Opcode, VectorValue};
use inkwell::{FloatPredicate, IntPredicate};

use super::routine::Emitter;
use crate::{Error, Result};

impl<'ctx> Emitter<'_, 'ctx> {
    pub fn arithmetic(&mut self, id: NodeId) -> Result<BasicValueEnum<'ctx>> {
        let node = self.graph[id];
        let ([a, b, c], ty, lanes) = (node.args, self.llvm_type(node.ty), u32::from(node.ty.lanes));
        let value = match node.op {
            Op::Input(_) | Op::Linked | Op::Unknown(_) => self.value(a)?,
            Op::ChainMul => self.chain_product(a, b)?,
            Op::Copy(_) if !node.ty.scalar.is_float() => self.int(a)?.into(),
            Op::Copy(_) => self.intrinsic_of("arithmetic.fence", &[a])?,
            Op::Add(_) if b.is_negated() => self.binary(Opcode::FSub, a, -b)?,
            Op::Add(_) if a.is_negated() => self.binary(Opcode::FSub, b, -a)?,
            Op::Add(_) => self.binary(Opcode::FAdd, a, b)?,
            Op::Mul => self.binary(Opcode::FMul, a, b)?,
            Op::Div => self.divide(Opcode::FDiv, a, b, c)?,
            Op::Fma => self.intrinsic_of("fma", &[a, b, c])?,
            Op::MulAdd(rigor) => {
                let operands = [self.operand(a)?.into(), self.operand(b)?.into(), self.operand(c)?.into()];
                self.intrinsic(if rigor == Rigor::Exact { "fma" } else { "fmuladd" }, &[ty], &operands)?
            }
            Op::Call(function) => self.call(id, function)?,
            Op::Select => {
                let (if_true, if_false) = (self.value(b)?, self.value(c)?);
                self.select(a, if_true, if_false)?
            }
            Op::Convert(conversion) => {
                let opcode = match conversion {
                    Conversion::FloatResize if node.ty.scalar.bits() > self.graph.scalar(a).bits() => {
                        Opcode::FPExt
                    }
                    Conversion::FloatResize => Opcode::FPTrunc,
                    Conversion::SignedToFloat => Opcode::SIToFP,
                    Conversion::UnsignedToFloat => Opcode::UIToFP,
                    Conversion::FloatToSigned => Opcode::FPToSI,
                    Conversion::FloatToUnsigned => Opcode::FPToUI,
                    Conversion::ZeroExtend => Opcode::ZExt,
                    Conversion::SignExtend => Opcode::SExt,
                    Conversion::Truncate => Opcode::Trunc,
                    Conversion::ToBits | Conversion::FromBits => Opcode::BitCast,
                };
                let operand = self.value(a)?;
                let converted = self.builder.build_cast(opcode, operand, ty, "")?;
                if matches!(opcode, Opcode::FPToSI | Opcode::FPToUI) {
                    self.freeze(converted)
                } else {
                    converted
                }
            }
            Op::FloatTest(test) if lanes > 1 => {
                let (a, b) = (self.vector(a)?, self.vector(b)?);
                self.builder.build_float_compare(float_predicate(test), a, b, "")?.into()
            }
            Op::Exponent | Op::PowerOfTwo => self.shift_fields(id)?,
            Op::Any => self.intrinsic_of("vector.reduce.or", &[a])?,
            Op::FloatTest(test) => {
                let (a, b) = (self.value(a)?.into_float_value(), self.value(b)?.into_float_value());
                self.builder.build_float_compare(float_predicate(test), a, b, "")?.into()
            }
            Op::Int(op) => self.integer(op, a, b, c)?,
            Op::IntTest(test) => {
                let predicate = match test {
                    IntTest::Eq => IntPredicate::EQ,
                    IntTest::SignedLt => IntPredicate::SLT,
                    IntTest::UnsignedLt => IntPredicate::ULT,
                };
                match (self.value(a)?, self.value(b)?) {
                    (BasicValueEnum::VectorValue(a), b) => {
                        self.builder.build_int_compare(predicate, a, b.into_vector_value(), "")?.into()
                    }
                    (a, b) => self
                        .builder
                        .build_int_compare(predicate, a.into_int_value(), b.into_int_value(), "")?
                        .into(),
                }
            }
            Op::And => self.binary(Opcode::And, a, b)?,
            Op::Splat => self.shuffle(a, a, (0..lanes).map(|_| 0))?,
            Op::Concat => self.shuffle(a, b, 0..lanes)?,
            Op::Shuffle(mask) => self.permute(a, b, mask, lanes)?,
            Op::Slice(start) if lanes == 1 => {
                let vector = self.vector(a)?;
                self.builder.build_extract_element(vector, self.word(start.into()), "")?
            }
            Op::Slice(start) => self.shuffle(a, a, u32::from(start)..u32::from(start) + lanes)?,
            Op::NotFinite => {
                // `x - x` is zero unless x is infinite or NaN.
                let difference = self.binary(Opcode::FSub, a, a)?;
                match difference {
                    BasicValueEnum::FloatValue(x) => {
                        self.builder.build_float_compare(FloatPredicate::UNO, x, x, "")?.into()
                    }
                    _ => {
                        let x = difference.into_vector_value();
                        let lanes = self.builder.build_float_compare(FloatPredicate::UNO, x, x, "")?;
                        self.intrinsic("vector.reduce.or", &[lanes.get_type().into()], &[lanes.into()])?
                    }
                }
            }
            op => return Err(Error::internal(format_args!("{op:?} was taken for arithmetic"))),
        };
        // With the sign of zero free, a negation can merge into the sum before it.
        if let (Op::Add(Rigor::Relaxed) | Op::MulAdd(Rigor::Relaxed), Some(instruction)) =
            (node.op, value.as_instruction_value())
        {
            instruction.set_fast_math_flags(FastMathFlags::NoSignedZeros).map_err(Error::internal)?;
        }
        Ok(value)
    }

    /// In a vector, so that the bits stay in the registers for floats.
    fn shift_fields(&mut self, id: NodeId) -> Result<BasicValueEnum<'ctx>> {
        let (node, operand) = (self.graph[id], self.value(self.graph[id].args[0])?);
        let floats = if node.ty.lanes > 1 { operand.into_vector_value() } else { self.in_lane(operand)? };
        let (int, places) =
            (self.llvm_type(Scalar::Int(node.ty.scalar.bits() as u8)), node.ty.scalar.fraction_bits());
        let lanes = floats.get_type().get_size();
        let splat = |bits: u64| {
            VectorType::const_vector(&vec![int.into_int_type().const_int(bits, false); lanes as usize])
        };
        let bits = self.builder.build_bit_cast(floats, splat(0).get_type(), "")?.into_vector_value();
        let shifted = if node.op == Op::PowerOfTwo {
            self.builder.build_left_shift(bits, splat(places.into()), "")?
        } else {
            let fields = self.builder.build_right_shift(bits, splat(places.into()), false, "")?;
            self.builder.build_or(
                fields,
                splat(u64::from(node.ty.scalar.exponent_bias() + places) << places),
                "",
            )?
        };
        let floats = self.builder.build_bit_cast(shifted, floats.get_type(), "")?;
        match node.ty.lanes {
            1 => Ok(self.builder.build_extract_element(
                self.hidden(floats.into_vector_value())?,
                self.word(0),
                "",
            )?),
            _ => Ok(floats),
        }
    }

    fn binary(&mut self, opcode: Opcode, a: Ref, b: Ref) -> Result<BasicValueEnum<'ctx>> {
        let (a, b) = (self.operand(a)?, self.operand(b)?);
        Ok(self.builder.build_binop(opcode, a, b, "")?)
    }

    /// Zero if either factor is, whatever the other.
    fn chain_product(&mut self, a: Ref, b: Ref) -> Result<BasicValueEnum<'ctx>> {
        let (product, a, b) = (self.binary(Opcode::FMul, a, b)?, self.vector(a)?, self.vector(b)?);
        let [a, b] = [a, b].map(|factor| {
            self.builder.build_float_compare(FloatPredicate::UNE, factor, factor.get_type().const_zero(), "")
        });
        let (kept, zero) = (self.builder.build_and(a?, b?, "")?, product.get_type().const_zero());
        Ok(match product {
            BasicValueEnum::VectorValue(_) => self.builder.build_select(kept, product, zero, "")?,
            _ => self.builder.build_select(
                self.builder.build_extract_element(kept, self.word(0), "")?.into_int_value(),
                product,
                zero,
                "",
            )?,
        })
    }

    fn integer(&mut self, op: IntOp, a: Ref, b: Ref, gate: Ref) -> Result<BasicValueEnum<'ctx>> {
        let opcode = match op {
            IntOp::Add => Opcode::Add,
            IntOp::Sub => Opcode::Sub,
            IntOp::Mul => Opcode::Mul,
            IntOp::SignedDiv => Opcode::SDiv,
            IntOp::UnsignedDiv => Opcode::UDiv,
            IntOp::SignedRem => Opcode::SRem,
            IntOp::UnsignedRem => Opcode::URem,
            IntOp::And => Opcode::And,
            IntOp::Or => Opcode::Or,
            IntOp::Xor => Opcode::Xor,
            IntOp::Shl => Opcode::Shl,
            IntOp::LogicalShr => Opcode::LShr,
            IntOp::ArithmeticShr => Opcode::AShr,
        };
        if op.can_trap() {
            return self.divide(opcode, a, b, gate);
        }
        let value = self.binary(opcode, a, b)?;
        let may_be_poison =
            matches!(opcode, Opcode::Shl | Opcode::LShr | Opcode::AShr) && !self.graph.is_constant(b);
        Ok(if may_be_poison { self.freeze(value) } else { value })
    }

    fn divide(&mut self, opcode: Opcode, a: Ref, b: Ref, gate: Ref) -> Result<BasicValueEnum<'ctx>> {
        let (a, b) = (self.value(a)?, self.one_unless(gate, b)?);
        self.in_whole_register([a, b], |this, [a, b]| Ok(this.builder.build_binop(opcode, a, b, "")?))
    }

    /// x86 takes two floats as four. The last operand's spare lanes repeat its own, so that they raise no exception.
    pub fn in_whole_register<const N: usize>(
        &self,
        operands: [BasicValueEnum<'ctx>; N],
        compute: impl FnOnce(&Self, [BasicValueEnum<'ctx>; N]) -> Result<BasicValueEnum<'ctx>>,
    ) -> Result<BasicValueEnum<'ctx>> {
        if operands[0].get_type() != self.context.f32_type().vec_type(2).into() || !self.is_x86() {
            return compute(self, operands);
        }
        let mut whole = operands;
        for operand in &mut whole {
            let half = operand.into_vector_value();
            *operand = self.shuffle_values(half, half, [0, 1, 0, 1].into_iter())?;
        }
        // LLVM must not see that those lanes are not used.
        whole[N - 1] = self.hidden(whole[N - 1].into_vector_value())?.into();
        let result = compute(self, whole)?.into_vector_value();
        self.shuffle_values(result, result, 0..2)
    }

    /// The value where the gate is open, and a harmless 1 elsewhere.
    pub fn one_unless(&mut self, gate: Ref, value: Ref) -> Result<BasicValueEnum<'ctx>> {
        let value = self.value(value)?;
        if gate == Ref::TRUE || gate == Ref::NONE {
            return Ok(value);
        }
        self.select(gate, value, one_like(value))
    }

    /// An operation from the arm not taken may give poison, which must not spread.
    fn freeze(&self, value: BasicValueEnum<'ctx>) -> BasicValueEnum<'ctx> {
        use inkwell::values::AsValueRef;
        // SAFETY: the builder is positioned, and the result has the type of the live operand.
        unsafe {
            BasicValueEnum::new(llvm_sys::core::LLVMBuildFreeze(
                self.builder.as_mut_ptr(),
                value.as_value_ref(),
                c"".as_ptr(),
            ))
        }
    }

    /// A vector, or a scalar as a vector of one lane.
    fn vector(&mut self, value: Ref) -> Result<VectorValue<'ctx>> {
        let scalar = self.value(value)?;
        let empty = match scalar {
            BasicValueEnum::FloatValue(float) => float.get_type().vec_type(1).get_poison(),
            BasicValueEnum::IntValue(int) => int.get_type().vec_type(1).get_poison(),
            vector => return Ok(vector.into_vector_value()),
        };
        Ok(self.builder.build_insert_element(empty, scalar, self.word(0), "")?)
    }

    /// LLVM wants both operands of one width.
    fn permute(&mut self, a: Ref, b: Ref, mask: Mask, lanes: u32) -> Result<BasicValueEnum<'ctx>> {
        let (b, int) = (if b == Ref::NONE { a } else { b }, self.context.i32_type());
        let width = self.graph.lanes(a).max(self.graph.lanes(b));
        let indices = |lanes: Vec<Option<usize>>| {
            let index =
                |lane: Option<usize>| lane.map_or(int.get_poison(), |lane| int.const_int(lane as u64, false));
            VectorType::const_vector(&lanes.into_iter().map(index).collect::<Vec<_>>())
        };
        let mut widened = |value: Ref| -> Result<VectorValue<'ctx>> {
            let (vector, own) = (self.vector(value)?, self.graph.lanes(value));
            let lanes = indices((0..width).map(|lane| (lane < own).then_some(lane)).collect());
            Ok(if own == width {
                vector
            } else {
                self.builder.build_shuffle_vector(vector, vector, lanes, "")?
            })
        };
        let (first, second) = (widened(a)?, widened(b)?);
        let lanes = (0..lanes as usize).map(|lane| mask.lane(lane).map(|(of, at)| of * width + at));
        Ok(self.builder.build_shuffle_vector(first, second, indices(lanes.collect()), "")?.into())
    }

    fn shuffle(&mut self, a: Ref, b: Ref, mask: impl Iterator<Item = u32>) -> Result<BasicValueEnum<'ctx>> {
        let first = self.vector(a)?;
        let second = if a == b { first } else { self.vector(b)? };
        self.shuffle_values(first, second, mask)
    }

    fn shuffle_values(
        &self,
        first: VectorValue<'ctx>,
        second: VectorValue<'ctx>,
        mask: impl Iterator<Item = u32>,
    ) -> Result<BasicValueEnum<'ctx>> {
        let mask: Vec<_> = mask.map(|lane| self.context.i32_type().const_int(lane.into(), false)).collect();
        Ok(self.builder.build_shuffle_vector(first, second, VectorType::const_vector(&mask), "")?.into())
    }
}

pub fn float_predicate(test: FloatTest) -> FloatPredicate {
    match test {
        FloatTest::Lt => FloatPredicate::OLT,
        FloatTest::Le => FloatPredicate::OLE,
        FloatTest::Eq => FloatPredicate::OEQ,
    }
}

pub fn one_like(value: BasicValueEnum<'_>) -> BasicValueEnum<'_> {
    match value {
        BasicValueEnum::IntValue(int) => int.get_type().const_int(1, false).into(),
        BasicValueEnum::FloatValue(float) => float.get_type().const_float(1.0).into(),
        BasicValueEnum::VectorValue(vector) => {
            let lane = one_like(vector.get_type().get_element_type().const_zero());
            VectorType::const_vector(&vec![lane; vector.get_type().get_size() as usize]).into()
        }
        other => other.get_type().const_zero(),
    }
}
