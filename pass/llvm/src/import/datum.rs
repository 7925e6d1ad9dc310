//! The abstract values of the evaluation.

use std::rc::Rc;

use crout_graph::expr::{Conversion, Op, Ref, Scalar, low_bits};

use super::{Evaluator, Path};
use crate::Result;

/// A scalar datum is a pattern of bits. It stays an integer or a float, whatever IR type it travels
/// under, until arithmetic needs the other; so a double that is copied as an `i64` loses nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// Uninitialised, or LLVM's `undef` or `poison`.
    Undefined,
    /// A known integer or address, kept out of the graph.
    Int {
        bits: u8,
        value: u128,
    },
    Node(Ref),
    /// A vector, array or struct.
    Aggregate(Rc<[Datum]>),
}

impl Datum {
    pub fn int(bits: u8, value: u128) -> Self {
        Self::Int { bits, value: low_bits(value, bits) }
    }

    pub fn address(value: u64) -> Self {
        Self::int(64, value.into())
    }

    pub fn known(&self) -> Option<u128> {
        if let Self::Int { value, .. } = self { Some(*value) } else { None }
    }

    /// The members of an aggregate; a scalar is its own only member.
    pub fn members(&self) -> &[Self] {
        if let Self::Aggregate(members) = self { members } else { std::slice::from_ref(self) }
    }

    /// Lane `index` of a vector; a scalar serves for every lane.
    pub fn lane(&self, index: usize) -> &Self {
        if let Self::Aggregate(lanes) = self { &lanes[index] } else { self }
    }

    pub fn leaves(&self) -> Vec<Self> {
        match self {
            Self::Aggregate(members) => members.iter().flat_map(Self::leaves).collect(),
            leaf => vec![leaf.clone()],
        }
    }
}

impl FromIterator<Datum> for Datum {
    fn from_iter<I: IntoIterator<Item = Datum>>(members: I) -> Self {
        Self::Aggregate(members.into_iter().collect())
    }
}

impl Evaluator<'_, '_> {
    /// A node as a datum, with an integer constant taken out of the graph.
    pub(super) fn datum(&self, value: Ref) -> Datum {
        match self.graph.int_value(value) {
            Some(known) => Datum::int(self.graph.scalar(value).bits() as u8, known),
            None => Datum::Node(value),
        }
    }

    /// A scalar datum's bits as an integer node; `None` if it is undefined.
    pub(super) fn int_node(&mut self, datum: &Datum) -> Option<Ref> {
        match *datum {
            Datum::Int { bits, value } => Some(self.graph.int(bits, value)),
            Datum::Node(node) => Some(match self.graph.scalar(node) {
                Scalar::Int(_) => node,
                float => {
                    let bits = self.graph.convert(Conversion::ToBits, node, Scalar::Int(float.bits() as u8));
                    // A pointer that was copied as a float is itself again.
                    self.addresses.made_up(bits).map_or(bits, |address| self.graph.int(64, address.into()))
                }
            }),
            _ => None,
        }
    }

    /// A scalar datum as a float node; `None` if it is undefined.
    pub(super) fn float_node(&mut self, datum: &Datum) -> Result<Option<Ref>> {
        match *datum {
            Datum::Node(node) if self.graph.scalar(node).is_float() => Ok(Some(node)),
            _ => self.int_node(datum).map(|bits| self.float_from_bits(bits)).transpose(),
        }
    }

    /// As [`Self::float_node`], but `None` too for bits that are no float with a derivative.
    pub(super) fn as_float(&mut self, datum: &Datum) -> Option<Ref> {
        match *datum {
            Datum::Node(node) if self.graph.scalar(node).is_float() => Some(node),
            _ => self.int_node(datum).and_then(|bits| self.spelled_float(bits)),
        }
    }

    /// Resolves the selects that the current path has decided. A tagged union depends on it: each
    /// alternative must be read as itself alone.
    #[inline]
    pub(super) fn settled(&mut self, mut datum: Datum) -> Datum {
        while let Datum::Node(node) = datum
            && self.graph[node].op == Op::Select
            && self.state.path != Path::ALWAYS
        {
            let [condition, if_true, if_false] = self.graph[node].args;
            let arm = match self.path_where(condition) {
                Path::NEVER => if_false,
                path if path == self.state.path => if_true,
                _ => break,
            };
            datum = self.datum(arm.negated_if(node.is_negated()));
        }
        datum
    }

    /// `if_true` where the condition holds, else `if_false`. An undefined side may be anything.
    pub(super) fn choose(&mut self, condition: Ref, if_true: &Datum, if_false: &Datum) -> Datum {
        match (if_true, if_false) {
            (a, b) if a == b || condition == Ref::TRUE => a.clone(),
            (_, b) if condition == Ref::FALSE => b.clone(),
            (Datum::Undefined, other) | (other, Datum::Undefined) => other.clone(),
            (Datum::Aggregate(a), Datum::Aggregate(b)) => {
                a.iter().zip(b.iter()).map(|(a, b)| self.choose(condition, a, b)).collect()
            }
            (a, b) => {
                let is_float =
                    |datum: &Datum| matches!(datum, Datum::Node(node) if self.graph.scalar(*node).is_float());
                let floats = (is_float(a) || is_float(b)).then(|| self.as_float(a).zip(self.as_float(b)));
                let (a, b) = floats
                    .flatten()
                    .or_else(|| self.int_node(a).zip(self.int_node(b)))
                    .expect("both sides are scalars");
                let chosen = self.graph.select(condition, a, b);
                self.datum(chosen)
            }
        }
    }
}
