//! Follows the bits of addresses through integer arithmetic.
//!
//! Code that tags a pointer, copies it in halves or computes its alignment ends up with a constant or with the
//! pointer again. Knowing where each bit comes from shows that, without assuming anything about the real address.

use std::rc::Rc;

use crout_graph::expr::{Conversion, Graph, IntOp, Op, Ref, low_bits};
use rustc_hash::FxHashMap;

use crate::import::with_stack;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bit {
    Known(bool),
    /// A bit of the real address for which `address` is the made-up one, or its complement.
    Of {
        address: u64,
        position: u8,
        is_flipped: bool,
    },
    Unknown,
}

/// Lowest first.
type Bits = Rc<[Bit]>;

pub enum Spelled {
    Constant(u128),
    /// A made-up address.
    Address(u64),
    /// All but the last `width` bits are zero.
    Unknown {
        width: u32,
    },
}

#[derive(Default)]
pub struct Provenance {
    /// The node that holds the real address, by the object's serial number and the made-up address.
    exposures: FxHashMap<(u64, u64), Ref>,
    addresses: FxHashMap<Ref, u64>,
    bits: FxHashMap<Ref, Bits>,
    /// How many low bits of each aligned address are known to be zero.
    alignments: FxHashMap<u64, u32>,
}

impl Provenance {
    pub fn exposure(&self, key: (u64, u64)) -> Option<Ref> {
        self.exposures.get(&key).copied()
    }

    pub fn address_in(&self, node: Ref) -> Option<u64> {
        self.addresses.get(&node).copied()
    }

    /// Notes that a node holds a real address whose last `known_bits` are those of the made-up one.
    pub fn expose(&mut self, key: (u64, u64), node: Ref, known_bits: u32) {
        let (address, aligned) = (key.1, key.1 >> known_bits << known_bits);
        let bit = |position: u8| match u32::from(position) < known_bits {
            true => Bit::Known(address >> position & 1 == 1),
            false => Bit::Of { address: aligned, position, is_flipped: false },
        };
        self.exposures.insert(key, node);
        self.addresses.insert(node, address);
        self.alignments.insert(aligned, known_bits);
        self.bits.insert(node, (0..64).map(bit).collect());
    }

    /// The low end of an exposed address, if at least `count` bits of it are known.
    pub fn last_bits(&self, exposed: Ref, count: u32) -> Option<u128> {
        Some(known_prefix(self.bits.get(&exposed)?))
            .filter(|&(_, known)| known >= count as usize)
            .map(|(low, _)| low)
    }

    pub fn spelled_by(&mut self, graph: &Graph, value: Ref) -> Spelled {
        let bits = self.bits_of(graph, value);
        let (low, count) = known_prefix(&bits);
        let is_in_place = |address: u64| {
            let own = |at: usize| Bit::Of { address, position: at as u8, is_flipped: false };
            self.alignments[&address] as usize == count && (count..64).all(|at| bits[at] == own(at))
        };
        match bits.get(count) {
            None => Spelled::Constant(low),
            Some(&Bit::Of { address, .. }) if bits.len() == 64 && is_in_place(address) => {
                Spelled::Address(address | low as u64)
            }
            Some(_) => {
                let zeros = bits.iter().rev().take_while(|&&bit| bit == Bit::Known(false)).count();
                Spelled::Unknown { width: (bits.len() - zeros) as u32 }
            }
        }
    }

    fn bits_of(&mut self, graph: &Graph, value: Ref) -> Bits {
        if let Some(known) = self.bits.get(&value) {
            return Rc::clone(known);
        }
        let bits = with_stack(|| self.derive(graph, value));
        self.bits.insert(value, Rc::clone(&bits));
        bits
    }

    fn derive(&mut self, graph: &Graph, value: Ref) -> Bits {
        let ([a, b, c], width) = (graph[value].args, graph.scalar(value).bits() as usize);
        if let Some(constant) = graph.int_value(value) {
            return with_prefix(constant, width, width);
        }
        match graph[value].op {
            _ if width == 1 => with_prefix(0, 0, width),
            Op::Convert(
                conversion @ (Conversion::Truncate | Conversion::ZeroExtend | Conversion::SignExtend),
            ) => shifted(&self.bits_of(graph, a), 0, conversion == Conversion::SignExtend, width),
            Op::Select => {
                let (b, c) = (self.bits_of(graph, b), self.bits_of(graph, c));
                b.iter().zip(c.iter()).map(|(&b, &c)| if b == c { b } else { Bit::Unknown }).collect()
            }
            Op::Int(op) => apply(op, &self.bits_of(graph, a), &self.bits_of(graph, b)),
            _ => with_prefix(0, 0, width),
        }
    }
}

