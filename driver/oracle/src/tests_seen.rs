//! The tests that a call makes on its variables, and what it would take to turn one.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::Variable;
use crate::tape::{CONSTANT, Id, Kind, Tape};

/// The sites of the calls that lead to a test, and then its own. So a small function such as
/// `std::max` counts as a different test wherever it is called.
pub type TestId = Vec<u32>;

/// Set in the tag of a truth value, whose other bits number a condition.
const CONDITION: Id = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy)]
pub struct Comparison {
    pub relation: Relation,
    pub is_integer: bool,
    pub operands: [Id; 2],
    pub values: [f64; 2],
    pub outcome: bool,
}

#[derive(Clone, Copy)]
pub enum Condition {
    Comparison(Comparison),
    /// True if both parts hold. Each is a tag, and whether it does.
    Both([(Id, bool); 2]),
}

/// What one call did at one test.
#[derive(Clone, Serialize, Deserialize)]
pub struct Seen {
    pub test: TestId,
    /// Whether it was ever false, and ever true.
    pub sides: [bool; 2],
    /// The two values that it compared when they were closest.
    pub values: Option<[f64; 2]>,
    /// The integer variables that it compares.
    pub integers: Vec<Variable>,
    /// Whether it asks which of two values is the larger.
    pub is_order: bool,
    pub is_integer: bool,
}

/// A relation that should hold between two values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Goal {
    pub relation: Relation,
    pub is_integer: bool,
    pub is_met: bool,
    pub values: [f64; 2],
    pub is_constant: [bool; 2],
    /// Each variable, its value, and the derivative in it of the first value less the second.
    pub trend: Vec<(Variable, f64, f64)>,
}

/// What it takes for a test to come out a given way.
#[derive(Clone, Serialize, Deserialize)]
pub struct Approach {
    pub goals: Vec<Goal>,
    /// That the tests shortly before it come out as they did, since they may be what leads to it.
    pub earlier: Vec<Goal>,
}

struct Record {
    seen: Seen,
    /// For each outcome, the condition that was closest to turning, and how close.
    closest: [Option<(usize, f64)>; 2],
    count: usize,
    /// The least and the greatest difference between its two values.
    gaps: [f64; 2],
}

#[derive(Default)]
pub struct Tests {
    /// The sites of the calls in progress.
    pub calls: Vec<u32>,
    conditions: Vec<Condition>,
    records: Vec<Record>,
    numbers: FxHashMap<TestId, usize>,
}

impl Relation {
    fn negated(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    pub fn is_order(self) -> bool {
        !matches!(self, Self::Equal | Self::Unequal)
    }
}

impl Condition {
    fn outcome(self) -> bool {
        match self {
            Self::Comparison(comparison) => comparison.outcome,
            Self::Both(parts) => parts.iter().all(|part| part.1),
        }
    }
}

impl Tests {
    pub fn len(&self) -> usize {
        self.conditions.len()
    }

    pub fn condition(&self, tag: Id) -> Option<Condition> {
        self.conditions.get(tag.checked_sub(CONDITION)? as usize).copied()
    }

