//! The SSE and AVX intrinsics that clang does not turn into plain IR, as Eigen's SIMD paths use them.

use crout_graph::expr::{FloatTest, Function, IntTest, Ref, Rigor};

use super::{Datum, Evaluator};
use crate::Result;
use crate::ir::Value;

impl<'ctx> Evaluator<'_, 'ctx> {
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
        Ok(Some(lanes.into_iter().collect()))
    }
}
