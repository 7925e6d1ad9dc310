//! The instructions that are neither calls nor branches.

use crout_graph::expr::{Conversion, FloatTest, Graph, IntOp, IntTest, Op, Ref, Rigor, Scalar};
use llvm_sys::LLVMOpcode::{self, *};
use llvm_sys::{LLVMIntPredicate, LLVMRealPredicate, LLVMValueKind};
use smallvec::SmallVec;

use super::control::Frame;
use super::{Datum, Evaluator, rounding, unsupported_type};
use crate::ir::{Shape, Type, Value};
use crate::{Error, Result};

pub type Operands = SmallVec<[Datum; 4]>;

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn run_instruction(
        &mut self,
        frame: &mut Frame<'ctx>,
        instruction: Value<'ctx>,
    ) -> Result<Datum> {
        let opcode = instruction.opcode().expect("this is an instruction");
        if matches!(opcode, LLVMCall | LLVMInvoke) {
            return self.run_call(frame, instruction);
        }
        if let Some(fused) = self.contracted(frame, instruction, opcode)? {
            return Ok(fused);
        }
        let mut operands = Operands::new();
        for operand in instruction.operands() {
            operands.push(self.operand(frame, operand)?);
        }
        match opcode {
            LLVMAlloca => {
                let size = self.setting.layout.size(instruction.allocated_type());
                let local = self.allocate_array(&operands[0], size)?;
                self.ask_for_alignment(local, instruction.alignment());
                // An array that a block makes on its function's stack would be gone before the code after it.
                if self.calls.len() == 1 {
                    self.note_allocation(local, None);
                }
                frame.locals.push(local);
                Ok(Datum::address(local.address()))
            }
            LLVMLoad => self.load(&operands[0], instruction.ty()),
            LLVMStore => {
                self.store(&operands[1], instruction.operand(0).ty(), &operands[0]).map(|()| Datum::Undefined)
            }
            LLVMFence => Ok(Datum::Undefined),
            LLVMAtomicRMW | LLVMAtomicCmpXchg => self.atomic(instruction, &operands),
            _ => {
                // A block's addresses are compared as sums.
                let is_sum = opcode == LLVMOr
                    && self.block.is_some()
                    && instruction.never_wraps(true)
                    && instruction.ty().scalar() != Some(Scalar::BOOL);
                let opcode = if is_sum && !self.any_is_active(&operands) { LLVMAdd } else { opcode };
                let result = self.compute(instruction, opcode, &operands)?;
                if int_op_of(opcode).is_some() {
                    self.note_exact(instruction, &result);
                    self.note_origin(&result, instruction, frame.body.function);
                }
                Ok(result)
            }
        }
    }

    /// Records an instruction's promise not to wrap, which matters to addresses in blocks and to counters.
    fn note_exact(&mut self, instruction: Value<'ctx>, result: &Datum) {
        if let (&Datum::Node(node), true) = (result, self.block.is_some() || !self.rolling.is_empty()) {
            let promises = [true, false].into_iter().filter(|&signed| instruction.never_wraps(signed));
            self.exact.extend(promises.map(|signed| (node, signed)));
        }
    }

    fn any_is_active(&mut self, data: &[Datum]) -> bool {
        data.iter()
            .flat_map(Datum::leaves)
            .any(|leaf| matches!(leaf, Datum::Node(node) if self.fact(node).active))
    }

    /// Remembers where an active float's bits were worked on, for the refusal that may follow.
    fn note_origin(&mut self, result: &Datum, instruction: Value<'ctx>, function: Value<'ctx>) {
        for lane in result.members() {
            if let Datum::Node(node) = *lane
                && self.fact(node).active
            {
                self.origins.entry(node.node()).or_insert((instruction, function));
            }
        }
    }

    /// A reference count on the kernel's own memory is an ordinary read and write.
    fn atomic(&mut self, instruction: Value<'ctx>, operands: &[Datum]) -> Result<Datum> {
        let is_own =
            self.places(&operands[0], 1)?.iter().all(|place| self.objects.window(place.object).is_none());
        let op = [(" add ", IntOp::Add), (" sub ", IntOp::Sub)]
            .into_iter()
            .find(|(name, _)| instruction.printed().contains(name));
        let Some((_, op)) = op.filter(|_| is_own && instruction.opcode() == Some(LLVMAtomicRMW)) else {
            return Err(Error::unsupported("an atomic operation").help("move it out of the kernel"));
        };
        let old = self.load(&operands[0], instruction.ty())?;
        let new = self.int_op(op, &old, &operands[1]);
        self.store(&operands[0], instruction.ty(), &new).map(|()| old)
    }

    /// A sum that the back end would fuse with its product, which matters where it feeds a comparison.
    fn contracted(
        &mut self,
        frame: &Frame<'ctx>,
        sum: Value<'ctx>,
        opcode: LLVMOpcode,
    ) -> Result<Option<Datum>> {
        if !frame.body.contracts || !matches!(opcode, LLVMFAdd | LLVMFSub) || !sum.may_contract() {
            return Ok(None);
        }
        let fuses = |product: Value<'ctx>| {
            product.kind() == LLVMValueKind::LLVMInstructionValueKind
                && product.opcode() == Some(LLVMFMul)
                && product.may_contract()
                && product.block() == sum.block()
                && product.users().len() == 1
        };
        let Some(at) = sum.operands().position(fuses) else { return Ok(None) };
        let mut operands = Operands::new();
        for value in sum.operand(at).operands().chain([sum.operand(1 - at)]) {
            operands.push(self.operand(frame, value)?);
        }
        let negated = |side: usize| opcode == LLVMFSub && side == 1;
        let fused = self.float_lanes(sum.ty(), &operands, |graph, x| {
            graph.fused(
                Op::MulAdd(Rigor::Exact),
                x[0].negated_if(negated(at)),
                x[1],
                x[2].negated_if(negated(1 - at)),
            )
        });
        fused.map(Some)
    }

    /// An instruction or constant expression that only computes.
    pub(super) fn compute(
        &mut self,
        value: Value<'ctx>,
        opcode: LLVMOpcode,
        operands: &[Datum],
    ) -> Result<Datum> {
        let ty = value.ty();
        let is_wide = ty.is_wide_int() || value.operands().any(|operand| operand.ty().is_wide_int());
        if is_wide && let Some(result) = self.compute_wide(value, opcode, operands)? {
            return Ok(result);
        }
        if let Some(op) = int_op_of(opcode) {
            return self.lanes(ty, operands, |this, x| Ok(this.int_op(op, &x[0], &x[1])));
        }
        let lane_type = || ty.lane().scalar().ok_or_else(|| unsupported_type(ty));
        let convert = |this: &mut Self, conversion: Conversion| {
            let to = lane_type()?;
            this.float_lanes(ty, operands, |graph, x| graph.convert(conversion, x[0], to))
        };
        match opcode {
            LLVMGetElementPtr => self.lanes(ty, operands, |this, x| Ok(this.element_address(value, x))),
            LLVMICmp => {
                self.lanes(ty, operands, |this, x| Ok(this.compare_ints(value.int_predicate(), &x[0], &x[1])))
            }
            LLVMFNeg => self.float_lanes(ty, operands, |_, x| -x[0]),
            LLVMFAdd => self.float_lanes(ty, operands, |graph, x| rounding::sum(graph, x[0], x[1])),
            LLVMFSub => self.float_lanes(ty, operands, |graph, x| rounding::sum(graph, x[0], -x[1])),
            LLVMFMul => self.float_lanes(ty, operands, |graph, x| graph.exact_mul(x[0], x[1])),
            LLVMFDiv => self.float_lanes(ty, operands, |graph, x| graph.div(x[0], x[1], Ref::TRUE)),
            LLVMFRem => self.float_lanes(ty, operands, |graph, x| {
                graph.call(crout_graph::expr::Function::Fmod, x, Ref::TRUE)
            }),
            LLVMFCmp => self.float_lanes(ty, operands, |graph, x| {
                compare_floats(graph, value.float_predicate(), x[0], x[1])
            }),
            LLVMFPExt | LLVMFPTrunc => convert(self, Conversion::FloatResize),
            LLVMFPToSI => convert(self, Conversion::FloatToSigned),
            LLVMFPToUI => convert(self, Conversion::FloatToUnsigned),
            LLVMSIToFP | LLVMUIToFP => {
                let conversion = if opcode == LLVMSIToFP {
                    Conversion::SignedToFloat
                } else {
                    Conversion::UnsignedToFloat
                };
                self.lanes(ty, operands, |this, x| this.int_to_float(conversion, &x[0], lane_type()?))
            }
            LLVMAddrSpaceCast => Ok(operands[0].clone()),
            LLVMPtrToInt | LLVMPtrToAddr
                if lane_type()?.bits() == 32
                    && self.setting.layout.is_narrow_pointer(value.operand(0).ty().lane()) =>
            {
                self.lanes(ty, operands, |this, x| Ok(this.narrow_pointer(&x[0])))
            }
            LLVMIntToPtr
                if value.operand(0).ty().lane().scalar() == Some(Scalar::Int(32))
                    && self.setting.layout.is_narrow_pointer(ty.lane()) =>
            {
                self.lanes(ty, operands, |this, x| Ok(this.widen_pointer(&x[0])))
            }
            LLVMTrunc | LLVMZExt | LLVMSExt | LLVMPtrToInt | LLVMPtrToAddr | LLVMIntToPtr => {
                self.lanes(ty, operands, |this, x| {
                    Ok(this.resize(&x[0], lane_type()?.bits(), opcode == LLVMSExt))
                })
            }
            LLVMBitCast => self.bit_cast(&operands[0], value.operand(0).ty(), ty),
            LLVMFreeze => Ok(match (&operands[0], ty.shape()) {
                (Datum::Undefined, Shape::Scalar(scalar)) if !scalar.is_float() => {
                    Datum::int(scalar.bits() as u8, 0)
                }
                (datum, _) => datum.clone(),
            }),
            LLVMSelect if matches!(operands[0], Datum::Aggregate(_)) => {
                self.lanes(ty, operands, |this, x| Ok(this.select(&x[0], &x[1], &x[2])))
            }
            LLVMSelect => Ok(self.select(&operands[0], &operands[1], &operands[2])),
            LLVMExtractValue => Ok(value
                .indices()
                .iter()
                .fold(&operands[0], |outer, &index| outer.lane(index as usize))
                .clone()),
            LLVMInsertValue => Ok(insert(&operands[0], ty, value.indices(), &operands[1])),
            LLVMExtractElement => {
                Ok(operands[0].members().iter().enumerate().fold(Datum::Undefined, |rest, (lane, datum)| {
                    let here = self.is_lane(&operands[1], lane);
                    self.select(&here, datum, &rest)
                }))
            }
            LLVMInsertElement => Ok((0..ty.member_count().ok_or_else(|| unsupported_type(ty))?)
                .map(|lane| {
                    let here = self.is_lane(&operands[2], lane);
                    self.select(&here, &operands[1], operands[0].lane(lane))
                })
                .collect()),
            LLVMShuffleVector => {
                let width = value.operand(0).ty().member_count().ok_or_else(|| unsupported_type(ty))?;
                let pick = |from: Option<usize>| {
                    from.map_or(Datum::Undefined, |from| operands[from / width].lane(from % width).clone())
                };
                Ok(value.mask().into_iter().map(pick).collect())
            }
            _ => Err(Error::unsupported(format_args!("the instruction `{}`", value.printed()))),
        }
    }

    /// Applies a scalar operation to each lane of a vector result, or once for a scalar one.
    #[inline]
    pub(super) fn lanes(
        &mut self,
        ty: Type<'ctx>,
        operands: &[Datum],
        mut apply: impl FnMut(&mut Self, &[Datum]) -> Result<Datum>,
    ) -> Result<Datum> {
        match ty.shape() {
            Shape::Vector(element, count) if element.scalar().is_some() => {
                self.charge(count as u64)?;
                (0..count)
                    .map(|lane| {
                        apply(
                            self,
                            &operands.iter().map(|operand| operand.lane(lane).clone()).collect::<Operands>(),
                        )
                    })
                    .collect()
            }
            Shape::Other | Shape::Vector(..) => Err(unsupported_type(ty.lane())),
            _ => apply(self, operands),
        }
    }

    /// As [`Self::lanes`], for an operation on floats. An undefined operand gives an undefined result.
    pub(super) fn float_lanes(
        &mut self,
        ty: Type<'ctx>,
        operands: &[Datum],
        mut apply: impl FnMut(&mut Graph, &[Ref]) -> Ref,
    ) -> Result<Datum> {
        self.lanes(ty, operands, |this, lane| this.float_op(lane, &mut apply))
    }

    pub(super) fn float_op(
        &mut self,
        operands: &[Datum],
        apply: impl FnOnce(&mut Graph, &[Ref]) -> Ref,
    ) -> Result<Datum> {
        let floats: Option<SmallVec<[Ref; 3]>> =
            operands.iter().map(|operand| self.float_node(operand)).collect::<Result<_>>()?;
        let result = floats.map(|floats| apply(&mut self.graph, &floats));
        Ok(result.map_or(Datum::Undefined, |result| self.datum(result)))
    }

    fn is_lane(&mut self, index: &Datum, lane: usize) -> Datum {
        let index = self.resize(index, 64, false);
        self.int_test(IntTest::Eq, &index, &Datum::address(lane as u64))
    }

    fn element_address(&mut self, gep: Value<'ctx>, operands: &[Datum]) -> Datum {
        let layout = self.setting.layout;
        let (mut address, mut ty) = (operands[0].clone(), gep.indexed_type());
        for (level, index) in operands[1..].iter().enumerate() {
            let offset = if level > 0 && matches!(ty.shape(), Shape::Struct(_)) {
                let (outer, field) = (ty, index.known().expect("a field number is constant") as usize);
                ty = outer.member(field);
                Datum::address(layout.offset(outer, field))
            } else {
                ty = if level > 0 { ty.member(0) } else { ty };
                let index = self.resize(index, 64, true);
                self.int_op(IntOp::Mul, &index, &Datum::address(layout.size(ty)))
            };
            address = self.int_op(IntOp::Add, &address, &offset);
        }
        address
    }

    fn compare_ints(&mut self, predicate: LLVMIntPredicate, a: &Datum, b: &Datum) -> Datum {
        use LLVMIntPredicate::*;
        let test = match predicate {
            LLVMIntEQ | LLVMIntNE => IntTest::Eq,
            LLVMIntSLT | LLVMIntSLE | LLVMIntSGT | LLVMIntSGE => IntTest::SignedLt,
            _ => IntTest::UnsignedLt,
        };
        let swap = matches!(predicate, LLVMIntSGT | LLVMIntUGT | LLVMIntSLE | LLVMIntULE);
        let result = if swap { self.int_test(test, b, a) } else { self.int_test(test, a, b) };
        if matches!(predicate, LLVMIntNE | LLVMIntSLE | LLVMIntULE | LLVMIntSGE | LLVMIntUGE) {
            self.not(&result)
        } else {
            result
        }
    }

    fn bit_cast(&mut self, datum: &Datum, from: Type<'ctx>, to: Type<'ctx>) -> Result<Datum> {
        let [from_bits, to_bits] = [from, to]
            .map(|ty| ty.lane().scalar().map(|lane| lane.bits()).ok_or_else(|| unsupported_type(ty)));
        let (from_bits, to_bits) = (from_bits?, to_bits?);
        let mut lanes = Vec::new();
        for start in (0..to.member_count().unwrap_or(1) as u32).map(|lane| lane * to_bits) {
            let part = |lane: u32| {
                let (low, high) =
                    (start.max(lane * from_bits), (start + to_bits).min((lane + 1) * from_bits));
                (self.bit_field(datum.lane(lane as usize), low - lane * from_bits, high - low), high - low)
            };
            let parts: Vec<(Datum, u32)> =
                (start / from_bits..(start + to_bits).div_ceil(from_bits)).map(part).collect();
            lanes.push(self.join(&parts));
        }
        Ok(if to.member_count().is_some() { lanes.into_iter().collect() } else { lanes.remove(0) })
    }
}

