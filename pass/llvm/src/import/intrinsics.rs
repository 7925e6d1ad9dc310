//! LLVM's target-independent intrinsics, other than the maths functions.

use crout_graph::expr::{
    Conversion, FloatTest, Function, Graph, IntOp, IntTest, Ref, Rigor, Scalar, low_bits,
};

use super::control::Frame;
use super::memory::{Cell, Content};
use super::services::Service;
use super::{Datum, Evaluator, Path};
use crate::ir::Value;
use crate::{Error, Result};

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn call_intrinsic(
        &mut self,
        frame: &Frame<'ctx>,
        name: &str,
        call: Value<'ctx>,
        x: &[Datum],
    ) -> Result<Datum> {
        let parts: smallvec::SmallVec<[&str; 6]> = name.split('.').collect();
        let ty = call.ty();
        // The lanes of the first argument, for intrinsics whose result has another type.
        let first = || call.operand(0).ty();
        let bits = || first().lane().scalar().map_or(0, |scalar| scalar.bits() as u8);
        if let Some(wide) = call.operands().map(Value::ty).chain([ty]).find(|ty| ty.is_wide_int()) {
            return Err(super::unsupported_type(wide));
        }
        match parts[..] {
            ["lifetime", ..] => {
                let local = x.last().and_then(Datum::known).and_then(|address| self.objects.locate(address as u64));
                match local.map(|(object, _)| (object, self.objects.window(object).is_some(), self.objects[object].size)) {
                    Some((object, true, Some(size @ 1..))) => self.write(object, 0, Cell::new(size, Content::Scalar(Datum::Undefined))),
                    Some((object, false, _)) => drop(self.state.memory.0.remove(&object)),
                    _ => {}
                }
                Ok(Datum::Undefined)
            }
            ["dbg" | "assume" | "donothing" | "sideeffect" | "prefetch" | "pseudoprobe" | "stackrestore" | "fake", ..]
            | ["experimental", "noalias", ..]
            | ["var", "annotation", ..]
            | ["invariant", "end", ..] => Ok(Datum::Undefined),
            ["stacksave", ..] | ["invariant", "start", ..] => Ok(Datum::address(0)),
            ["expect" | "launder" | "strip" | "threadlocal" | "canonicalize" | "annotation" | "ssa", ..]
            | ["arithmetic", "fence", ..]
            | ["ptr", "annotation", ..] => Ok(x[0].clone()),
            ["is", "constant", ..] => Ok(Datum::int(1, 0)),
            ["objectsize", ..] => Ok(self.resize(&Datum::int(1, (x[1].known() == Some(0)).into()), ty.scalar().map_or(64, Scalar::bits), true)),
            ["trap" | "ubsantrap" | "debugtrap"] => {
                self.fail(Ref::TRUE, || call.frames(frame.body.function))?;
                self.state.path = Path::NEVER;
                Ok(Datum::Undefined)
            }
            ["memcpy" | "memmove", ..] => self.call_service(Service::Copy, call, x),
            ["memset", ..] => self.call_service(Service::Fill, call, x),
            ["load", "relative", ..] => self.load_relative(&x[0], &x[1]),
            ["va_start", ..] => Err(Error::unsupported("a function with a variable number of arguments").help("pass an array")),
["ptrmask", ..] => Ok(self.int_op(IntOp::And, &x[0], &x[1])),

            [name @ ("smin" | "smax" | "umin" | "umax"), ..] => self.lanes(ty, x, |this, x| Ok(this.combine(name, &x[0], &x[1]))),
            ["abs", ..] => self.lanes(ty, x, |this, x| {
                let zero = Datum::int(bits(), 0);
                let (negative, negated) = (this.int_test(IntTest::SignedLt, &x[0], &zero), this.int_op(IntOp::Sub, &zero, &x[0]));
                Ok(this.select(&negative, &negated, &x[0]))
            }),
            [name @ ("scmp" | "ucmp"), ..] => self.lanes(ty, x, |this, x| {
                let (less, width) = (less_than(name), ty.lane().scalar().map_or(8, Scalar::bits) as u8);
                let (below, above) = (this.int_test(less, &x[0], &x[1]), this.int_test(less, &x[1], &x[0]));
                let rest = this.resize(&above, width.into(), false);
                Ok(this.select(&below, &Datum::int(width, u128::MAX), &rest))
            }),
            [name, "with", "overflow", ..] if first().member_count().is_none() => Ok(self.with_overflow(name, bits(), &x[0], &x[1])?.into_iter().collect()),
            [name @ ("sadd" | "ssub" | "uadd" | "usub"), "sat", ..] => self.lanes(ty, x, |this, x| this.saturating(name, bits(), &x[0], &x[1])),
            [name @ ("fshl" | "fshr"), ..] => self.lanes(ty, x, |this, x| Ok(this.funnel_shift(name == "fshl", bits(), x))),
            [name @ ("ctpop" | "ctlz" | "cttz" | "bswap" | "bitreverse"), ..] => self.lanes(ty, x, |this, x| Ok(this.rearrange_bits(name, bits(), &x[0]))),

            [name @ ("fptosi" | "fptoui"), "sat", ..] => {
                let to = ty.lane().scalar().ok_or_else(|| super::unsupported_type(ty))?;
                self.float_lanes(ty, x, |graph, x| saturating_conversion(graph, x[0], name == "fptosi", to.bits() as u8))
            }
            ["is", "fpclass", ..] => {
                let classes = x[1].known().unwrap_or(0) as u32;
                self.float_lanes(ty, &x[..1], |graph, x| is_in_classes(graph, x[0], classes))
            }

            ["vector", "reduce", name, ..] => {
                let mut lanes = x.iter().flat_map(Datum::members);
                let start = lanes.next().cloned().unwrap_or(Datum::Undefined);
                lanes.try_fold(start, |sum, lane| self.reduce(name, &sum, lane))
            }
            ["vector", "reverse", ..] => Ok(x[0].members().iter().rev().cloned().collect()),
            ["masked", name @ ("load" | "gather"), ..] => self.masked_load(call, name == "gather", x),
            ["masked", name @ ("store" | "scatter"), ..] => self.masked_store(call, name == "scatter", x).map(|()| Datum::Undefined),
            ["x86", _, ref rest @ ..] => self.call_x86(rest, call, x)?.ok_or_else(|| unknown(name)),
            ["experimental", "constrained", ..] => Err(Error::unsupported("code that may change the rounding mode or trap on floating-point exceptions")
                .help("compile the kernel without -frounding-math, -ffp-model=strict or `FENV_ACCESS`; `--fp strict` keeps its outputs bit for bit")),
            _ => Err(unknown(name)),
        }
    }

    /// The integer operation that a reduction or intrinsic of this name applies.
    fn combine(&mut self, name: &str, a: &Datum, b: &Datum) -> Datum {
        let op = match name {
            "add" => IntOp::Add,
            "mul" => IntOp::Mul,
            "and" => IntOp::And,
            "or" => IntOp::Or,
            "xor" => IntOp::Xor,
            _ => return self.int_extreme(less_than(name), name.ends_with("min"), a, b),
        };
        self.int_op(op, a, b)
    }

    fn reduce(&mut self, name: &str, a: &Datum, b: &Datum) -> Result<Datum> {
        let function = match name {
            "fadd" => {
                return self
                    .float_op(&[a.clone(), b.clone()], |graph, x| graph.add_with(Rigor::Exact, x[0], x[1]));
            }
            "fmul" => return self.float_op(&[a.clone(), b.clone()], |graph, x| graph.exact_mul(x[0], x[1])),
            "fmin" => Function::Fmin,
            "fmax" => Function::Fmax,
            "fminimum" => Function::Fminimum,
            "fmaximum" => Function::Fmaximum,
            "add" | "mul" | "and" | "or" | "xor" | "smin" | "smax" | "umin" | "umax" => {
                return Ok(self.combine(name, a, b));
            }
            _ => return Err(unknown(&format!("vector.reduce.{name}"))),
        };
        self.float_op(&[a.clone(), b.clone()], |graph, x| graph.call(function, x, Ref::TRUE))
    }

    /// The wrapped result, and whether it differs from the true one.
    fn with_overflow(&mut self, name: &str, bits: u8, a: &Datum, b: &Datum) -> Result<[Datum; 2]> {
        let signed = name.starts_with('s');
        let op = match &name[1..] {
            "add" if bits <= 64 => IntOp::Add,
            "sub" if bits <= 64 => IntOp::Sub,
            "mul" if bits <= 64 => IntOp::Mul,
            _ => return Err(unknown(&format!("{name}.with.overflow.i{bits}"))),
        };
        let wide = 2 * u32::from(bits);
        let (wrapped, [a, b]) =
            (self.int_op(op, a, b), [a, b].map(|operand| self.resize(operand, wide, signed)));
        let (exact, extended) = (self.int_op(op, &a, &b), self.resize(&wrapped, wide, signed));
        let fits = self.int_test(IntTest::Eq, &exact, &extended);
        Ok([wrapped, self.not(&fits)])
    }

    fn saturating(&mut self, name: &str, bits: u8, a: &Datum, b: &Datum) -> Result<Datum> {
        let [wrapped, overflowed] = self.with_overflow(name, bits, a, b)?;
        let limit = match name {
            "uadd" => Datum::int(bits, u128::MAX),
            "usub" => Datum::int(bits, 0),
            _ => {
                let (least, negative) =
                    (1 << (bits - 1), self.int_test(IntTest::SignedLt, a, &Datum::int(bits, 0)));
                self.select(&negative, &Datum::int(bits, least), &Datum::int(bits, least - 1))
            }
        };
        Ok(self.select(&overflowed, &limit, &wrapped))
    }

    fn funnel_shift(&mut self, left: bool, bits: u8, x: &[Datum]) -> Datum {
        let width = Datum::int(bits, bits.into());
        let shift = self.int_op(IntOp::UnsignedRem, &x[2], &width);
        let rest = self.int_op(IntOp::Sub, &width, &shift);
        let (up, down) = if left { (&shift, &rest) } else { (&rest, &shift) };
        let (high, low) = (self.int_op(IntOp::Shl, &x[0], up), self.int_op(IntOp::LogicalShr, &x[1], down));
        let (joined, unshifted) =
            (self.int_op(IntOp::Or, &high, &low), self.int_test(IntTest::Eq, &shift, &Datum::int(bits, 0)));
        self.select(&unshifted, &x[usize::from(!left)], &joined)
    }

    /// Counts or reorders bits one at a time, which serves run-time values as well as known ones.
    fn rearrange_bits(&mut self, name: &str, bits: u8, value: &Datum) -> Datum {
        let unit = if name == "bswap" { 8 } else { 1 };
        let mut parts: Vec<(Datum, u32)> =
            (0..u32::from(bits) / unit).map(|at| (self.bit_field(value, at * unit, unit), unit)).collect();
        if name != "ctlz" {
            parts.reverse();
        }
        match name {
            "bswap" | "bitreverse" => self.join(&parts),
            "ctpop" => parts.iter().fold(Datum::int(bits, 0), |count, (bit, _)| {
                let bit = self.resize(bit, bits.into(), false);
                self.int_op(IntOp::Add, &count, &bit)
            }),
            _ => {
                (0..bits).rev().zip(&parts).fold(Datum::int(bits, bits.into()), |count, (zeros, (bit, _))| {
                    self.select(bit, &Datum::int(bits, zeros.into()), &count)
                })
            }
        }
    }

    /// An entry of a table of addresses that are stored as distances from the table.
    fn load_relative(&mut self, table: &Datum, offset: &Datum) -> Result<Datum> {
        let object = table.known().and_then(|address| self.objects.locate(address as u64));
        let entries = object
            .and_then(|(object, _)| self.objects[object].global?.initializer())
            .ok_or_else(|| unknown("load.relative"))?;
        let (offset, mut result) = (self.resize(offset, 64, true), Datum::Undefined);
        for (index, entry) in entries.operands().enumerate() {
            // `trunc(sub(ptrtoint(target), ptrtoint(table)))`
            let target = self.constant(entry.operand(0).operand(0))?;
            let here = self.int_test(IntTest::Eq, &offset, &Datum::address(4 * index as u64));
            result = self.select(&here, &target, &result);
        }
        Ok(result)
    }

    fn lane_address(
        &mut self,
        pointer: &Datum,
        scattered: bool,
        lane: usize,
        element: crate::ir::Type<'ctx>,
    ) -> Datum {
        let offset = lane as u64 * self.setting.layout.size(element);
        if scattered { pointer.lane(lane).clone() } else { self.offset_pointer(pointer, offset as i64) }
    }

    fn masked_load(&mut self, call: Value<'ctx>, scattered: bool, x: &[Datum]) -> Result<Datum> {
        let ([pointer, .., mask, otherwise], element) = (x, call.ty().lane()) else {
            return Err(unknown("masked.load"));
        };
        let load_lane = |lane: usize| {
            let (enabled, mut loaded) =
                (self.int_node(mask.lane(lane)).unwrap_or(Ref::FALSE), Datum::Undefined);
            let address = self.lane_address(pointer, scattered, lane, element);
            self.only_where(enabled, |this| this.load(&address, element).map(|value| loaded = value))?;
            Ok(self.choose(enabled, &loaded, otherwise.lane(lane)))
        };
        (0..call.ty().member_count().unwrap_or(0)).map(load_lane).collect()
    }

    fn masked_store(&mut self, call: Value<'ctx>, scattered: bool, x: &[Datum]) -> Result<()> {
        let ([values, pointer, .., mask], ty) = (x, call.operand(0).ty()) else {
            return Err(unknown("masked.store"));
        };
        (0..ty.member_count().unwrap_or(0)).try_for_each(|lane| {
            let (enabled, address) = (
                self.int_node(mask.lane(lane)).unwrap_or(Ref::FALSE),
                self.lane_address(pointer, scattered, lane, ty.lane()),
            );
            self.only_where(enabled, |this| this.store(&address, ty.lane(), values.lane(lane)))
        })
    }
}

