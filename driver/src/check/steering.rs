//! Moves a sample until a test comes out a given way, by Newton's method on the values that it compares.

use std::collections::BTreeMap;

use crout_oracle::{Approach, Goal, Number, Relation, Variable};

use super::coverage::Target;
use super::sample::{Origin, Sample};

/// How many traced calls all the steering for one kernel may make.
const BUDGET: usize = 20_000;
/// A call in a process of its own counts as this many.
const PROCESS: usize = 20;
const ITERATIONS: usize = 16;

#[derive(Clone)]
pub struct Steering {
    /// Where the inputs must stay.
    range: Option<(f64, f64)>,
    calls: usize,
    /// Whether some step of the latest search led away from the test, or made the kernel fail.
    has_lost_test: bool,
    /// Whether each call gets a process of its own.
    isolates: bool,
}

/// Which variables a search moves.
#[derive(Clone, Copy, PartialEq)]
enum Movers {
    /// Parameters only where no input will do.
    Inputs,
    All,
    /// The one with the most effect, so that an equality can hold exactly.
    One,
}

#[derive(Clone, Copy)]
struct Search {
    /// How far beyond the threshold to aim, relative to it.
    margin: f64,
    /// What stands in for a threshold of zero.
    scale: f64,
    /// Values below this size count as equally small.
    unit: f64,
    movers: Movers,
    keeps_earlier: bool,
}

impl Steering {
    pub fn new(range: Option<(f64, f64)>) -> Self {
        Self { range, calls: 0, has_lost_test: false, isolates: true }
    }

    pub fn steer<'a>(&mut self, start: &Sample<'a>, target: &Target) -> Option<Sample<'a>> {
        let mut start = start.clone();
        start.origin = Origin::Steered;
        // One process serves for all the calls, unless the kernel fails in one.
        let together = start.isolated(false, || {
            let mut own = Self { isolates: false, ..self.clone() };
            (own.find(&start, target).map(|found| found.changes), own.calls)
        });
        let Some((changes, calls)) = together else { return self.find(&start, target) };
        self.calls = calls;
        changes?.into_iter().for_each(|(variable, value)| start.steer(variable, value));
        Some(start)
    }

    fn find<'a>(&mut self, start: &Sample<'a>, target: &Target) -> Option<Sample<'a>> {
        let approach = self.probe(start, target)?;
        let first = approach.goals.iter().find(|goal| !goal.is_met).or(approach.goals.first())?;
        let [a, b] = first.values;
        let terms: f64 = first.trend.iter().map(|(_, value, slope)| (value * slope).abs()).sum();
        let scale = Some(terms.max((a - b).abs())).filter(|scale| scale.is_normal()).unwrap_or(1.0);
        let fine = if start.subject.number() == Number::Float { 1e-3 } else { 1e-6 };
        let margin = if target.is_close { fine } else { 0.05 };
        let unit =
            [a, b, scale].into_iter().map(f64::abs).filter(|size| *size > 0.0).fold(f64::MAX, f64::min);
        let usual = Search { margin, scale, unit: unit * fine, movers: Movers::Inputs, keeps_earlier: false };

        self.has_lost_test = false;
        let found = self.search(start, &approach, target, usual);
        if found.is_some() || target.is_close {
            return found;
        }
        let variables = || approach.goals.iter().flat_map(|goal| &goal.trend).map(|term| term.0);
        let is_mixed = variables().any(|it| start.is_input(it)) && variables().any(|it| !start.is_input(it));
        let is_hemmed_in = self.has_lost_test || approach.goals.len() > 1;
        let careful = |margin| Search { margin, keeps_earlier: true, ..usual };
        let others = [
            (is_hemmed_in, careful(margin)),
            (is_hemmed_in, careful(1e-3)),
            (is_hemmed_in, careful(fine / 16.0)),
            (variables().count() > 1, Search { movers: Movers::One, ..usual }),
            (is_mixed, Search { movers: Movers::All, ..careful(margin) }),
        ];
        others
            .into_iter()
            .filter(|other| other.0)
            .find_map(|(_, other)| self.search(start, &approach, target, other))
    }

    /// `None` if the call fails or does not get to the test.
    fn probe(&mut self, sample: &Sample<'_>, target: &Target) -> Option<Approach> {
        self.calls += if self.isolates { PROCESS } else { 1 };
        (self.calls <= BUDGET).then_some(())?;
        let call = || {
            let recording = sample.subject.record(sample, target.entry);
            let is_defined = recording.values.iter().all(|value| value.is_finite());
            recording.recorder.approach(&target.test, target.side).filter(|_| is_defined)
        };
        let approach = if self.isolates { sample.isolated(false, call) } else { Some(call()) };
        self.has_lost_test |= !matches!(approach, Some(Some(_)));
        approach?
    }

    fn search<'a>(
        &mut self,
        start: &Sample<'a>,
        first: &Approach,
        target: &Target,
        search: Search,
    ) -> Option<Sample<'a>> {
        let (mut sample, mut approach, mut overshot) = (start.clone(), first.clone(), None);
        for _ in 0..ITERATIONS {
            let distance = search.distance(&approach);
            if approach.goals.iter().all(|goal| goal.is_met) {
                if search.is_near(&approach) {
                    return Some(sample);
                }
                overshot = Some(sample.clone()).filter(|_| !target.is_close);
            }
            let (step, mut best) = (search.step(&sample, &approach), None::<(f64, Sample<'a>, Approach)>);
            for length in search.lengths(&approach) {
                let Some(moved) = self.moved(&sample, &step, length, &approach) else { continue };
                let Some(next) = self.probe(&moved, target) else { continue };
                let (left, is_met) = (search.distance(&next), next.goals.iter().all(|goal| goal.is_met));
                let left = if is_met && search.is_near(&next) { -1.0 } else { left };
                overshot = overshot.or_else(|| (is_met && !target.is_close).then(|| moved.clone()));
                if best.as_ref().map_or(0.98 * distance, |(least, ..)| *least) > left {
                    best = Some((left, moved, next));
                }
                if left < 0.25 * distance {
                    break;
                }
            }
            let Some((_, moved, next)) = best else { break };
            (sample, approach) = (moved, next);
        }
        overshot
    }

    /// `None` if nothing changes, or if a value gets out of bounds.
    fn moved<'a>(
        &self,
        sample: &Sample<'a>,
        step: &Step,
        length: f64,
        approach: &Approach,
    ) -> Option<Sample<'a>> {
        // Beyond these, squares and quotients leave the range of the type.
        let most = if sample.subject.number() == Number::Float { 1e12 } else { 1e60 };
        let wants_equality = approach.goals.iter().any(|goal| goal.relation == Relation::Equal);
        let (mut moved, mut has_moved) = (sample.clone(), false);
        for (&variable, &(old, change)) in step {
            let mut new = old + length * change;
            if let Variable::Memory { number: Number::Integer { bytes }, .. } = variable {
                // One byte is most likely a flag.
                new = if bytes == 1 && old == 1.0 && !wants_equality && change == 1.0 {
                    0.0
                } else {
                    new.round()
                };
                let bounds = if sample.is_count(variable) { 1.0..=64.0 } else { -1e6..=1e6 };
                (bounds.contains(&new) && old.abs() <= 1e6).then_some(())?;
            } else {
                // So much cancels that the rest is rounding. A tiny threshold takes several steps.
                if new.abs() < 1e-8 * old.abs() {
                    new = if wants_equality { 0.0 } else { 1e-8 * old };
                }
                new = self
                    .range
                    .filter(|_| sample.is_input(variable))
                    .map_or(new, |(low, high)| new.clamp(low, high));
                (new == 0.0 || new == old || (1.0 / most..=most).contains(&new.abs())).then_some(())?;
            }
            if new != old {
                moved.steer(variable, new);
                has_moved = true;
            }
        }
        has_moved.then_some(moved)
    }
}

