//! `crout tune`: compiles a spread of plans, checks and times each here, and saves the fastest.

mod record;
mod variations;

use std::path::Path;

use crout_llvm::plans::{Plan, Plans};
use crout_llvm::unit::{Format, Session};
use crout_llvm::{Beside, Error, Options, Purpose, Result, Summary};

use crate::check::{Compiled, fastest_times};
use crate::cli::{Sampling, Source, usage_error};
use crate::{compile, embedded, input};
use record::Record;
use variations::STAGES;

/// A challenger must take at most this share of the time, or noise would choose.
const MARGIN: f64 = 0.98;

/// Every function of the input, compiled by one set of plans.
struct Build {
    compiled: Compiled,
    summary: Summary,
}

struct Tuner<'a> {
    source: &'a Source,
    sampling: &'a Sampling,
    /// The inputs, linked.
    bitcode: Vec<u8>,
    /// Under `--beside gfortran`, the default plans of the kernels as they are translated for it.
    translated: Plans,
}

pub fn tune(source: &Source, sampling: &Sampling, output: &Path) -> Result<()> {
    if source.options.plan.is_some() || !source.options.searches() {
        usage_error(
            "`crout tune` makes a new plan by searching, so it takes neither --plan nor a fixed --order",
        );
    }
    let mut record = Record::open(source, output)?;
    let session = Session::default();
    let bitcode = input::load(&session, source)?.unit.write(Format::Bitcode)?;
    let tuner = Tuner { source, sampling, bitcode, translated: translated_plans(source)? };
    let default = tuner.build(&Plans::default())?;
    let symbols: Vec<String> = plans_of(&default.summary).0.into_keys().collect();
    if symbols.is_empty() {
        return Err(Error::invalid("there is no generated function to tune")
            .help("name a kernel with --kernel or mark one; a marked block runs only inside its function"));
    }
    let outcome = symbols.iter().try_for_each(|symbol| {
        default.compiled.verify(&default.summary, symbol, sampling)?;
        tuner.tune_function(symbol, &default, &mut record)
    });
    record.close().and(outcome)
}

/// What is timed is flang's code. A plan must have the fingerprint of the kernel that reads gfortran's layouts.
fn translated_plans(source: &Source) -> Result<Plans> {
    if source.options.beside != Some(Beside::Gfortran) {
        return Ok(Plans::default());
    }
    let (session, mut options) = (Session::default(), source.options.clone());
    options.plans = Some(Plans::default());
    let mut loaded = input::load(&session, source)?;
    compile::read_conventions(&mut loaded.unit, source)?;
    Ok(plans_of(&loaded.unit.differentiate(
        &source.specs()?,
        &options,
        loaded.libraries,
        Purpose::Generate,
    )?))
}

fn plans_of(summary: &Summary) -> Plans {
    let functions = summary.kernels.iter().flat_map(|kernel| &kernel.functions);
    let generated = functions.filter(|function| function.stats.is_some());
    Plans(generated.filter_map(|function| Some((function.symbol.clone(), function.plan.clone()?))).collect())
}

impl Tuner<'_> {
    fn build(&self, plans: &Plans) -> Result<Build> {
        let (session, mut options): (Session, Options) = (Session::default(), self.source.options.clone());
        options.plans = Some(plans.clone());
        let unit = session.read(&self.bitcode, "the input")?;
        let summary = unit.differentiate(
            &self.source.specs()?,
            &options,
            embedded::rust_libraries(self.source),
            Purpose::Check,
        )?;
        Ok(Build { compiled: Compiled::load(&unit, self.source)?, summary })
    }

    /// Changes one choice at a time, and keeps what wins.
    fn tune_function(&self, symbol: &str, default: &Build, record: &mut Record<'_>) -> Result<()> {
        let mut usual = plans_of(&default.summary);
        if let Some((plan, translated)) = usual.0.get_mut(symbol).zip(self.translated.0.get(symbol)) {
            plan.kernel.clone_from(&translated.kernel);
        }
        let mut best: Option<(Plan, Build)> = None;
        record.say(&format!("{symbol}, for {}", usual.0[symbol].cpu))?;
        for stage in STAGES {
            let (start, holder) =
                best.as_ref().map_or((&usual.0[symbol], default), |(plan, build)| (plan, build));
            let mut challengers: Vec<(&str, Plan, Build)> = Vec::new();
            for &(name, vary) in stage {
                // The other functions are not timed, so they get no search.
                let mut plans = usual.clone();
                plans.0.values_mut().for_each(|plan| plan.effort = 0);
                let mut plan = start.clone();
                vary(&mut plan);
                plans.0.insert(symbol.to_owned(), plan.clone());
                let build = self.build(&plans)?;
                if challengers
                    .iter()
                    .map(|other| &other.2)
                    .chain([holder])
                    .all(|other| other.compiled.code != build.compiled.code)
                {
                    build.compiled.verify(&build.summary, symbol, self.sampling)?;
                    challengers.push((name, plan, build));
                }
            }
            if challengers.is_empty() {
                continue;
            }
            let times = self.time(
                symbol,
                [holder].into_iter().chain(challengers.iter().map(|challenger| &challenger.2)),
            )?;
            let lines = challengers
                .iter()
                .zip(&times[1..])
                .map(|((name, ..), time)| format!("  {name}: {time:.1} ns, against {:.1}", times[0]));
            let report = Vec::from_iter(lines).join("\n");
            let fastest = challengers.into_iter().zip(&times[1..]).min_by(|a, b| a.1.total_cmp(b.1));
            best = fastest
                .filter(|(_, time)| **time < MARGIN * times[0])
                .map(|((_, plan, build), _)| (plan, build))
                .or(best);
            // Until a challenger wins, an earlier run's plan for this function is the better one to have.
            match &best {
                Some((plan, _)) => record.keep(symbol, plan)?,
                None if !record.has(symbol) => record.keep(symbol, &usual.0[symbol])?,
                None => {}
            }
            record.say(&report)?;
        }
        // The best of many looks better than it is, so it has to win afresh.
        if let Some((_, build)) = best
            && let [before, after] = self.time(symbol, [default, &build].into_iter())?[..]
            && after < MARGIN * before
        {
            let gain = before / after;
            return record
                .say(&format!("  tuned: {after:.1} ns, against the default's {before:.1} ({gain:.2}x)"));
        }
        record.keep(symbol, &usual.0[symbol])?;
        record.say("  tuned: nothing beats the default, which is kept")
    }

    fn time<'b>(&self, symbol: &str, builds: impl Iterator<Item = &'b Build>) -> Result<Vec<f64>> {
        let subjects: Vec<_> =
            builds.map(|build| build.compiled.subject(&build.summary, symbol)).collect::<Result<_>>()?;
        fastest_times(&subjects, self.sampling).ok_or_else(|| {
            Error::invalid(format_args!(
                "`{symbol}` cannot be timed: it aborts or is not finite at the sample points"
            ))
            .help("give typical inputs with --point or --range, and --param")
        })
    }
}
