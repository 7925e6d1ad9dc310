//! Floats that travel as integers: packed in pairs, or with their sign changed through a mask.

use crout_graph::expr::{Conversion, Function, IntOp, IntTest, Node, NodeId, Op, Ref, Scalar, low_bits};

use super::facts::Fact;
use super::{Datum, Evaluator, with_stack};
use crate::error::Dialect;
use crate::{Error, Result};

/// How many levels of masks are looked through.
const DEEPEST: u32 = 32;

impl Evaluator<'_, '_> {
    /// `width` bits of a scalar, from bit `low` up.
    pub(super) fn bit_field(&mut self, datum: &Datum, low: u32, width: u32) -> Datum {
        match *datum {
            Datum::Int { bits, .. } if u32::from(bits) == width && low == 0 => datum.clone(),
            Datum::Int { value, .. } if !self.is_address(datum) => self.integer(width as u8, value >> low),
            Datum::Node(node) if self.graph.scalar(node).bits() == width => datum.clone(),
            _ => self.as_integer(datum).map_or(Datum::Undefined, |bits| {
                let bits = self.exposed(bits);
                let field = self.field(bits, low, width, DEEPEST);
                self.recognised(self.datum(field))
            }),
        }
    }

    /// Looks through packing and masks, so that what was put in comes out as itself.
    fn field(&mut self, value: Ref, low: u32, width: u32, depth: u32) -> Ref {
        let value = self.as_alternatives(value);
        let (node, bits) = (self.graph[value], self.graph.scalar(value).bits());
        let ([a, b, c], high) = (node.args, low + width);
        if width == bits {
            return value;
        }
        let shift = (b != Ref::NONE)
            .then(|| self.graph.int_value(b))
            .flatten()
            .filter(|&shift| shift < bits.into())
            .map(|shift| shift as u32);
        let inner_bits = if a == Ref::NONE { 0 } else { self.graph.scalar(a).bits() };
        let mut field = |value: Ref, low: u32, depth: u32| self.field(value, low, width, depth);
        match (node.op, shift) {
            _ if depth == 0 => {}
            (Op::Convert(Conversion::ZeroExtend | Conversion::SignExtend | Conversion::Truncate), _)
                if high <= inner_bits =>
            {
                return field(a, low, depth);
            }
            (Op::Convert(Conversion::ZeroExtend), _) if low >= inner_bits => {
                return self.graph.int(width as u8, 0);
            }
            (Op::Int(IntOp::Shl), Some(shift)) if high <= shift => return self.graph.int(width as u8, 0),
            (Op::Int(IntOp::Shl), Some(shift)) if low >= shift => return field(a, low - shift, depth),
            (Op::Int(IntOp::LogicalShr), Some(shift)) if low + shift >= bits => {
                return self.graph.int(width as u8, 0);
            }
            (Op::Int(IntOp::LogicalShr | IntOp::ArithmeticShr), Some(shift)) if high + shift <= bits => {
                return field(a, low + shift, depth);
            }
            (Op::Int(op @ (IntOp::And | IntOp::Or | IntOp::Xor)), _) => {
                let (a, b) = (field(a, low, depth - 1), field(b, low, depth - 1));
                return self.graph.int_op(op, a, b);
            }
            _ => {}
        }
        // An optimiser may pack the members of a struct by adding them, where no carry can reach this one.
        if node.op == Op::Int(IntOp::Add) && depth > 0 && (depth < DEEPEST || self.fact(value).active) {
            let is_zero = |this: &mut Self, part: Ref, low: u32, width: u32| {
                let field = this.field(part, low, width, depth / 2);
                this.graph.int_value(field) == Some(0)
            };
            let has_no_carry = low == 0 || [a, b].into_iter().any(|part| is_zero(self, part, 0, low));
            if let Some(at) =
                [a, b].into_iter().position(|part| has_no_carry && is_zero(self, part, low, width))
            {
                return self.field([b, a][at], low, width, depth - 1);
            }
        }
        let key = (value, low, width);
        if node.op == Op::Select && self.fact(value).active {
            if let Some(&known) = self.fields.get(&key) {
                return known;
            }
            let [b, c] = [b, c].map(|arm| with_stack(|| self.field(arm, low, width, depth)));
            let chosen = self.graph.select(a, b, c);
            self.fields.insert(key, chosen);
            return chosen;
        }
        let shifted = self.graph.int_op_const(IntOp::LogicalShr, value, low.into());
        self.graph.resize_int(shifted, width as u8)
    }