fn apply(op: IntOp, a: &[Bit], b: &[Bit]) -> Bits {
    let (width, (x, known_in_a), (y, known_in_b)) = (a.len(), known_prefix(a), known_prefix(b));
    let constant = (known_in_b == width).then_some(y);
    let shift = constant.filter(|&shift| shift < width as u128).map(|shift| shift as isize);
    let exponent = constant.filter(|factor| factor.is_power_of_two()).map(|factor| factor.ilog2() as isize);
    match (op, shift, exponent) {
        (IntOp::And | IntOp::Or | IntOp::Xor, ..) => {
            a.iter().zip(b).map(|(&a, &b)| combine(op, a, b)).collect()
        }
        (IntOp::Shl, Some(shift), _) | (IntOp::Mul, _, Some(shift)) => shifted(a, -shift, false, width),
        (IntOp::LogicalShr, Some(shift), _) | (IntOp::UnsignedDiv, _, Some(shift)) => {
            shifted(a, shift, false, width)
        }
        (IntOp::ArithmeticShr, Some(shift), _) => shifted(a, shift, true, width),
        (IntOp::UnsignedRem, _, Some(count)) => shifted(&a[..count as usize], 0, false, width),
        // With no bit set in both, nothing is carried.
        (IntOp::Add, ..) if a.iter().zip(b).all(|(a, b)| [a, b].contains(&&Bit::Known(false))) => {
            apply(IntOp::Or, a, b)
        }
        // Carries only travel upwards.
        (IntOp::Add | IntOp::Sub | IntOp::Mul, ..) => {
            with_prefix(op.apply(width as u8, x, y).unwrap_or(0), known_in_a.min(known_in_b), width)
        }
        _ => with_prefix(0, 0, width),
    }
}

fn combine(op: IntOp, a: Bit, b: Bit) -> Bit {
    match (op, a, b) {
        (_, Bit::Of { .. } | Bit::Unknown, Bit::Known(_)) => combine(op, b, a),
        (IntOp::And, Bit::Known(false), _) | (IntOp::Or, Bit::Known(true), _) => a,
        (IntOp::Xor, Bit::Known(true), Bit::Known(bit)) => Bit::Known(!bit),
        (IntOp::Xor, Bit::Known(true), Bit::Of { address, position, is_flipped }) => {
            Bit::Of { address, position, is_flipped: !is_flipped }
        }
        (_, Bit::Known(_), other) => other,
        (IntOp::Xor, Bit::Of { .. }, _) if a == b => Bit::Known(false),
        _ if a == b && op != IntOp::Xor => a,
        _ => Bit::Unknown,
    }
}

/// `width` bits from bit `start` on. Below are zeros, and above are zeros or copies of the sign.
fn shifted(bits: &[Bit], start: isize, is_signed: bool, width: usize) -> Bits {
    let above = bits.last().copied().filter(|_| is_signed).unwrap_or(Bit::Known(false));
    let bit = |at: isize| {
        usize::try_from(at).map_or(Bit::Known(false), |at| bits.get(at).copied().unwrap_or(above))
    };
    (start..start + width as isize).map(bit).collect()
}

/// The value and the number of the bits that are known, from the lowest up.
fn known_prefix(bits: &[Bit]) -> (u128, usize) {
    let known = bits.iter().map_while(|&bit| if let Bit::Known(bit) = bit { Some(bit) } else { None });
    known.fold((0, 0), |(value, count), bit| (value | u128::from(bit) << count, count + 1))
}

fn with_prefix(value: u128, count: usize, width: usize) -> Bits {
    let value = low_bits(value, width as u8);
    (0..width).map(|at| if at < count { Bit::Known(value >> at & 1 == 1) } else { Bit::Unknown }).collect()
}
