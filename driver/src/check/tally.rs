//! Sums up the verdicts on one function.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use crout_llvm::Error;
use crout_oracle::Estimate;

use super::globals::Unset;
use super::judge::{Oracle, Verdict};
use super::products::Claim;
use super::reference::Reference;
use super::sample::{Origin, Sample};
use super::sampler::Unfit;
use super::subject::Subject;

/// An entry and what the oracles make of it.
struct Finding {
    /// How far apart the two are, relative to the larger.
    gap: f64,
    text: String,
}

#[derive(Default)]
pub struct Tally {
    is_fortran: bool,
    is_block: bool,
    points: usize,
    agreeing: usize,
    differing: usize,
    diverging: usize,
    unjudged: usize,
    kinks: Vec<String>,
    /// The rows and columns that were unjudged at some point, and those that were judged and not zero at some.
    doubtful: BTreeSet<(usize, usize)>,
    confirmed: BTreeSet<(usize, usize)>,
    has_nonzero_output: bool,
    has_underflow: bool,
    worst_agreeing: Option<Finding>,
    worst_differing: Option<Finding>,
    /// Given points that could not be checked.
    unchecked: Vec<String>,
    last_skip: Option<Unfit>,
    has_crashed: bool,
    unreached: Vec<String>,
    /// What else limits the check.
    notes: Vec<String>,
    warnings: Vec<String>,
    /// The results at each point, if they were asked for.
    printed: Option<String>,
}

impl Tally {
    pub fn new(subject: &Subject<'_>, prints: bool) -> Self {
        let (is_fortran, is_block) = (subject.is_fortran, subject.is_block());
        Self { is_fortran, is_block, printed: prints.then(String::new), ..Self::default() }
    }

    /// `given` describes a point that the user asked for.
    pub fn skip(&mut self, given: Option<&str>, unfit: Unfit) {
        self.last_skip = Some(unfit);
        self.unchecked.extend(given.map(|point| format!("not checked at {point}: {} there", self.reason())));
    }

    /// Whether the function crashed, or the kernel ran at no point.
    pub fn has_died(&self) -> bool {
        self.has_crashed || self.points == 0 && self.last_skip == Some(Unfit::Aborts)
    }

    pub fn crash(&mut self, sample: &Sample<'_>) {
        self.has_crashed = true;
        self.points += 1;
        self.differ(f64::INFINITY, format!("it crashes at {}, where the kernel does not", sample.describe()));
    }

    pub fn add_point(
        &mut self,
        sample: &Sample<'_>,
        claim: &Claim,
        reference: &Reference,
        verdicts: &[Verdict],
    ) {
        let columns = sample.point.len();
        self.points += 1;
        self.has_nonzero_output |= reference.values.iter().any(|it| it.value != 0.0);
        // Where the user asks for a root of the kernel, the values around it show that the zeros mean something.
        self.has_nonzero_output |=
            sample.origin == Origin::Given && reference.entries.iter().any(|evidence| !evidence.is_flat);
        self.has_underflow |= reference.remarks.has_underflow;
        if let Some(printed) = &mut self.printed {
            let rows = self::rows(sample, claim);
            *printed += &format!("  at {}\n  {:>12} | Jacobian\n", sample.describe(), "output");
            for (row, entries) in claim.entries.chunks(columns).enumerate().take(rows) {
                let entries: String =
                    entries.iter().map(|&entry| format!(" {:>11}", short(entry, false))).collect();
                let value = claim.values.get(row).copied().unwrap_or(reference.values[row].value);
                *printed += &format!("  {:>12} |{entries}\n", short(value, false));
            }
        }
        self.add_errors(sample, &sample.describe(), claim, reference, verdicts);
        for (at, (&verdict, &claimed)) in verdicts.iter().zip(&claim.entries).enumerate() {
            let position = (at / columns % rows(sample, claim), at % columns);
            match verdict {
                Verdict::Agrees(estimate, _) if estimate.value == 0.0 => self.agreeing += 1,
                Verdict::Agrees(estimate, oracle) => {
                    self.agreeing += 1;
                    self.confirmed.insert(position);
                    let gap = gap(claimed, estimate);
                    if self.worst_agreeing.as_ref().is_none_or(|worst| gap > worst.gap) {
                        let text = format!("{}, at {}", self.compare(position, claimed, estimate, oracle), sample.describe());
                        self.worst_agreeing = Some(Finding { gap, text });
                    }
                }
                Verdict::Differs(..) => _ = self.confirmed.insert(position),
                Verdict::Kink([left, right]) => self.kinks.push(format!(
                    "{} is {claimed:e}; the slope is {left:.6e} to the left and {right:.6e} to the right, at {}",
                    self.name(position),
                    sample.describe()
                )),
                Verdict::Diverges => self.diverging += 1,
                Verdict::Unjudged => self.unjudged += 1,
            }
            self.doubtful
                .extend(matches!(verdict, Verdict::Diverges | Verdict::Unjudged).then_some(position));
        }
    }