/// Each variable's value and its change.
type Step = BTreeMap<Variable, (f64, f64)>;

impl Search {
    /// What the first value less the second should be.
    fn aim(&self, goal: &Goal) -> f64 {
        let threshold = match (goal.is_constant, goal.values) {
            ([true, _], [value, _]) | ([_, true], [_, value]) => value.abs(),
            (_, [a, b]) => a.abs().min(b.abs()),
        };
        let beyond = self.margin * if threshold > 0.0 { threshold } else { self.scale };
        match (goal.relation, goal.is_integer) {
            (Relation::Equal, _) | (Relation::AtMost | Relation::AtLeast, true) => 0.0,
            (Relation::Less, true) => -1.0,
            (_, true) => 1.0,
            (Relation::Less | Relation::AtMost, false) => -beyond,
            (_, false) => beyond,
        }
    }

    /// The goal's moving value, and where that should be.
    fn journey(&self, goal: &Goal) -> [f64; 2] {
        let [a, b] = goal.values;
        if goal.is_constant[0] { [b, a - self.aim(goal)] } else { [a, b + self.aim(goal)] }
    }

    /// A step that lands far beyond a threshold may have left the values that the code was written for.
    fn is_near(&self, approach: &Approach) -> bool {
        let [goal] = &approach.goals[..] else { return true };
        let (gap, aim) = ((goal.values[0] - goal.values[1]).abs(), self.aim(goal).abs());
        goal.is_integer || !goal.relation.is_order() || (aim / 4.0..=4.0 * aim).contains(&gap)
    }

