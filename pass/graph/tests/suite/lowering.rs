//! What lowering does beyond the plan: shared shuffles and entries, signs and spills.

use std::collections::BTreeSet;

use crout_graph::expr::{IntOp, Op, Ref, Scalar};
use crout_graph::lower::{Frame, Move, Routine, Step};
use crout_graph::plan::{Chunking, Direction, Plan, Strategy};
use crout_graph::tuning::{Schedule, Stores, Tuning};
use crout_graph::{Jacobian, Machine, Options, Store, differentiate, differentiate_with};

use crate::support::check::Tally;
use crate::support::interpreter::run;
use crate::support::program::Instruction::*;
use crate::support::program::Program;

fn count(jacobian: &Jacobian, is_kind: impl Fn(Op) -> bool) -> usize {
    jacobian.fast.computed().filter(|&id| is_kind(jacobian.fast.graph[id].op)).count()
}

fn check(program: &Program, jacobian: &Jacobian, options: &Options) {
    let point = Vec::from_iter((0..program.inputs).map(|column| 0.3 + 0.1 * column as f64));
    Tally::default().check(program, jacobian, options, &point);
}

#[test]
fn a_reverse_sweep_is_transposed_by_a_butterfly() {
    for (machine, size, shuffles) in [(Machine::AVX2, 4, 8), (Machine::AVX512, 8, 24)] {
        let mut program = Program::new(Scalar::F64, size);
        let product = (1..size).fold(0, |product, column| program.push(Mul(product, column)));
        program.outputs = (0..size).map(|row| program.scale(2.0 + row as f64, product)).collect();
        let tuning = Tuning { stores: Some(Stores::Wide), no_packing: true, ..Tuning::default() };
        let options = Options { machine, tuning, ..Options::default() };
        let plan = Plan {
            direction: Direction::Reverse,
            chunking: Chunking::even(size),
            ..Plan::scalar(Vec::new())
        };
        let jacobian = differentiate_with(&program.kernel(), &options, |_| plan);
        assert_eq!(count(&jacobian, |op| matches!(op, Op::Shuffle(_) | Op::Slice(_))), shuffles);
        check(&program, &jacobian, &options);
    }
}

#[test]
fn entries_that_are_one_polynomial_are_computed_once() {
    let program = Program::of(4, |p| {
        let orders = [[0, 1, 2, 3], [0, 3, 2, 1]];
        orders.map(|order| order[1..].iter().fold(order[0], |product, &column| p.push(Mul(product, column))))
    });
    let options = Options { strategy: Strategy::Search { effort: 0 }, ..Options::default() };
    let [apart, shared] = [false, true].map(|identities| {
        let jacobian = differentiate_with(&program.kernel(), &options, |linearized| Plan {
            identities,
            ..Plan::scalar(linearized.intermediate_vertices().rev().collect())
        });
        check(&program, &jacobian, &options);
        count(&jacobian, |op| op == Op::Mul)
    });
    assert_eq!((apart, shared), (14, 10));
}

/// `(x + big) - big` rounds `x`, so a slope that holds it is not the one that holds `x`.
#[test]
fn the_kernels_own_sums_are_not_taken_for_what_they_equal_on_paper() {
    let program = Program::of(3, |p| {
        let shifted = p.push(Add(0, 1));
        let rounded = p.push(Sub(shifted, 1));
        [p.push(Mul(0, 2)), p.push(Mul(rounded, 2))]
    });
    let options = Options::default();
    let jacobian = differentiate_with(&program.kernel(), &options, |linearized| Plan {
        identities: true,
        ..Plan::scalar(linearized.intermediate_vertices().collect())
    });
    let entries = run(&jacobian, &options, &[2.25, 2f64.powi(52), 1.0]).entries;
    assert_eq!([entries[2], entries[5]], [2.25, 2.0]);
}

/// Each stage makes many values from the last one's result, and goes over them twice.
fn stages() -> Program {
    Program::of(1, |p| {
        let stage = |start: usize, _| {
            let values = Vec::from_iter((3..23).map(|factor| p.scale(factor.into(), start)));
            let sum = values[1..].iter().fold(values[0], |sum, &value| p.push(Add(sum, value)));
            values.iter().fold(sum, |product, &value| p.push(Mul(product, value)))
        };
        [(0..4).fold(0, stage)]
    })
}

#[test]
fn values_spill_only_for_want_of_registers_and_at_most_once() {
    let options = Options { machine: Machine::SCALAR, ..Options::default() };
    let routine = differentiate(&stages().kernel(), &options).fast;
    let [ample, some, few] = [200, 16, 8].map(|registers| {
        let transfers =
            routine.transfers(0..routine.steps.len(), &[], &Machine { registers, ..Machine::SCALAR });
        let spilled = Vec::from_iter(transfers.iter().filter(|t| t.kind == Move::Spill).map(|t| t.value));
        assert_eq!(BTreeSet::from_iter(&spilled).len(), spilled.len());
        (spilled.len(), Frame::new(&routine.graph, &transfers).bytes as usize / 8)
    });
    assert!(ample == (0, 0) && 0 < some.0 && some.0 < few.0, "{ample:?}, {some:?}, {few:?}");
    assert!(few.1 < few.0, "no slot is used twice: {few:?}");
}

#[test]
fn an_output_is_stored_as_soon_as_it_is_computed() {
    let mut kernel = stages().kernel();
    let graph = &mut kernel.graph;
    let (input, base) = (graph.node(Op::Input(0), Scalar::F64, &[]), Op::Argument { index: 1, part: 0 });
    let (value, base) = (graph.mul(input, input), graph.node(base, Scalar::ADDRESS, &[]));
    let address = graph.int_op_const(IntOp::Add, base, 8);
    kernel.stores.push(Store { address, value, when: Ref::TRUE, late: false });
    for schedule in [Schedule::CreationOrder, Schedule::Earliest, Schedule::Midway] {
        let tuning = Tuning { schedule: Some(schedule), ..Tuning::default() };
        let strategy = Strategy::Search { effort: 0 };
        let options = Options { machine: Machine::SCALAR, tuning, strategy, ..Options::default() };
        let Routine { steps, graph, .. } = differentiate(&kernel, &options).fast;
        let stored = steps.iter().position(|step| matches!(step, Step::Store(_))).unwrap();
        let Step::Store(store) = steps[stored] else { unreachable!() };
        let mut earlier = steps[..stored].iter().filter_map(Step::node);
        assert_eq!(earlier.rfind(|&id| graph[id].ty.scalar.is_float()), Some(store.value.node()));
    }
}

#[test]
fn a_sum_takes_the_sign_of_a_product_that_is_stored_negated() {
    let program = Program::of(3, |p| {
        let difference = p.push(Sub(0, 1));
        let product = p.push(Mul(difference, 2));
        [p.push(Neg(product))]
    });
    let options = Options { machine: Machine::SCALAR, ..Options::default() };
    let jacobian = differentiate(&program.kernel(), &options);
    check(&program, &jacobian, &options);
    let (routine, graph) = (&jacobian.fast, &jacobian.fast.graph);
    let products = routine.computed().filter(|&id| graph[id].op == Op::Mul);
    let operands = Vec::from_iter(products.flat_map(|id| graph[id].operands()));
    assert!(operands.len() == 2 && !operands.iter().chain(&routine.returned).any(|value| value.is_negated()));
}
