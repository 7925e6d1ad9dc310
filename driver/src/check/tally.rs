//! Judges each entry, and sums up.

use std::fmt::{self, Display, Formatter};

use crout_graph::expr::Scalar;
use crout_llvm::Error;

use super::differences::{Estimate, Ladder, Side, epsilon, settle};

pub const ABORTS: &str = "the kernel itself aborts there";

enum Verdict {
    Agrees(Estimate),
    Differs(Estimate),
    /// The slopes on the two sides differ, and the entry is one of them or between them.
    Kink([f64; 2]),
    /// The differences do not converge, as at a pole.
    Undecided,
}

/// An entry and what the differences make of it.
struct Finding {
    /// How far apart the two are, relative to the size of the row.
    gap: f64,
    text: String,
}

#[derive(Default)]
pub struct Tally {
    epsilon: f64,
    points: usize,
    agreeing: usize,
    differing: usize,
    undecided: usize,
    kinks: Vec<String>,
    worst_agreeing: Option<Finding>,
    worst_differing: Option<Finding>,
    /// Given points that could not be checked.
    unchecked: Vec<String>,
    last_skip: &'static str,
    has_crashed: bool,
    /// The results at each point, if they were asked for.
    printed: Option<String>,
}

impl Tally {
    pub fn new(precision: Scalar, prints: bool) -> Self {
        Self { epsilon: epsilon(precision), printed: prints.then(String::new), ..Self::default() }
    }

    pub fn points(&self) -> usize {
        self.points
    }

    pub fn skip(&mut self, is_given: bool, point: &[f64], reason: &'static str) {
        self.last_skip = reason;
        self.unchecked.extend(is_given.then(|| format!("not checked at {}: {reason}", list(point))));
    }

    /// Whether the function crashed, or the kernel ran at no point.
    pub fn has_died(&self) -> bool {
        self.has_crashed || self.points == 0 && self.last_skip == ABORTS
    }

    pub fn crash(&mut self, point: &[f64]) {
        self.has_crashed = true;
        self.points += 1;
        self.differ(f64::INFINITY, format!("it crashes at {}, where the kernel does not", list(point)));
    }

    pub fn add_point(&mut self) {
        self.points += 1;
    }

    /// No value counts as more exact than one of `least_size`.
    pub fn judge_all(
        &mut self,
        point: &[f64],
        values: &[f64],
        claimed_values: &[f64],
        ladders: &[Ladder],
        least_size: f64,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        if let Some(printed) = &mut self.printed {
            *printed += &format!("  at {}\n  {:>12} | Jacobian\n", list(point), "output");
            for (row, value) in claimed_values.iter().enumerate() {
                let entries: String =
                    (0..point.len()).map(|column| format!(" {:>11}", short(entry(row, column)))).collect();
                *printed += &format!("  {:>12} |{entries}\n", short(*value));
            }
        }
        for (row, (&value, &claimed_value)) in values.iter().zip(claimed_values).enumerate() {
            let rough = |ladder: &Ladder| {
                let on = |side: Side| settle(&ladder.estimates(row, side, self.epsilon * value.abs()));
                // At a symmetric kink, only a side has a slope.
                let mut estimates = [Side::Both, Side::Right].into_iter().filter_map(on);
                estimates.find(|it| it.error < it.value.abs()).map_or(0.0, |it| it.value.abs())
            };
            let slopes: Vec<f64> = ladders.iter().map(rough).collect();
            // An output that cancels is only as exact as the terms that it is made of.
            let size =
                value.abs() + slopes.iter().zip(point).map(|(slope, input)| slope * input.abs()).sum::<f64>();
            let is_close = (claimed_value - value).abs()
                <= self.tolerance() * size.max(self.epsilon.sqrt())
                    + 16.0 * ladders.iter().map(|ladder| ladder.quantum(row)).fold(0.0, f64::max);
            if !is_close {
                self.differ(
                    f64::INFINITY,
                    format!(
                        "output {row} is {claimed_value:e}, but the kernel gives {value:e}, at {}",
                        list(point)
                    ),
                );
            }
            let steepest = slopes.iter().copied().fold(0.0, f64::max);
            for (column, ladder) in ladders.iter().enumerate() {
                let claimed = entry(row, column);
                let describe = |estimate: Estimate| {
                    let gap = (claimed - estimate.value).abs()
                        / estimate
                            .value
                            .abs()
                            .max(steepest)
                            .max(claimed.abs())
                            .max(estimate.error)
                            .max(f64::MIN_POSITIVE);
                    let text = format!(
                        "row {row}, column {column} is {claimed:e}; differences give {:e} (within {:.0e}), at {}",
                        estimate.value,
                        estimate.error,
                        list(point)
                    );
                    Finding { gap: if gap.is_nan() { f64::INFINITY } else { gap }, text }
                };
                let judge = |size: f64| self.judge(claimed, ladder, row, self.epsilon * size, steepest);
                let mut verdict = judge(size.max(least_size));
                // The size of a row in other units would rule out the short steps that this one needs.
                if let Verdict::Differs(_) = verdict
                    && let fine @ Verdict::Agrees(_) = judge(size)
                {
                    verdict = fine;
                }
                match verdict {
                    Verdict::Agrees(estimate) => {
                        self.agreeing += 1;
                        keep_worst(&mut self.worst_agreeing, describe(estimate));
                    }
                    Verdict::Differs(estimate) => {
                        let Finding { gap, text } = describe(estimate);
                        self.differ(gap, text);
                    }
                    Verdict::Kink([left, right]) => self.kinks.push(format!(
                        "row {row}, column {column} is {claimed:e}; the slope is {left:.6e} to the left and {right:.6e} to the right, at {}",
                        list(point)
                    )),
                    Verdict::Undecided => self.undecided += 1,
                }
            }
        }
    }

