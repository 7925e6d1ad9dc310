//! The check of one kernel: each sample goes to the oracles and to each function, and their answers to the judge.

use crout_llvm::{Error, Product, Result};
use fastrand::Rng;

use super::arguments::seeded_integers;
use super::judge::{Verdict, judge, tolerance};
use super::products::{Caller, Claim};
use super::reference::{REPLAYS, Reference, references};
use super::sample::{Origin, Sample};
use super::sampler::{SCALES, Sampler, Unfit};
use super::subject::{Entry, Subject};
use super::tally::Tally;
use crate::cli::Sampling;

/// How many seeded points are tried for each one that is wanted.
const ATTEMPTS: usize = 40;

pub struct Findings<'a> {
    /// One for each of the subject's functions.
    pub tallies: Vec<Tally>,
    pub samples: Vec<Sample<'a>>,
}

struct Examination<'a> {
    subject: &'a Subject<'a>,
    sampling: &'a Sampling,
    sampler: Sampler<'a>,
    tallies: Vec<Tally>,
}

/// One sample, and what the oracles say of it.
struct Case<'s, 'a> {
    sample: &'s Sample<'a>,
    values: &'s [f64],
    /// For a Hessian.
    weights: &'s [Vec<f64>],
    references: (Reference, Option<Reference>),
}

/// Starts from `starts` if there are any, and else from the given or the seeded points.
pub fn examine<'a>(
    subject: &'a Subject<'a>,
    sampling: &'a Sampling,
    starts: Vec<Sample<'a>>,
) -> Result<Findings<'a>> {
    let tallies = subject.entries.iter().map(|_| Tally::new(subject, sampling.print)).collect();
    let mut examination =
        Examination { subject, sampling, sampler: Sampler::new(subject, sampling), tallies };
    starts.into_iter().for_each(|sample| examination.try_sample(sample));
    for point in &sampling.points {
        // The rest of a block's memory is made up, which may take several attempts.
        let (before, attempts) =
            (examination.sampler.samples.len(), if subject.is_block() { ATTEMPTS } else { 1 });
        for left in (0..attempts).rev() {
            let mut sample = examination.sampler.given(&point.0);
            sample.origin = if left == 0 { Origin::Given } else { Origin::Seeded };
            if examination.sampler.samples.len() == before {
                examination.try_sample(sample);
            }
        }
    }
    if sampling.points.is_empty() {
        examination.explore();
    }
    examination.finish()
}

impl<'a> Examination<'a> {
    fn explore(&mut self) {
        let wanted = if self.sampler.samples.is_empty() { self.sampling.samples as usize } else { 0 };
        for attempt in 0..ATTEMPTS * wanted {
            if self.sampler.samples.len() < wanted {
                let sample = self.sampler.seeded(attempt);
                self.try_sample(sample);
            }
        }
        for attempt in 0..SCALES.len() {
            if wanted > 0 && self.tallies.iter().any(Tally::wants_other_scales) {
                let sample = self.sampler.unusual(attempt);
                self.try_sample(sample);
            }
        }
        while let Some(values) = self.sampler.add_steered() {
            self.check_latest(&values);
        }
    }