fn int_op_of(opcode: LLVMOpcode) -> Option<IntOp> {
    Some(match opcode {
        LLVMAdd => IntOp::Add,
        LLVMSub => IntOp::Sub,
        LLVMMul => IntOp::Mul,
        LLVMSDiv => IntOp::SignedDiv,
        LLVMUDiv => IntOp::UnsignedDiv,
        LLVMSRem => IntOp::SignedRem,
        LLVMURem => IntOp::UnsignedRem,
        LLVMAnd => IntOp::And,
        LLVMOr => IntOp::Or,
        LLVMXor => IntOp::Xor,
        LLVMShl => IntOp::Shl,
        LLVMLShr => IntOp::LogicalShr,
        LLVMAShr => IntOp::ArithmeticShr,
        _ => return None,
    })
}

fn compare_floats(graph: &mut Graph, predicate: LLVMRealPredicate, a: Ref, b: Ref) -> Ref {
    // The predicate's bits say which of equal, greater, less and unordered make it true.
    let unordered = predicate as u8 & 8 != 0;
    let ordered = match (if unordered { !(predicate as u8) } else { predicate as u8 }) & 7 {
        0 => Ref::FALSE,
        1 => graph.float_test(FloatTest::Eq, a, b),
        2 => graph.float_test(FloatTest::Lt, b, a),
        3 => graph.float_test(FloatTest::Le, b, a),
        4 => graph.float_test(FloatTest::Lt, a, b),
        5 => graph.float_test(FloatTest::Le, a, b),
        6 => {
            let (less, greater) =
                (graph.float_test(FloatTest::Lt, a, b), graph.float_test(FloatTest::Lt, b, a));
            graph.or(less, greater)
        }
        _ => {
            let (first, second) = (graph.is_nan(a), graph.is_nan(b));
            graph.and(!first, !second)
        }
    };
    ordered.negated_if(unordered)
}

fn insert(outer: &Datum, ty: Type<'_>, indices: &[u32], inner: &Datum) -> Datum {
    let Some((&index, rest)) = indices.split_first() else { return inner.clone() };
    let member = |at: usize| {
        if at == index as usize {
            insert(outer.lane(at), ty.member(at), rest, inner)
        } else {
            outer.lane(at).clone()
        }
    };
    (0..ty.member_count().unwrap_or(0)).map(member).collect()
}
