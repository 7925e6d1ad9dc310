//! Adds the elements' Jacobians into one matrix, whose rows are the fields that loops write and whose
//! columns are those that they read.

use super::Pattern;
use crate::Result;
use crate::mesh::Layout;
use crate::scatter::Scatter;
use crate::stage::{Crew, Stage};
use crate::threads::Team;

/// The scatter map of each loop.
pub struct Assembly(Vec<Scatter>);

/// Nonzeros of an element that lie side by side in one row and one node, and so in the matrix too.
#[derive(Clone, Copy)]
struct Run {
    /// The slot, and the position in it.
    row: (usize, usize),
    column: (usize, usize),
    width: usize,
}

fn runs_of(stage: &Stage) -> Vec<Run> {
    let [rows, columns] = [&stage.writes, &stage.reads].map(|side| {
        Vec::from_iter(
            side.widths.iter().enumerate().flat_map(|(slot, &width)| (0..width).map(move |at| (slot, at))),
        )
    });
    let mut runs: Vec<Run> = Vec::new();
    for &[row, column] in stage.element.pattern() {
        let (row, column) = (rows[row as usize], columns[column as usize]);
        match runs.last_mut() {
            Some(last) if last.row == row && (last.column.0, last.column.1 + last.width) == column => {
                last.width += 1
            }
            _ => runs.push(Run { row, column, width: 1 }),
        }
    }
    runs
}

impl Assembly {
    pub fn new(
        team: Team,
        layout: &Layout,
        stages: &[Stage],
        block: (usize, usize),
    ) -> Result<(Pattern, Self)> {
        let runs: Vec<Vec<Run>> = stages.iter().map(runs_of).collect();
        let pattern = pattern_of(team, layout, stages, &runs, block)?;
        let scatter = |(stage, runs): (&Stage, &Vec<Run>)| {
            Scatter::new(team, stage.count, runs.iter().map(|run| run.width).collect(), |element, run| {
                let Run { row, column, .. } = runs[run];
                let row = stage.writes.offset(element, row.0) + row.1 - layout.inputs.end;
                pattern.position(row, stage.reads.offset(element, column.0) + column.1)
            })
        };
        let scatters = stages.iter().zip(&runs).map(scatter).collect();
        Ok((pattern, Self(scatters)))
    }

    /// `point` holds the fields that the loops read.
    pub fn fill(&self, (team, workers): Crew<'_>, stages: &[Stage], point: &[f64], values: &mut [f64]) {
        team.clear(values);
        for (stage, scatter) in stages.iter().zip(&self.0) {
            stage.add_jacobians((team, workers), scatter, point, values);
        }
    }
}

fn pattern_of(
    team: Team,
    layout: &Layout,
    stages: &[Stage],
    runs: &[Vec<Run>],
    block: (usize, usize),
) -> Result<Pattern> {
    // Who adds to each node: the node's place, the loop, the slot and the element.
    let mut writers: Vec<[u32; 4]> = Vec::new();
    for (number, stage) in stages.iter().enumerate() {
        for slot in 0..stage.writes.widths.len() {
            writers.extend((0..stage.count).map(|element| {
                [stage.writes.offset(element, slot), number, slot, element].map(|index| index as u32)
            }));
        }
    }
    writers.sort_unstable();
    let first = layout.inputs.end;
    Pattern::new(team, (layout.outputs.end - first, layout.outputs.start), block, |row, columns| {
        let place = first + row * block.0;
        let end = writers.partition_point(|writer| writer[0] as usize <= place);
        let node = writers[..end].last().map(|writer| writer[0]);
        for writer in writers[..end].iter().rev().take_while(|writer| Some(writer[0]) == node) {
            let [start, number, slot, element] = writer.map(|index| index as usize);
            let rows = (slot, place - start)..(slot, place - start + block.0);
            let own = &runs[number][runs[number].partition_point(|run| run.row < rows.start)..];
            for run in own.iter().take_while(|run| run.row < rows.end) {
                let column = stages[number].reads.offset(element, run.column.0) + run.column.1;
                columns.extend((column / block.1) as u32..=((column + run.width - 1) / block.1) as u32);
            }
        }
    })
}
