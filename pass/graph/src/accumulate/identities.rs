//! Finds entries that are the same polynomial though computed in different ways, as in a symmetric matrix.
//!
//! Each node is evaluated at one pseudo-random point, modulo a prime near 2^63. By the lemma of Schwartz and
//! Zippel, two different polynomials of degree d agree there with a chance of d in 2^63. The kernel's own sums
//! count as variables, since the source may rely on how they round; so do quotients and calls.

use fastrand::Rng;
use rustc_hash::FxHashMap;

use crate::expr::{Graph, NodeId, Op, Ref};

const DEFICIT: u64 = 25;
const PRIME: u64 = (1 << 63) - DEFICIT;

#[derive(Default)]
pub(super) struct Identities {
    /// For each node so far.
    residues: Vec<u64>,
    first_elimination_node: usize,
    /// The first entry with each residue, of the lower half.
    entries: FxHashMap<u64, Ref>,
}

impl Identities {
    /// Forgets the last plan for the same kernel.
    pub fn reset(&mut self, first_elimination_node: usize) {
        self.first_elimination_node = first_elimination_node;
        self.residues.truncate(first_elimination_node);
        self.entries.clear();
    }

    /// An earlier entry that equals this one, or else itself.
    pub fn first_equal(&mut self, graph: &Graph, entry: Ref) -> Ref {
        if graph.is_constant(entry) {
            return entry;
        }
        for id in graph.ids_from(self.residues.len()) {
            self.residues.push(self.evaluate(graph, id));
        }
        let residue = self.residue(entry);
        let is_upper = residue > PRIME / 2;
        let first = self.entries.entry(if is_upper { PRIME - residue } else { residue });
        first.or_insert(entry.negated_if(is_upper)).negated_if(is_upper)
    }

    fn evaluate(&self, graph: &Graph, id: NodeId) -> u64 {
        let node = &graph[id];
        let [a, b, _] = node.args;
        match node.op {
            _ if node.ty.lanes > 1 => 0,
            Op::Mul => product(self.residue(a), self.residue(b)),
            Op::Add(_) if id.index() >= self.first_elimination_node => {
                (self.residue(a) + self.residue(b)) % PRIME
            }
            Op::Const(bits) if node.ty.scalar.is_float() && f64::from_bits(bits).is_normal() => {
                of_constant(bits)
            }
            _ => Rng::with_seed(id.index() as u64).u64(..PRIME),
        }
    }

    fn residue(&self, value: Ref) -> u64 {
        let residue = self.residues[value.node().index()];
        if value.is_negated() { (PRIME - residue) % PRIME } else { residue }
    }
}

fn product(a: u64, b: u64) -> u64 {
    let fold = |wide: u128| (wide >> 63) * u128::from(DEFICIT) + wide % (1 << 63);
    fold(fold(u128::from(a) * u128::from(b))) as u64 % PRIME
}

/// A positive normal number is a whole one times a power of two.
fn of_constant(bits: u64) -> u64 {
    let (mut residue, exponent) = (bits % (1 << 52) + (1 << 52), (bits >> 52) as i32 - 1075);
    let (mut square, mut left) = (if exponent < 0 { PRIME.div_ceil(2) } else { 2 }, exponent.unsigned_abs());
    while left > 0 {
        residue = if left & 1 == 1 { product(residue, square) } else { residue };
        (square, left) = (product(square, square), left >> 1);
    }
    residue
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn residues_follow_exact_arithmetic() {
        let of = |value: f64| of_constant(value.to_bits());
        assert_eq!(of(3.0), 3);
        assert_eq!(product(of(0.375), of(1.25e9)), of(4.6875e8));
        assert_ne!(product(of(0.1), of(10.0)), 1);
        assert_eq!(product(PRIME - 1, PRIME - 2), 2);
    }
}
