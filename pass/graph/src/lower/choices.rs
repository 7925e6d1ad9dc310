//! Finishes a draft in the way that the model of the processor finds quickest.

use super::draft::{Draft, searches};
use super::pack::{Packing, Seeds};
use super::schedule::{Priority, schedule, schedule_by};
use super::sink::sink;
use super::{Routine, Step, pipeline, stores, witness};
use crate::accumulate::Style;
use crate::expr::Ref;
use crate::plan::Strategy;
use crate::tuning::{Schedule, Stores};
use crate::{Machine, Options};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Choices {
    pub stores: Stores,
    pub packing: Option<Packing>,
    /// Whether independent divisions and roots share a vector, however unlike their operands.
    pub gathers_divisions: bool,
}

pub(super) fn finish(draft: Draft, options: &Options) -> Routine {
    let refined = match has_choices(&draft, options) {
        true => best(&draft, options).draft,
        false => refined_as_usual(draft, options),
    };
    order(refined, options)
}

/// About how many cycles the finished routine will take.
pub(super) fn cycles(draft: Draft, options: &Options) -> f64 {
    // At the least effort, only the winner is finished in several ways.
    match has_choices(&draft, options) && options.strategy != (Strategy::Search { effort: 0 }) {
        true => best(&draft, options).cycles,
        false => estimate(&refined_as_usual(draft, options), &options.machine),
    }
}

fn has_choices(draft: &Draft, options: &Options) -> bool {
    // Trying them takes too long on a graph of more nodes.
    const LARGEST: usize = 12_000;
    searches(options)
        && options.machine.vector_bits > 0
        && draft.kernel.graph.node_count() <= LARGEST
        && crate::work::may_search()
}

fn refined_as_usual(draft: Draft, options: &Options) -> Draft {
    let choices = usual(&draft, options);
    draft.refined(choices, options)
}

fn usual(draft: &Draft, options: &Options) -> Choices {
    let packs = searches(options) && !options.tuning.no_packing;
    let stores =
        draft.pieces.as_ref().map_or(Stores::Single, |(pieces, _)| stores::usual(&draft.kernel, pieces));
    Choices {
        stores: options.tuning.stores.unwrap_or(stores),
        packing: packs.then_some(Packing { seeds: Seeds::Lowest, halvings: 0 }),
        gathers_divisions: false,
    }
}

struct Attempt {
    choices: Choices,
    draft: Draft,
    cycles: f64,
}

/// Settles one choice after another, of those that a tuned plan leaves open.
fn best(draft: &Draft, options: &Options) -> Attempt {
    let attempt = |choices: Choices| {
        let draft = draft.clone().refined(choices, options);
        Attempt { choices, cycles: estimate(&draft, &options.machine), draft }
    };
    let usual = usual(draft, options);
    let mut best = attempt(usual);
    let mut consider = |change: &dyn Fn(Choices) -> Choices| {
        let choices = change(best.choices);
        let rival = (choices != best.choices && choices != usual).then(|| attempt(choices));
        if let Some(rival) = rival.filter(|rival| rival.cycles < best.cycles) {
            best = rival;
        }
    };
    if usual.packing.is_some() {
        for halvings in 0..=(options.machine.vector_bits / 128).ilog2() {
            for seeds in [Seeds::Lowest, Seeds::Highest] {
                consider(&|choices| Choices { packing: Some(Packing { seeds, halvings }), ..choices });
            }
        }
        consider(&|choices| Choices { packing: None, ..choices });
        consider(&|choices| Choices { gathers_divisions: true, ..choices });
    }
    if draft.pieces.is_some() && options.tuning.stores.is_none() {
        for stores in [Stores::Single, Stores::Narrow, Stores::Wide] {
            consider(&|choices| Choices { stores, ..choices });
        }
    }
    best
}

/// By an order that suits a busy processor and one that suits a long chain.
fn estimate(draft: &Draft, machine: &Machine) -> f64 {
    let mut kernel = draft.kernel.clone();
    let fall_back = witness::any_not_finite(&mut kernel.graph, &draft.witnesses);
    let period = |variant: Schedule| {
        let steps = schedule(&kernel, &draft.writes, fall_back, variant);
        pipeline::simulate(&kernel.graph, &steps, &draft.updates(), machine).period
    };
    period(Schedule::CreationOrder).min(period(Schedule::Earliest))
}

pub(super) fn order(mut draft: Draft, options: &Options) -> Routine {
    // In a long routine most values spill in any order, and what counts is that few are live at once.
    const LONG: usize = 20_000;
    let fall_back = witness::any_not_finite(&mut draft.kernel.graph, &draft.witnesses);
    let chosen = (options.tuning.schedule)
        .or((options.style == Style::Ge).then_some(Schedule::CreationOrder))
        .or((draft.kernel.graph.node_count() > LONG).then_some(Schedule::WithKernel));
    let steps = match chosen {
        Some(variant) => schedule(&draft.kernel, &draft.writes, fall_back, variant),
        None => quickest_order(&draft, fall_back, &options.machine),
    };
    let entry_type = draft.kernel.precision;
    Routine::new(draft.kernel, entry_type, steps, options)
}

/// Tries each rule, and from there the order in which the processor would run the steps; then each with fewer values live.
fn quickest_order(draft: &Draft, fall_back: Ref, machine: &Machine) -> Vec<Step> {
    const RETIMINGS: usize = 2;
    let (graph, updates) = (&draft.kernel.graph, draft.updates());
    let ordered = |priority: Priority<'_>| schedule_by(&draft.kernel, &draft.writes, fall_back, priority);
    let timed = |steps: Vec<Step>| (pipeline::simulate(graph, &steps, &updates, machine), steps);
    let mut orders = Vec::new();
    for variant in Schedule::ALL {
        orders.push(timed(ordered(Priority::Rule(variant))));
        for _ in 0..RETIMINGS {
            orders.push(timed(ordered(Priority::Times(&orders[orders.len() - 1].0.ready))));
        }
    }
    for at in 0..orders.len() {
        orders.push(timed(sink(graph, &orders[at].1)));
    }
    orders.into_iter().min_by(|a, b| a.0.period.total_cmp(&b.0.period)).expect("there is a variant").1
}