    /// Relative; half the digits.
    fn tolerance(&self) -> f64 {
        self.epsilon.sqrt()
    }

    fn judge(&self, claimed: f64, ladder: &Ladder, row: usize, noise: f64, steepest: f64) -> Verdict {
        let floor = 1e-3 * steepest + self.tolerance() * 1e-3;
        let slack =
            |estimate: &Estimate| 4.0 * estimate.error + self.tolerance() * (estimate.value.abs() + floor);
        let admits = |estimate: &Estimate| (claimed - estimate.value).abs() <= slack(estimate);
        let is_sharp = |estimate: &Estimate, share: f64| {
            estimate.error <= share * (estimate.value.abs() + steepest) + noise / self.tolerance()
        };
        let central = ladder.estimates(row, Side::Both, noise);
        let sharp = |estimates: &[Estimate]| {
            settle(estimates).filter(|best| {
                is_sharp(best, 0.01) || best.error < (ladder.quantum(row) / self.tolerance()).min(1e-3)
            })
        };
        let [left, right] = [Side::Left, Side::Right].map(|side| sharp(&ladder.estimates(row, side, noise)));
        match (left, right, sharp(&central)) {
            (Some(left), Some(right), _)
                if (left.value - right.value).abs() > 2.0 * (slack(&left) + slack(&right)) =>
            {
                let is_between =
                    (left.value.min(right.value)..=left.value.max(right.value)).contains(&claimed);
                if is_between || admits(&left) || admits(&right) {
                    Verdict::Kink([left.value, right.value])
                } else {
                    Verdict::Differs(right)
                }
            }
            (.., Some(best)) if admits(&best) => Verdict::Agrees(best),
            (.., Some(best)) => {
                // Rounding inside the kernel can mislead the short steps.
                let precise =
                    central.iter().find(|estimate| is_sharp(estimate, self.tolerance()) && admits(estimate));
                precise.map_or(Verdict::Differs(best), |&estimate| Verdict::Agrees(estimate))
            }
            // A jump or the edge of the domain: the path taken may belong to either side.
            (Some(side), None, None) | (None, Some(side), None) if admits(&side) => {
                Verdict::Kink([left, right].map(|side| side.map_or(f64::NAN, |estimate| estimate.value)))
            }
            (Some(side), Some(_), None) => {
                if admits(&side) {
                    Verdict::Agrees(side)
                } else {
                    Verdict::Differs(side)
                }
            }
            _ => Verdict::Undecided,
        }
    }

    fn differ(&mut self, gap: f64, text: String) {
        self.differing += 1;
        keep_worst(&mut self.worst_differing, Finding { gap, text });
    }

    fn is_empty(&self) -> bool {
        self.agreeing + self.kinks.len() == 0 || !self.unchecked.is_empty()
    }

    pub fn failure(&self, name: &str) -> Option<Error> {
        if self.differing > 0 {
            return Some(Error::invalid(format_args!("`{name}` does not match differences of the kernel")));
        }
        let reason = if self.last_skip.is_empty() {
            "the differences do not converge"
        } else {
            self.last_skip.trim_end_matches(" there")
        };
        self.is_empty().then(|| {
            Error::invalid(format_args!("`{name}` could not be checked at these points: {reason}"))
                .help("give a point in the kernel's domain with --point or --range, and its parameters with --param")
        })
    }
}

fn keep_worst(worst: &mut Option<Finding>, finding: Finding) {
    if worst.as_ref().is_none_or(|worst| finding.gap > worst.gap) {
        *worst = Some(finding);
    }
}

fn short(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-3..1e4 => format!("{value:.6}"),
        _ => format!("{value:.4e}"),
    }
}

/// In the form that `--point` takes.
fn list(point: &[f64]) -> String {
    format!("--point {}", point.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(","))
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verdict = if self.differing > 0 {
            "MISMATCH"
        } else if self.is_empty() {
            "NOT CHECKED"
        } else {
            "ok"
        };
        write!(
            f,
            "{verdict}; {} entries agree at {} point{}",
            self.agreeing,
            self.points,
            if self.points == 1 { "" } else { "s" }
        )?;
        for (count, what) in [
            (self.differing, "wrong"),
            (self.kinks.len(), "at a kink"),
            (self.undecided, "where differences do not converge"),
        ] {
            if count > 0 {
                write!(f, ", {count} {what}")?;
            }
        }
        writeln!(f)?;
        if let Some(worst) = self.worst_differing.as_ref().or(self.worst_agreeing.as_ref()) {
            writeln!(f, "  worst (relative gap {:.1e}): {}", worst.gap, worst.text)?;
        }
        self.kinks.iter().take(3).try_for_each(|kink| writeln!(f, "  kink, not an error: {kink}"))?;
        self.unchecked.iter().try_for_each(|note| writeln!(f, "  {note}"))?;
        f.write_str(self.printed.as_deref().unwrap_or_default())
    }
}