    fn finish(self) -> Result<Findings<'a>> {
        let Self { subject, sampling, sampler, mut tallies } = self;
        let integers =
            if subject.is_block() { Vec::new() } else { seeded_integers(subject.interface, sampling) };
        for (number, (entry, tally)) in subject.entries.iter().zip(&mut tallies).enumerate() {
            if let Some(set) = entry.function.missing_here.filter(|_| tally.has_died()) {
                return Err(Error::invalid(format_args!(
                    "`{}` cannot run on this machine, which lacks {set}",
                    entry.function.symbol
                ))
                .help("use `--cpu native`, or a machine with that processor"));
            }
            tally.note_seeded_integers(&integers);
            tally.conclude(sampler.coverage.unreached(number), sampler.coverage.is_partial, &sampler.unset);
        }
        Ok(Findings { tallies, samples: sampler.samples })
    }

    fn try_sample(&mut self, sample: Sample<'a>) {
        let (given, is_steered) =
            ((sample.origin == Origin::Given).then(|| sample.describe()), sample.origin == Origin::Steered);
        match self.sampler.admit(sample) {
            Ok(values) => self.check_latest(&values),
            Err(_) if is_steered => {}
            Err(unfit) => self.tallies.iter_mut().for_each(|tally| tally.skip(given.as_deref(), unfit)),
        }
    }

    /// Mixed weights, and then single rows in turn, since a steep row would hide the others.
    fn weights(&self, number: usize) -> Vec<Vec<f64>> {
        const ENTRIES: usize = 1 << 11;
        if self.subject.entries.iter().all(|entry| entry.function.product != Product::Hessian) {
            return Vec::new();
        }
        let (rows, columns) = (self.subject.interface.outputs, self.subject.interface.inputs);
        let mut rng = Rng::with_seed(number as u64);
        let mixed =
            (0..rows).map(|_| f64::from(2 * rng.u8(16..48) + 1) / if rng.bool() { 64.0 } else { -64.0 });
        let count = if rows > 1 { rows.min(ENTRIES.div_ceil(columns * columns)) } else { 0 };
        let single =
            |at: usize| (0..rows).map(|row| f64::from(row == (number * count + at) % rows)).collect();
        [mixed.collect()].into_iter().chain((0..count).map(single)).collect()
    }

    /// `values` are the kernel's outputs at the latest sample.
    fn check_latest(&mut self, values: &[f64]) {
        let (samples, number) = (&self.sampler.samples, self.sampler.samples.len() - 1);
        let (sample, weights) = (&samples[number], self.weights(number));
        let case = Case::new(sample, values, &weights);
        for (&entry, tally) in self.subject.entries.iter().zip(&mut self.tallies) {
            let Some(claim) =
                sample.isolated(!self.subject.is_block(), || Caller { sample, entry }.claim(&weights))
            else {
                // A block stops the program if its pointers overlap in some ways, as made-up ones may.
                if self.subject.is_block() {
                    tally.skip(None, Unfit::Aborts)
                } else {
                    tally.crash(sample)
                };
                continue;
            };
            let Some((reference, verdicts)) = case.judge(entry, &claim) else { continue };
            tally.add_point(sample, &claim, reference, &verdicts);
            if entry.function.product == Product::Batch {
                let (lanes, own) = Caller { sample, entry }.lanes(number, samples, self.sampling.range);
                case.check_batch(entry, &lanes, own, tally);
            }
        }
    }
}

impl<'s, 'a> Case<'s, 'a> {
    fn new(sample: &'s Sample<'a>, values: &'s [f64], weights: &'s [Vec<f64>]) -> Self {
        Self { sample, values, weights, references: references(sample, values, weights, REPLAYS[0]) }
    }

    /// `None` for a Hessian where the Jacobian fails.
    fn judge(&self, entry: Entry<'a>, claim: &Claim) -> Option<(&Reference, Vec<Verdict>)> {
        let is_second = entry.function.product == Product::Hessian;
        let verdicts = |reference: &Reference, scatter: &[f64]| -> Vec<Verdict> {
            let entries = claim.entries.iter().zip(scatter).zip(&reference.entries);
            entries
                .map(|((&claimed, &scatter), evidence)| judge(claimed, scatter, evidence, reference))
                .collect()
        };
        let reference = if is_second { self.references.1.as_ref()? } else { &self.references.0 };
        let first = verdicts(reference, &vec![0.0; claim.entries.len()]);
        // Before an entry is called wrong by a little, both its own rounding and the tape's are measured with care.
        let is_doubtful = |(verdict, claimed): (&Verdict, &f64)| {
            matches!(verdict, Verdict::Differs(..)) && !claimed.is_nan()
        };
        if !first.iter().zip(&claim.entries).any(is_doubtful) {
            return Some((reference, first));
        }
        let careful =
            references(self.sample, self.values, if is_second { self.weights } else { &[] }, REPLAYS[1]);
        let careful = if is_second { careful.1? } else { careful.0 };
        Some((reference, verdicts(&careful, &self.scatter(entry, claim.entries.len()))))
    }

