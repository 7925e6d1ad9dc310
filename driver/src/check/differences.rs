//! Slopes from function values alone, by Richardson extrapolation over halving steps.

use crout_graph::expr::Scalar;

/// A slope and a bound on its error.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub error: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Left,
    Both,
    Right,
}

/// The outputs on either side of a point, along one input.
pub struct Ladder {
    /// From the longest to the shortest.
    steps: Vec<f64>,
    centre: Vec<f64>,
    /// For each step, the outputs to the left and then to the right.
    values: Vec<f64>,
}

pub fn epsilon(precision: Scalar) -> f64 {
    if precision == Scalar::F32 { f32::EPSILON.into() } else { f64::EPSILON }
}

impl Ladder {
    /// `evaluate` gives the outputs at each of the places, one after another.
    pub fn climb(
        at: f64,
        precision: Scalar,
        centre: &[f64],
        evaluate: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> Self {
        // Powers of two, so that `at + step` is nearly always exact. They span both the input's own
        // scale and 1, since a small input need not mean a short scale.
        let scale = if at == 0.0 { 0 } else { at.abs().log2().floor() as i32 };
        let (longest, depth) = (scale.max(0) - 2, if precision == Scalar::F32 { 13 } else { 28 });
        let steps: Vec<f64> =
            (scale.min(longest + 2) - depth..=longest).rev().map(|power| 2f64.powi(power)).collect();
        let places: Vec<f64> = steps.iter().flat_map(|step| [at - step, at + step]).collect();
        Self { values: evaluate(&places), centre: centre.to_vec(), steps }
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
            let mut tableau = vec![match side {
                Side::Left => (self.centre[row] - left) / step,
                Side::Both => (right - left) / (2.0 * step),
                Side::Right => (right - self.centre[row]) / step,
            }];
            let mut candidates = Vec::new();
            for (order, &coarse) in previous.iter().take(ORDERS).enumerate() {
                let fine = tableau[order];
                let value = fine + (fine - coarse) / (ratio.powi(order as i32 + 1) - 1.0);
                tableau.push(value);
                candidates
                    .push(Estimate { value, error: (value - coarse).abs() + 16.0 / ratio * noise / step });
            }
            best.extend(
                candidates
                    .into_iter()
                    .filter(|estimate| estimate.error.is_finite())
                    .min_by(|a, b| a.error.total_cmp(&b.error)),
            );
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
