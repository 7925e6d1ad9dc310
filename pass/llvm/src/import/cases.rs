//! Integers that take a few known values, each on a known path.
//!
//! When paths with different counters merge, the counter becomes a select. Tying each of its values
//! to a path keeps later tests of it exact, so a loop on it still ends and an index stays in range.

use std::collections::BTreeMap;
use std::rc::Rc;

use crout_graph::expr::{Conversion, Graph, Op, Ref, low_bits, sign_extend};

use super::facts::Range;
use super::paths::{Path, Paths};
use super::{Evaluator, with_stack};

/// The paths are disjoint, and together they cover everything.
pub type Cases = Rc<BTreeMap<u128, Path>>;

/// Past either bound, the integer counts as unknown.
const MOST_VALUES: usize = 64;
const MOST_GROWTH: usize = 20_000;

impl Evaluator<'_, '_> {
    /// The range of an integer on the current path.
    pub(super) fn range_here(&mut self, value: Ref) -> Range {
        let (range, bits) = (self.fact(value).range, self.graph.scalar(value).bits() as u8);
        let values = self.paths.values_on(&self.graph, value, self.state.path).unwrap_or_default();
        values
            .into_iter()
            .map(|value| Range::just(sign_extend(value, bits)))
            .reduce(Range::hull)
            .unwrap_or(range)
    }
}

impl Paths {
    /// The path on which a comparison of two such integers holds.
    pub(super) fn of_int_test(&mut self, graph: &Graph, test: Ref) -> Option<Path> {
        let Op::IntTest(kind) = graph[test].op else { return None };
        let [a, b, _] = graph[test].args;
        let (bits, limit) = (graph.scalar(a).bits() as u8, self.size() + MOST_GROWTH);
        let outcomes = self.combine(graph, [a, b], limit, |x, y| kind.apply(bits, x, y).into())?;
        Some(outcomes.get(&1).copied().unwrap_or(Path::NEVER))
    }

    /// The values that an integer can have on a path, if they are few.
    pub(super) fn values_on(&mut self, graph: &Graph, value: Ref, path: Path) -> Option<Vec<u128>> {
        let cases = self.cases_of(graph, value, self.size() + MOST_GROWTH)?;
        Some(
            cases
                .iter()
                .filter(|&(_, &case)| self.and(case, path) != Path::NEVER)
                .map(|(&value, _)| value)
                .collect(),
        )
    }

    fn cases_of(&mut self, graph: &Graph, value: Ref, limit: usize) -> Option<Cases> {
        if let Some(known) = self.cases.get(&value) {
            return known.clone();
        }
        let cases = with_stack(|| self.derive_cases(graph, value, limit));
        let cases = cases.filter(|cases| cases.len() <= MOST_VALUES && self.size() <= limit).map(Rc::new);
        self.cases.insert(value, cases.clone());
        cases
    }

    fn derive_cases(&mut self, graph: &Graph, value: Ref, limit: usize) -> Option<BTreeMap<u128, Path>> {
        let ([a, b, c], bits) = (graph[value].args, graph.scalar(value).bits() as u8);
        if let Some(constant) = graph.int_value(value) {
            return Some(BTreeMap::from([(constant, Path::ALWAYS)]));
        }
        match graph[value].op {
            _ if bits == 1 => {
                let holds = self.of_condition(graph, value);
                Some(BTreeMap::from([(0, self.not(holds)), (1, holds)]))
            }
            Op::Select => {
                let (if_true, if_false) = (self.cases_of(graph, b, limit)?, self.cases_of(graph, c, limit)?);
                let condition = self.of_condition(graph, a);
                let on = |cases: &Cases, value: u128| cases.get(&value).copied().unwrap_or(Path::NEVER);
                let case = |&value: &u128| {
                    (value, self.choose(condition, on(&if_true, value), on(&if_false, value)))
                };
                Some(
                    if_true
                        .keys()
                        .chain(if_false.keys())
                        .map(case)
                        .filter(|&(_, path)| path != Path::NEVER)
                        .collect(),
                )
            }
            // An operation that is undefined for some case may give anything there.
            Op::Int(op) => self.combine(graph, [a, b], limit, |x, y| op.apply(bits, x, y).unwrap_or(0)),
            Op::Convert(
                conversion @ (Conversion::ZeroExtend | Conversion::SignExtend | Conversion::Truncate),
            ) => {
                let from = graph.scalar(a).bits() as u8;
                let widen = |x: u128| {
                    if conversion == Conversion::SignExtend { sign_extend(x, from) as u128 } else { x }
                };
                self.combine(graph, [a, Ref::TRUE], limit, |x, _| low_bits(widen(x), bits))
            }
            _ => None,
        }
    }

    fn combine(
        &mut self,
        graph: &Graph,
        [a, b]: [Ref; 2],
        limit: usize,
        apply: impl Fn(u128, u128) -> u128,
    ) -> Option<BTreeMap<u128, Path>> {
        let (first, second) = (self.cases_of(graph, a, limit)?, self.cases_of(graph, b, limit)?);
        let mut cases = BTreeMap::new();
        for ((&x, &on_x), (&y, &on_y)) in first.iter().flat_map(|x| second.iter().map(move |y| (x, y))) {
            let both = self.and(on_x, on_y);
            if both != Path::NEVER {
                let path = cases.entry(apply(x, y)).or_insert(Path::NEVER);
                *path = self.or(*path, both);
            }
            if self.size() > limit {
                return None;
            }
        }
        Some(cases)
    }
}
