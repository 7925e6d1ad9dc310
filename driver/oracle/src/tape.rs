//! The operations of one call, and the chain rule on them.

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::functions::{Function, Local};
use crate::{Number, Variable};

/// The number of a node.
pub type Id = u32;

/// Stands for any value that depends on no variable.
pub const CONSTANT: Id = 0;
/// Stands for a value that came from code that was not followed, and so may depend on anything.
pub const LOST: Id = 1;

/// The error that a noisy replay gives each operation, in units of its type's epsilon. It is
/// generous, since the code under test may use other formulas and a less exact maths library.
const ROUNDING: f64 = 8.0;

#[derive(Clone, Copy)]
pub enum Kind {
    Variable(Variable),
    /// Its operand, which from here on is this input.
    Column(usize),
    Function(Function),
}

#[derive(Clone, Copy)]
pub struct Node {
    pub kind: Kind,
    pub number: Number,
    pub operands: [Id; 2],
    /// As the call computed them.
    pub arguments: [f64; 2],
    pub value: f64,
}

pub struct Tape(pub(crate) Vec<Node>);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Derivative {
    /// Not finite where the tape cannot tell.
    pub value: f64,
    /// The most that it moved under rounding errors.
    pub noise: f64,
    /// Whether any chain of operations contributes to it.
    pub is_connected: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Derivatives {
    /// How far each output moved under rounding errors.
    pub output_noise: Vec<f64>,
    /// Row by row.
    pub jacobian: Vec<Derivative>,
    /// For each set of weights, the Hessian of the weighted outputs.
    pub hessians: Vec<Derivative>,
}

/// How a replay gets the value of each node.
enum Arithmetic<'a> {
    /// In `double`, which for a `float` kernel is nearly exact.
    Plain,
    /// As recorded, with the call's own rounding errors.
    Recorded,
    Noisy(&'a mut Rng),
}

impl Default for Tape {
    fn default() -> Self {
        let kind = Kind::Function(Function::Step);
        let node =
            Node { kind, number: Number::Double, operands: [CONSTANT; 2], arguments: [0.0; 2], value: 0.0 };
        Self(vec![node; 2])
    }
}

impl Node {
    /// The operands that a derivative flows from, each with its position.
    fn sources(&self) -> impl Iterator<Item = (usize, usize)> {
        let flows = matches!(self.kind, Kind::Function(function) if !matches!(function, Function::Step));
        let operands = self.operands.into_iter().map(|id| id as usize).enumerate();
        operands.filter(move |&(_, id)| flows && id != CONSTANT as usize)
    }

    /// Whether its value may have lost digits for being too small.
    pub fn has_underflowed(&self) -> bool {
        let [a, b] = self.arguments;
        self.value.abs() < self.number.tiny()
            && match self.kind {
                Kind::Function(Function::Multiply) => a != 0.0 && b != 0.0,
                Kind::Function(Function::Divide | Function::Power) => a != 0.0,
                Kind::Function(Function::Unary(_)) => a != 0.0 && a != 1.0,
                Kind::Function(Function::Linear(_)) => self.number == Number::Float && a != 0.0 && b == 0.0,
                _ => false,
            }
    }

    fn blur(&self, local: &mut Local, rng: &mut Rng) {
        let size = ROUNDING * self.number.epsilon();
        let mut error = || size * (0.5 + 0.5 * rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        let derivatives = local.first.iter_mut().chain(&mut local.second);
        derivatives.filter(|it| **it != 0.0).for_each(|derivative| *derivative += *derivative * error());
        local.value += local.value * error();
        if let Kind::Function(Function::Saturating(_)) = self.kind {
            local.first[0] += error();
            local.second[0] += error();
        }
        if self.has_underflowed() {
            local.value += self.number.tiny() * error().signum();
            local.first[0] += self.number.tiny() * error().signum();
        }
    }
}

impl Tape {
    /// The derivatives of these nodes, with their noise from this many noisy replays.
    pub fn derivatives(
        &self,
        outputs: &[Id],
        columns: usize,
        weights: &[Vec<f64>],
        replays: usize,
    ) -> Derivatives {
        let sweep = |arithmetic| self.sweep(&self.replay(arithmetic), outputs, columns, weights);
        let (values, mut entries) = sweep(Arithmetic::Plain);
        let (mut output_noise, mut rng) = (vec![0.0; outputs.len()], Rng::with_seed(1));
        let widen = |noise: &mut f64, change: f64| {
            *noise = if change.is_nan() { f64::INFINITY } else { noise.max(change.abs()) }
        };
        for replay in 0..=replays {
            let locals =
                self.replay(if replay == 0 { Arithmetic::Recorded } else { Arithmetic::Noisy(&mut rng) });
            let (other_values, others) = self.sweep(&locals, outputs, columns, weights);
            for ((noise, value), other) in output_noise.iter_mut().zip(&values).zip(other_values) {
                widen(noise, other - value);
            }
            for (entry, other) in entries.iter_mut().zip(others) {
                widen(&mut entry.noise, other.value - entry.value);
            }
        }
        let hessians = entries.split_off(outputs.len() * columns);
        Derivatives { output_noise, jacobian: entries, hessians }
    }

