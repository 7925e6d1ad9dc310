//! `crout check`: runs a kernel and its derivatives, and compares those with two independent references.
//!
//! The [`sampler`] chooses points, [`reference`] asks the oracles about each, [`products`] asks the
//! functions under test, the [`judge`] compares the answers, and a [`tally`] sums up.

mod arguments;
mod batch;
mod buffer;
mod compiled;
mod coverage;
mod examination;
mod globals;
mod isolate;
mod judge;
mod products;
mod reference;
mod sample;
mod sampler;
mod steering;
mod subject;
mod tally;
mod timing;

use std::ffi::c_void;

use crout_graph::expr::Scalar;
use crout_llvm::unit::{Session, Unit};
use crout_llvm::{Error, Purpose, Report, Result, RuleReport, Summary};
use crout_oracle::Number;
use fastrand::Rng;

use crate::cli::{Sampling, Source};
use crate::output::to_stdout;
use arguments::Arguments;
pub use compiled::Compiled;
use examination::examine;
use sample::{Origin, Sample};
pub use subject::Subject;
pub use timing::fastest_times;

type Thunk = unsafe extern "C" fn(buffers: *const *mut c_void);

fn number(scalar: Scalar) -> Number {
    match scalar {
        Scalar::F32 => Number::Float,
        Scalar::F64 => Number::Double,
        Scalar::Int(_) => Number::Integer { bytes: scalar.bytes().min(8) as u8 },
    }
}

/// One run of the command.
struct Run<'a> {
    summary: &'a Summary,
    /// For each rule that a kernel or a block uses, the calls of its callee that their samples made.
    calls: Vec<Vec<Sample<'a>>>,
    failures: Vec<Error>,
}

pub fn check(unit: &Unit<'_>, summary: &Summary, source: &Source, sampling: &Sampling) -> Result<()> {
    let compiled = Compiled::load(unit, source)?;
    let blocks =
        summary.blocks.iter().filter_map(|block| Some((block.as_kernel.as_ref()?, Some(&*block.place))));
    let reports: Vec<(&Report, Option<&str>)> =
        summary.kernels.iter().map(|report| (report, None)).chain(blocks).collect();
    let subjects: Vec<Subject<'_>> =
        reports.iter().map(|(report, _)| compiled.kernel(summary, report)).collect::<Result<_>>()?;
    let rules =
        summary.rules.iter().map(|rule| rule.as_kernel.as_ref().ok().map(|it| compiled.kernel(summary, it)));
    let rules: Vec<Option<Subject<'_>>> = rules.map(Option::transpose).collect::<Result<_>>()?;
    // The user's points and `param`s are those of the kernels, if there are any.
    let without_points = Sampling { points: Vec::new(), parameters: Vec::new(), ..sampling.clone() };
    let anywhere = Sampling { range: None, ..without_points.clone() };

    let mut run = Run { summary, calls: vec![Vec::new(); rules.len()], failures: Vec::new() };
    for (&(report, block), subject) in reports.iter().zip(&subjects) {
        let fits = |point: &crate::cli::Numbers| {
            summary.kernels.is_empty() || point.0.len() == subject.interface.inputs
        };
        let sampling =
            if block.is_some() && !sampling.points.iter().all(fits) { &without_points } else { sampling };
        run.check_kernel(report, block, subject, sampling, &rules)?;
    }
    for (number, (rule, subject)) in summary.rules.iter().zip(&rules).enumerate() {
        let is_used = summary.kernels.iter().any(|kernel| kernel.rules.contains(&number));
        let own = match (reports.is_empty(), run.calls[number].is_empty()) {
            (true, _) => sampling,
            (_, true) if !is_used => &without_points,
            _ => &anywhere,
        };
        run.check_rule(number, rule, subject.as_ref(), own, is_used)?;
    }
    run.failures.into_iter().next().map_or(Ok(()), Err)
}

/// Only calls the function that `--init` names.
pub fn set_up(source: &Source) -> Result<()> {
    let session = Session::default();
    let loaded = crate::input::load(&session, source)?;
    loaded.unit.differentiate(&source.specs()?, &source.options, loaded.libraries, Purpose::Check)?;
    Compiled::load(&loaded.unit, source).map(drop)
}

