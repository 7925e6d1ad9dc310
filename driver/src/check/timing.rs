//! Times several builds of one function on the same points.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::arguments::{Arguments, Call};
use super::isolate::in_child;
use super::products::Caller;
use super::sample::{Origin, Sample};
use super::sampler::seeded_point;
use super::subject::Subject;
use crate::cli::Sampling;

/// Enough that the processor cannot learn every branch.
const POINTS: usize = 128;
const TIME_EACH: Duration = Duration::from_millis(100);
/// Passes over the points in one turn. The first only warms the caches.
const PASSES: usize = 4;

/// Each subject's best time, in nanoseconds a call. `None` if no point will do.
pub fn fastest_times(subjects: &[Subject<'_>], sampling: &Sampling) -> Option<Vec<f64>> {
    let (first, mut rng) = (&subjects[0], Rng::with_seed(sampling.seed));
    let arguments = Arguments::new(first.interface, sampling, &mut rng);
    let sample = |point: &[f64]| Sample::new(first, Origin::Seeded, point, arguments.clone(), 0);
    let is_fit = |point: &Vec<f64>| {
        let outputs = in_child(false, || first.values(&sample(point), None));
        outputs.is_some_and(|outputs| outputs.iter().all(|output| output.is_finite()))
    };
    let points: Vec<Vec<f64>> = match &sampling.points[..] {
        [] => (0..20 * POINTS)
            .map(|attempt| seeded_point(first.interface, sampling, attempt, &mut rng))
            .filter(is_fit)
            .take(POINTS)
            .collect(),
        given => given.iter().map(|point| point.0.clone()).filter(is_fit).collect(),
    };
    // A batch has whole groups of lanes.
    let mut extras = Caller { sample: &sample(points.first()?), entry: first.entries[0] }.extras_for(16);
    in_child(false, || {
        let points: Vec<&Vec<f64>> = points.iter().cycle().take(POINTS).collect();
        let mut calls: Vec<Call> =
            points.iter().map(|point| arguments.prepare_call(point, &mut extras)).collect();
        let (mut best, start) = (vec![f64::INFINITY; subjects.len()], Instant::now());
        // In turns, so that a slow spell of the machine falls on all alike.
        while start.elapsed() < TIME_EACH * subjects.len() as u32 {
            for (subject, best) in subjects.iter().zip(&mut best) {
                for _ in 0..PASSES {
                    calls
                        .iter_mut()
                        .zip(&points)
                        .for_each(|(call, point)| arguments.restore_inputs(call, point));
                    let pass = Instant::now();
                    calls.iter().for_each(|call| call.run(subject.entries[0].thunk));
                    *best = best.min(1e9 * pass.elapsed().as_secs_f64() / POINTS as f64);
                }
            }
        }
        best
    })
}
