//! A deterministic search over plans, scored on the instructions they lead to.
//!
//! The heuristic orders, cut at several points for a sweep, give the starting plans. The best of
//! each kind is annealed; after each round the worse half drops out. The budget is counted in
//! terms handled and the random numbers have a fixed seed, so the result never depends on the clock.

use fastrand::Rng;

use super::classes::Structure;
use super::order::bounded_pivot_order;
use super::{Direction, Order, Plan};
use crate::Options;
use crate::accumulate::Accumulator;
use crate::linearize::{Linearized, Vertex};
use crate::lower::{CostModel, lower, routine_cost};
use crate::tuning::Sweep;

/// Past this much work, the remaining heuristics are skipped.
const ENOUGH: usize = 20_000_000;

pub(super) fn search(linearized: &mut Linearized, options: &Options, effort: u8) -> Plan {
    // Past this many edges, each plan takes so long that the default makes do with a few heuristic ones.
    const HUGE: usize = 60_000;
    if linearized.edges.len() > HUGE && effort <= 1 {
        let plan = starting_plans(&mut Scorer::new(linearized, options), 0, ENOUGH / 3)[0].plan();
        options.progress.inspect(|report| report(1.0));
        return plan;
    }
    let structure = Structure::new(linearized);
    let mut scorer = Scorer::new(linearized, options);
    let mut field = starting_plans(&mut scorer, effort, ENOUGH);

    let mut champion = (f64::INFINITY, field[0].plan());
    rank(&mut scorer, &mut field, &mut champion);
    if effort > 0 && scorer.linearized.intermediates > 0 {
        let budget = budget(scorer.linearized.intermediates, scorer.least_work) << (2 * (effort - 1));
        let is_small = 2 * budget / scorer.least_work.max(1) >= scorer.linearized.intermediates;
        let mut rng = Rng::with_seed(1 + u64::from(options.tuning.seed));
        scorer.expected = scorer.spent + budget;
        let mut round = |field: &mut Vec<Candidate>, moves: Moves, work: usize| {
            let share = work / field.len();
            field
                .iter_mut()
                .for_each(|candidate| anneal(&mut scorer, &structure, candidate, moves, share, &mut rng));
            rank(&mut scorer, field, &mut champion);
        };
        // Moving whole classes keeps repeated work alike, so that it can still be packed.
        if !structure.classes.is_empty() {
            round(&mut field, Moves::Classes, (budget / 4).min(structure.classes.len() * budget / 200));
        }
        // Single moves gain next to nothing unless a good share of the vertices get one.
        for survivors in [3, 2, 1].into_iter().filter(|_| is_small) {
            field.truncate(survivors);
            round(&mut field, Moves::Any, budget / 4);
        }
    }
    options.progress.inspect(|report| report(1.0));
    champion.1
}

#[derive(Clone, Copy, PartialEq)]
enum Moves {
    Classes,
    Any,
}

/// Sorts by the cost after lowering, which knows about packing and spills, and keeps the best plan yet.
fn rank(scorer: &mut Scorer<'_>, field: &mut Vec<Candidate>, champion: &mut (f64, Plan)) {
    let mut ranked: Vec<(f64, Candidate)> =
        field.drain(..).map(|candidate| (scorer.lowered_cost(&candidate), candidate)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    if ranked[0].0 < champion.0 {
        *champion = (ranked[0].0, ranked[0].1.plan());
    }
    field.extend(ranked.into_iter().map(|(_, candidate)| candidate));
}

/// The work allowed at effort 1: enough for every vertex of a small kernel to be moved many times,
/// and for some thousands of plans of a large one.
fn budget(vertices: usize, work_per_plan: usize) -> usize {
    (vertices * 200 * work_per_plan).min(5_000_000 + 2000 * work_per_plan).min(50_000_000)
}

/// A plan in a form that is easy to perturb.
#[derive(Clone)]
struct Candidate {
    /// Every intermediate vertex; a swept one keeps a place to come back to.
    order: Vec<Vertex>,
    swept: Vec<bool>,
    direction: Direction,
    lanes: usize,
    /// Whether vertices may be left to the sweep.
    sweeps: bool,
    factor: bool,
    cost: f64,
}

impl Candidate {
    fn plan(&self) -> Plan {
        let pivots = self.order.iter().copied().filter(|vertex| !self.swept[vertex.index()]).collect();
        Plan { pivots, direction: self.direction, lanes: self.lanes, factor: self.factor }
    }
}

struct Scorer<'a> {
    linearized: &'a mut Linearized,
    options: &'a Options,
    accumulator: Accumulator,
    model: CostModel,
    spent: usize,
    /// What will have been spent by the end, once that is known.
    expected: usize,
    /// The work of the quickest plan so far.
    least_work: usize,
}

