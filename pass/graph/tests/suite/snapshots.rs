//! Small routines in full, so that a change in the generated code shows in review.

use crout_graph::expr::{FloatTest, Function};
use crout_graph::plan::{Chunking, Order, Plan};
use crout_graph::{Machine, Options, differentiate, differentiate_with};
use insta::assert_snapshot;

use crate::papers::pryce;
use crate::support::program::Instruction::*;
use crate::support::program::Program;
use crate::support::settings::fixed;

#[test]
fn scalar_elimination() {
    let jacobian = differentiate(&pryce().kernel(), &fixed(Order::Vlr));
    assert_snapshot!(format!("{}\n{}", jacobian.fast, jacobian.stats));
}

#[test]
fn vector_sweep() {
    let options = Options { machine: Machine::AVX2, ..fixed(Order::Forward) };
    let sweep = Plan { chunking: Chunking::even(4), ..Plan::scalar(Vec::new()) };
    assert_snapshot!(differentiate_with(&pryce().kernel(), &options, |_| sweep).fast);
}

#[test]
fn shared_reciprocal() {
    let program = Program::of(3, |p| [p.push(Div(0, 2)), p.push(Div(1, 2))]);
    assert_snapshot!(differentiate(&program.kernel(), &fixed(Order::Forward)).fast);
}

#[test]
fn gated_call() {
    let program = Program::of(1, |p| {
        let (zero, log) = (p.push(Constant(0.0)), p.push(Unary(Function::Log, 0)));
        [p.push(Select(FloatTest::Lt, [zero, 0], [log, zero]))]
    });
    assert_snapshot!(differentiate(&program.kernel(), &fixed(Order::Forward)).fast);
}
