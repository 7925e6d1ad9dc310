//! Chooses the points to check at.

use crout_llvm::interface::Interface;
use crout_oracle::{Remarks, Seen, Variable};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::arguments::Arguments;
use super::coverage::{Coverage, Target};
use super::globals::Unset;
use super::sample::{Origin, Sample};
use super::steering::Steering;
use super::subject::Subject;
use crate::cli::{Sampling, usage_error};

/// Seeded inputs take these in turn, since a kernel may be defined on only some.
const RANGES: [(f64, f64); 5] = [(0.1, 1.0), (-1.0, 1.0), (0.5, 2.0), (-4.0, 4.0), (-0.1, 0.1)];
/// What the first range is multiplied by where the usual ones leave entries unjudged.
pub const SCALES: [f64; 8] = [1e2, 1e3, 1e1, 1e4, 1e-2, 1e6, 1e-4, 1e-8];
/// Beyond this many steered points, the rest of the branches are only reported.
const MOST_STEERED: usize = 200;

/// Why a sample cannot be used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unfit {
    Aborts,
    NotFinite,
    /// The numbers that were made up for its indices do not fit together.
    Strays,
}

pub struct Sampler<'a> {
    subject: &'a Subject<'a>,
    sampling: &'a Sampling,
    rng: Rng,
    /// Those that were fit to use.
    pub samples: Vec<Sample<'a>>,
    pub coverage: Coverage<'a>,
    pub unset: Unset,
    steering: Steering,
    steered: usize,
}

/// What a first traced call tells of a sample.
#[derive(Default, Serialize, Deserialize)]
struct Survey {
    remarks: Remarks,
    tests: Vec<Seen>,
    marked: Option<(Vec<f64>, Vec<Option<Variable>>, bool)>,
}

pub fn seeded_point(interface: &Interface, sampling: &Sampling, attempt: usize, rng: &mut Rng) -> Vec<f64> {
    let (low, high) = sampling.range.unwrap_or(RANGES[attempt % RANGES.len()]);
    (0..interface.inputs).map(|_| low + (high - low) * rng.f64()).collect()
}

fn survey(sample: &Sample<'_>, entry: Option<usize>) -> Option<Survey> {
    sample.isolated(false, || {
        let recording = sample.subject.record(sample, entry);
        Survey {
            remarks: recording.recorder.remarks(),
            tests: recording.recorder.tests(),
            marked: recording.marked,
        }
    })
}

impl<'a> Sampler<'a> {
    pub fn new(subject: &'a Subject<'a>, sampling: &'a Sampling) -> Self {
        let null = subject.globals.iter().filter(|it| it.has_null()).map(|it| it.global.name.clone());
        Self {
            subject,
            sampling,
            rng: Rng::with_seed(sampling.seed),
            samples: Vec::new(),
            coverage: Coverage::new(subject),
            unset: Unset { null: null.collect(), ..Unset::default() },
            steering: Steering::new(sampling.range),
            steered: 0,
        }
    }

