//! The plans that the search works on, and its moves among them.

use fastrand::Rng;

use super::classes::Structure;
use super::{Chunking, Direction, Plan};
use crate::linearize::Vertex;

/// A plan in a form that is easy to perturb.
#[derive(Clone)]
pub(super) struct Candidate {
    /// Every intermediate vertex; a swept one keeps a place to come back to.
    pub order: Vec<Vertex>,
    pub swept: Vec<bool>,
    pub direction: Direction,
    pub chunking: Chunking,
    /// Whether vertices may be left to the sweep.
    pub sweeps: bool,
    pub factor: bool,
    pub identities: bool,
    pub cost: f64,
    /// Once lowered; infinite until that is known.
    pub cycles: f64,
}

impl Candidate {
    pub fn plan(&self) -> Plan {
        let pivots = self.order.iter().copied().filter(|vertex| !self.swept[vertex.index()]).collect();
        Plan {
            pivots,
            direction: self.direction,
            chunking: self.chunking,
            factor: self.factor,
            identities: self.identities,
        }
    }
}

/// Makes one random move with one vertex, or the same move with every vertex of a class.
pub(super) fn perturb(current: &Candidate, structure: &Structure, moves: Moves, rng: &mut Rng) -> Candidate {
    let mut next = Candidate { cycles: f64::INFINITY, ..current.clone() };
    if rng.usize(..64) == 0 {
        next.factor = !next.factor;
        return next;
    }
    let count = current.order.len();
    let single = [current.order[rng.usize(..count)]];
    let by_class =
        moves == Moves::Classes || !structure.classes.is_empty() && rng.usize(..count + 400) < count / 2;
    let group = if by_class { &structure.classes[rng.usize(..structure.classes.len())][..] } else { &single };

    // Even places are taken; a moved vertex goes to an odd one.
    let mut place = vec![0; current.swept.len()];
    current.order.iter().enumerate().for_each(|(at, vertex)| place[vertex.index()] = 2 * at + 2);
    let kind = rng.usize(..if current.sweeps { 10 } else { 6 });
    let leader_swept = current.swept[group[0].index()];
    let choices = rng.fork();
    for &vertex in group {
        let mut rng = choices.clone();
        let other = (0..rng.usize(1..4)).fold(vertex, |at, _| {
            let neighbours = &structure.neighbours[at.index()];
            neighbours.get((rng.usize(..1 << 16) * neighbours.len()) >> 16).copied().unwrap_or(at)
        });
        let (own, theirs) = (vertex.index(), other.index());
        match kind {
            0..4 => {
                place[own] = if place[own] < place[theirs] {
                    place[theirs] + 1
                } else {
                    place[theirs].saturating_sub(1)
                };
                next.swept[own] = false;
            }
            4 | 5 => {
                place[own] = [1, 2 * count + 1, 2 * rng.usize(..=count) + 1][rng.usize(..3)];
                next.swept[own] = false;
            }
            6 | 7 => next.swept[own] = !leader_swept,
            // Moves the edge of the sweep: the two trade places.
            _ => {
                next.swept[own] = !leader_swept;
                next.swept[theirs] = leader_swept;
            }
        }
    }
    next.order.sort_by_key(|vertex| place[vertex.index()]);
    next
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moves {
    Classes,
    Any,
}