impl<'a> Scorer<'a> {
    fn new(linearized: &'a mut Linearized, options: &'a Options) -> Self {
        let model = CostModel::new(linearized, options.machine);
        Self {
            linearized,
            options,
            accumulator: Accumulator::default(),
            model,
            spent: 0,
            expected: usize::MAX,
            least_work: usize::MAX,
        }
    }

    /// Plans that fill in far more than the best are not worth finishing.
    fn work_limit(&self) -> usize {
        self.least_work.saturating_mul(8).saturating_add(1000)
    }

    fn lowered_cost(&mut self, candidate: &Candidate) -> f64 {
        let limit = self.work_limit();
        let accumulated = self.accumulator.run(self.linearized, &candidate.plan(), self.options, limit);
        let routine = accumulated.map(|accumulated| lower(self.linearized, accumulated, self.options));
        routine.map_or(f64::INFINITY, |routine| routine_cost(&routine, &self.options.machine))
    }

    fn score(&mut self, candidate: &mut Candidate) {
        self.options.progress.inspect(|report| report((self.spent as f64 / self.expected as f64).min(0.99)));
        let limit = self.work_limit();
        candidate.cost = match self.accumulator.run(self.linearized, &candidate.plan(), self.options, limit) {
            Some(accumulated) => {
                let work = accumulated.work + self.linearized.first_elimination_node / 4;
                self.spent += work;
                self.least_work = self.least_work.min(work);
                self.model.cost(&self.linearized.kernel.graph, &accumulated.pieces)
            }
            None => {
                self.spent += limit;
                f64::INFINITY
            }
        };
    }
}

/// The best heuristic plan of each direction and width, best first.
fn starting_plans(scorer: &mut Scorer<'_>, effort: u8, enough: usize) -> Vec<Candidate> {
    let widest = scorer.options.machine.lanes(scorer.linearized.working);
    let mut kinds = vec![(Direction::Forward, 1)];
    for (direction, seeds) in
        [(Direction::Forward, scorer.linearized.inputs()), (Direction::Reverse, scorer.linearized.outputs())]
    {
        let lanes = widest.min(seeds.next_power_of_two());
        kinds.extend(
            [lanes, lanes / 2]
                .into_iter()
                .filter(|&width| width > 1 && (width == lanes || width >= 4))
                .map(|width| (direction, width)),
        );
    }
    if let Some(sweep) = scorer.options.tuning.sweep {
        let (direction, place) = match sweep {
            Sweep::Scalar => (None, 0),
            Sweep::Forward => (Some(Direction::Forward), 0),
            Sweep::Reverse => (Some(Direction::Reverse), 0),
            Sweep::NarrowForward => (Some(Direction::Forward), 1),
            Sweep::NarrowReverse => (Some(Direction::Reverse), 1),
        };
        let wanted = kinds.iter().filter(|kind| (kind.1 > 1).then_some(kind.0) == direction).nth(place);
        kinds = wanted.map_or(kinds.clone(), |&kind| vec![kind]);
    }
    let is_seeded = !scorer.linearized.seedings.is_empty();
    if is_seeded {
        kinds =
            scorer.linearized.seedings.iter().map(|seeding| (Direction::Forward, seeding.lanes)).collect();
    }
    // The share of the vertices left to the sweep, in 64ths.
    let cuts: &[usize] = if effort == 0 { &[4, 16, 32] } else { &[1, 2, 4, 8, 12, 16, 24, 32, 48] };

    let cuts = [cuts, if is_seeded { &[0, 64] } else { &[] }].concat();
    let mut best: Vec<Option<Candidate>> = vec![None; kinds.len()];
    for (pre_eliminate, heuristic) in
        [true, false].into_iter().flat_map(|pre| Order::ALL.map(|order| (pre, order)))
    {
        if scorer.spent > enough && !pre_eliminate {
            break;
        }
        let Some(order) =
            bounded_pivot_order(scorer.linearized, heuristic, pre_eliminate, scorer.work_limit())
        else {
            continue;
        };
        for (&(direction, lanes), best) in kinds.iter().zip(&mut best) {
            let sweeps = lanes > 1 || is_seeded;
            for &cut in if sweeps { &cuts[..] } else { &[0] } {
                if scorer.spent > enough && sweeps && best.is_some() {
                    break;
                }
                let mut swept = vec![false; scorer.linearized.vertex_count()];
                order
                    .iter()
                    .rev()
                    .take((order.len() * cut).div_ceil(64))
                    .for_each(|vertex| swept[vertex.index()] = true);
                let mut candidate = Candidate {
                    order: order.clone(),
                    swept,
                    direction,
                    lanes,
                    sweeps,
                    factor: false,
                    cost: 0.0,
                };
                scorer.score(&mut candidate);
                if best.as_ref().is_none_or(|best| candidate.cost < best.cost) {
                    *best = Some(candidate);
                }
            }
        }
    }
    let mut field: Vec<Candidate> = best.into_iter().flatten().collect();
    field.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    field
}

