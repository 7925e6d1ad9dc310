//! Vertex elimination as compact LU factorisation of the extended Jacobian.
//!
//! Eliminating vertex k adds `c(i,k) * c(k,j)` to `c(i,j)`. Crout's order puts that off: the term
//! is filed under whichever of i and j is eliminated first, and when that pivot's turn comes, its
//! row and column are each computed once, as inner products. No entry is ever looked up.

use rustc_hash::FxHashMap;

use super::Style;
use super::identities::Identities;
use crate::Options;
use crate::expr::{Graph, Ref, Term};
use crate::linearize::{Linearized, Vertex};
use crate::plan::{Direction, Plan};

/// A term of the entry between the vertex it is filed under and `other`.
#[derive(Clone, Copy)]
struct Pending {
    other: Vertex,
    /// The second factor is `Ref::NONE` for a local partial.
    term: Term,
}

#[derive(Default)]
pub(super) struct Matrix {
    /// When each vertex is eliminated or swept.
    turn: Vec<u32>,
    pending: Vec<Vec<Pending>>,
    /// In Gaussian style, the running value of each entry.
    running: Option<FxHashMap<(Vertex, Vertex), Ref>>,
    one: Option<Ref>,
    pub factor: bool,
    aliases: bool,
    identities: Identities,
    seeks_identities: bool,
    terms: Vec<Term>,
    entries: Vec<(Vertex, Ref)>,
    pub edge_products: usize,
}

impl Matrix {
    pub fn load(&mut self, linearized: &mut Linearized, plan: &Plan, options: &Options) {
        let count = linearized.vertex_count() as u32;
        // The sweep reaches a vertex after its neighbours on the seed side, so it gets their terms.
        self.turn.clear();
        match plan.direction {
            Direction::Forward => self.turn.extend((count..2 * count).rev()),
            Direction::Reverse => self.turn.extend(count..2 * count),
        }
        for (turn, pivot) in plan.pivots.iter().enumerate() {
            self.turn[pivot.index()] = turn as u32;
        }
        self.pending.resize_with(count as usize, Vec::new);
        self.pending.iter_mut().for_each(Vec::clear);
        self.running = (options.style == Style::Ge).then(FxHashMap::default);
        self.factor = plan.factor;
        self.aliases = options.propagation.aliases;
        self.edge_products = 0;
        self.identities.reset(linearized.first_elimination_node);
        self.seeks_identities = plan.identities;

        let graph = &mut linearized.kernel.graph;
        self.one = Some(graph.float(linearized.working, 1.0));
        for edge in &linearized.edges {
            self.file(graph, edge.from, edge.to, (edge.partial, Ref::NONE));
        }
    }

    pub fn eliminate(&mut self, graph: &mut Graph, pivot: Vertex) {
        let mut entries = std::mem::take(&mut self.entries);
        self.complete(graph, pivot, &mut entries);
        let (row, column) = entries.split_at(entries.partition_point(|&(other, _)| other < pivot));
        crate::work::charge(row.len() * column.len());
        self.edge_products += row.len() * column.len();
        for &(to, outgoing) in column {
            for &(from, incoming) in row {
                self.file(graph, from, to, (outgoing, incoming));
            }
        }
        self.entries = entries;
    }

    /// Computes the non-zero entries filed under a vertex, ordered by their other end.
    pub fn complete(&mut self, graph: &mut Graph, vertex: Vertex, entries: &mut Vec<(Vertex, Ref)>) {
        entries.clear();
        let one = self.one.expect("the matrix is loaded");
        let pending = &mut self.pending[vertex.index()];
        pending.sort_by_key(|pending| pending.other);
        for group in pending.chunk_by(|a, b| a.other == b.other) {
            let other = group[0].other;
            let value = match (&self.running, group) {
                (Some(running), _) => running[&(vertex.min(other), vertex.max(other))],
                (None, [Pending { term: (partial, Ref::NONE), .. }]) => *partial,
                (None, _) => {
                    self.terms.clear();
                    self.terms.extend(
                        group
                            .iter()
                            .map(|&Pending { term: (a, b), .. }| (a, if b == Ref::NONE { one } else { b })),
                    );
                    let value = graph.inner_product(&self.terms, self.factor);
                    unless_alias(graph, value, self.terms[0], self.aliases)
                }
            };
            let value = if self.seeks_identities { self.identities.first_equal(graph, value) } else { value };
            if !graph.is_zero(value) {
                entries.push((other, value));
            }
        }
    }

    #[inline]
    fn file(&mut self, graph: &mut Graph, from: Vertex, to: Vertex, term @ (a, b): Term) {
        if let Some(running) = &mut self.running {
            let product = if b == Ref::NONE { a } else { graph.mul(a, b) };
            if let Some(sum) = running.get_mut(&(from, to)) {
                *sum = graph.add(*sum, product);
                return;
            }
            running.insert((from, to), unless_alias(graph, product, term, self.aliases || b == Ref::NONE));
        }
        let (first, other) =
            if self.turn[from.index()] < self.turn[to.index()] { (from, to) } else { (to, from) };
        self.pending[first.index()].push(Pending { other, term });
    }
}

/// Without alias propagation, an entry that merely repeats one of its factors costs a copy.
fn unless_alias(graph: &mut Graph, value: Ref, (a, b): Term, aliases: bool) -> Ref {
    let repeats = || !graph.is_constant(value) && (value.node() == a.node() || value.node() == b.node());
    if !aliases && repeats() { graph.opaque_copy(value) } else { value }
}
