//! The SSE and AVX intrinsics and assembly that are not plain IR, as Eigen's SIMD paths use them.

use crout_graph::expr::{Conversion, FloatTest, Function, IntOp, IntTest, Op, Ref, Rigor, Scalar};

use super::{Datum, Evaluator};
use crate::ir::Value;
use crate::{Error, Result};

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn inline_assembly(&mut self, call: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        let (text, constraints) = (call.callee().assembly(), call.callee().constraints());
        // An empty statement or a comment is an optimisation barrier, which changes no value.
        let is_blank = text.lines().all(|line| line.trim().is_empty() || line.trim_start().starts_with('#'));
        let words: Vec<&str> = text.split([' ', ',']).filter(|word| !word.is_empty()).collect();
        let result = match (&words[..], arguments) {
            (_, [pointer, value])
                if is_blank
                    && constraints.starts_with("=*")
                    && constraints.split(',').nth(1) == Some("0")
                    && call.users().is_empty() =>
            {
                self.store(pointer, call.operand(1).ty(), value)?;
                Some(Datum::Undefined)
            }
            _ if is_blank && call.users().is_empty() => Some(Datum::Undefined),
            (_, [only]) if is_blank && call.operand(0).ty() == call.ty() => Some(only.clone()),
            (["vfmadd231pd" | "vfmadd231ps", "$1", "$2", "$0"], [_, _, _]) => {
                Some(self.float_lanes(call.ty(), arguments, |graph, x| {
                    graph.fused(Op::MulAdd(Rigor::Exact), x[0], x[1], x[2])
                })?)
            }
            // Eigen's minimum and maximum. In both forms the second argument is the instruction's first operand.
            (
                [name @ ("minpd" | "minps" | "maxpd" | "maxps"), "$1", "$0"]
                | [name @ ("vminpd" | "vminps" | "vmaxpd" | "vmaxps"), "$1", "$2", "$0"],
                [a, b],
            ) => {
                let (operation, kind) = name.trim_start_matches('v').split_at(3);
                self.call_x86(&[operation, kind], call, &[b.clone(), a.clone()])?
            }
            _ => None,
        };
        result.ok_or_else(|| Error::unsupported("inline assembly").help("write it in the source language"))
    }

    /// `name` is what follows the instruction set, such as `max.pd.256`. `None` if it is unknown.
    pub(super) fn call_x86(
        &mut self,
        name: &[&str],
        call: Value<'ctx>,
        x: &[Datum],
    ) -> Result<Option<Datum>> {
        let Some(bits) = x.first().and_then(|_| call.operand(0).ty().lane().scalar()).map(|lane| lane.bits())
        else {
            return Ok(None);
        };
        let count = x[0].members().len();
        let mut lanes = Vec::new();
        for lane in 0..count {
            let pair = || [x[0].lane(lane).clone(), x[1].lane(lane).clone()];
            lanes.push(match *name {
                // The scalar forms pass the other lanes through.
                ["min" | "max" | "round", "sd" | "ss"] if lane > 0 => x[0].lane(lane).clone(),
                // The second operand wins a tie, just as in `a > b ? a : b`.
                [which @ ("min" | "max"), "pd" | "ps" | "sd" | "ss", ..] => {
                    self.float_op(&pair(), |graph, x| {
                        let (small, large) = if which == "min" { (x[0], x[1]) } else { (x[1], x[0]) };
                        let first = graph.float_test(FloatTest::Lt, small, large);
                        graph.select(first, x[0], x[1])
                    })?
                }
                ["round", "pd" | "ps" | "sd" | "ss", ..] => {
                    let [.., value, mode] = x else { return Ok(None) };
                    let modes = [Function::Roundeven, Function::Floor, Function::Ceil, Function::Trunc];
                    let function =
                        modes.get(mode.known().unwrap_or(4) as usize & 7).copied().unwrap_or(Function::Rint);
                    self.float_op(&[value.lane(lane).clone()], |graph, x| graph.call(function, x, Ref::TRUE))?
                }
                // These estimates vary among processors, and callers refine them to the true value.
                [which @ ("rsqrt" | "rsqrt14" | "rcp" | "rcp14"), "ps" | "pd", ..]
                    if !self.setting.is_strict
                        && x.get(2).is_none_or(|mask| {
                            mask.known().is_some_and(|mask| mask.trailing_ones() as usize >= count)
                        }) =>
                {
                    self.float_op(&[x[0].lane(lane).clone()], |graph, x| {
                        let divisor = if which.starts_with("rsqrt") {
                            graph.call(Function::Sqrt, x, Ref::TRUE)
                        } else {
                            x[0]
                        };
                        graph.reciprocal(divisor, Ref::TRUE)
                    })?
                }
                ["cvtpd2dq" | "cvtps2dq" | "cvttpd2dq" | "cvttps2dq"]
                | ["cvt" | "cvtt", "pd2dq" | "ps2dq", "256"] => {
                    let rounding = if name[0].starts_with("cvtt") { Function::Trunc } else { Function::Rint };
                    self.float_op(&[x[0].lane(lane).clone()], |graph, x| {
                        let whole = graph.call(rounding, x, Ref::TRUE);
                        graph.convert(Conversion::FloatToSigned, whole, Scalar::Int(32))
                    })?
                }
                [which @ ("pslli" | "psrli" | "psrai"), "d" | "q", ..] => {
                    let op = match which {
                        "pslli" => IntOp::Shl,
                        "psrli" => IntOp::LogicalShr,
                        _ => IntOp::ArithmeticShr,
                    };
                    let Some(shift) = x[1].known().filter(|&shift| shift < bits.into()) else {
                        return Ok(None);
                    };
                    self.int_op(op, x[0].lane(lane), &Datum::int(bits as u8, shift))
                }
                ["addsub", "pd" | "ps", ..] => self.float_op(&pair(), |graph, x| {
                    graph.add_with(Rigor::Exact, x[0], x[1].negated_if(lane % 2 == 0))
                })?,
                // Neighbours are summed within each 128 bits: the first operand's, then the second's.
                [which @ ("hadd" | "hsub"), "pd" | "ps", ..] => {
                    let group = 128 / bits as usize;
                    let (source, at) =
                        (&x[lane % group / (group / 2)], lane / group * group + lane % (group / 2) * 2);
                    let neighbours = [source.lane(at).clone(), source.lane(at + 1).clone()];
                    self.float_op(&neighbours, |graph, x| {
                        graph.add_with(Rigor::Exact, x[0], x[1].negated_if(which == "hsub"))
                    })?
                }
                ["blendvpd" | "blendvps"] | ["blendv", "pd" | "ps", ..] => {
                    let second =
                        self.int_test(IntTest::SignedLt, x[2].lane(lane), &Datum::int(bits as u8, 0));
                    self.select(&second, x[1].lane(lane), x[0].lane(lane))
                }
                ["movmsk", "pd" | "ps", ..] => {
                    self.int_test(IntTest::SignedLt, x[0].lane(lane), &Datum::int(bits as u8, 0))
                }
                _ => return Ok(None),
            });
        }
        if name[0] == "movmsk" {
            let signs = self.join(&lanes.into_iter().map(|sign| (sign, 1)).collect::<Vec<_>>());
            return Ok(Some(self.resize(&signs, 32, false)));
        }
        // Two doubles convert to the low half of four integers.
        lanes.resize(call.ty().member_count().unwrap_or(count), Datum::int(32, 0));
        Ok(Some(lanes.into_iter().collect()))
    }
}