    /// Adds only what is wrong with one point of a batch, given as its index and the batch's count.
    pub fn add_lane(
        &mut self,
        sample: &Sample<'_>,
        (at, count): (usize, usize),
        claim: &Claim,
        reference: &Reference,
        verdicts: &[Verdict],
    ) {
        let place = format!("{}, as point {} of a batch of {count}", sample.describe(), self.index(at));
        self.add_errors(sample, &place, claim, reference, verdicts);
    }

    fn add_errors(
        &mut self,
        sample: &Sample<'_>,
        place: &str,
        claim: &Claim,
        reference: &Reference,
        verdicts: &[Verdict],
    ) {
        for (row, (&claimed, &Estimate { value, error })) in
            claim.values.iter().zip(&reference.values).enumerate()
        {
            if claimed.is_nan() || (claimed - value).abs() > error {
                let row = self.index(row);
                self.differ(
                    f64::INFINITY,
                    format!("output {row} is {claimed:e}, but the kernel gives {value:e}, at {place}"),
                );
            }
        }
        let (rows, columns) = (rows(sample, claim), sample.point.len());
        for (at, (&verdict, &claimed)) in verdicts.iter().zip(&claim.entries).enumerate() {
            if let Verdict::Differs(estimate, oracle) = verdict {
                let text = self.compare((at / columns % rows, at % columns), claimed, estimate, oracle);
                self.differ(gap(claimed, estimate), format!("{text}, at {place}"));
            }
        }
    }

    /// A factor that is always 1 hides its own absence.
    pub fn note_seeded_integers(&mut self, positions: &[usize]) {
        self.notes.extend(positions.iter().map(|position| {
            format!("the integers of argument {position} were 1, unless a test steered them; try others with --param {position}=N")
        }));
    }

    /// Adds what the samples left out.
    pub fn conclude(&mut self, unreached: Vec<String>, is_partial: bool, unset: &Unset) {
        (self.unreached, self.warnings) = (unreached, unset.warnings());
        let partial = "some calls were too long to trace, so differences alone judged them and their later tests were not seen";
        self.notes.extend(is_partial.then(|| partial.to_owned()));
    }

    pub fn add_unreached(&mut self, what: String) {
        self.unreached.insert(0, what);
    }

    /// Whether the kernel runs, but its values are too small for some entry to be judged.
    pub fn wants_other_scales(&self) -> bool {
        self.points > 0 && (self.is_vacuous() || self.has_underflow && self.never_judged().next().is_some())
    }

    fn never_judged(&self) -> impl Iterator<Item = &(usize, usize)> {
        self.doubtful.difference(&self.confirmed)
    }

    /// Fortran counts from 1.
    fn index(&self, index: usize) -> usize {
        index + usize::from(self.is_fortran)
    }

    fn name(&self, (row, column): (usize, usize)) -> String {
        format!("row {}, column {}", self.index(row), self.index(column))
    }

    fn compare(&self, position: (usize, usize), claimed: f64, estimate: Estimate, oracle: Oracle) -> String {
        let source = if oracle == Oracle::Tape { "the traced kernel gives" } else { "differences give" };
        format!(
            "{} is {claimed:e}; {source} {:e} (within {:.0e})",
            self.name(position),
            estimate.value,
            estimate.error
        )
    }

    fn differ(&mut self, gap: f64, text: String) {
        self.differing += 1;
        if self.worst_differing.as_ref().is_none_or(|worst| gap > worst.gap) {
            self.worst_differing = Some(Finding { gap, text });
        }
    }

    /// Whether nothing was seen that a wrong function would have got wrong. Zeros count only for a
    /// kernel that has other values, and no entry that could not be judged.
    fn is_vacuous(&self) -> bool {
        self.confirmed.is_empty()
            && self.kinks.is_empty()
            && (!self.has_nonzero_output
                || self.agreeing == 0
                || self.has_underflow && !self.doubtful.is_empty())
    }

    pub fn is_wrong(&self) -> bool {
        self.differing > 0
    }

    pub fn is_unchecked(&self) -> bool {
        self.is_vacuous() || !self.unchecked.is_empty()
    }

    pub fn reason(&self) -> String {
        let it = if self.is_block { "the block" } else { "the kernel" };
        match self.last_skip.filter(|_| self.points == 0 || !self.is_vacuous() || self.agreeing == 0) {
            Some(Unfit::Aborts) if self.is_fortran => format!("{it} itself stops or crashes"),
            Some(Unfit::Aborts) => format!("{it} itself aborts"),
            Some(Unfit::NotFinite) if self.points == 0 || !self.is_vacuous() => {
                format!("{it}'s own outputs are not finite")
            }
            Some(Unfit::Strays) => format!("no indices were found with which {it}'s inputs lie apart"),
            _ if self.diverging > 0 => "the differences do not converge".to_owned(),
            _ if self.unjudged > 0 => "every entry is zero, or lost to rounding or underflow".to_owned(),
            _ => "every output and every entry is zero".to_owned(),
        }
    }

