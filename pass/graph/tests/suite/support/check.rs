//! Compares what a routine computed with the dual numbers.

use crout_graph::accumulate::Layout;
use crout_graph::{Jacobian, Options};

use super::dual::{self, Bounded, MARGIN};
use super::interpreter::{self, Outcome};
use super::program::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Agrees,
    Differs,
    /// The reference is NaN or lost in rounding, so it can refute nothing.
    Undecided,
}

pub fn judge(actual: f64, expected: Bounded) -> Verdict {
    let tolerance = MARGIN * expected.error;
    let scale = if expected.value.is_finite() { expected.value.abs().max(1.0) } else { 1.0 };
    if expected.value.is_nan() || tolerance.is_nan() || tolerance > 0.01 * scale {
        Verdict::Undecided
    } else if actual == expected.value || (actual - expected.value).abs() <= tolerance {
        Verdict::Agrees
    } else {
        Verdict::Differs
    }
}

/// What a series of checks has seen, so that a test can tell that it was not idle.
#[derive(Debug, Default)]
pub struct Tally {
    pub points: usize,
    pub fallbacks: usize,
    pub entries: usize,
    pub undecided: usize,
    pub nonzero: usize,
    pub infinite: usize,
}

impl Tally {
    #[track_caller]
    pub fn check(&mut self, program: &Program, jacobian: &Jacobian, options: &Options, point: &[f64]) {
        let outcome = interpreter::run(jacobian, options, point);
        if let Err(fault) = self.compare(program, options, point, &outcome) {
            let fell_back = outcome.fell_back;
            panic!(
                "{fault}\nat {point:?}, fell back: {fell_back}\n{options:?}\n{program:?}\n{}",
                jacobian.fast
            );
        }
    }

    pub fn compare(
        &mut self,
        program: &Program,
        options: &Options,
        point: &[f64],
        outcome: &Outcome,
    ) -> Result<(), String> {
        assert_eq!(outcome.outputs.len(), program.outputs.len());
        self.points += 1;
        self.fallbacks += usize::from(outcome.fell_back);
        let by_rows = options.layout == Layout::RowMajor;
        for (row, dual) in dual::evaluate(program, point).into_iter().enumerate() {
            let (actual, expected) = (outcome.outputs[row], dual.primal);
            if judge(actual, expected) == Verdict::Differs
                || options.strict && !same_bits(actual, expected.value)
            {
                return Err(format!("output {row} is {actual:?}, not {expected:?}"));
            }
            for (column, expected) in dual.gradient.into_iter().enumerate() {
                let at = if by_rows {
                    row * program.inputs + column
                } else {
                    column * program.outputs.len() + row
                };
                let actual = outcome.entries[at];
                self.entries += 1;
                match judge(actual, expected) {
                    Verdict::Differs => {
                        return Err(format!("entry ({row}, {column}) is {actual:?}, not {expected:?}"));
                    }
                    Verdict::Undecided => self.undecided += 1,
                    Verdict::Agrees => {
                        self.nonzero += usize::from(actual != 0.0);
                        self.infinite += usize::from(actual.is_infinite());
                    }
                }
            }
        }
        Ok(())
    }

    /// Fails unless nearly every entry was decided and a fair share were not zero.
    #[track_caller]
    pub fn assert_thorough(&self) {
        assert!(self.undecided * 20 <= self.entries && self.nonzero * 10 > self.entries, "{self:?}");
    }
}

/// IEEE 754 leaves the sign and payload of a NaN open.
fn same_bits(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
}
