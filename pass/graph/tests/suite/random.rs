//! Random programs under every option and many plans, against dual numbers.

use crout_graph::expr::Op;
use crout_graph::plan::{Plan, Strategy};
use crout_graph::{Jacobian, Machine, Options, differentiate, differentiate_with};
use fastrand::Rng;

use crate::support::check::Tally;
use crate::support::generate::{Domain, point, stencil, tangle};
use crate::support::program::Program;
use crate::support::settings::{MACHINES, crossed, heuristics, random_options, random_plan};

/// Hands each case its own generator, so that one case's draws do not move the next.
fn cases(count: u64, domain: Domain, mut case: impl FnMut(&mut Case)) -> Tally {
    let mut state = Case { rng: Rng::with_seed(0), domain, tally: Tally::default() };
    for seed in 0..count {
        state.rng.seed(seed);
        case(&mut state);
    }
    state.tally
}

struct Case {
    rng: Rng,
    domain: Domain,
    tally: Tally,
}

impl Case {
    fn program(&mut self) -> Program {
        match self.rng.usize(..5) {
            0 => stencil(&mut self.rng, self.domain),
            1 | 2 => tangle(&mut self.rng, self.domain, 8),
            _ => tangle(&mut self.rng, self.domain, 50),
        }
    }

    fn check(&mut self, program: &Program, jacobian: &Jacobian, options: &Options) {
        for _ in 0..3 {
            self.tally.check(program, jacobian, options, &point(&mut self.rng, self.domain, program));
        }
    }

    fn under_every_heuristic(&mut self) {
        let program = self.program();
        for strategy in heuristics() {
            let options = random_options(&mut self.rng, strategy);
            self.check(&program, &differentiate(&program.kernel(), &options), &options);
        }
    }

    fn under_a_random_plan_of_every_width(&mut self) {
        let program = self.program();
        for lanes in 1..=16 {
            // A search's plans see split quotients and packed lanes; a fixed order's do not.
            let strategy = if self.rng.bool() { heuristics().last() } else { heuristics().next() };
            let options = random_options(&mut self.rng, strategy.expect("there are strategies"));
            let jacobian = differentiate_with(&program.kernel(), &options, |linearized| {
                random_plan(&mut self.rng, linearized, lanes)
            });
            self.check(&program, &jacobian, &options);
        }
    }
}

#[test]
fn every_combination_of_options() {
    let tally = cases(8, Domain::Regular, |case| {
        let program = case.program();
        let kernel = program.kernel();
        for options in heuristics().flat_map(crossed) {
            case.check(&program, &differentiate(&kernel, &options), &options);
        }
    });
    tally.assert_thorough();
}

#[test]
fn every_heuristic_at_regular_points() {
    let tally = cases(1000, Domain::Regular, Case::under_every_heuristic);
    tally.assert_thorough();
    assert!(tally.fallbacks * 10 < tally.points, "the fast routine should do the work: {tally:?}");
}

#[test]
fn every_heuristic_at_singular_points() {
    let tally = cases(2000, Domain::Singular, Case::under_every_heuristic);
    tally.assert_thorough();
    assert!(tally.fallbacks * 10 > tally.points && tally.infinite > 1000, "{tally:?}");
}

#[test]
fn random_plans_at_regular_points() {
    cases(600, Domain::Regular, Case::under_a_random_plan_of_every_width).assert_thorough();
}

#[test]
fn random_plans_at_singular_points() {
    let tally = cases(1500, Domain::Singular, Case::under_a_random_plan_of_every_width);
    tally.assert_thorough();
    assert!(tally.fallbacks * 10 > tally.points && tally.infinite > 1000, "{tally:?}");
}

#[test]
fn repeated_work_is_packed_into_lanes() {
    for domain in [Domain::Regular, Domain::Singular] {
        let (mut routines, mut packed) = (0, 0);
        let tally = cases(400, domain, |case| {
            let program = stencil(&mut case.rng, domain);
            for machine in MACHINES.into_iter().filter(|&machine| machine != Machine::SCALAR) {
                let options = Options { machine, ..random_options(&mut case.rng, Strategy::default()) };
                // With no sweep, only the packer can make vector arithmetic.
                let jacobian = differentiate_with(&program.kernel(), &options, |linearized| {
                    Plan::scalar(linearized.intermediate_vertices().collect())
                });
                let mut nodes = jacobian.fast.computed().map(|id| jacobian.fast.graph[id]);
                routines += 1;
                packed += usize::from(nodes.any(|node| node.op == Op::Mul && node.ty.lanes > 1));
                case.check(&program, &jacobian, &options);
            }
        });
        tally.assert_thorough();
        assert!(packed * 4 > routines, "{packed} of {routines} were packed");
    }
}

#[test]
fn the_search_is_right_and_repeats_itself() {
    let mut improved = 0;
    let tally = cases(20, Domain::Regular, |case| {
        let program = match case.rng.usize(..4) {
            0 => stencil(&mut case.rng, case.domain),
            _ => tangle(&mut case.rng, case.domain, 30),
        };
        let options = random_options(&mut case.rng, Strategy::Search { effort: 1 });
        let [first, second, heuristic] = [1, 1, 0].map(|effort| {
            differentiate(&program.kernel(), &Options { strategy: Strategy::Search { effort }, ..options })
        });
        assert_eq!(first.fast.to_string(), second.fast.to_string());
        improved += usize::from(first.fast.steps.len() < heuristic.fast.steps.len());
        case.check(&program, &first, &options);
    });
    tally.assert_thorough();
    assert!(improved > 0, "annealing never shortened a routine");
}