    /// How far each entry moves when the inputs move by their last few bits. At a tie, that could be a jump.
    fn scatter(&self, entry: Entry<'a>, count: usize) -> Vec<f64> {
        let (epsilon, mut rng) = (self.sample.subject.number().epsilon(), Rng::with_seed(1));
        let mut near = |ulps: f64| {
            let nudge = |value: &f64| value * (1.0 + ulps * epsilon * (2.0 * rng.f64() - 1.0));
            let sample = self.sample.with_point(&Vec::from_iter(self.sample.point.iter().map(nudge)));
            Caller { sample: &sample, entry }.claim(self.weights).entries
        };
        let measure = || {
            let (centre, mut scatter) = (near(0.0), vec![0.0; count]);
            for ulps in [2.0, 4.0, 8.0].repeat(4) {
                let changes = centre.iter().zip(near(ulps)).map(|(own, other)| (own - other).abs());
                let finite = scatter.iter_mut().zip(changes).filter(|(_, change)| change.is_finite());
                finite.for_each(|(most, change): (&mut f64, f64)| *most = most.max(change));
            }
            scatter
        };
        let scatter = (!self.references.0.remarks.has_tie).then(|| self.sample.isolated(false, measure));
        scatter.flatten().unwrap_or(vec![0.0; count])
    }

    /// Each point must get from the whole batch what it gets from a batch of its own. The sample's
    /// lane is judged in full, and so are the lanes where those two differ most.
    fn check_batch(&self, entry: Entry<'a>, lanes: &[Sample<'a>], own: usize, tally: &mut Tally) {
        const SUSPECTS: usize = 2;
        let (sample, reference) = (self.sample, &self.references.0);
        let caller = Caller { sample, entry };
        let singly = || lanes.chunks(1).flat_map(|lane| caller.batch(lane)).collect::<Vec<Claim>>();
        let Some((together, singly)) = sample.isolated(true, || (caller.batch(lanes), singly())) else {
            return tally.crash(sample);
        };
        let noise = reference.entries.iter().map(|evidence| 4.0 * evidence.traced.map_or(0.0, |it| it.noise));
        let noise: Vec<f64> = reference.values.iter().map(|value| value.error).chain(noise).collect();
        let disparity = |at: usize| {
            let [ours, theirs] =
                [&together[at], &singly[at]].map(|claim| claim.values.iter().chain(&claim.entries));
            let ratio = |((a, b), noise): ((&f64, &f64), &f64)| match (a - b).abs()
                / (tolerance(reference.number) * b.abs() + noise)
            {
                _ if a == b => 0.0,
                ratio if ratio.is_nan() => f64::INFINITY,
                ratio => ratio,
            };
            (ours.zip(theirs).zip(&noise).map(ratio).fold(0.0, f64::max), at)
        };
        let mut suspects: Vec<(f64, usize)> =
            (0..lanes.len()).map(disparity).filter(|it| it.0 > 1.0 && it.1 != own).collect();
        suspects.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut add = |case: &Case<'_, 'a>, claim: &Claim, at: usize, count: usize| {
            if let Some((reference, verdicts)) = case.judge(entry, claim) {
                tally.add_lane(case.sample, (at, count), claim, reference, &verdicts);
            }
        };
        add(self, &together[own], own, lanes.len());
        for (_, at) in suspects.into_iter().take(SUSPECTS) {
            let lane = &lanes[at];
            let Some(values) = lane.isolated(false, || lane.subject.values(lane, None)) else { continue };
            let case = Case::new(lane, &values, &[]);
            if !case.references.0.remarks.has_strayed {
                add(&case, &together[at], at, lanes.len());
                add(&case, &singly[at], 0, 1);
            }
        }
    }
}
