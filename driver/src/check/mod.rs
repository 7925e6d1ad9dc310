//! `crout check`: runs a kernel and its Jacobian, and compares with differences of the kernel.

mod arguments;
mod differences;
mod isolate;
mod tally;

use std::ffi::c_void;

use crout_llvm::interface::Interface;
use crout_llvm::unit::Unit;
use crout_llvm::{Error, Result, Summary, architecture, host_triple};
use fastrand::Rng;

use crate::cli::{Sampling, Source, usage_error};
use crate::output::{Pending, scratch, to_stdout};
use arguments::Arguments;
use differences::Ladder;
use isolate::in_child;
use tally::Tally;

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
    if architecture(&unit.triple()) != architecture(&host_triple()) {
        return Err(Error::invalid(format_args!("code for {} cannot run on this machine", unit.triple()))
            .help("check it without --target"));
    }
    let folder = scratch()?;
    let path = folder.path().join("check.so");
    Pending::new(&path, &crate::link::shared_library(unit, source)?)?.commit()?;
    let unloadable = |error| {
        Error::invalid(format_args!("the compiled kernel cannot be loaded: {error}"))
            .help("add the files or -l flags that define what is missing")
    };
    // Binding is lazy, since what only a failed assertion calls need not be there.
    // SAFETY: running the user's own code, constructors included, is what was asked for.
    let library = unsafe { libloading::Library::new(&path) }.map_err(unloadable)?;

    let mut failures = Vec::new();
    for report in &summary.kernels {
        // SAFETY: the pipeline gave both symbols this type, and `library` outlives their use.
        let [kernel, jacobian] = report
            .thunks()
            .map(|name| unsafe { library.get::<Thunk>(name.as_bytes()).map(|symbol| *symbol) });
        let subject = Subject {
            interface: &report.interface,
            kernel: kernel.map_err(Error::internal)?,
            jacobian: jacobian.map_err(Error::internal)?,
        };
        let tally = subject.check(sampling);
        let origin = if report.stats.is_none() { " (as the input defines it)" } else { "" };
        to_stdout(format!("{}_jacobian{origin}: {tally}", report.interface.name).as_bytes())?;
        let blame = |error: Error, rule: &String| {
            error.help(format_args!("it relies on the rule {rule}, which may be at fault"))
        };
        failures.extend(
            tally.failure(&report.interface.name).map(|error| report.rules.iter().fold(error, blame)),
        );
    }
    failures.into_iter().next().map_or(Ok(()), Err)
}

struct Subject<'a> {
    interface: &'a Interface,
    kernel: Thunk,
    jacobian: Thunk,
}

impl Subject<'_> {
    fn check(&self, sampling: &Sampling) -> Tally {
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
        for &usual in RANGES.iter().cycle().take(attempts) {
            let (low, high) = sampling.range.unwrap_or(usual);
            let point: Vec<f64> = (0..interface.inputs).map(|_| low + (high - low) * rng.f64()).collect();
            self.check_point(&point, &Arguments::new(interface, sampling, &mut rng), false, &mut tally);
            if tally.points() >= sampling.samples as usize {
                break;
            }
        }
        tally
    }

    /// A seeded point outside the kernel's domain is passed over; a given one is reported.
    fn check_point(&self, point: &[f64], arguments: &Arguments<'_>, is_given: bool, tally: &mut Tally) {
        let Interface { precision, inputs, outputs, .. } = *self.interface;
        let point: Vec<f64> = point.iter().map(|&value| precision.round(value)).collect();
        let Some(values) = in_child(is_given, || arguments.call(self.kernel, &point).0) else {
            return tally.skip(is_given, &point, "the kernel itself aborts there");
        };
        if !values.iter().all(|value| value.is_finite()) {
            return tally.skip(is_given, &point, "the kernel's own outputs are not finite there");
        }
        let Some(results) =
            in_child(true, || <[Vec<f64>; 2]>::from(arguments.call(self.jacobian, &point)).concat())
        else {
            return tally.crash(&point);
        };
        let (claimed_values, jacobian) = results.split_at(outputs);
        let entry = |row: usize, column: usize| {
            jacobian
                [if self.interface.is_column_major { column * outputs + row } else { row * inputs + column }]
        };

        let ladders: Vec<Ladder> = (0..inputs)
            .map(|column| {
                let evaluate = |value: f64| {
                    arguments
                        .call(self.kernel, &[&point[..column], &[value], &point[column + 1..]].concat())
                        .0
                };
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
        tally.add_point(&point, &values, claimed_values, &ladders, entry);
    }
}
