//! Slopes from function values alone, by Richardson extrapolation over halving steps.

use serde::{Deserialize, Serialize};

use crate::{Estimate, Number};

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Left,
    Both,
    Right,
}

/// The outputs on either side of a point, along one input.
#[derive(Serialize, Deserialize)]
pub struct Ladder {
    /// From the longest to the shortest.
    steps: Vec<f64>,
    centre: Vec<f64>,
    /// For each step, the outputs to the left and then to the right.
    values: Vec<f64>,
}

impl Ladder {
    /// `evaluate` gives the outputs with the input at another place.
    pub fn climb(at: f64, precision: Number, centre: &[f64], evaluate: impl FnMut(f64) -> Vec<f64>) -> Self {
        // Powers of two, so that `at + step` is nearly always exact. They span both the input's own
        // scale and 1, since a small input need not mean a short scale.
        let scale = if at == 0.0 { 0 } else { at.abs().log2().floor() as i32 };
        let (longest, depth) = (scale.max(0) - 2, if precision == Number::Float { 13 } else { 28 });
        // A huge input may still act on the scale of 1, as an angle does, as far as its digits allow.
        let finest = scale + precision.epsilon().log2() as i32 + 2;
        let shortest =
            (scale.min(0) - depth).max(finest).max(precision.tiny().log2() as i32).min(longest - 4);
        let steps: Vec<f64> = (shortest..=longest).rev().map(|power| f64::from(power).exp2()).collect();
        let places = steps.iter().flat_map(|step| [at - step, at + step]);
        Self { values: places.flat_map(evaluate).collect(), centre: centre.to_vec(), steps }
    }

    /// Whether the output has the same value at every step.
    pub fn is_flat(&self, row: usize) -> bool {
        let samples = self.values.iter().skip(row).step_by(self.centre.len());
        samples.filter(|value| !value.is_nan()).all(|&value| value == self.centre[row])
    }

    /// Rounding error that shows at the shortest steps, in sums that cancel any straight line.
    fn roughness(&self, row: usize) -> f64 {
        let at = |level: usize, side: usize| {
            self.values[(2 * (self.steps.len() - 1 - level) + side) * self.centre.len() + row]
        };
        let bend = |level: usize, side: usize| {
            (at(level + 2, side) - 3.0 * at(level + 1, side) + 2.0 * at(level, side)).abs() / 2.0
        };
        [bend(0, 0), bend(0, 1), bend(1, 0), bend(1, 1)]
            .into_iter()
            .filter(|bend| bend.is_finite())
            .fold(0.0, f64::max)
    }

    /// The spacing of the values that an output takes, which is coarse where large terms cancel in it.
    pub fn quantum(&self, row: usize) -> f64 {
        let samples = self.values.iter().skip(row).step_by(self.centre.len());
        let changes =
            samples.map(|value| (value - self.centre[row]).abs()).filter(|change| change.is_normal());
        let lowest_bit = |change: f64| {
            change / ((change.to_bits() & ((1 << 52) - 1) | 1 << 52) as f64)
                * 2f64.powi((change.to_bits() | 1 << 52).trailing_zeros() as i32)
        };
        let (quantum, widest) = changes.fold((f64::INFINITY, 0.0), |(quantum, widest), change| {
            (lowest_bit(change).min(quantum), change.max(widest))
        });
        // A few wide stairs are the function itself, and not its rounding.
        if quantum < 1e-4 * widest { quantum / 2.0 } else { 0.0 }
    }

    /// The best estimate that each step gives, shortest step first. `noise` is the rounding error of the output.
    pub fn estimates(&self, row: usize, side: Side, noise: f64) -> Vec<Estimate> {
        const ORDERS: usize = 5;
        let (outputs, noise) = (self.centre.len(), noise.max(self.roughness(row)).max(self.quantum(row)));
        // A central difference has only even powers of the step in its error.
        let ratio: f64 = if side == Side::Both { 4.0 } else { 2.0 };
        let (mut previous, mut best): (Vec<f64>, Vec<Estimate>) = Default::default();
        for (level, &step) in self.steps.iter().enumerate() {
            let [left, right] = [0, 1].map(|which| self.values[(2 * level + which) * outputs + row]);
            let mut tableau = Vec::with_capacity(ORDERS + 1);
            tableau.push(match side {
                Side::Left => (self.centre[row] - left) / step,
                Side::Both => (right - left) / (2.0 * step),
                Side::Right => (right - self.centre[row]) / step,
            });
            let mut sharpest: Option<Estimate> = None;
            for (order, &coarse) in previous.iter().take(ORDERS).enumerate() {
                let fine = tableau[order];
                let value = fine + (fine - coarse) / (ratio.powi(order as i32 + 1) - 1.0);
                tableau.push(value);
                let error = (value - coarse).abs() + 16.0 / ratio * noise / step;
                if error.is_finite() && sharpest.is_none_or(|sharpest| error < sharpest.error) {
                    sharpest = Some(Estimate { value, error });
                }
            }
            best.extend(sharpest);
            previous = tableau;
        }
        best.reverse();
        best
    }
}

/// The most precise estimate that the shorter steps agree with. A long step may straddle a kink or
/// a narrow peak and still look converged.
pub fn settle(estimates: &[Estimate]) -> Option<Estimate> {
    let improves = |best: &Estimate, next: &Estimate| {
        next.error < best.error && (next.value - best.value).abs() <= 2.0 * (next.error + best.error)
    };
    estimates.iter().copied().reduce(|best, next| if improves(&best, &next) { next } else { best })
}
