//! Reports the tests that a copy makes.

use crout_graph::expr::Scalar;
use llvm_sys::LLVMIntPredicate::*;
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMRealPredicate::*;
use llvm_sys::LLVMValueKind::LLVMConstantIntValueKind;

use super::reach::is_dead_end;
use super::tags::{Function, Tagged, is_float, lane_count};
use crate::SiteKind;
use crate::ir::{Block, Type, Value};

/// In the order that the hook expects.
#[derive(Clone, Copy)]
enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// How many instructions or blocks are looked through.
const DEPTH: usize = 4;

fn is_truth(ty: Type<'_>) -> bool {
    ty.lane().scalar() == Some(Scalar::Int(1))
}

fn leads_to_dead_end(start: Block<'_>) -> bool {
    let next = |block: &Block<'_>| block.terminator().successor_count() == 1;
    let mut chain =
        std::iter::successors(Some(start), |block| next(block).then(|| block.terminator().successor(0)));
    chain.by_ref().take(DEPTH).any(is_dead_end)
}

/// Whether this is a branch with an arm that ends the program, or a truth value that goes to one.
fn asserts(value: Value<'_>, depth: usize) -> bool {
    match value.opcode() {
        Some(LLVMBr) => value.successors().any(leads_to_dead_end),
        _ => {
            let passes_on = is_truth(value.ty()) || matches!(value.opcode(), Some(LLVMZExt | LLVMCall));
            passes_on && depth > 0 && value.users().into_iter().any(|user| asserts(user, depth - 1))
        }
    }
}