    /// Concatenates scalars of the given widths, lowest first. Undefined parts count as zeros.
    pub(super) fn join(&mut self, parts: &[(Datum, u32)]) -> Datum {
        if parts.len() == 1 || parts.iter().all(|(part, _)| *part == Datum::Undefined) {
            return parts[0].0.clone();
        }
        let bits = parts.iter().map(|(_, width)| width).sum::<u32>() as u8;
        if let Some(whole) = self.rejoin(parts, bits) {
            return self.recognised(Datum::Node(whole));
        }
        let (mut joined, mut shift) = (Datum::int(bits, 0), 0);
        for (part, width) in parts {
            let widened = match *part {
                Datum::Int { value, .. } if !self.is_address(part) => Datum::int(bits, value),
                _ => self.int_node(part).map_or(Datum::int(bits, 0), |node| {
                    let node = self.exposed(node);
                    let widened = self.graph.resize_int(node, bits);
                    self.datum(widened)
                }),
            };
            let placed = self.int_op(IntOp::Shl, &widened, &Datum::int(bits, shift));
            joined = self.int_op(IntOp::Or, &joined, &placed);
            shift += u128::from(*width);
        }
        joined
    }

    /// The value of which these are all the pieces, as after a copy byte by byte.
    fn rejoin(&mut self, parts: &[(Datum, u32)], bits: u8) -> Option<Ref> {
        let Datum::Node(lowest) = parts[0].0 else { return None };
        let whole = (self.graph[lowest].op == Op::Convert(Conversion::Truncate))
            .then(|| self.graph[lowest].args[0])?;
        // A mask on the top piece alone, as in fdlibm's `fabs`, is a mask on the whole.
        if let Some((&(Datum::Node(top), width), lower)) = parts.split_last()
            && let Node {
                op: Op::Int(op @ (IntOp::And | IntOp::Or | IntOp::Xor)),
                args: [plain, mask, _],
                ..
            } = self.graph[top]
            && let Some(mask) = self.graph.int_value(mask)
            && let Some(whole) = self.rejoin(&[lower, &[(Datum::Node(plain), width)]].concat(), bits)
        {
            let below = u32::from(bits) - width;
            let untouched = if op == IntOp::And { (1 << below) - 1 } else { 0 };
            return Some(self.graph.int_op_const(op, whole, mask << below | untouched));
        }
        let mut low = 0;
        let is_piece = |(part, width): &(Datum, u32)| {
            low += width;
            self.graph.scalar(whole) == Scalar::Int(bits)
                && *part == Datum::Node(self.field(whole, low - width, *width, DEEPEST))
        };
        parts.iter().all(is_piece).then_some(whole)
    }

    /// The float that these bits spell, with its slope intact.
    pub(super) fn float_from_bits(&mut self, value: Ref) -> Result<Ref> {
        self.spelled_float(value).ok_or_else(|| self.bit_arithmetic(value))
    }

    /// As [`Self::float_from_bits`], for bits that may well be something else.
    pub(super) fn spelled_float(&mut self, value: Ref) -> Option<Ref> {
        if let Some(&known) = self.floats.get(&value) {
            return known;
        }
        let float = with_stack(|| self.derive_float(value));
        self.floats.insert(value, float);
        float
    }

    fn derive_float(&mut self, value: Ref) -> Option<Ref> {
        let ty = if self.graph.scalar(value).bits() == 32 { Scalar::F32 } else { Scalar::F64 };
        let exposed = self.expose_masks(value, 6);
        let (node, is_active) = (self.graph[exposed], self.fact(exposed).active);
        let [a, b, c] = node.args;
        let sign = 1 << (ty.bits() - 1);
        let mask = (b != Ref::NONE).then(|| self.graph.int_value(b)).flatten();
        Some(match node.op {
            _ if !is_active => {
                let bits = self.exposed(exposed);
                self.graph.convert(Conversion::FromBits, bits, ty)
            }
            Op::Convert(Conversion::ToBits) => a,
            Op::Unknown(_) => {
                let value = self.spelled_float(a)?;
                let unknown = self.graph.node(node.op, ty, &[value]);
                let fact = self.fact(unknown);
                self.assert_fact(unknown, Fact { active: true, ..fact });
                unknown
            }
            Op::Select => {
                let (b, c) = (self.spelled_float(b)?, self.spelled_float(c)?);
                self.graph.select(a, b, c)
            }
            Op::Int(IntOp::Xor | IntOp::Add) if mask == Some(sign) => -self.spelled_float(a)?,
            Op::Int(op @ (IntOp::And | IntOp::Or))
                if mask == Some(if op == IntOp::And { sign - 1 } else { sign }) =>
            {
                let inner = self.spelled_float(a)?;
                self.graph.call(Function::Fabs, &[inner], Ref::TRUE).negated_if(op == IntOp::Or)
            }
            Op::Int(IntOp::Or) => self.reassembled(value)?,
            _ => return None,
        })
    }

