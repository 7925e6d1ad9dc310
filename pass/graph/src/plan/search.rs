//! A deterministic search over plans, scored on the instructions they lead to.
//!
//! The heuristic orders, cut at several points for a sweep, give the starting plans. The best of
//! each kind is annealed; after each round all are lowered, and the slowest drop out. The budget is counted in
//! terms handled and the random numbers have a fixed seed, so the result never depends on the clock.

use fastrand::Rng;

use super::candidate::{Candidate, Moves, perturb};
use super::classes::Structure;
use super::order::bounded_pivot_order;
use super::{Chunking, Direction, Order, Plan};
use crate::Options;
use crate::accumulate::Accumulator;
use crate::linearize::Linearized;
use crate::lower::{CostModel, lowered_cycles};
use crate::tuning::Sweep;
use crate::work::may_search;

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

    field.iter_mut().for_each(|candidate| rechunk(&mut scorer, candidate));
    let mut champion = field[0].clone();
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
            field.iter_mut().for_each(|candidate| rechunk(&mut scorer, candidate));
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
    // Sharing saves arithmetic, but makes repeated work less alike.
    if options.propagation.aliases {
        let mut sharing = Candidate { identities: true, cycles: f64::INFINITY, ..champion.clone() };
        scorer.score(&mut sharing);
        if sharing.cost < champion.cost {
            rank(&mut scorer, &mut [sharing], &mut champion);
        }
    }
    options.progress.inspect(|report| report(1.0));
    champion.plan()
}

/// Sorts by the time after lowering, which knows about packing, ports and spills, and keeps the best plan yet.
fn rank(scorer: &mut Scorer<'_>, field: &mut [Candidate], champion: &mut Candidate) {
    for candidate in field.iter_mut().filter(|candidate| candidate.cycles.is_infinite() && may_search()) {
        candidate.cycles = scorer.cycles(candidate);
    }
    field.sort_by(|a, b| a.cycles.total_cmp(&b.cycles));
    if field[0].cycles < champion.cycles {
        champion.clone_from(&field[0]);
    }
}

/// Tries the other ways to cut the seeds into chunks.
fn rechunk(scorer: &mut Scorer<'_>, best: &mut Candidate) {
    // A plan of more work has so many chunks that their edges hardly matter.
    const MOST_WORK: usize = 30_000;
    if !scorer.linearized.seedings.is_empty() || scorer.least_work > MOST_WORK {
        return;
    }
    for chunking in best.chunking.alternatives().filter(|chunking| chunking.size > 1 && may_search()) {
        let mut rival = Candidate { chunking, cycles: f64::INFINITY, ..best.clone() };
        scorer.score(&mut rival);
        if rival.cost < best.cost {
            *best = rival;
        }
    }
}

/// The work allowed at effort 1: enough for every vertex of a small kernel to be moved many times,
/// and for some thousands of plans of a large one.
fn budget(vertices: usize, work_per_plan: usize) -> usize {
    (vertices * 200 * work_per_plan).min(5_000_000 + 2000 * work_per_plan).min(50_000_000)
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

    fn cycles(&mut self, candidate: &Candidate) -> f64 {
        let limit = self.work_limit();
        let accumulated = self.accumulator.run(self.linearized, &candidate.plan(), self.options, limit);
        accumulated
            .map_or(f64::INFINITY, |accumulated| lowered_cycles(self.linearized, accumulated, self.options))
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
        if scorer.spent > enough && !pre_eliminate || !may_search() && best.iter().any(Option::is_some) {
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
                if (scorer.spent > enough || !may_search()) && sweeps && best.is_some() {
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
                    chunking: Chunking::even(lanes),
                    sweeps,
                    factor: false,
                    identities: false,
                    cost: 0.0,
                    cycles: f64::INFINITY,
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
    while scorer.spent - start < budget && may_search() {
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
