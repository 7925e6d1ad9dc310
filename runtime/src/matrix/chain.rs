//! Eliminates the intermediate fields, so that the matrix holds derivatives with respect to the inputs alone.

use std::ops::Range;

use super::Pattern;
use crate::mesh::Layout;
use crate::stage::Stage;
use crate::threads::Team;
use crate::{Result, Role};

pub struct Chain {
    /// The derivatives of each written field with respect to the fields that its loops read.
    local: Pattern,
    pub values: Vec<f64>,
    inputs: usize,
    first_output: usize,
    /// The intermediate fields, each after those that it depends on.
    totals: Vec<Total>,
}

/// The derivatives of one field with respect to the inputs.
struct Total {
    places: Range<usize>,
    pattern: Pattern,
    values: Vec<f64>,
}

/// The row of the intermediate value at this place.
fn row_of(totals: &[Total], place: usize) -> (&[u32], &[f64]) {
    let total = totals.iter().find(|total| total.places.contains(&place)).expect("what is read comes first");
    let range = total.pattern.range(place - total.places.start);
    (&total.pattern.columns[range.clone()], &total.values[range])
}

impl Chain {
    /// With the pattern of the outputs' derivatives.
    pub fn new(
        team: Team,
        layout: &Layout,
        stages: &[Stage],
        local: Pattern,
        block: (usize, usize),
    ) -> Result<(Self, Pattern)> {
        let mut fields: Vec<usize> = (0..layout.fields.len())
            .filter(|&field| layout.fields[field].role == Role::Intermediate)
            .collect();
        fields.sort_by_key(|field| stages.iter().rposition(|stage| stage.writes.fields.contains(field)));
        let (values, inputs, first_output) =
            (vec![0.0; local.entries()], layout.inputs.end, layout.outputs.start);
        let mut chain = Self { local, values, inputs, first_output, totals: Vec::new() };
        for places in fields.into_iter().map(|field| layout.range_of(field)) {
            let pattern = chain.pattern_of(team, &places, (1, 1))?;
            chain.totals.push(Total { places, values: vec![0.0; pattern.entries()], pattern });
        }
        let pattern = chain.pattern_of(team, &layout.outputs, block)?;
        Ok((chain, pattern))
    }

    fn pattern_of(&self, team: Team, places: &Range<usize>, block: (usize, usize)) -> Result<Pattern> {
        Pattern::new(team, (places.len(), self.inputs), block, |row, columns| {
            let first = places.start - self.inputs + row * block.0;
            let mut read: Vec<u32> =
                (first..first + block.0).flat_map(|row| self.local.row(row)).copied().collect();
            read.sort_unstable();
            read.dedup();
            for place in read {
                let own = [place];
                let sources = if (place as usize) < self.inputs {
                    &own
                } else {
                    row_of(&self.totals, place as usize).0
                };
                columns.extend(sources.iter().map(|source| source / block.1 as u32));
            }
        })
    }

    pub fn eliminate(&mut self, team: Team, pattern: &Pattern, values: &mut [f64]) {
        let mut totals = std::mem::take(&mut self.totals);
        for at in 0..totals.len() {
            let (earlier, [own, ..]) = totals.split_at_mut(at) else { unreachable!("it is in range") };
            self.substitute(team, earlier, own.places.start, &own.pattern, &mut own.values);
        }
        self.substitute(team, &totals, self.first_output, pattern, values);
        self.totals = totals;
    }

    /// Fills the rows of the values from this place on.
    fn substitute(
        &self,
        team: Team,
        totals: &[Total],
        first: usize,
        pattern: &Pattern,
        mut values: &mut [f64],
    ) {
        let ((height, width), piece) = (pattern.block, team.piece(pattern.rows()));
        let pieces = (0..pattern.rows()).step_by(piece).map(|start| {
            let rows = start..pattern.rows().min(start + piece);
            let [from, to] = [rows.start, rows.end].map(|row| pattern.starts[row] as usize * height * width);
            (rows, from, values.split_off_mut(..to - from).expect("the values follow the pattern"))
        });
        team.each(pieces, |(rows, skipped, values)| {
            let mut sums = vec![0.0; self.inputs];
            for row in rows.start * height..rows.end * height {
                for at in self.local.range(first - self.inputs + row) {
                    let (place, partial) = (self.local.columns[at] as usize, self.values[at]);
                    if place < self.inputs {
                        sums[place] += partial;
                    } else if partial != 0.0 {
                        // Zero times anything is zero.
                        let (columns, slopes) = row_of(totals, place);
                        for (&column, &slope) in
                            columns.iter().zip(slopes).filter(|(_, slope)| **slope != 0.0)
                        {
                            sums[column as usize] += partial * slope;
                        }
                    }
                }
                pattern
                    .entries_of(row)
                    .for_each(|(column, at)| values[at - skipped] = std::mem::take(&mut sums[column]));
            }
        });
    }
}
