//! Builds the tape of one call from what the traced copy reports.
//!
//! Each value travels with a tag, which holds its node's number in both halves. Integer
//! instructions move tags as they move bits, so a tag may arrive mangled. It counts only if its
//! node has the value that it arrives with.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::functions::Function;
use crate::memory::{Found, Memory, Region, RegionKind};
use crate::tape::{CONSTANT, Id, Kind, LOST, Node, Tape};
use crate::tests_seen::{Approach, Comparison, Condition, Relation, Seen, TestId, Tests};
use crate::{Number, Variable};

/// A call is followed for this many operations and tests, and this many reports of any kind.
const MOST_NODES: usize = 500_000;
const MOST_REPORTS: usize = 8 * MOST_NODES;

/// What a call did that bears on how far its tape can be trusted.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Remarks {
    /// The call was too long to follow to its end.
    pub is_cut_short: bool,
    /// Some test compared floats that are equal to rounding, so the point may be at a kink.
    pub has_tie: bool,
    /// The derivative of the operations may then only approximate that of the function.
    pub has_iteration: bool,
    pub has_underflow: bool,
    /// It read outside an array of inputs, or across the elements of an array.
    pub has_strayed: bool,
    /// The numbers that it read from global variables, each with its value and whether that was seeded here.
    pub globals: Vec<(Variable, f64, bool)>,
}

pub struct Recorder {
    pub(crate) memory: Memory,
    pub(crate) tests: Tests,
    tape: Tape,
    names: Vec<(String, Option<Function>)>,
    variables: BTreeMap<Variable, Id>,
    reports: usize,
    remarks: Remarks,
}

/// A value as it is reported: its tag, and itself.
pub type Tagged = (u64, f64);

fn tag_of(id: Id) -> u64 {
    u64::from(id) << 32 | u64::from(id)
}

fn id_of(tag: u64) -> Id {
    if tag as Id == CONSTANT { (tag >> 32) as Id } else { tag as Id }
}

impl Recorder {
    /// `operations` are the names that the copy reports by number.
    pub fn new(operations: &[String], regions: Vec<Region>) -> Self {
        // C's functions for `float` end in an `f`, as `erf` itself does.
        let known = |name: &String| {
            let plain = name.strip_suffix('f').filter(|_| Function::named(name).is_none()).unwrap_or(name);
            (plain.to_owned(), Function::named(plain))
        };
        let (tests, tape, variables, remarks) = Default::default();
        let names = operations.iter().map(known).collect();
        Self { memory: Memory::new(regions), tests, tape, names, variables, reports: 0, remarks }
    }

    pub fn tape(&self) -> &Tape {
        &self.tape
    }

    pub fn remarks(&self) -> Remarks {
        Remarks { has_iteration: self.tests.has_iteration(), ..self.remarks.clone() }
    }

    pub fn tests(&self) -> Vec<Seen> {
        self.tests.seen().collect()
    }

    pub fn approach(&self, test: &TestId, side: bool) -> Option<Approach> {
        self.tests.approach(test, side, &self.tape)
    }

    /// Counts a report, and says whether the call is still followed.
    pub(crate) fn goes_on(&mut self) -> bool {
        self.reports += 1;
        self.remarks.is_cut_short |=
            self.reports > MOST_REPORTS || self.tape.0.len() + self.tests.len() > MOST_NODES;
        !self.remarks.is_cut_short
    }

    fn push(&mut self, kind: Kind, number: Number, operands: [(Id, f64); 2], value: f64) -> Id {
        let node = Node {
            kind,
            number,
            operands: operands.map(|it| it.0),
            arguments: operands.map(|it| it.1),
            value,
        };
        self.remarks.has_underflow |= node.has_underflowed();
        self.tape.0.push(node);
        (self.tape.0.len() - 1) as Id
    }

    fn variable(&mut self, variable: Variable, number: Number, value: f64) -> Id {
        let known = self.variables.get(&variable).copied();
        let id =
            known.unwrap_or_else(|| self.push(Kind::Variable(variable), number, [(CONSTANT, 0.0); 2], value));
        self.variables.insert(variable, id);
        id
    }

