//! Graphs that are very deep, very sparse or empty.

use crout_graph::expr::{FloatTest, Function};
use crout_graph::lower::Step;
use crout_graph::plan::{Order, Strategy};
use crout_graph::{Machine, Options, differentiate};

use crate::support::check::Tally;
use crate::support::program::Instruction::*;
use crate::support::program::Program;
use crate::support::settings::{MACHINES, crossed, fixed, heuristics};

#[test]
fn a_chain_of_a_hundred_thousand_operations_needs_little_stack() {
    let program = Program::of(2, |p| {
        let link = |value, step: usize| match step % 5 {
            0 => p.push(Mul(value, 1)),
            1 => p.push(Add(value, 0)),
            2 => p.push(Unary(Function::Sqrt, value)),
            3 => p.push(Select(FloatTest::Lt, [1, value], [value, 0])),
            _ => p.push(Div(value, 1)),
        };
        [(0..100_000).fold(0, link)]
    });
    let work = move || {
        let mut tally = Tally::default();
        let search = Options { strategy: Strategy::Search { effort: 0 }, ..Options::default() };
        for options in [fixed(Order::Reverse), Options { machine: Machine::AVX2, ..search }] {
            tally.check(&program, &differentiate(&program.kernel(), &options), &options, &[1.5, 0.75]);
        }
        tally
    };
    // Even a frame of a few words for each link would overflow this.
    let thread = std::thread::Builder::new().stack_size(256 << 10).spawn(work).expect("a thread starts");
    assert_eq!(thread.join().expect("the chain is differentiated").nonzero, 4);
}

#[test]
fn long_runs_of_zeros_are_cleared() {
    let program = Program::of(2500, |p| [p.push(Mul(0, 2499)), p.push(Mul(1203, 1203))]);
    for machine in MACHINES {
        let options = Options { machine, ..fixed(Order::Vlr) };
        let jacobian = differentiate(&program.kernel(), &options);
        assert!(jacobian.fast.steps.iter().any(|step| matches!(step, Step::Clear { .. })));
        let mut tally = Tally::default();
        tally.check(&program, &jacobian, &options, &[1.5; 2500]);
        assert_eq!(tally.nonzero, 3);
    }
}

#[test]
fn a_kernel_may_have_no_inputs_or_no_outputs() {
    let mut tally = Tally::default();
    for program in [Program::of(0, |p| [p.push(Parameter(0))]), Program::of(1, |_| [])] {
        for options in heuristics().chain([Strategy::default()]).flat_map(crossed) {
            tally.check(&program, &differentiate(&program.kernel(), &options), &options, &[1.0]);
        }
    }
    assert_eq!(tally.entries, 0);
}