    /// A float that was copied in pieces, each of which was then chosen at run time by itself.
    fn reassembled(&mut self, value: Ref) -> Option<Ref> {
        let bits = self.graph.scalar(value).bits();
        for width in [32, 16, 8].into_iter().filter(|&width| width < bits) {
            let pieces: Vec<Ref> =
                (0..bits / width).map(|at| self.field(value, at * width, width, DEEPEST)).collect();
            let parts = |this: &Self, pieces: &[Ref]| {
                Vec::from_iter(pieces.iter().map(|&piece| (this.datum(piece), width)))
            };
            if let Some(whole) =
                self.rejoin(&parts(self, &pieces), bits as u8).filter(|&whole| whole != value)
            {
                return self.spelled_float(whole);
            }
            let selects = pieces.iter().filter(|&&piece| self.graph[piece].op == Op::Select);
            let Some(condition) = selects.max().map(|&newest| self.graph[newest].args[0]) else { continue };
            let mut float_where = |side: usize| {
                let arm = |&piece: &Ref| match self.graph[piece] {
                    node if node.op == Op::Select && node.args[0] == condition => node.args[side],
                    _ => piece,
                };
                let joined = self.join(&parts(self, &Vec::from_iter(pieces.iter().map(arm))));
                self.as_float(&joined)
            };
            let (if_true, if_false) = (float_where(1)?, float_where(2)?);
            return Some(self.graph.select(condition, if_true, if_false));
        }
        None
    }

    /// Turns masks made from conditions and sign bits into selects, and lifts those to the top.
    fn expose_masks(&mut self, value: Ref, depth: u32) -> Ref {
        let (node, bits) = (self.graph[value], self.graph.scalar(value).bits() as u8);
        let Op::Int(op) = node.op else { return value };
        let [a, b, _] = node.args;
        let (top, ones) = (u128::from(bits) - 1, low_bits(u128::MAX, bits));
        let if_negative = match (op, self.graph.int_value(b)) {
            _ if depth == 0 => return value,
            (IntOp::And, Some(mask)) if mask == 1 << top => mask,
            (IntOp::ArithmeticShr, Some(shift)) if shift == top => ones,
            (IntOp::Shl, Some(shift)) if shift == top => {
                let (odd, [sign, zero]) =
                    (self.graph.resize_int(a, 1), [1 << top, 0].map(|value| self.graph.int(bits, value)));
                return self.graph.select(odd, sign, zero);
            }
            (IntOp::And | IntOp::Or | IntOp::Xor, _) => {
                let (a, b) = (self.expose_masks(a, depth - 1), self.expose_masks(b, depth - 1));
                return self.lift_selects(op, a, b, depth);
            }
            _ => return value,
        };
        let [mask, zero] = [if_negative, 0].map(|value| self.graph.int(bits, value));
        let negative = self.graph.int_test(IntTest::SignedLt, a, zero);
        self.graph.select(negative, mask, zero)
    }

    fn lift_selects(&mut self, op: IntOp, a: Ref, b: Ref, depth: u32) -> Ref {
        let is_mask = |value: Ref| {
            self.graph[value].op == Op::Select
                && self.graph[value].args[1..].iter().any(|&arm| self.graph.is_constant(arm))
        };
        let chosen = [a, b]
            .into_iter()
            .find(|&value| is_mask(value))
            .or([a, b].into_iter().find(|&value| self.graph[value].op == Op::Select));
        if let Some(condition) = chosen.filter(|_| depth > 0).map(|select| self.graph[select].args[0]) {
            let [if_true, if_false] = [1, 2].map(|side| {
                let [a, b] = [a, b].map(|value| match self.graph[value] {
                    node if node.op == Op::Select && node.args[0] == condition => node.args[side],
                    _ => value,
                });
                self.lift_selects(op, a, b, depth - 1)
            });
            return self.graph.select(condition, if_true, if_false);
        }
        // `a ^ (a ^ b)` is how a blend ends.
        let cancelled = |outer: Ref, inner: Ref| match self.graph[inner] {
            node if op == IntOp::Xor && node.op == Op::Int(IntOp::Xor) => {
                node.args[..2].iter().position(|&arg| arg == outer).map(|at| node.args[1 - at])
            }
            _ => None,
        };
        cancelled(a, b).or(cancelled(b, a)).unwrap_or_else(|| self.graph.int_op(op, a, b))
    }

    /// The refusal for an integer whose slope cannot be followed.
    pub(super) fn bit_arithmetic(&self, value: Ref) -> Error {
        let cone = self.graph.cone([value]);
        // It may only be suspected of having a slope.
        let suspicion =
            |&id: &NodeId| if let Op::Unknown(number) = self.graph[id].op { Some(number) } else { None };
        if let Some(number) = cone.iter().find_map(suspicion) {
            return self.unknowns[number as usize].clone();
        }
        let error = Error::unsupported(
            "arithmetic on the bits of a float that depends on the inputs, which has no derivative",
        );
        let made_at = cone.into_iter().find_map(|id| self.origins.get(&id));
        let place =
            made_at.and_then(|(instruction, function)| instruction.frames(*function).remove(0).location);
        let advice = |functions: &str| {
            format!(
                "use floating-point operations such as {functions} or `sqrt`; of the bits, only the sign may be changed"
            )
        };
        let error = error
            .help_in(Dialect::C, advice("`frexp`, `ldexp`"))
            .help_in(Dialect::Rust, advice("`log2`, `powi`"))
            .help_in(Dialect::Fortran, advice("`fraction`, `exponent`, `scale`"));
        match place {
            Some(place) => error.blaming(place),
            None => error,
        }
    }
}