fn unknown(name: &str) -> Error {
    Error::unsupported(format_args!("the intrinsic `llvm.{name}`"))
        .help("write the operation in plain arithmetic")
}

fn less_than(name: &str) -> IntTest {
    if name.starts_with('s') { IntTest::SignedLt } else { IntTest::UnsignedLt }
}

/// Rust's `as`: out of range gives the nearest limit, and NaN gives zero.
fn saturating_conversion(graph: &mut Graph, value: Ref, signed: bool, bits: u8) -> Ref {
    let conversion = if signed { Conversion::FloatToSigned } else { Conversion::FloatToUnsigned };
    let (converted, magnitude) =
        (graph.convert(conversion, value, Scalar::Int(bits)), bits - u8::from(signed));
    let (most, top) = (low_bits(u128::MAX, magnitude.max(1)), 2f64.powi(magnitude.into()));
    let [floor, ceiling] =
        [if signed { -top } else { 0.0 }, top].map(|limit| graph.constant_like(value, limit));
    let cases = [
        (graph.float_test(FloatTest::Le, value, floor), if signed { !most } else { 0 }),
        (graph.float_test(FloatTest::Le, ceiling, value), most),
        (graph.is_nan(value), 0),
    ];
    cases.into_iter().fold(converted, |rest, (condition, limit)| {
        let limit = graph.int(bits, limit);
        graph.select(condition, limit, rest)
    })
}

/// The bits of `classes` are two kinds of NaN, then from minus infinity up to plus infinity.
fn is_in_classes(graph: &mut Graph, value: Ref, classes: u32) -> Ref {
    let size = graph.call(Function::Fabs, &[value], Ref::TRUE);
    let [zero, one, normal, infinity] = [0.0, 1.0, graph.scalar(value).min_normal(), f64::INFINITY]
        .map(|limit| graph.constant_like(value, limit));
    let sign = graph.call(Function::Copysign, &[one, value], Ref::TRUE);
    let negative = graph.float_test(FloatTest::Lt, sign, zero);
    let has = |bit: u32| Ref::FALSE.negated_if(classes >> bit & 1 == 1);
    let mut result = Ref::FALSE.negated_if(classes & 3 != 0);
    for (rank, test, limit) in [
        (3, FloatTest::Le, infinity),
        (2, FloatTest::Lt, infinity),
        (1, FloatTest::Lt, normal),
        (0, FloatTest::Le, zero),
    ] {
        let (within, member) =
            (graph.float_test(test, size, limit), graph.select(negative, has(5 - rank), has(6 + rank)));
        result = graph.select(within, member, result);
    }
    result
}