    fn sample(&mut self, origin: Origin, point: &[f64]) -> Sample<'a> {
        let (interface, rng) = (self.subject.interface, &mut self.rng);
        let arguments = match self.subject.is_block() {
            true => Arguments::for_block(interface, rng),
            false => Arguments::new(interface, self.sampling, rng),
        };
        Sample::new(self.subject, origin, point, arguments, rng.clone().u64(..))
    }

    pub fn given(&mut self, point: &[f64]) -> Sample<'a> {
        let Interface { inputs, name, .. } = self.subject.interface;
        if point.len() != *inputs {
            usage_error(format_args!("--point has {} values, but `{name}` has {inputs} inputs", point.len()));
        }
        self.sample(Origin::Given, point)
    }

    pub fn seeded(&mut self, attempt: usize) -> Sample<'a> {
        let point = seeded_point(self.subject.interface, self.sampling, attempt, &mut self.rng);
        self.sample(Origin::Seeded, &point)
    }

    /// A sample for when the seeded ones show nothing.
    pub fn unusual(&mut self, attempt: usize) -> Sample<'a> {
        let point = seeded_point(self.subject.interface, self.sampling, 0, &mut self.rng);
        let scale = if self.sampling.range.is_some() { 1.0 } else { SCALES[attempt] };
        let mut sample =
            self.sample(Origin::Steered, &Vec::from_iter(point.iter().map(|value| scale * value)));
        sample.arguments.split_registers(attempt);
        sample
    }

    /// Completes a sample and, if the kernel is defined there, adds it to the others. Returns the kernel's outputs.
    pub fn admit(&mut self, mut sample: Sample<'a>) -> Result<Vec<f64>, Unfit> {
        if self.subject.is_block() && sample.sources.is_empty() {
            let (_, sources, _) =
                survey(&sample, None).and_then(|survey| survey.marked).ok_or(Unfit::Aborts)?;
            sample.sources = sources;
            sample.set_point(&sample.point.clone());
        }
        let traced = (0..self.subject.entries.len()).filter(|&at| self.subject.entries[at].traced.is_some());
        let mut surveys = Vec::new();
        for entry in [None].into_iter().chain(traced.map(Some)) {
            let mut found = survey(&sample, entry);
            if entry.is_none() {
                Self::vet(&mut sample, found.as_mut())?;
            }
            found.iter().for_each(|survey| self.keep_globals(&mut sample, &survey.remarks));
            surveys.push((entry, found));
        }
        let is_loud = sample.origin == Origin::Given;
        let values = sample.isolated(is_loud, || self.subject.values(&sample, None)).ok_or(Unfit::Aborts)?;
        if !values.iter().all(|value| value.is_finite()) {
            return Err(Unfit::NotFinite);
        }
        for (entry, survey) in surveys {
            let tests = survey.map(|survey| (survey.tests, survey.remarks.is_cut_short));
            self.coverage.add(&sample, self.samples.len(), entry, tests);
        }
        self.samples.push(sample);
        Ok(values)
    }

    /// A sample that the check made up must make sense to the traced kernel.
    fn vet(sample: &mut Sample<'a>, survey: Option<&mut Survey>) -> Result<(), Unfit> {
        if sample.origin != Origin::Steered && !sample.subject.is_block() {
            return Ok(());
        }
        let survey = survey.ok_or(Unfit::Aborts)?;
        let overlaps = survey.marked.take().is_some_and(|(inputs, sources, overlaps)| {
            (sample.point, sample.sources) = (inputs, sources);
            overlaps
        });
        if overlaps || survey.remarks.has_strayed { Err(Unfit::Strays) } else { Ok(()) }
    }

    /// Makes the values that a traced call gave to unset globals part of the sample.
    fn keep_globals(&mut self, sample: &mut Sample<'a>, remarks: &Remarks) {
        let mut reads = vec![Vec::new(); self.subject.globals.len()];
        for &read @ (variable, value, is_seeded) in &remarks.globals {
            if is_seeded {
                sample.set(variable, value);
            }
            // A marked input is not a setting.
            if let Variable::Memory { region, .. } = variable
                && !sample.is_input(variable)
            {
                sample.global_number(region).into_iter().for_each(|number| reads[number].push(read));
            }
        }
        for (&global, reads) in self.subject.globals.iter().zip(reads) {
            if sample.origin != Origin::Steered || reads.iter().any(|read| read.2) {
                self.unset.add(global, self.subject.is_set_up, &reads);
            }
        }
    }

    /// Adds a sample on a side of a test that none has reached, or else close to a test. `None` when there is no more to do.
    pub fn add_steered(&mut self) -> Option<Vec<f64>> {
        while self.steered < MOST_STEERED {
            let (target, starts): (Target, Vec<usize>) = self.coverage.next_target()?;
            for start in starts {
                let found = self.steering.steer(&self.samples[start], &target);
                if let Some(values) = found.and_then(|sample| self.admit(sample).ok()) {
                    self.steered += 1;
                    return Some(values);
                }
            }
        }
        None
    }
}