    /// Returns the tag of the truth value.
    pub fn record(&mut self, site: u32, condition: Condition, tape: &Tape) -> Id {
        // A recursion counts once, whatever its depth.
        let mut test = TestId::new();
        for &site in self.calls.iter().chain([&site]) {
            test.truncate(test.iter().position(|&known| known == site).unwrap_or(test.len()));
            test.push(site);
        }
        let number = *self.numbers.entry(test).or_insert_with_key(|test| {
            let seen = Seen {
                test: test.clone(),
                sides: [false; 2],
                values: None,
                integers: Vec::new(),
                is_order: false,
                is_integer: false,
            };
            self.records.push(Record { seen, closest: [None; 2], count: 0, gaps: [f64::INFINITY, 0.0] });
            self.records.len() - 1
        });
        let (record, side) = (&mut self.records[number], usize::from(condition.outcome()));
        let distance = match condition {
            Condition::Both(parts) => parts.iter().filter(|part| !part.1).count() as f64,
            Condition::Comparison(Comparison { relation, is_integer, operands, values: [a, b], .. }) => {
                let gap = (a - b).abs();
                if !is_integer {
                    record.gaps = [record.gaps[0].min(gap), record.gaps[1].max(gap)];
                }
                if record.closest.iter().flatten().all(|closest| gap < closest.1) {
                    let integer = |id: Id| match tape.0[id as usize].kind {
                        Kind::Variable(variable) if variable.is_integer() => Some(variable),
                        _ => None,
                    };
                    record.seen.values = Some([a, b]);
                    record.seen.integers = operands.into_iter().filter_map(integer).collect();
                    (record.seen.is_order, record.seen.is_integer) = (relation.is_order(), is_integer);
                }
                gap
            }
        };
        if record.closest[side].is_none_or(|closest| distance < closest.1) {
            record.closest[side] = Some((self.conditions.len(), distance));
        }
        record.seen.sides[side] = true;
        record.count += 1;
        self.conditions.push(condition);
        CONDITION + (self.conditions.len() - 1) as Id
    }

    pub fn seen(&self) -> impl Iterator<Item = Seen> {
        self.records.iter().map(|record| record.seen.clone())
    }

    /// Whether some test was repeated on values that came ever closer, as the test that ends an iteration is.
    pub fn has_iteration(&self) -> bool {
        self.records.iter().any(|record| record.count > 2 && record.gaps[0] < 1e-3 * record.gaps[1])
    }

    /// `None` if the call did not get to the test.
    pub fn approach(&self, test: &TestId, side: bool, tape: &Tape) -> Option<Approach> {
        const EARLIER: usize = 12;
        let closest = self.records[*self.numbers.get(test)?].closest;
        let (number, _) = closest[usize::from(side)].or(closest[usize::from(!side)])?;
        let (mut goals, mut earlier) = (Vec::new(), Vec::new());
        self.add_goals(CONDITION + number as Id, self.conditions[number].outcome() != side, tape, &mut goals);
        for before in number.saturating_sub(EARLIER)..number {
            if let Condition::Comparison(comparison) = self.conditions[before] {
                earlier.push(goal(comparison, false, tape));
            }
        }
        Some(Approach { goals, earlier })
    }

    fn add_goals(&self, tag: Id, turns: bool, tape: &Tape, goals: &mut Vec<Goal>) {
        const MOST: usize = 16;
        match self.condition(tag) {
            _ if goals.len() >= MOST => {}
            Some(Condition::Comparison(comparison)) => goals.push(goal(comparison, turns, tape)),
            Some(both @ Condition::Both(parts)) if both.outcome() != turns => {
                parts.into_iter().for_each(|(tag, holds)| self.add_goals(tag, !holds, tape, goals));
            }
            Some(Condition::Both(parts)) => {
                let (tag, holds) = parts.into_iter().find(|part| !part.1).unwrap_or(parts[0]);
                self.add_goals(tag, holds, tape, goals);
            }
            // A flag that is used as it is.
            None => goals.extend(tape.0.get(tag as usize).map(|node| {
                let (relation, values) = (Relation::Unequal, [node.value, 0.0]);
                let (operands, outcome) = ([tag, CONSTANT], node.value != 0.0);
                goal(Comparison { relation, is_integer: true, operands, values, outcome }, turns, tape)
            })),
        }
    }
}

fn goal(comparison: Comparison, turns: bool, tape: &Tape) -> Goal {
    let Comparison { relation, is_integer, operands, values, outcome } = comparison;
    let relation = if outcome == turns { relation.negated() } else { relation };
    Goal {
        relation,
        is_integer,
        is_met: !turns,
        values,
        is_constant: operands.map(|id| id == CONSTANT),
        trend: tape.trend(operands),
    }
}
