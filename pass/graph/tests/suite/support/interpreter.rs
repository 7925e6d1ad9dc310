//! Runs routines as the emitter's instructions would, and panics on one that is ill formed.

use std::collections::BTreeMap;

use crout_graph::expr::{FloatTest, Graph, IntOp, NodeId, NodeMap, Op, Ref, Rigor, Scalar, sign_extend};
use crout_graph::lower::{CarefulRoutine, Routine, Step};
use crout_graph::{Jacobian, Machine, Options};

use super::library;
use super::program::is_late;
use super::stack::Stack;

#[derive(Clone, Debug)]
pub struct Outcome {
    pub outputs: Vec<f64>,
    /// In the layout that the options asked for.
    pub entries: Vec<f64>,
    pub fell_back: bool,
}

pub fn run(jacobian: &Jacobian, options: &Options, point: &[f64]) -> Outcome {
    let size = jacobian.stats.inputs * jacobian.stats.outputs;
    Frame::new(&jacobian.fast, options, point).run(size).unwrap_or_else(|| {
        run_careful(jacobian.careful.as_ref().expect("a fallback needs a careful routine"), options, point)
    })
}

pub fn run_careful(careful: &CarefulRoutine, options: &Options, point: &[f64]) -> Outcome {
    let Outcome { outputs, entries: partials, .. } = Frame::new(&careful.routine, options, point)
        .run(careful.partials)
        .expect("the careful routine has no fallback");
    let working = careful.routine.entry_type;
    let mut entries = vec![None; careful.inputs * careful.output_slots.len()];
    for column in 0..careful.inputs {
        let mut slots = vec![None; careful.slots];
        slots[..=careful.inputs].fill(Some(0.0));
        slots[column] = Some(1.0);
        for step in &careful.sweep {
            let [base, source] =
                [step.base, step.source].map(|slot| slots[slot as usize].expect("a slot is read unset"));
            let factor = working.round(working.round(step.scale) * partials[step.partial as usize]);
            let term = if factor == 0.0 || source == 0.0 { 0.0 } else { working.round(factor * source) };
            slots[step.target as usize] = Some(working.round(base + term));
        }
        for (row, &slot) in careful.output_slots.iter().enumerate() {
            entries[row * careful.row_stride + column * careful.column_stride] =
                slots[slot as usize].map(|entry| careful.precision.round(entry));
        }
    }
    Outcome { outputs, entries: all_written(entries), fell_back: true }
}

fn all_written(entries: Vec<Option<f64>>) -> Vec<f64> {
    entries.into_iter().map(|entry| entry.expect("an entry was never written")).collect()
}

/// Conditions are 0 or 1, and integers are whole floats.
pub(super) type Lanes = smallvec::SmallVec<[f64; 4]>;

struct Frame<'a> {
    routine: &'a Routine,
    graph: &'a Graph,
    point: &'a [f64],
    machine: Machine,
    values: NodeMap<Option<Lanes>>,
}

impl<'a> Frame<'a> {
    fn new(routine: &'a Routine, options: &Options, point: &'a [f64]) -> Self {
        let (graph, machine) = (&routine.graph, options.machine);
        Self { routine, graph, point, machine, values: NodeMap::new(graph, None) }
    }

    /// `None` if the routine falls back.
    fn run(mut self, size: usize) -> Option<Outcome> {
        let mut entries = vec![None; size];
        let mut is_cleared = vec![false; size];
        let mut write = |offset: usize, value: f64, clears: bool| {
            let was_cleared = std::mem::replace(&mut is_cleared[offset], clears);
            assert!(
                entries[offset].replace(value).is_none() || was_cleared,
                "entry {offset} is written twice"
            );
        };
        let mut memory = BTreeMap::new();
        let mut stack = Stack::new(self.routine, self.machine);
        for (at, step) in self.routine.steps.iter().enumerate() {
            for (id, reloaded) in stack.transfer_before(at, |value| self.get(value)) {
                self.values[id] = Some(reloaded);
            }
            match *step {
                Step::Compute(id) => {
                    let value = self.compute(id);
                    assert_eq!(value.len(), self.graph.lanes(id.into()), "{id:?} has the wrong width");
                    assert!(self.values[id].replace(value).is_none(), "{id:?} is computed twice");
                }
                Step::Guard(guard) => assert!(!self.holds(guard.when), "{:?}", guard.action),
                Step::Store(store) => {
                    let row =
                        self.get(store.address)[0] as usize / self.graph.scalar(store.value).bytes() as usize;
                    memory.extend((row..).zip(self.get(store.value)).filter(|_| self.holds(store.when)));
                }
                Step::Write(piece) => {
                    assert_eq!(self.graph.scalar(piece.value), self.routine.entry_type);
                    (piece.offset..)
                        .zip(self.get(piece.value))
                        .for_each(|(at, value)| write(at, value, false));
                }
                Step::Aim(_) => panic!("no test builds a block"),
                Step::Clear { offset, count, .. } => {
                    (offset..offset + count).for_each(|at| write(at, 0.0, true))
                }
                Step::FallBack(when) => {
                    assert!(!memory.keys().any(|&row| is_late(row)), "a late store precedes the fallback");
                    if self.holds(when) {
                        return None;
                    }
                }
            }
        }
        let returned = self.routine.returned.iter().map(|&value| self.get(value)[0]);
        let outputs = memory.into_values().chain(returned).collect();
        Some(Outcome { outputs, entries: all_written(entries), fell_back: false })
    }