    fn init_advice(&self) -> String {
        let (kind, data) = if self.is_fortran {
            ("SUBROUTINE", "COMMON and module variables")
        } else {
            ("FUNCTION", "globals")
        };
        format!("set up {data} with --init {kind}")
    }

    /// `name` is the function, in words.
    pub fn failure(&self, name: &str) -> Option<Error> {
        let error = if self.is_wrong() {
            Error::invalid(format_args!("{name} does not match differences of the kernel"))
        } else if self.is_unchecked() {
            Error::invalid(format_args!("{name} could not be checked at these points: {}", self.reason())).help(if self.is_block {
                "add the files that define what it calls, and give its inputs with --point or --range; or make it a function"
            } else {
                "give a point in the kernel's domain with --point or --range, and its parameters with --param"
            })
        } else {
            return None;
        };
        Some(
            self.warnings
                .iter()
                .fold(error, |error, warning| error.help(format_args!("{warning}; {}", self.init_advice()))),
        )
    }

    /// The report without its verdict.
    pub fn details(&self) -> impl Display {
        Details(self)
    }
}

/// Of one matrix in a claim, which for a Hessian may hold several.
fn rows(sample: &Sample<'_>, claim: &Claim) -> usize {
    let is_hessian = claim.values.is_empty() && !sample.subject.is_block();
    if is_hessian { sample.point.len() } else { sample.subject.interface.outputs }
}

fn gap(claimed: f64, estimate: Estimate) -> f64 {
    let gap = (claimed - estimate.value).abs() / estimate.value.abs().max(claimed.abs());
    if gap.is_nan() { f64::INFINITY } else { gap }
}

pub fn short(value: f64, is_integer: bool) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        _ if is_integer => value.to_string(),
        1e-3..1e4 => format!("{value:.6}"),
        _ => format!("{value:.4e}"),
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verdict = if self.is_wrong() {
            "MISMATCH"
        } else if self.is_unchecked() {
            "NOT CHECKED"
        } else {
            "ok"
        };
        write!(f, "{verdict}; {}", self.details())
    }
}

struct Details<'a>(&'a Tally);

impl Display for Details<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const LISTED: usize = 12;
        let tally = self.0;
        write!(
            f,
            "{} entries agree at {} point{}",
            tally.agreeing,
            tally.points,
            if tally.points == 1 { "" } else { "s" }
        )?;
        for (count, what) in [
            (tally.differing, "wrong"),
            (tally.kinks.len(), "at a kink"),
            (tally.diverging, "where differences do not converge"),
            (tally.unjudged, "not judged"),
            (
                tally.unreached.len(),
                if tally.unreached.len() == 1 { "branch not reached" } else { "branches not reached" },
            ),
        ] {
            if count > 0 {
                write!(f, ", {count} {what}")?;
            }
        }
        writeln!(
            f,
            "{}",
            if tally.warnings.is_empty() { "" } else { ", but with variables that are not set up" }
        )?;
        if let Some(worst) = tally.worst_differing.as_ref().or(tally.worst_agreeing.as_ref()) {
            writeln!(f, "  worst (relative gap {:.1e}): {}", worst.gap, worst.text)?;
        }
        tally.kinks.iter().take(3).try_for_each(|kink| writeln!(f, "  kink, not an error: {kink}"))?;
        tally.unchecked.iter().try_for_each(|note| writeln!(f, "  {note}"))?;
        let blind: Vec<String> = tally.never_judged().map(|&position| tally.name(position)).collect();
        if !blind.is_empty() {
            let more =
                blind.len().checked_sub(4).filter(|&more| more > 0).map(|more| format!("; and {more} more"));
            let list = blind[..blind.len().min(4)].join("; ");
            writeln!(f, "  not told from zero or rounding at any point: {list}{}", more.unwrap_or_default())?;
        }
        tally.unreached.iter().take(LISTED).try_for_each(|what| writeln!(f, "  not reached: {what}"))?;
        if tally.unreached.len() > LISTED {
            writeln!(f, "  not reached: {} more", tally.unreached.len() - LISTED)?;
        }
        tally.notes.iter().try_for_each(|note| writeln!(f, "  note: {note}"))?;
        tally
            .warnings
            .iter()
            .try_for_each(|warning| writeln!(f, "  warning: {warning}; {}", tally.init_advice()))?;
        f.write_str(tally.printed.as_deref().unwrap_or_default())
    }
}
