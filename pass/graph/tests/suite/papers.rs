//! The operation counts that the papers report. `docs/papers.md` sets them side by side.

use crout_graph::accumulate::Style;
use crout_graph::expr::Function::{Cos, Exp, Sin, Sinh, Sqrt, Tan};
use crout_graph::linearize::Propagation;
use crout_graph::plan::{Order, Plan, Strategy};
use crout_graph::{Jacobian, Options, Stats, differentiate, differentiate_with};

use crate::support::check::Tally;
use crate::support::program::Instruction::*;
use crate::support::program::Program;
use crate::support::settings::fixed;

/// A count means nothing unless the Jacobian is right.
fn checked_stats(program: &Program, jacobian: Jacobian, options: &Options) -> Stats {
    let point: Vec<f64> = (0..program.inputs).map(|at| 0.9 + 0.01 * at as f64).collect();
    let mut tally = Tally::default();
    tally.check(program, &jacobian, options, &point);
    assert_eq!((tally.undecided, tally.fallbacks), (0, 0));
    jacobian.stats
}

/// Edge products and emitted multiplications, on which the two styles must agree.
fn products(program: &Program, order: Order) -> (usize, usize) {
    products_by(program, Strategy::Fixed { order, pre_eliminate: false })
}

fn products_by(program: &Program, strategy: Strategy) -> (usize, usize) {
    let [lu, ge] = [Style::Lu, Style::Ge].map(|style| {
        let options = Options { style, strategy, ..Options::default() };
        let stats = checked_stats(program, differentiate(&program.kernel(), &options), &options);
        (stats.edge_products, stats.multiplications)
    });
    assert_eq!(lu, ge);
    lu
}

/// Equation (2.2) of Pryce and Tadjouddine.
pub fn pryce() -> Program {
    Program::of(3, |p| {
        let v1 = p.push(Mul(0, 1));
        let v2 = p.push(Unary(Sin, v1));
        let v3 = p.scale(2.0, v2);
        let v4 = p.push(Sub(v3, 0));
        [p.push(Mul(2, v4)), p.scale(3.0, v4)]
    })
}

/// In the paper's pivot order, (3 2 1 4).
fn pryce_stats(style: Style, propagation: Propagation) -> Stats {
    let (program, options) = (pryce(), Options { style, propagation, ..fixed(Order::Forward) });
    let jacobian = differentiate_with(&program.kernel(), &options, |linearized| {
        let vertices: Vec<_> = linearized.intermediate_vertices().collect();
        Plan::scalar([3, 2, 1, 4].map(|number| vertices[number - 1]).into())
    });
    checked_stats(&program, jacobian, &options)
}

#[test]
fn pryce_takes_eight_multiplications_without_constants() {
    for style in [Style::Lu, Style::Ge] {
        let stats = pryce_stats(style, Propagation { constants: false, aliases: true });
        assert_eq!((stats.vertices, stats.nonzeros, stats.edge_products), (4, 9, 8));
        assert_eq!((stats.additions, stats.multiplications), (1, 8));
    }
}

#[test]
fn pryce_takes_seven_multiplications_with_constants() {
    for style in [Style::Lu, Style::Ge] {
        let stats = pryce_stats(style, Propagation::default());
        assert_eq!((stats.edge_products, stats.additions, stats.multiplications), (8, 1, 7));
    }
}

#[test]
fn constants_save_multiplications_and_aliases_save_copies() {
    // Sums have unit partials, so nearly every entry repeats another.
    let program = Program::of(4, |p| {
        let product = p.push(Mul(0, 1));
        let sum = p.push(Add(product, 2));
        [p.push(Sub(3, sum))]
    });
    for style in [Style::Lu, Style::Ge] {
        let counts = [(true, true), (false, true), (true, false)].map(|(constants, aliases)| {
            let options =
                Options { style, propagation: Propagation { constants, aliases }, ..fixed(Order::Forward) };
            let stats = checked_stats(&program, differentiate(&program.kernel(), &options), &options);
            (stats.edge_products, stats.multiplications, stats.copies)
        });
        assert_eq!(counts, [(5, 0, 0), (5, 5, 0), (5, 0, 4)]);
    }
}

#[test]
fn speelpenning() {
    let program = Program::of(50, |p| [(1..50).fold(0, |product, input| p.push(Mul(product, input)))]);
    assert_eq!(products(&program, Order::Reverse), (96, 96));
    assert_eq!(products(&program, Order::Forward), (1224, 1224));
    assert_eq!(products(&program, Order::Vlr), (96, 96));
}

/// The code list of Naumann's figure 1.3.
fn naumann() -> Program {
    Program::of(4, |p| {
        let v1 = p.push(Unary(Tan, 0));
        let v2 = p.push(Mul(1, 2));
        let v3 = p.push(Unary(Sinh, 3));
        let v4 = p.push(Div(v1, v2));
        let v5 = p.push(Mul(v2, v3));
        let v6 = p.scale(4.3f64.ln(), v4);
        let v7 = p.push(Unary(Sin, v5));
        let v8 = p.push(Unary(Cos, v4));
        let v9 = p.push(Unary(Exp, v5));
        let v10 = p.push(Unary(Sqrt, v4));
        let v11 = p.scale(std::f64::consts::PI, v5);
        [p.push(Mul(v6, v7)), p.push(Div(v8, v9)), p.push(Mul(v10, v11))]
    })
}

#[test]
fn naumanns_opening_example() {
    // The paper first removes the eight vertices that have one predecessor and one successor.
    let pre_eliminated = |order| products_by(&naumann(), Strategy::Fixed { order, pre_eliminate: true });
    assert_eq!(pre_eliminated(Order::Markowitz), (30, 30));
    assert_eq!(pre_eliminated(Order::Vlr), (26, 26));
}

#[test]
fn naumanns_opening_example_without_pre_elimination() {
    assert_eq!(products(&naumann(), Order::Markowitz), (30, 30));
    assert_eq!(products(&naumann(), Order::Vlr), (26, 26));
}

/// Section 4.2 of Naumann, with sines for the unnamed functions.
fn absorption(n: usize) -> Program {
    Program::of(n, |p| {
        let mut factor = |input: usize| {
            let start = p.push(Unary(Sin, input));
            (0..2 * (input + 1)).fold(start, |product, _| p.push(Mul(product, input)))
        };
        let factors: Vec<_> = (0..n).map(&mut factor).collect();
        [factors[1..].iter().fold(factors[0], |product, &next| p.push(Mul(product, next)))]
    })
}

#[test]
fn naumanns_absorption_function() {
    for n in [2, 3, 4, 5, 10, 20] {
        let counts =
            [Order::Forward, Order::Reverse, Order::Vlr].map(|order| products(&absorption(n), order));
        let formulas = [3 * n * (n + 1) / 2 - 1, 2 * n * n + 5 * n - 4, n * n + 4 * n - 4];
        assert_eq!(counts, formulas.map(|count| (count, count)), "n = {n}");
    }
}