    /// The goals that a step is for.
    fn open<'g>(&self, approach: &'g Approach) -> impl Iterator<Item = &'g Goal> {
        approach.goals.iter().filter(|goal| !goal.is_met || approach.goals.len() == 1)
    }

    /// On a logarithmic scale, since a value may have orders of magnitude to go.
    fn distance(&self, approach: &Approach) -> f64 {
        let length = |[from, to]: [f64; 2]| ((from / self.unit).asinh() - (to / self.unit).asinh()).abs();
        self.open(approach).map(|goal| length(self.journey(goal))).sum()
    }

    /// The multiples of Newton's step to try: those that are exact for a line, powers and an exponential, and a short one.
    fn lengths(&self, approach: &Approach) -> Vec<f64> {
        let Some(goal) = self.open(approach).next() else { return Vec::new() };
        if goal.is_integer {
            return vec![1.0, -1.0, 0.5];
        }
        let [from, to] = self.journey(goal);
        let ratio = to / from;
        // By Euler's theorem, this is the degree if the value is a power of the variables.
        let growth: f64 = goal.trend.iter().map(|(_, value, slope)| value * slope).sum();
        let degree = if goal.is_constant[0] { -growth } else { growth } / from;
        let for_power = |degree: f64| degree * (ratio.powf(1.0 / degree) - 1.0) / (ratio - 1.0);
        let mut lengths = vec![1.0];
        for length in [for_power(degree), for_power(2.0), ratio.ln() / (ratio - 1.0), for_power(-1.0), 0.2] {
            let is_new = lengths.iter().all(|known: &f64| (length / known - 1.0).abs() > 1e-3);
            lengths.extend((length.is_normal() && is_new).then_some(length));
        }
        lengths
    }

    /// The shortest step that would meet the goals if all were linear, by projecting onto each in turn.
    fn step(&self, sample: &Sample<'_>, approach: &Approach) -> Step {
        const SWEEPS: usize = 100;
        let held =
            approach.earlier.iter().filter(|goal| self.keeps_earlier && goal.relation != Relation::Unequal);
        // The test itself may be among the earlier ones, from another iteration or as a part.
        let is_own = |held: &Goal| approach.goals.iter().any(|goal| goal.values == held.values);
        let goals: Vec<_> = (held.filter(|held| !is_own(held)).chain(&approach.goals))
            .map(|goal| (goal, self.terms(sample, goal)))
            .collect();
        // Each variable moves in proportion to its size. Among several goals, a small one may have to
        // do all the work, so there it counts as large as the move that would take.
        let mut reaches = BTreeMap::new();
        for (goal, terms) in goals.iter().filter(|(goal, _)| self.keeps_earlier && !goal.is_met) {
            let gap = self.aim(goal) - (goal.values[0] - goal.values[1]);
            reaches.extend(terms.iter().map(|&(variable, _, slope)| (variable, (gap / slope).abs())));
        }
        let size = |variable: Variable, value: f64| {
            reaches.get(&variable).copied().unwrap_or(if value == 0.0 { 1.0 } else { value.abs() })
        };
        let mut step = Step::new();
        for _ in 0..if goals.len() > 1 { SWEEPS } else { 1 } {
            for (goal, terms) in &goals {
                let change = |variable: &Variable| step.get(variable).map_or(0.0, |it| it.1);
                let start = goal.values[0] - goal.values[1];
                let gap =
                    start + terms.iter().map(|(variable, _, slope)| slope * change(variable)).sum::<f64>();
                let mut aim = self.aim(goal);
                if goal.is_met
                    && goals.len() > 1
                    && !self.open(approach).any(|open| std::ptr::eq(open, *goal))
                {
                    aim = if start.abs() < aim.abs() { start } else { aim };
                    let is_below = matches!(goal.relation, Relation::Less | Relation::AtMost);
                    if goal.relation != Relation::Equal && (gap <= aim) == is_below {
                        continue;
                    }
                }
                let effect = |&(variable, value, slope): &(Variable, f64, f64)| slope * size(variable, value);
                let most = terms.iter().fold(0.0, |most: f64, term| most.max(effect(term).abs()));
                let norm: f64 = terms.iter().map(|term| (effect(term) / most).powi(2)).sum();
                for term @ &(variable, value, _) in terms {
                    let share = effect(term) / most / norm;
                    step.entry(variable).or_insert((value, 0.0)).1 +=
                        (aim - gap) * share * (size(variable, value) / most);
                }
            }
        }
        step
    }

    /// The part of a goal's trend that this search may move.
    fn terms(&self, sample: &Sample<'_>, goal: &Goal) -> Vec<(Variable, f64, f64)> {
        let mut terms = goal.trend.clone();
        terms.retain(|term| sample.is_free(term.0) && (goal.is_integer || !term.0.is_integer()));
        if self.movers != Movers::All && terms.iter().any(|term| sample.is_input(term.0)) {
            terms.retain(|term| sample.is_input(term.0));
        }
        if self.movers == Movers::One || terms.iter().any(|term| term.0.is_integer()) {
            terms.sort_by(|a, b| (b.1 * b.2).abs().total_cmp(&(a.1 * a.2).abs()));
            terms.truncate(1);
        }
        terms
    }
}
