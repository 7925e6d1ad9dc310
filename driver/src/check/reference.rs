//! Asks the two oracles for the derivatives at one sample.

use crout_oracle::differences::{Ladder, Side, settle};
use crout_oracle::{Derivative, Derivatives, Estimate, Number, Remarks};

use super::products::Caller;
use super::sample::{Origin, Sample};

/// The noisy replays of a first look, and of a second one at an entry that seems wrong.
pub const REPLAYS: [usize; 2] = [3, 32];

/// What is known of one matrix at one sample.
pub struct Reference {
    pub number: Number,
    pub origin: Origin,
    pub remarks: Remarks,
    /// What the matrix is the derivative of, each value with the rounding that it may have.
    pub values: Vec<Estimate>,
    /// Row by row.
    pub entries: Vec<Evidence>,
}

/// What is known of one entry.
pub struct Evidence {
    /// From the tape, unless that could not follow it.
    pub traced: Option<Derivative>,
    /// From differences, where they converge.
    pub left: Option<Estimate>,
    pub right: Option<Estimate>,
    pub central: Option<Estimate>,
    /// Every central estimate that has half the digits.
    pub precise: Vec<Estimate>,
    /// Whether the output did not change at all.
    pub is_flat: bool,
    /// The largest entry that it may share rounding errors with.
    pub steepest: f64,
    /// A derivative below this is lost in rounding over the input's own size, and may not hold for longer steps.
    pub unseen: f64,
}

/// The Jacobian's reference, and that of the Hessians with these weights, one below the other.
pub fn references(
    sample: &Sample<'_>,
    values: &[f64],
    weights: &[Vec<f64>],
    replays: usize,
) -> (Reference, Option<Reference>) {
    let (subject, columns) = (sample.subject, sample.point.len());
    let traced = sample.isolated(false, || {
        let recording = subject.record(sample, None);
        let (remarks, tape) = (recording.recorder.remarks(), recording.recorder.tape());
        let derivatives =
            (!remarks.is_cut_short).then(|| tape.derivatives(&recording.outputs, columns, weights, replays));
        (remarks, recording.values, derivatives)
    });
    let (remarks, own_values, derivatives) = traced.unwrap_or_default();
    // The tape speaks for the compiled kernel only if the two compute the same.
    let is_same = |derivatives: &Derivatives| {
        let mut rows = values.iter().zip(&own_values).zip(&derivatives.output_noise);
        rows.all(|((value, own), noise)| {
            (value - own).abs() <= 16.0 * noise + subject.number().epsilon().sqrt() * value.abs()
        })
    };
    let Derivatives { output_noise, jacobian, hessians } = derivatives.filter(is_same).unwrap_or_default();
    let assemble =
        |values: &[f64], ladders: Vec<Ladder>, noise: &[f64], traced: &[Derivative], block: usize| {
            let mut reference = Reference {
                number: subject.number(),
                origin: sample.origin,
                remarks: remarks.clone(),
                values: Vec::new(),
                entries: Vec::new(),
            };
            for (row, &value) in values.iter().enumerate() {
                let noise = noise.get(row).copied().filter(|noise| noise.is_finite()).unwrap_or(0.0);
                let traced = traced.get(row * columns..(row + 1) * columns);
                reference.add_row(&sample.point, Estimate { value, error: noise }, &ladders, row, traced);
            }
            for entries in reference.entries.chunks_mut(block) {
                let steepest = entries.iter().fold(0.0, |most, entry| entry.steepest.max(most));
                entries.iter_mut().for_each(|entry| entry.steepest = steepest);
            }
            reference
        };
    let first = ladders(sample, values, |change| subject.values(sample, Some(change)));
    let second = subject.jacobian.filter(|_| !weights.is_empty()).and_then(|entry| {
        let gradients = |point: &[f64]| {
            weigh(&Caller { sample, entry }.jacobian(point).entries, weights, columns, |it| it)
        };
        let values = sample.isolated(false, || gradients(&sample.point))?;
        let ladders = ladders(sample, &values, |(column, value)| {
            gradients(&[&sample.point[..column], &[value], &sample.point[column + 1..]].concat())
        });
        let noise =
            weigh(&Vec::from_iter(jacobian.iter().map(|entry| entry.noise)), weights, columns, f64::abs);
        let is_finite = values.iter().all(|value| value.is_finite());
        is_finite.then(|| assemble(&values, ladders, &noise, &hessians, columns * columns))
    });
    (assemble(values, first, &output_noise, &jacobian, columns), second)
}