impl<'ctx> Function<'_, '_, 'ctx> {
    fn test_site(&mut self, instruction: Value<'ctx>) -> Value<'ctx> {
        let kind = if asserts(instruction, DEPTH) { SiteKind::Assertion } else { SiteKind::Test };
        self.tracer.add_site(kind, instruction, self.original)
    }

    fn compare(
        &self,
        site: Value<'ctx>,
        relation: Relation,
        outcome: Value<'ctx>,
        [a, b]: [Tagged<'ctx>; 2],
    ) -> Value<'ctx> {
        let (relation, code) = (self.tracer.builder.word(relation as u64), self.code(a.value.ty()));
        let arguments =
            [site, relation, code, outcome, a.tag, self.to_double(a.value), b.tag, self.to_double(b.value)];
        self.tracer.hook("compare", &arguments)
    }

    fn both(&self, site: Value<'ctx>, parts: [(Tagged<'ctx>, bool); 2]) -> Value<'ctx> {
        let [[s, first], [t, second]] = parts.map(|(part, wanted)| {
            [part.tag, if wanted { part.value } else { self.tracer.builder.not(part.value) }]
        });
        self.tracer.hook("both", &[site, s, first, t, second])
    }

    fn constant(&self, value: Value<'ctx>) -> Tagged<'ctx> {
        Tagged { tag: self.no_tag(), value }
    }

    /// Whether a test on these values is worth a report.
    fn is_reported(&self, values: &[Value<'ctx>]) -> bool {
        self.is_users
            && values.iter().all(|value| lane_count(value.ty()) > 0)
            && values.iter().flat_map(|&value| self.tags(value)).any(|tag| tag != self.no_tag())
    }

    pub(super) fn comparison(&mut self, test: Value<'ctx>) -> Option<Vec<Value<'ctx>>> {
        let operands = [test.operand(0), test.operand(1)];
        let relation = match test.opcode().filter(|_| self.is_reported(&operands))? {
            LLVMFCmp => match test.float_predicate() {
                LLVMRealOEQ | LLVMRealUEQ => Relation::Equal,
                LLVMRealONE | LLVMRealUNE => Relation::Unequal,
                LLVMRealOLT | LLVMRealULT => Relation::Less,
                LLVMRealOLE | LLVMRealULE => Relation::AtMost,
                LLVMRealOGT | LLVMRealUGT => Relation::Greater,
                LLVMRealOGE | LLVMRealUGE => Relation::AtLeast,
                _ => return None,
            },
            _ => match test.int_predicate() {
                LLVMIntEQ => Relation::Equal,
                LLVMIntNE => Relation::Unequal,
                LLVMIntSLT | LLVMIntULT => Relation::Less,
                LLVMIntSLE | LLVMIntULE => Relation::AtMost,
                LLVMIntSGT | LLVMIntUGT => Relation::Greater,
                LLVMIntSGE | LLVMIntUGE => Relation::AtLeast,
            },
        };
        let lane = |lane| {
            let site = self.test_site(test);
            self.compare(site, relation, self.lane(test, lane).value, operands.map(|it| self.lane(it, lane)))
        };
        Some((0..lane_count(test.ty())).map(lane).collect())
    }

    /// Reports the test inside a call such as `fmax` or `fabs`: whether one value is below another, or below zero.
    pub(super) fn hidden_test(&mut self, call: Value<'ctx>, first: Value<'ctx>, second: Option<Value<'ctx>>) {
        let operands = [first, second.unwrap_or_else(|| self.tracer.builder.zero(first.ty()))];
        if !self.is_reported(&operands) || !is_float(first.ty().lane()) || operands[1].ty() != first.ty() {
            return;
        }
        for lane in 0..lane_count(first.ty()) {
            let (site, [a, b]) = (self.test_site(call), operands.map(|operand| self.lane(operand, lane)));
            self.compare(site, Relation::Less, self.tracer.builder.less(a.value, b.value), [a, b]);
        }
    }

    /// The tags of an `and` or an `or` of truth values; `None` for any other instruction.
    pub(super) fn logic(&mut self, result: Value<'ctx>) -> Option<Vec<Value<'ctx>>> {
        let is_false = |value: Value<'ctx>| value == self.tracer.builder.zero(value.ty());
        let is_true = |value: Value<'ctx>| value.kind() == LLVMConstantIntValueKind && !is_false(value);
        // An `or` is false if both parts are.
        let (second, wanted) = match result.opcode().filter(|_| is_truth(result.ty()))? {
            LLVMAnd => (1, true),
            LLVMOr => (1, false),
            LLVMSelect if is_false(result.operand(2)) => (1, true),
            LLVMSelect if is_true(result.operand(1)) => (2, false),
            _ => return None,
        };
        let parts = Some([0, second].map(|at| result.operand(at))).filter(|parts| self.is_reported(parts))?;
        let lane = |lane| {
            let site = self.test_site(result);
            self.both(site, parts.map(|part| (self.lane(part, lane), wanted)))
        };
        Some((0..lane_count(result.ty())).map(lane).collect())
    }

    /// Reports a branch or a select on a flag. A comparison has reported itself.
    pub(super) fn decide(&mut self, user: Value<'ctx>, flag: Value<'ctx>) {
        if !matches!(flag.opcode(), Some(LLVMFCmp | LLVMICmp)) && self.is_reported(&[flag]) {
            let (site, flag) = (self.test_site(user), self.lane(flag, 0));
            let zero = self.constant(self.tracer.builder.zero(flag.value.ty()));
            self.compare(site, Relation::Unequal, flag.value, [flag, zero]);
        }
    }

    pub(super) fn switch(&mut self, switch: Value<'ctx>) {
        if !self.is_reported(&[switch.operand(0)]) {
            return;
        }
        let chooser = self.lane(switch.operand(0), 0);
        for case in (1..switch.successor_count()).filter(|&case| !leads_to_dead_end(switch.successor(case))) {
            let (site, value) = (self.test_site(switch), switch.case_value(case));
            let outcome = self.tracer.builder.equal(chooser.value, value);
            self.compare(site, Relation::Equal, outcome, [chooser, self.constant(value)]);
        }
        // A value beyond all the cases takes the default.
        let cases = (1..switch.successor_count()).map(|case| switch.case_value(case));
        let last = cases.max_by(|&a, &b| {
            self.to_double(a).float_constant().total_cmp(&self.to_double(b).float_constant())
        });
        if let Some(last) = last.filter(|_| !leads_to_dead_end(switch.successor(0))) {
            let site = self.tracer.add_site(SiteKind::Nesting, switch, self.original);
            let outcome = self.tracer.builder.less(self.to_double(last), self.to_double(chooser.value));
            self.compare(site, Relation::Greater, outcome, [chooser, self.constant(last)]);
        }
    }

    /// Where an arm of a select holds another select, both tests are always made, but the inner one
    /// counts only if the outer one takes that arm.
    pub(super) fn nesting(&mut self, outer: Value<'ctx>) {
        for (arm, taken) in [(1, true), (2, false)] {
            let mut work = vec![(outer.operand(arm), DEPTH)];
            while let Some((value, depth)) = work.pop() {
                let is_own = || depth > 0 && value.users().len() == 1;
                match value.opcode() {
                    Some(LLVMSelect) if is_own() => self.nested(outer, taken, value),
                    Some(LLVMFAdd | LLVMFSub | LLVMFMul | LLVMFDiv | LLVMFNeg) if is_own() => {
                        work.extend(value.operands().map(|operand| (operand, depth - 1)));
                    }
                    _ => {}
                }
            }
        }
    }

    fn nested(&mut self, outer: Value<'ctx>, taken: bool, inner: Value<'ctx>) {
        let flags = [outer, inner].map(|select| select.operand(0));
        if flags.iter().all(|&flag| self.is_reported(&[flag])) {
            for side in [true, false] {
                let site = self.tracer.add_site(SiteKind::Nesting, inner, self.original);
                self.both(site, [(self.lane(flags[0], 0), taken), (self.lane(flags[1], 0), side)]);
            }
        }
    }
}
