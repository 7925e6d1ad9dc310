//! `crout check`: runs a kernel and its Jacobian, and compares with differences of the kernel.

mod arguments;
mod buffer;
mod compiled;
mod differences;
mod isolate;
mod products;
mod tally;
mod timing;

use std::ffi::c_void;

use crout_llvm::function::Function;
use crout_llvm::interface::Interface;
use crout_llvm::unit::Unit;
use crout_llvm::{Error, Result, Summary};
use fastrand::Rng;

use crate::cli::{Sampling, Source, usage_error};
use crate::output::to_stdout;
use arguments::Arguments;
pub use compiled::Compiled;
use differences::Ladder;
use isolate::in_child;
use products::Caller;
use tally::{ABORTS, Tally};
pub use timing::fastest_times;

type Thunk = unsafe extern "C" fn(buffers: *const *mut c_void);

/// Seeded inputs take these in turn, since a kernel may be defined on only some.
const RANGES: [(f64, f64); 5] = [(0.1, 1.0), (-1.0, 1.0), (0.5, 2.0), (-4.0, 4.0), (-0.1, 0.1)];

pub fn check(unit: &Unit<'_>, summary: &Summary, source: &Source, sampling: &Sampling) -> Result<()> {
    for block in &summary.blocks {
        to_stdout(
            format!("the block {} is not checked: it runs only inside its function\n", block.place)
                .as_bytes(),
        )?;
    }
    if summary.kernels.is_empty() {
        return Err(Error::invalid("there is no kernel to check")
            .help("move the block's code into a function, and check that"));
    }
    let compiled = Compiled::load(unit, source)?;
    let mut failures = Vec::new();
    for report in &summary.kernels {
        for function in &report.functions {
            let tally = compiled.subject(summary, &function.symbol)?.check(sampling)?;
            let origin = if function.stats.is_none() { " (as the input defines it)" } else { "" };
            to_stdout(format!("{}{origin}: {tally}", function.symbol).as_bytes())?;
            let blame = |error: Error, rule: &String| {
                error.help(format_args!("it relies on the rule {rule}, which may be at fault"))
            };
            failures
                .extend(tally.failure(&function.symbol).map(|error| report.rules.iter().fold(error, blame)));
        }
    }
    failures.into_iter().next().map_or(Ok(()), Err)
}

fn seeded_point(interface: &Interface, sampling: &Sampling, attempt: usize, rng: &mut Rng) -> Vec<f64> {
    let (low, high) = sampling.range.unwrap_or(RANGES[attempt % RANGES.len()]);
    (0..interface.inputs).map(|_| low + (high - low) * rng.f64()).collect()
}

pub struct Subject<'a> {
    interface: &'a Interface,
    kernel: Thunk,
    generated: (&'a Function, Thunk),
    /// For a Hessian, the function whose weighted rows it is the Jacobian of.
    jacobian: Option<(&'a Function, Thunk)>,
}

impl Subject<'_> {
    fn check(&self, sampling: &Sampling) -> Result<Tally> {
        let (interface, mut rng) = (self.interface, Rng::with_seed(sampling.seed));
        let mut tally = Tally::new(interface.precision, sampling.print);
        for point in &sampling.points {
            if point.0.len() != interface.inputs {
                usage_error(format_args!(
                    "--point has {} values, but `{}` has {} inputs",
                    point.0.len(),
                    interface.name,
                    interface.inputs
                ));
            }
            self.check_point(&point.0, &Arguments::new(interface, sampling, &mut rng), true, &mut tally);
        }
        let attempts = if sampling.points.is_empty() { 40 * sampling.samples as usize } else { 0 };
        for attempt in 0..attempts {
            let point = seeded_point(interface, sampling, attempt, &mut rng);
            self.check_point(&point, &Arguments::new(interface, sampling, &mut rng), false, &mut tally);
            if tally.points() >= sampling.samples as usize {
                break;
            }
        }
        match self.generated.0.missing_here.filter(|_| tally.has_died()) {
            Some(set) => Err(Error::invalid(format_args!(
                "`{}` cannot run on this machine, which lacks {set}",
                self.generated.0.symbol
            ))
            .help("use `--cpu native`, or a machine with that processor")),
            None => Ok(tally),
        }
    }

    /// A seeded point outside the kernel's domain is passed over; a given one is reported.
    fn check_point(&self, point: &[f64], arguments: &Arguments<'_>, is_given: bool, tally: &mut Tally) {
        let Interface { precision, inputs, outputs: rows, .. } = *self.interface;
        let point: Vec<f64> = point.iter().map(|&value| precision.round(value)).collect();
        let caller = |(function, thunk)| Caller { arguments, function, thunk };
        let weights: Vec<f64> = (0..rows).map(|row| [1.0, -0.5, 0.75, 1.25, -1.5][row % 5]).collect();
        let function = |point: &[f64]| match self.jacobian {
            None => arguments.call(self.kernel, point, &mut []),
            Some(jacobian) => {
                let entries = caller(jacobian).jacobians(point).split_off(rows);
                (0..inputs)
                    .map(|column| {
                        entries.chunks(inputs).zip(&weights).map(|(row, weight)| weight * row[column]).sum()
                    })
                    .collect()
            }
        };
        let both = || [arguments.call(self.kernel, &point, &mut []), function(&point)].concat();
        let Some(mut values) = in_child(is_given, both) else {
            return tally.skip(is_given, &point, ABORTS);
        };
        if !values.iter().all(|value| value.is_finite()) {
            return tally.skip(is_given, &point, "the kernel's own outputs are not finite there");
        }
        let values = values.split_off(rows);
        let claim = || match self.jacobian {
            None => caller(self.generated).jacobians(&point),
            Some(_) => [values.clone(), caller(self.generated).hessian(&point, &weights)].concat(),
        };
        let (outputs, Some(claims)) = (values.len(), in_child(true, claim)) else {
            return tally.crash(&point);
        };
        let ladders: Vec<Ladder> = (0..inputs)
            .map(|column| {
                let evaluate =
                    |value: f64| function(&[&point[..column], &[value], &point[column + 1..]].concat());
                Ladder::climb(point[column], precision, &values, |places| {
                    // One process serves for all, unless the kernel aborts at some.
                    let together =
                        in_child(false, || places.iter().flat_map(|&place| evaluate(place)).collect());
                    together.unwrap_or_else(|| {
                        places
                            .iter()
                            .flat_map(|&place| {
                                in_child(false, || evaluate(place)).unwrap_or(vec![f64::NAN; outputs])
                            })
                            .collect()
                    })
                })
            })
            .collect();
        // A slope that should be zero is left with the rounding of the others.
        let least_size =
            self.jacobian.map_or(0.0, |_| values.iter().fold(0.0, |most, slope| slope.abs().max(most)));
        tally.add_point();
        for (claimed_values, entries) in
            claims.chunks(outputs * (1 + inputs)).map(|claim| claim.split_at(outputs))
        {
            tally.judge_all(&point, &values, claimed_values, &ladders, least_size, |row, column| {
                entries[row * inputs + column]
            });
        }
    }
}