/// For each set of weights, the weighted sum of a matrix's rows.
fn weigh(matrix: &[f64], weights: &[Vec<f64>], columns: usize, factor: fn(f64) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; weights.len() * columns];
    for (sums, weights) in sums.chunks_mut(columns).zip(weights) {
        for (row, &weight) in matrix.chunks(columns).zip(weights).filter(|(_, weight)| **weight != 0.0) {
            (0..columns).for_each(|column| sums[column] += factor(weight) * row[column]);
        }
    }
    sums
}

/// One for each input. `function` gives the outputs with one input changed.
fn ladders(sample: &Sample<'_>, centre: &[f64], function: impl Fn((usize, f64)) -> Vec<f64>) -> Vec<Ladder> {
    let climb = |column: usize, function: &dyn Fn((usize, f64)) -> Vec<f64>| {
        Ladder::climb(sample.point[column], sample.subject.number(), centre, |place| {
            function((column, place))
        })
    };
    // One process serves for all, unless the kernel aborts at some places.
    let alone = |change| sample.isolated(false, || function(change)).unwrap_or(vec![f64::NAN; centre.len()]);
    let one =
        |column| sample.isolated(false, || climb(column, &function)).unwrap_or_else(|| climb(column, &alone));
    let columns = || 0..sample.point.len();
    let all = sample.isolated(false, || columns().map(|column| climb(column, &function)).collect());
    all.unwrap_or_else(|| columns().map(one).collect())
}

impl Reference {
    /// The error of `output` is its noise on the tape.
    fn add_row(
        &mut self,
        point: &[f64],
        output: Estimate,
        ladders: &[Ladder],
        row: usize,
        traced: Option<&[Derivative]>,
    ) {
        let (epsilon, tolerance) = (self.number.epsilon(), self.number.epsilon().sqrt());
        // A noisy replay makes far larger errors than real arithmetic does.
        let least_noise = (epsilon * output.value.abs()).max(output.error / 8.0);
        let rough = |ladder: &Ladder| {
            let on = |side: Side| settle(&ladder.estimates(row, side, least_noise));
            // At a symmetric kink, only a side has a slope.
            let mut estimates =
                [Side::Both, Side::Right].into_iter().filter(|_| !ladder.is_flat(row)).filter_map(on);
            estimates.find(|it| it.error < it.value.abs()).map_or(0.0, |it| it.value.abs())
        };
        let slopes: Vec<f64> = ladders.iter().map(rough).collect();
        // An output that cancels is only as exact as the terms that it is made of.
        let size = output.value.abs()
            + slopes.iter().zip(point).map(|(slope, input)| slope * input.abs()).sum::<f64>();
        let (noise, steepest) = (least_noise.max(epsilon * size), slopes.iter().copied().fold(0.0, f64::max));
        let quantum = ladders.iter().map(|ladder| ladder.quantum(row)).fold(0.0, f64::max);
        let error = tolerance * size + 16.0 * quantum + 4.0 * output.error + self.number.tiny();
        self.values.push(Estimate { value: output.value, error });
        for (column, ladder) in ladders.iter().enumerate() {
            let is_sharp = |estimate: &Estimate, share: f64| {
                estimate.error <= share * (estimate.value.abs() + steepest) + noise / tolerance
            };
            let sharp = |estimates: &[Estimate]| {
                let coarse = || (ladder.quantum(row) / tolerance).min(1e-3);
                settle(estimates).filter(|best| is_sharp(best, 0.01) || best.error < coarse())
            };
            let (mut precise, is_flat) = (ladder.estimates(row, Side::Both, noise), ladder.is_flat(row));
            let central = sharp(&precise);
            let [left, right] = [Side::Left, Side::Right].map(|side| {
                if is_flat && central.is_some() {
                    central
                } else {
                    sharp(&ladder.estimates(row, side, noise))
                }
            });
            precise.retain(|estimate| !is_flat && is_sharp(estimate, tolerance));
            let traced = traced.map(|row| row[column]).filter(|it| it.value.is_finite());
            let unseen = if point[column] == 0.0 { 0.0 } else { noise / point[column].abs() };
            self.entries.push(Evidence { traced, left, right, central, precise, is_flat, steepest, unseen });
        }
    }
}