impl<'a> Run<'a> {
    /// `block` is the place of a marked block.
    fn check_kernel(
        &mut self,
        report: &Report,
        block: Option<&str>,
        subject: &'a Subject<'a>,
        sampling: &'a Sampling,
        rules: &'a [Option<Subject<'a>>],
    ) -> Result<()> {
        let mut findings = examine(subject, sampling, Vec::new())?;
        for (number, rule) in
            report.rules.iter().filter_map(|&number| Some((number, rules[number].as_ref()?)))
        {
            let calls = calls_of(number, rule, &findings.samples);
            if calls.is_empty() && !findings.samples.is_empty() {
                let words = &self.summary.rules[number].words;
                findings
                    .tallies
                    .iter_mut()
                    .for_each(|tally| tally.add_unreached(format!("the rule {words}")));
            }
            self.calls[number].extend(calls);
        }
        for (entry, tally) in subject.entries.iter().zip(findings.tallies) {
            let (symbol, is_kept) = (&entry.function.symbol, entry.function.stats.is_none());
            let (title, name) = match block {
                Some(place) => (format!("the block {place}"), format!("the Jacobian of the block {place}")),
                None if is_kept => (format!("{symbol} (as the input defines it)"), format!("`{symbol}`")),
                None => (symbol.clone(), format!("`{symbol}`")),
            };
            to_stdout(format!("{title}: {tally}").as_bytes())?;
            let blame = |error, &number: &usize| blame(error, &self.summary.rules[number]);
            self.failures.extend(tally.failure(&name).map(|error| report.rules.iter().fold(error, blame)));
        }
        Ok(())
    }

    /// A rule that a kernel uses was checked with that too, so only a mismatch counts against it here.
    fn check_rule(
        &mut self,
        number: usize,
        rule: &RuleReport,
        subject: Option<&'a Subject<'a>>,
        sampling: &'a Sampling,
        is_used: bool,
    ) -> Result<()> {
        let title = format!("the rule {}, by itself", rule.words);
        let was_reached = !self.calls[number].is_empty();
        let subject = match (subject, &rule.as_kernel) {
            (Some(subject), _) => subject,
            (_, Err(error)) if is_used => {
                return to_stdout(format!("{title}, is not checked: {}\n", error.body()).as_bytes());
            }
            (_, error) => return error.as_ref().map(|_| ()).map_err(Error::clone),
        };
        let findings = examine(subject, sampling, std::mem::take(&mut self.calls[number]))?;
        for (entry, tally) in subject.entries.iter().zip(findings.tallies) {
            let symbol = &entry.function.symbol;
            let title = if subject.entries.len() > 1 { format!("{title} ({symbol})") } else { title.clone() };
            let line = if !is_used || tally.is_wrong() {
                self.failures.extend(tally.failure(&format!("`{symbol}`")).map(|error| blame(error, rule)));
                format!("{symbol}: {tally}")
            } else if tally.is_unchecked() {
                format!("{title}, is not checked: {}\n", tally.reason())
            } else {
                format!(
                    "{title}, at {} arguments: {}",
                    if was_reached { "its real" } else { "seeded" },
                    tally.details()
                )
            };
            to_stdout(line.as_bytes())?;
        }
        Ok(())
    }
}

fn blame(error: Error, rule: &RuleReport) -> Error {
    error.help(format_args!("it relies on the rule {}, which may be at fault", rule.words))
}

/// Samples for a rule, from the calls of its callee at these samples of a kernel: the first of each, and one other.
fn calls_of<'a>(number: usize, rule: &'a Subject<'a>, samples: &[Sample<'a>]) -> Vec<Sample<'a>> {
    const MOST: usize = 32;
    let (mut rng, mut found) = (Rng::with_seed(1), Vec::<Sample<'a>>::new());
    let arguments = Arguments::seeded(rule.interface, &[], &mut rng);
    for sample in samples.iter().rev() {
        let calls = if found.len() < MOST { sample.calls_of(number, &arguments) } else { break };
        let other = (calls.len() > 1).then(|| &calls[rng.usize(1..calls.len())]);
        for (host, point) in calls.first().into_iter().chain(other) {
            let origin = if sample.origin == Origin::Steered { Origin::Steered } else { Origin::Seeded };
            let mut call = Sample::new(rule, origin, point, arguments.clone(), sample.seed);
            call.host = Some(host.clone());
            found.push(call);
        }
    }
    found
}
