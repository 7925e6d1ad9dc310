//! Decides whether one entry is right.

use crout_oracle::{Derivative, Estimate, Number};

use super::reference::{Evidence, Reference};
use super::sample::Origin;

/// An entry counts as agreeing only if an error of this relative size would have shown.
const MEANINGFUL: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Oracle {
    Differences,
    Tape,
}

#[derive(Clone, Copy)]
pub enum Verdict {
    Agrees(Estimate, Oracle),
    Differs(Estimate, Oracle),
    /// The slopes on the two sides differ, and the entry is one of them or between them.
    Kink([f64; 2]),
    /// The differences do not converge, as at a pole.
    Diverges,
    /// Rounding or underflow is as large as the entry.
    Unjudged,
}

use Verdict::*;

/// `scatter` is how far the claimed entry moves when the inputs move by their last few bits.
pub fn judge(claimed: f64, scatter: f64, evidence: &Evidence, reference: &Reference) -> Verdict {
    match weigh(claimed, evidence, reference) {
        Differs(estimate, _) if (claimed - estimate.value).abs() <= 4.0 * scatter => Unjudged,
        // The user did not ask for a pole.
        Diverges if reference.origin == Origin::Steered => Unjudged,
        verdict => verdict,
    }
}

/// The tape is exact for the path taken, and differences tell whether that is the function's derivative too.
fn weigh(claimed: f64, evidence: &Evidence, reference: &Reference) -> Verdict {
    let Reference { number, origin, ref remarks, .. } = *reference;
    let differences = Differences { evidence, number };
    let seen = differences.judge(claimed);
    let Some(traced) = evidence.traced else {
        return if matches!(seen, Differs(..)) && origin == Origin::Steered && remarks.has_tie {
            Unjudged
        } else {
            seen
        };
    };
    let is_denied = |value: f64| matches!(differences.judge(value), Differs(it, _) if (value - it.value).abs() > 16.0 * differences.slack(&it));
    match (by_tape(claimed, traced, reference), seen) {
        (_, Kink(_)) if remarks.has_tie => seen,
        // At a shortcut, the path has another derivative than the function.
        (Agrees(..) | Unjudged, Differs(..))
            if origin != Origin::Steered && is_denied(claimed) && is_denied(traced.value) =>
        {
            seen
        }
        (Unjudged, Agrees(estimate, _)) if estimate.value != 0.0 => seen,
        (Unjudged, Differs(..)) if !traced.noise.is_finite() => seen,
        (verdict @ (Agrees(..) | Unjudged), _) => verdict,
        // A rule may rightly give the derivative of what an iteration or a series approximates.
        _ if remarks.has_iteration || is_denied(traced.value) => seen,
        (_, Agrees(it, _))
            if origin == Origin::Steered && it.value != 0.0 && it.error < 1e-6 * it.value.abs() =>
        {
            seen
        }
        (_, Kink(_)) if origin == Origin::Given => seen,
        (_, Diverges) if remarks.has_tie => seen,
        (verdict, _) => verdict,
    }
}

/// How far a right entry may be from the tape's, relative to itself, beyond its noise.
pub fn tolerance(number: Number) -> f64 {
    if number == Number::Float { 2e-5 } else { 1e-9 }
}

fn by_tape(claimed: f64, traced: Derivative, reference: &Reference) -> Verdict {
    let (Derivative { value, noise, is_connected }, number) = (traced, reference.number);
    let (gap, least) = ((claimed - value).abs(), number.tiny() / number.epsilon());
    let (slack, estimate) = (tolerance(number) * value.abs(), Estimate { value, error: noise });
    let may_have_underflowed = value != 0.0 || is_connected && reference.remarks.has_underflow;
    if gap <= slack && (value.abs() >= number.tiny() || !may_have_underflowed) {
        Agrees(estimate, Oracle::Tape)
    } else if claimed.abs() < least && value.abs() < least
        || value.abs() > 1.0 / least && !claimed.is_finite()
    {
        Unjudged
    } else if gap <= slack + 4.0 * noise {
        if 4.0 * noise <= MEANINGFUL * value.abs() { Agrees(estimate, Oracle::Tape) } else { Unjudged }
    } else {
        Differs(estimate, Oracle::Tape)
    }
}

struct Differences<'a> {
    evidence: &'a Evidence,
    number: Number,
}

impl Differences<'_> {
    /// Within this of an estimate, an entry agrees: its error, and half the digits.
    fn slack(&self, estimate: &Estimate) -> f64 {
        4.0 * estimate.error + self.number.epsilon().sqrt() * estimate.value.abs()
    }

    /// Beyond this, it is wrong. The error of an estimate that is small beside others in its row is less sure.
    fn limit(&self, estimate: &Estimate) -> f64 {
        let (epsilon, steepest) = (self.number.epsilon(), self.evidence.steepest);
        let doubt = (64.0 * estimate.error).min(1e-3 * epsilon.sqrt() * steepest);
        self.slack(estimate) + doubt + 16.0 * epsilon * steepest + self.number.tiny() / epsilon
    }

    fn compare(&self, claimed: f64, estimate: Estimate) -> Verdict {
        let (gap, slack) = ((claimed - estimate.value).abs(), self.slack(&estimate));
        if gap <= slack && slack <= MEANINGFUL * estimate.value.abs()
            || claimed == 0.0 && self.evidence.is_flat
        {
            Agrees(estimate, Oracle::Differences)
        } else if gap <= self.limit(&estimate) + self.evidence.unseen {
            Unjudged
        } else {
            Differs(estimate, Oracle::Differences)
        }
    }

    fn judge(&self, claimed: f64) -> Verdict {
        let Evidence { left, right, central, ref precise, .. } = *self.evidence;
        let admits = |estimate: &Estimate| (claimed - estimate.value).abs() <= self.limit(estimate);
        match (left, right, central) {
            (Some(left), Some(right), _)
                if (left.value - right.value).abs() > 2.0 * (self.limit(&left) + self.limit(&right)) =>
            {
                let is_between =
                    (left.value.min(right.value)..=left.value.max(right.value)).contains(&claimed);
                if is_between || admits(&left) || admits(&right) {
                    Kink([left.value, right.value])
                } else {
                    Differs(right, Oracle::Differences)
                }
            }
            // Rounding inside the kernel can mislead the short steps.
            (.., Some(best)) if !admits(&best) => {
                self.compare(claimed, precise.iter().copied().find(admits).unwrap_or(best))
            }
            (.., Some(best)) | (Some(best), Some(_), None) => self.compare(claimed, best),
            // A jump or the edge of the domain: the path taken may belong to either side.
            (Some(side), None, None) | (None, Some(side), None) if admits(&side) => {
                Kink([left, right].map(|side| side.map_or(f64::NAN, |estimate| estimate.value)))
            }
            _ => Diverges,
        }
    }
}
