//! A plan as the papers write it, before any folding.

use std::collections::{BTreeMap, BTreeSet};

use crate::linearize::Linearized;
use crate::plan::{Direction, Plan};

pub enum Statement {
    /// `c(row, column)` gains `c(row, k) * c(k, column)` for each of the pivots. Fill starts from zero.
    Entry { row: usize, column: usize, is_fill: bool, pivots: Vec<usize> },
    /// A vertex's vector of derivatives, from those of its neighbours on the side of the seeds.
    Sweep { vertex: usize, neighbours: Vec<usize> },
}

/// The statements in Crout's order, and the entries that fill in.
pub(super) fn trace(linearized: &Linearized, plan: &Plan) -> (Vec<Statement>, Vec<(usize, usize)>) {
    let local: BTreeSet<(usize, usize)> =
        linearized.edges.iter().map(|edge| (edge.to.index(), edge.from.index())).collect();
    let mut rows = vec![BTreeSet::new(); linearized.vertex_count()];
    let mut columns = rows.clone();
    for &(row, column) in &local {
        rows[row].insert(column);
        columns[column].insert(row);
    }
    let (mut terms, mut statements) = (BTreeMap::<(usize, usize), Vec<usize>>::new(), Vec::new());
    let entry = |((row, column), pivots)| Statement::Entry {
        row,
        column,
        is_fill: !local.contains(&(row, column)),
        pivots,
    };
    for pivot in plan.pivots.iter().map(|pivot| pivot.index()) {
        let (before, after) = (std::mem::take(&mut rows[pivot]), std::mem::take(&mut columns[pivot]));
        let finished =
            before.iter().map(|&column| (pivot, column)).chain(after.iter().map(|&row| (row, pivot)));
        statements.extend(finished.filter_map(|place| terms.remove_entry(&place)).map(entry));
        before.iter().for_each(|&column| _ = columns[column].remove(&pivot));
        for &row in &after {
            rows[row].remove(&pivot);
            for &column in &before {
                rows[row].insert(column);
                columns[column].insert(row);
                terms.entry((row, column)).or_default().push(pivot);
            }
        }
    }
    statements.extend(terms.into_iter().map(entry));
    let is_fill = |statement: &Statement| match *statement {
        Statement::Entry { row, column, is_fill: true, .. } => Some((row, column)),
        _ => None,
    };
    let fill = statements.iter().filter_map(is_fill).collect();
    if plan.pivots.len() < linearized.intermediates {
        let mut sweep: Vec<_> = if plan.direction == Direction::Forward { rows } else { columns }
            .into_iter()
            .enumerate()
            .collect();
        if plan.direction == Direction::Reverse {
            sweep.reverse();
        }
        let swept = sweep.into_iter().filter(|(_, neighbours)| !neighbours.is_empty());
        statements.extend(
            swept.map(|(vertex, neighbours)| Statement::Sweep {
                vertex,
                neighbours: Vec::from_iter(neighbours),
            }),
        );
    }
    (statements, fill)
}