    fn replay(&self, mut arithmetic: Arithmetic<'_>) -> Vec<Local> {
        let mut locals: Vec<Local> = Vec::with_capacity(self.0.len());
        for node in &self.0 {
            let argument = |at: usize| match (node.operands[at], &arithmetic) {
                (CONSTANT | LOST, _) | (_, Arithmetic::Recorded) => node.arguments[at],
                (id, _) => locals[id as usize].value,
            };
            let mut local = Local { value: node.value, ..Local::default() };
            if let Kind::Function(function) = node.kind {
                local = function.at([argument(0), argument(1)], node.value);
                match &mut arithmetic {
                    Arithmetic::Noisy(rng) if !matches!(function, Function::Step) => {
                        node.blur(&mut local, rng)
                    }
                    Arithmetic::Recorded => local.value = node.value,
                    _ => {}
                }
            }
            locals.push(local);
        }
        locals
    }

    /// The outputs; and the entries of the Jacobian, then of each Hessian.
    fn sweep(
        &self,
        locals: &[Local],
        outputs: &[Id],
        columns: usize,
        weights: &[Vec<f64>],
    ) -> (Vec<f64>, Vec<Derivative>) {
        let mut entries = vec![Derivative::default(); (outputs.len() + weights.len() * columns) * columns];
        let adjoints: Vec<_> =
            weights.iter().map(|weights| self.adjoints(locals, outputs, weights)).collect();
        let entry = |value: Option<f64>| Derivative {
            value: value.unwrap_or(0.0),
            noise: 0.0,
            is_connected: value.is_some(),
        };
        for column in 0..columns {
            let tangents = self.tangents(locals, column);
            let first = outputs.iter().map(|&output| tangents[output as usize]);
            let second = adjoints
                .iter()
                .flat_map(|adjoints| self.hessian_column(locals, &tangents, adjoints, columns));
            for (row, value) in first.chain(second).enumerate() {
                entries[row * columns + column] = entry(value);
            }
        }
        (outputs.iter().map(|&output| locals[output as usize].value).collect(), entries)
    }

    /// `None` for a node that does not depend on the column, so that an infinite partial beside it does no harm.
    fn tangents(&self, locals: &[Local], column: usize) -> Vec<Option<f64>> {
        let mut tangents = vec![None; self.0.len()];
        tangents[LOST as usize] = Some(f64::NAN);
        for (id, (node, local)) in self.0.iter().zip(locals).enumerate() {
            if matches!(node.kind, Kind::Column(own) if own == column) {
                tangents[id] = Some(1.0);
            }
            for (at, source) in node.sources() {
                if let Some(tangent) = tangents[source] {
                    add(&mut tangents[id], local.first[at] * tangent);
                }
            }
        }
        tangents
    }

    fn adjoints(&self, locals: &[Local], outputs: &[Id], weights: &[f64]) -> Vec<Option<f64>> {
        let mut adjoints = vec![None; self.0.len()];
        for (&output, &weight) in outputs.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
            add(&mut adjoints[output as usize], weight);
        }
        for (id, (node, local)) in self.0.iter().zip(locals).enumerate().rev() {
            let Some(adjoint) = adjoints[id] else { continue };
            node.sources().for_each(|(at, source)| add(&mut adjoints[source], local.first[at] * adjoint));
        }
        adjoints
    }

    /// The derivative of the inputs' adjoints along the tangents.
    fn hessian_column(
        &self,
        locals: &[Local],
        tangents: &[Option<f64>],
        adjoints: &[Option<f64>],
        columns: usize,
    ) -> Vec<Option<f64>> {
        if adjoints[LOST as usize].is_some() {
            return vec![Some(f64::NAN); columns];
        }
        let (mut changes, mut result) = (vec![None; self.0.len()], vec![None; columns]);
        for (id, (node, local)) in self.0.iter().zip(locals).enumerate().rev() {
            let Some(adjoint) = adjoints[id] else { continue };
            if let (Kind::Column(column), Some(change)) = (node.kind, changes[id]) {
                add(&mut result[column], change);
            }
            for (at, source) in node.sources() {
                if let Some(change) = changes[id] {
                    add(&mut changes[source], local.first[at] * change);
                }
                for (other, tangent) in node.sources().filter_map(|(other, id)| Some((other, tangents[id]?)))
                {
                    if local.second[at + other] != 0.0 {
                        add(&mut changes[source], adjoint * local.second[at + other] * tangent);
                    }
                }
            }
        }
        result
    }

    /// Roughly how the first node less the second moves with each variable, whose value comes too.
    /// A step counts as its operand, since moving that far enough does move it.
    pub(crate) fn trend(&self, [first, second]: [Id; 2]) -> Vec<(Variable, f64, f64)> {
        let mut adjoints = vec![0.0; first.max(second) as usize + 1];
        adjoints[first as usize] += 1.0;
        adjoints[second as usize] -= 1.0;
        let mut trend = Vec::new();
        for (id, node) in self.0[..adjoints.len()].iter().enumerate().rev() {
            let adjoint: f64 = adjoints[id];
            let slopes = match node.kind {
                _ if adjoint == 0.0 => continue,
                Kind::Variable(variable) => {
                    trend.extend(adjoint.is_finite().then_some((variable, node.value, adjoint)));
                    continue;
                }
                Kind::Column(_) | Kind::Function(Function::Step | Function::Unknown) => [1.0; 2],
                Kind::Function(function) => function.at(node.arguments, node.value).first,
            };
            (0..2).for_each(|at| adjoints[node.operands[at] as usize] += slopes[at] * adjoint);
        }
        trend
    }
}

fn add(sum: &mut Option<f64>, term: f64) {
    *sum = Some(sum.unwrap_or(0.0) + term);
}