    fn holds(&self, condition: Ref) -> bool {
        assert_eq!(self.graph.scalar(condition), Scalar::BOOL);
        self.get(condition)[0] == 1.0
    }

    fn get(&self, value: Ref) -> Lanes {
        let scalar = self.graph.scalar(value);
        if self.graph.is_constant(value) {
            let number = |lane: Ref| match self.graph.int_value(lane) {
                Some(bit) if scalar == Scalar::BOOL => bit as f64,
                Some(bits) => sign_extend(bits, scalar.bits() as u8) as f64,
                None => self.graph.float_value(lane).expect("a constant is a float or an integer"),
            };
            return self.graph.constant_lanes(value).into_iter().map(number).collect();
        }
        let lanes = self.values[value.node()].as_ref().expect("an operand is used before it is computed");
        let negate = |lane: f64| if scalar == Scalar::BOOL { 1.0 - lane } else { -lane };
        lanes.iter().map(|&lane| if value.is_negated() { negate(lane) } else { lane }).collect()
    }

    fn compute(&self, id: NodeId) -> Lanes {
        let node = self.graph[id];
        let (scalar, width) = (node.ty.scalar, usize::from(node.ty.lanes));
        let same_type = match node.op {
            Op::Add(_) | Op::Mul | Op::Div => &node.args[..2],
            Op::MulAdd(_) | Op::Fma => &node.args[..],
            Op::Select => &node.args[1..],
            _ => &[],
        };
        assert!(same_type.iter().all(|&operand| self.graph[operand].ty == node.ty), "{node} mixes types");
        let [a, b, c] = node.args.map(|arg| if arg == Ref::NONE { Lanes::new() } else { self.get(arg) });
        let is_open = || self.holds(node.args[2]);
        let lane = |at: usize| match node.op {
            Op::Input(index) | Op::Argument { index, .. } => self.point[index as usize],
            Op::Copy(_) | Op::Convert(_) => a[at],
            Op::Add(_) => a[at] + b[at],
            Op::ChainMul if a[at] == 0.0 || b[at] == 0.0 => 0.0,
            Op::Mul | Op::ChainMul => a[at] * b[at],
            Op::Div => a[at] / if is_open() { b[at] } else { 1.0 },
            Op::MulAdd(rigor) if rigor != Rigor::Exact && !self.machine.fused_multiply_add => {
                scalar.round(a[at] * b[at]) + c[at]
            }
            Op::MulAdd(_) | Op::Fma => library::fma(scalar, a[at], b[at], c[at]),
            Op::Call(_) if !is_open() => 1.0,
            Op::Call(function) => library::call(function, scalar, a[at], b.get(at).copied().unwrap_or(0.0)),
            Op::Select => (if a[at % a.len()] == 1.0 { &b } else { &c })[at],
            Op::FloatTest(test) => f64::from(compare(test, a[at], b[at])),
            Op::Exponent if scalar == Scalar::F32 => f64::from((1 << 23) + ((a[at] as f32).to_bits() >> 23)),
            Op::Exponent => ((1 << 52) + (a[at].to_bits() >> 52)) as f64,
            Op::PowerOfTwo if scalar == Scalar::F32 => f32::from_bits((a[at] as f32).to_bits() << 23).into(),
            Op::PowerOfTwo => f64::from_bits(a[at].to_bits() << 52),
            Op::Int(IntOp::Add) => a[0] + b[0],
            Op::And => a[0] * b[0],
            Op::Splat => a[0],
            Op::Concat => (if at < width / 2 { &a } else { &b })[at % (width / 2)],
            Op::Slice(start) => a[usize::from(start) + at],
            Op::Shuffle(mask) => mask.lane(at).map_or(f64::NAN, |(of, lane)| [&a, &b][of][lane]),
            Op::NotFinite => f64::from(a.iter().any(|lane| !lane.is_finite())),
            op => panic!("no test builds {op:?}"),
        };
        (0..width).map(|at| scalar.round(lane(at))).collect()
    }
}

pub fn compare(test: FloatTest, a: f64, b: f64) -> bool {
    match test {
        FloatTest::Lt => a < b,
        FloatTest::Le => a <= b,
        FloatTest::Eq => a == b,
    }
}
