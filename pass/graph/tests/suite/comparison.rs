//! The checks themselves must reject what is wrong.

use crout_graph::lower::Step;
use crout_graph::plan::Order;
use crout_graph::{Options, differentiate};

use crate::papers::pryce;
use crate::support::check::{Tally, Verdict, judge};
use crate::support::dual::Bounded;
use crate::support::interpreter::{Outcome, run};
use crate::support::settings::fixed;

const POINT: [f64; 3] = [0.3, 1.1, -0.8];

/// Whether a right outcome still passes after `spoil`.
fn passes(strict: bool, spoil: impl FnOnce(&mut Outcome)) -> bool {
    let options = Options { strict, ..fixed(Order::Vlr) };
    let mut outcome = run(&differentiate(&pryce().kernel(), &options), &options, &POINT);
    spoil(&mut outcome);
    Tally::default().compare(&pryce(), &options, &POINT, &outcome).is_ok()
}

#[test]
fn a_small_error_of_either_sign_is_rejected_and_so_is_nan() {
    assert!(passes(false, |_| ()));
    for error in [1e-11, -1e-11, f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        assert!((0..6).all(|at| !passes(false, |outcome| outcome.entries[at] += error)), "{error}");
        assert!((0..2).all(|at| !passes(false, |outcome| outcome.outputs[at] += error)), "{error}");
    }
}

#[test]
fn strict_outputs_are_compared_bit_for_bit() {
    let nudge = |outcome: &mut Outcome| outcome.outputs[0] = outcome.outputs[0].next_up();
    assert!(passes(true, |_| ()) && passes(false, nudge) && !passes(true, nudge));
}

#[test]
fn only_the_same_infinity_matches_an_infinity() {
    let infinity = Bounded::exact(f64::INFINITY);
    assert_eq!(judge(f64::INFINITY, infinity), Verdict::Agrees);
    for wrong in [f64::NEG_INFINITY, f64::MAX, f64::NAN] {
        assert_eq!(judge(wrong, infinity), Verdict::Differs);
    }
}

#[test]
fn a_reference_that_is_nan_confirms_nothing() {
    assert_eq!(judge(f64::NAN, Bounded::exact(f64::NAN)), Verdict::Undecided);
}

fn run_without_first(is_victim: fn(&Step) -> bool) {
    let options = fixed(Order::Vlr);
    let mut jacobian = differentiate(&pryce().kernel(), &options);
    let victim = jacobian.fast.steps.iter().position(is_victim).expect("there is such a step");
    jacobian.fast.steps.remove(victim);
    run(&jacobian, &options, &POINT);
}

#[test]
#[should_panic(expected = "used before it is computed")]
fn a_missing_operand_is_caught() {
    run_without_first(|step| matches!(step, Step::Compute(_)));
}

#[test]
#[should_panic(expected = "never written")]
fn a_missing_entry_is_caught() {
    run_without_first(|step| matches!(step, Step::Write(_)));
}