    /// The node of a float.
    fn resolve(&mut self, (tag, value): Tagged) -> (Id, f64) {
        let id = id_of(tag);
        let id = match self.tape.0.get(id as usize).copied() {
            _ if id <= LOST => id,
            Some(node) if node.value == value || node.value.is_nan() && value.is_nan() => id,
            // Code may flip or clear the sign bit as an integer.
            Some(node) if node.value == -value => {
                let negation = Kind::Function(Function::Linear([-1.0, 0.0]));
                self.push(negation, node.number, [(id, node.value), (CONSTANT, 0.0)], value)
            }
            // A parameter that was moved as an integer.
            Some(Node { kind: Kind::Variable(variable), .. }) if variable.is_integer() => CONSTANT,
            _ => LOST,
        };
        (id, value)
    }

    /// Makes the number in these bytes an input.
    pub fn add_input(&mut self, column: usize, address: usize, number: Number, value: f64) {
        let source = self.variable(Variable::Input(column), number, value);
        self.add_column(column, address, number, (source, value));
    }

    /// Makes a number that the call has read or computed an input from here on. Returns the variable that it was.
    pub(crate) fn mark_input(
        &mut self,
        column: usize,
        address: usize,
        number: Number,
        found: Tagged,
    ) -> Option<Variable> {
        let source = self.resolve(found);
        self.add_column(column, address, number, source);
        if let Kind::Variable(variable) = self.tape.0[source.0 as usize].kind { Some(variable) } else { None }
    }

    fn add_column(&mut self, column: usize, address: usize, number: Number, source: (Id, f64)) {
        let id = self.push(Kind::Column(column), number, [source, (CONSTANT, 0.0)], source.1);
        self.memory.store(address, &number.encode(source.1)[..number.bytes()], tag_of(id));
    }

    /// The node of the number at this address, which has this value now.
    pub fn output(&mut self, address: usize, number: Number, value: f64) -> Id {
        let (tag, _) = self.load(address, number, &number.encode(value)[..number.bytes()]);
        self.resolve((tag, value)).0
    }

    /// Returns the tag, and a value to put there first if the number is seeded.
    pub(crate) fn load(&mut self, address: usize, number: Number, bytes: &[u8]) -> (u64, Option<f64>) {
        self.remarks.has_strayed |= number.is_float() && !address.is_multiple_of(number.bytes());
        let (region, offset) = match self.memory.load(address, bytes) {
            Found::Tag(tag) => return (tag, None),
            Found::Untouched { region, offset } => (region, offset),
        };
        let (variable, value) =
            (Variable::Memory { region, offset: offset as i64, number }, number.decode(bytes));
        let mut seeded = None;
        match self.memory.regions[region].kind {
            RegionKind::Parameters => {}
            RegionKind::Inputs => self.remarks.has_strayed |= number.is_float(),
            RegionKind::Global { seed } => {
                seeded = seed.filter(|_| number.is_float() && value == 0.0).map(|seed| {
                    let value = 0.5 + Rng::with_seed(seed ^ ((region as u64) << 40) ^ offset as u64).f64();
                    let bytes = &number.encode(value)[..number.bytes()];
                    self.memory.amend(region, offset, bytes);
                    number.decode(bytes)
                });
                if !self.variables.contains_key(&variable) {
                    self.remarks.globals.push((variable, seeded.unwrap_or(value), seeded.is_some()));
                }
            }
        }
        (tag_of(self.variable(variable, number, seeded.unwrap_or(value))), seeded)
    }

