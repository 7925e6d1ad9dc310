//! The classical pivot orders.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use crate::linearize::{Linearized, Vertex};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Forward,
    Reverse,
    /// Least product of in-degree and out-degree first.
    Markowitz,
    /// Naumann's extended rule: least Markowitz degree relative to the degree the vertex would
    /// have if it were eliminated last. As in his paper, a vertex of degree 1 goes before any other.
    Vlr,
}

impl Order {
    pub const ALL: [Self; 4] = [Self::Vlr, Self::Markowitz, Self::Reverse, Self::Forward];
}

/// All intermediate vertices. Pre-elimination first takes those with one successor, from the
/// outputs back. Ties go to the earlier vertex.
pub fn pivot_order(linearized: &Linearized, order: Order, pre_eliminate: bool) -> Vec<Vertex> {
    bounded_pivot_order(linearized, order, pre_eliminate, usize::MAX).expect("there is no bound")
}

/// As [`pivot_order`], giving up once it has tracked `work_limit` edge products.
pub(crate) fn bounded_pivot_order(
    linearized: &Linearized,
    order: Order,
    pre_eliminate: bool,
    work_limit: usize,
) -> Option<Vec<Vertex>> {
    let mut pattern = Pattern::new(linearized, work_limit);
    let mut rest = Vec::new();
    for vertex in linearized.intermediate_vertices().rev() {
        if pre_eliminate && pattern.successors[vertex.index()].len() == 1 {
            pattern.eliminate(vertex)?;
        } else {
            rest.push(vertex);
        }
    }
    match order {
        Order::Forward => pattern.pivots.extend(rest.iter().rev()),
        Order::Reverse => pattern.pivots.extend(rest),
        Order::Markowitz => pattern.greedy(&rest, |_, degree| degree as i64)?,
        Order::Vlr => {
            let degrees = dependency_degrees(linearized);
            pattern.greedy(&rest, |vertex, degree| {
                if degree <= 1 { i64::MIN } else { degree as i64 - degrees[vertex.index()] as i64 }
            })?;
        }
    }
    Some(pattern.pivots)
}

/// The sparsity pattern of the extended Jacobian as elimination fills it in.
struct Pattern {
    predecessors: Vec<BTreeSet<Vertex>>,
    successors: Vec<BTreeSet<Vertex>>,
    pivots: Vec<Vertex>,
    work_left: usize,
}

impl Pattern {
    fn new(linearized: &Linearized, work_left: usize) -> Self {
        let mut predecessors = vec![BTreeSet::new(); linearized.vertex_count()];
        let mut successors = predecessors.clone();
        for edge in &linearized.edges {
            predecessors[edge.to.index()].insert(edge.from);
            successors[edge.from.index()].insert(edge.to);
        }
        Self { predecessors, successors, pivots: Vec::new(), work_left }
    }

    fn degree(&self, vertex: Vertex) -> usize {
        self.predecessors[vertex.index()].len() * self.successors[vertex.index()].len()
    }

    /// Returns the neighbours, whose degrees may have changed.
    fn eliminate(&mut self, pivot: Vertex) -> Option<Vec<Vertex>> {
        crate::work::charge(4 + 2 * self.degree(pivot));
        self.work_left = self.work_left.checked_sub(self.degree(pivot))?;
        let before = std::mem::take(&mut self.predecessors[pivot.index()]);
        let after = std::mem::take(&mut self.successors[pivot.index()]);
        for (ends, others, adjacent) in
            [(&before, &after, &mut self.successors), (&after, &before, &mut self.predecessors)]
        {
            for end in ends {
                adjacent[end.index()].remove(&pivot);
                adjacent[end.index()].extend(others);
            }
        }
        self.pivots.push(pivot);
        Some(before.into_iter().chain(after).collect())
    }

    /// Repeatedly eliminates the vertex whose degree gives the least score.
    fn greedy(&mut self, vertices: &[Vertex], score: impl Fn(Vertex, usize) -> i64) -> Option<()> {
        let key = |pattern: &Self, vertex: Vertex| Reverse((score(vertex, pattern.degree(vertex)), vertex));
        let mut waiting = vec![false; self.successors.len()];
        vertices.iter().for_each(|vertex| waiting[vertex.index()] = true);
        let mut heap: BinaryHeap<_> = vertices.iter().map(|&vertex| key(self, vertex)).collect();
        while let Some(entry @ Reverse((_, vertex))) = heap.pop() {
            // An entry whose degree has since changed has a newer twin in the heap.
            if waiting[vertex.index()] && entry == key(self, vertex) {
                waiting[vertex.index()] = false;
                let neighbours = self.eliminate(vertex)?;
                heap.extend(neighbours.into_iter().filter(|v| waiting[v.index()]).map(|v| key(self, v)));
            }
        }
        Some(())
    }
}

/// For each vertex, the inputs that reach it times the outputs it reaches.
fn dependency_degrees(linearized: &Linearized) -> Vec<usize> {
    let count = linearized.vertex_count();
    let forward = linearized.edges.iter().map(|edge| (edge.from, edge.to));
    let backward = forward.clone().rev().map(|(from, to)| (to, from));
    let inputs = reach_counts(count, 0..linearized.inputs(), forward);
    let outputs = reach_counts(count, linearized.first_output()..count, backward);
    inputs.into_iter().zip(outputs).map(|(inputs, outputs)| inputs * outputs).collect()
}

/// How many of the sources reach each vertex, found 128 sources at a time.
fn reach_counts(
    count: usize,
    sources: std::ops::Range<usize>,
    edges: impl Iterator<Item = (Vertex, Vertex)> + Clone,
) -> Vec<usize> {
    let mut counts = vec![0; count];
    for first in sources.clone().step_by(128) {
        crate::work::charge(count / 4);
        let mut reached = vec![0u128; count];
        (first..sources.end.min(first + 128)).for_each(|source| reached[source] = 1 << (source - first));
        edges.clone().for_each(|(from, to)| reached[to.index()] |= reached[from.index()]);
        counts.iter_mut().zip(reached).for_each(|(count, bits)| *count += bits.count_ones() as usize);
    }
    counts
}
