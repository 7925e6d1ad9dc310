//! Path conditions, as binary decision diagrams over the kernel's comparisons.
//!
//! They are canonical, so paths that meet again give back exactly the condition they left with,
//! and a branch whose outcome the path implies is not followed both ways. The newest comparison is
//! the top variable, which makes extending a path a constant-time step.

use crout_graph::expr::{Graph, NodeId, Op, Ref};
use crout_graph::work;
use rustc_hash::FxHashMap;

use super::cases::Cases;
use super::with_stack;

/// Each takes several look-ups in tables that soon outgrow the cache.
const UNITS_A_DECISION: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Path(u32);

impl Path {
    pub const NEVER: Self = Self(0);
    pub const ALWAYS: Self = Self(1);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Decision {
    test: NodeId,
    if_true: Path,
    if_false: Path,
}

#[derive(Default)]
pub struct Paths {
    /// The decision of `Path(n)` is at `n - 2`.
    decisions: Vec<Decision>,
    unique: FxHashMap<Decision, Path>,
    choices: FxHashMap<[Path; 3], Path>,
    simplified: FxHashMap<[Path; 2], Path>,
    conditions: FxHashMap<Path, Ref>,
    of_conditions: FxHashMap<Ref, Path>,
    pub(super) cases: FxHashMap<Ref, Option<Cases>>,
}

impl Paths {
    /// A measure of the memory in use, in nodes.
    pub fn size(&self) -> usize {
        self.decisions.len() + self.choices.len() / 4
    }

    pub fn not(&mut self, path: Path) -> Path {
        self.choose(path, Path::NEVER, Path::ALWAYS)
    }

    pub fn and(&mut self, a: Path, b: Path) -> Path {
        self.choose(a, b, Path::NEVER)
    }

    pub fn or(&mut self, a: Path, b: Path) -> Path {
        self.choose(a, Path::ALWAYS, b)
    }

    pub fn implies(&mut self, a: Path, b: Path) -> bool {
        self.choose(a, b, Path::ALWAYS) == Path::ALWAYS
    }

    pub fn choose(&mut self, condition: Path, if_true: Path, if_false: Path) -> Path {
        let if_true = if if_true == condition { Path::ALWAYS } else { if_true };
        let if_false = if if_false == condition { Path::NEVER } else { if_false };
        let key = [condition, if_true, if_false];
        match key {
            [Path::ALWAYS, result, _] | [Path::NEVER, _, result] | [result, Path::ALWAYS, Path::NEVER] => {
                return result;
            }
            _ if if_true == if_false => return if_true,
            _ => {}
        }
        if let Some(&known) = self.choices.get(&key) {
            return known;
        }
        work::charge(UNITS_A_DECISION);
        let test = self.top(&key);
        let [if_true, if_false] = [true, false].map(|outcome| {
            let [a, b, c] = key.map(|path| self.given(path, test, outcome));
            with_stack(|| self.choose(a, b, c))
        });
        let result = self.decide(Decision { test, if_true, if_false });
        self.choices.insert(key, result);
        result
    }

    /// A simple condition that agrees with `path` wherever `within` holds (Coudert and Madre's restriction).
    pub fn simplify(&mut self, path: Path, within: Path) -> Path {
        if path == within {
            return Path::ALWAYS;
        }
        if self.decision(path).is_none() || self.decision(within).is_none() {
            return path;
        }
        if let Some(&known) = self.simplified.get(&[path, within]) {
            return known;
        }
        work::charge(UNITS_A_DECISION);
        let test = self.top(&[path, within]);
        let [yes, no] =
            [true, false].map(|outcome| [path, within].map(|path| self.given(path, test, outcome)));
        let result = with_stack(|| match (yes, no) {
            ([_, Path::NEVER], [path, within]) | ([path, within], [_, Path::NEVER]) => {
                self.simplify(path, within)
            }
            ([a, yes], [b, no]) if a == b => {
                let either = self.or(yes, no);
                self.simplify(a, either)
            }
            _ => {
                let [if_true, if_false] = [yes, no].map(|[path, within]| self.simplify(path, within));
                self.decide(Decision { test, if_true, if_false })
            }
        });
        self.simplified.insert([path, within], result);
        result
    }

    /// The path as a node of the graph.
    pub fn condition(&mut self, graph: &mut Graph, path: Path) -> Ref {
        let Some(decision) = self.decision(path) else { return Ref::FALSE.negated_if(path == Path::ALWAYS) };
        if let Some(&known) = self.conditions.get(&path) {
            return known;
        }
        let [a, b] =
            [decision.if_true, decision.if_false].map(|side| with_stack(|| self.condition(graph, side)));
        let condition = graph.select(decision.test.into(), a, b);
        self.conditions.insert(path, condition);
        self.of_conditions.entry(condition).or_insert(path);
        condition
    }

    pub fn of_condition(&mut self, graph: &Graph, condition: Ref) -> Path {
        // Deeper formulas count as comparisons of their own, which keeps the diagrams small.
        const DEEPEST: u32 = 4;
        self.decompose(graph, condition, DEEPEST)
    }

    fn decompose(&mut self, graph: &Graph, condition: Ref, depth: u32) -> Path {
        if let Some(&known) = self.of_conditions.get(&condition) {
            return known;
        }
        if let Some(&opposite) = self.of_conditions.get(&!condition) {
            return self.not(opposite);
        }
        let node = graph[condition];
        if let Some(path) = self.of_int_test(graph, condition) {
            // The comparison is cheaper to compute than its diagram.
            self.conditions.entry(path).or_insert(condition.positive());
            self.of_conditions.insert(condition.positive(), path);
            return if condition.is_negated() { self.not(path) } else { path };
        }
        let mut part = |at: usize| self.decompose(graph, node.args[at], depth - 1);
        let [test, if_true, if_false] = match node.op {
            Op::Const(_) => [Path::ALWAYS; 3],
            Op::And if depth > 0 => [part(0), part(1), Path::NEVER],
            Op::Select if depth > 0 => [part(0), part(1), part(2)],
            _ => {
                let decision =
                    Decision { test: condition.node(), if_true: Path::ALWAYS, if_false: Path::NEVER };
                [self.decide(decision), Path::ALWAYS, Path::NEVER]
            }
        };
        let positive = self.choose(test, if_true, if_false);
        self.of_conditions.insert(condition.positive(), positive);
        if condition.is_negated() { self.not(positive) } else { positive }
    }

    pub fn newest_test(&self, path: Path) -> Option<NodeId> {
        self.decision(path).map(|decision| decision.test)
    }

    fn decision(&self, path: Path) -> Option<Decision> {
        path.0.checked_sub(2).map(|index| self.decisions[index as usize])
    }

    fn top(&self, paths: &[Path]) -> NodeId {
        paths
            .iter()
            .filter_map(|&path| Some(self.decision(path)?.test))
            .max()
            .expect("one path is not constant")
    }

    fn given(&self, path: Path, test: NodeId, outcome: bool) -> Path {
        match self.decision(path) {
            Some(decision) if decision.test == test => {
                if outcome {
                    decision.if_true
                } else {
                    decision.if_false
                }
            }
            _ => path,
        }
    }

    fn decide(&mut self, decision: Decision) -> Path {
        if decision.if_true == decision.if_false {
            return decision.if_true;
        }
        *self.unique.entry(decision).or_insert_with(|| {
            self.decisions.push(decision);
            Path(self.decisions.len() as u32 + 1)
        })
    }
}