    /// Returns the tag of the result.
    pub(crate) fn operation(
        &mut self,
        name: usize,
        number: Number,
        value: f64,
        operands: [Tagged; 3],
    ) -> u64 {
        let [a, b, c] = operands.map(|operand| self.resolve(operand));
        if [a, b, c].iter().all(|operand| operand.0 == CONSTANT) {
            return 0;
        }
        let chosen = |first: bool, second: bool| {
            let share = 1.0 / f64::from(u8::from(first) + u8::from(second));
            Function::Linear([first, second].map(|is_chosen| if is_chosen { share } else { 0.0 }))
        };
        let (name, function) = &self.names[name];
        let function = match (function, name.as_str()) {
            (Some(function), _) => *function,
            (_, "fma" | "fmuladd") => {
                let product =
                    (self.push(Kind::Function(Function::Multiply), number, [a, b], a.1 * b.1), a.1 * b.1);
                return tag_of(self.push(
                    Kind::Function(Function::Linear([1.0; 2])),
                    number,
                    [product, c],
                    value,
                ));
            }
            (_, "fabs" | "copysign") => Function::Linear([if a.1 == 0.0 { 0.0 } else { value / a.1 }, 0.0]),
            (
                _,
                "fmin" | "fmax" | "minnum" | "maxnum" | "minimum" | "maximum" | "minimumnum" | "maximumnum",
            ) => chosen(value == a.1, value == b.1),
            (_, "fdim") => Function::Linear(if value > 0.0 { [1.0, -1.0] } else { [0.0; 2] }),
            (_, "frem" | "fmod" | "remainder") => Function::Linear([1.0, -((a.1 - value) / b.1).round()]),
            (_, "ldexp" | "scalbn") => Function::Linear([b.1.exp2(), 0.0]),
            _ => Function::Unknown,
        };
        let mut operands = [a, b];
        match function {
            // What is not chosen contributes nothing, even if its own derivative is infinite.
            Function::Linear(factors) => {
                (0..2).filter(|&at| factors[at] == 0.0).for_each(|at| operands[at].0 = CONSTANT);
            }
            Function::Step => self.remarks.has_tie |= (2.0 * a.1).fract() == 0.0,
            Function::Unknown if c.0 != CONSTANT => return tag_of(LOST),
            _ => {}
        }
        // A function of the user's may have the name of a standard one.
        let is_other = || {
            let own = function.at([a.1, b.1], value).value;
            (own - value).abs() > 1e-3 * value.abs() + number.epsilon()
        };
        let function =
            if matches!(function, Function::Unary(_)) && is_other() { Function::Unknown } else { function };
        tag_of(self.push(Kind::Function(function), number, operands, value))
    }

    /// Returns the tag of the outcome.
    pub(crate) fn compare(
        &mut self,
        site: u32,
        relation: Relation,
        number: Number,
        outcome: bool,
        operands: [Tagged; 2],
    ) -> u64 {
        let (is_integer, values @ [a, b]) = (!number.is_float(), operands.map(|operand| operand.1));
        // A truth value that is tested again is still the same test.
        if let Some(&(tag, _)) =
            operands.iter().find(|it| is_integer && self.tests.condition(id_of(it.0)).is_some())
        {
            return tag;
        }
        let known = self.tape.0.len() as Id;
        let operands = operands.map(|operand| match id_of(operand.0) {
            id if is_integer => Some(id).filter(|&id| id > LOST && id < known).unwrap_or(CONSTANT),
            _ => self.resolve(operand).0,
        });
        if operands == [CONSTANT; 2] || !(a - b).is_finite() {
            return 0;
        }
        self.remarks.has_tie |= !is_integer && (a - b).abs() <= 16.0 * number.epsilon() * a.abs();
        let comparison = Comparison { relation, is_integer, operands, values, outcome };
        tag_of(self.tests.record(site, Condition::Comparison(comparison), &self.tape))
    }

    /// Each part is a tag and whether it holds. Returns the tag of the outcome.
    pub(crate) fn both(&mut self, site: u32, parts: [(u64, bool); 2]) -> u64 {
        let is_known =
            |id: Id| id > LOST && (id as usize) < self.tape.0.len() || self.tests.condition(id).is_some();
        match parts.map(|(tag, holds)| (id_of(tag), holds)) {
            parts if parts.iter().all(|part| is_known(part.0)) => {
                tag_of(self.tests.record(site, Condition::Both(parts), &self.tape))
            }
            [(id, _), (_, true)] | [(_, true), (id, _)] if is_known(id) => tag_of(id),
            _ => 0,
        }
    }
}