/// Replaces `best` by the cheapest plan met in `budget` work.
fn anneal(
    scorer: &mut Scorer<'_>,
    structure: &Structure,
    best: &mut Candidate,
    moves: Moves,
    budget: usize,
    rng: &mut Rng,
) {
    // In instructions: at the start, a move that adds one is taken about one time in twenty.
    const HOTTEST: f64 = 0.35;
    let mut current = best.clone();
    let start = scorer.spent;
    while scorer.spent - start < budget {
        let mut next = perturb(&current, structure, moves, rng);
        scorer.score(&mut next);
        let temperature = HOTTEST * (1.0 - (scorer.spent - start) as f64 / budget as f64).max(0.0);
        // A geometric variate stands in for the usual logarithm, whose last bit depends on the host.
        let slack =
            temperature * (f64::from(rng.u32(..).leading_zeros()) + rng.f64()) * std::f64::consts::LN_2;
        if next.cost <= current.cost + slack {
            current = next;
            if current.cost < best.cost {
                best.clone_from(&current);
            }
        }
    }
}

/// Makes one random move with one vertex, or the same move with every vertex of a class.
fn perturb(current: &Candidate, structure: &Structure, moves: Moves, rng: &mut Rng) -> Candidate {
    let mut next = current.clone();
    if rng.usize(..64) == 0 {
        next.factor = !next.factor;
        return next;
    }
    let count = current.order.len();
    let single = [current.order[rng.usize(..count)]];
    let by_class =
        moves == Moves::Classes || !structure.classes.is_empty() && rng.usize(..count + 400) < count / 2;
    let group = if by_class { &structure.classes[rng.usize(..structure.classes.len())][..] } else { &single };

    // Even places are taken; a moved vertex goes to an odd one.
    let mut place = vec![0; current.swept.len()];
    current.order.iter().enumerate().for_each(|(at, vertex)| place[vertex.index()] = 2 * at + 2);
    let kind = rng.usize(..if current.sweeps { 10 } else { 6 });
    let leader_swept = current.swept[group[0].index()];
    let choices = rng.fork();
    for &vertex in group {
        let mut rng = choices.clone();
        let other = (0..rng.usize(1..4)).fold(vertex, |at, _| {
            let neighbours = &structure.neighbours[at.index()];
            neighbours.get((rng.usize(..1 << 16) * neighbours.len()) >> 16).copied().unwrap_or(at)
        });
        let (own, theirs) = (vertex.index(), other.index());
        match kind {
            0..4 => {
                place[own] = if place[own] < place[theirs] {
                    place[theirs] + 1
                } else {
                    place[theirs].saturating_sub(1)
                };
                next.swept[own] = false;
            }
            4 | 5 => {
                place[own] = [1, 2 * count + 1, 2 * rng.usize(..=count) + 1][rng.usize(..3)];
                next.swept[own] = false;
            }
            6 | 7 => next.swept[own] = !leader_swept,
            // Moves the edge of the sweep: the two trade places.
            _ => {
                next.swept[own] = !leader_swept;
                next.swept[theirs] = leader_swept;
            }
        }
    }
    next.order.sort_by_key(|vertex| place[vertex.index()]);
    next
}
