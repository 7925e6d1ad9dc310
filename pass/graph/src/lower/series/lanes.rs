//! Puts the operands of calls into lanes, and takes their values from a series.

use super::Family;
use super::arithmetic::Series;
use crate::expr::{Function, Graph, Node, Op, Ref};
use crate::partials::{one_minus_square, tanh_decay};

/// The values of the calls in each lane, in order. The new witnesses are finite unless an operand is out of range.
pub(super) fn compute(
    graph: &mut Graph,
    family: Family,
    lanes: &[Vec<Node>],
    witnesses: &mut Vec<Ref>,
) -> Vec<Ref> {
    let mut series = Series { ty: lanes[0][0].ty.with_lanes(lanes.len().next_power_of_two()), graph };
    let (vectors, witness) = series.evaluate(family, lanes);
    witnesses.extend(witness);
    let value = |(lane, call): (usize, &Node)| {
        let vector = match call.op {
            Op::Call(Function::Cos | Function::Cosh) => vectors[1],
            Op::Call(Function::Tan) => vectors[2],
            _ => vectors[0],
        };
        let value = graph.slice(vector, lane, 1);
        let one = graph.constant_like(value, 1.0);
        graph.select(call.args[2], value, one)
    };
    lanes
        .iter()
        .enumerate()
        .flat_map(|(lane, calls)| calls.iter().map(move |call| (lane, call)))
        .map(value)
        .collect()
}

impl Series<'_> {
    /// A vector for each function of the family, and perhaps a witness.
    fn evaluate(&mut self, family: Family, lanes: &[Vec<Node>]) -> (Vec<Ref>, Option<Ref>) {
        let x = self.gather(lanes, |_, calls| calls[0].args[0]);
        let needed = self.gather(lanes, |graph, calls| if_needed(graph, calls, calls[0].args[0]));
        let witnessed = |[value, witness]: [Ref; 2]| (vec![value], Some(witness));
        match family {
            Family::Sine => {
                let [sine, cosine] = self.sine_and_cosine(x);
                (vec![sine, cosine, self.div(sine, cosine)], Some(self.zero_if_reducible(needed)))
            }
            Family::Arctangent => {
                let side = |at: usize| {
                    move |graph: &mut Graph, calls: &[Node]| {
                        let sides = point_at_angle(graph, &calls[0]);
                        if_needed(graph, calls, sides[at])
                    }
                };
                let [y, x] = [0, 1].map(|at| self.gather(lanes, side(at)));
                witnessed(self.angle(y, x))
            }
            Family::Sinh => {
                let growth = self.gather(lanes, |graph, calls| {
                    let size = graph.call(Function::Fabs, &calls[0].args[..1], Ref::TRUE);
                    let gate = any_gate(graph, calls);
                    graph.call(Function::Exp, &[size], gate)
                });
                // It overflows a little before they do.
                (self.sinh_and_cosh(x, growth).into(), Some(growth))
            }
            Family::Tanh => {
                let decay =
                    self.gather(lanes, |graph, calls| tanh_decay(graph, calls[0].args[0], calls[0].args[2]));
                (vec![self.tanh(x, decay)], None)
            }
            Family::Log => witnessed(self.log(needed)),
            Family::Pow => {
                let exponent = self.gather(lanes, |_, calls| calls[0].args[1]);
                witnessed(self.pow(needed, exponent))
            }
            Family::Exp => (vec![self.exp(x, None)], None),
        }
    }

    /// Spare lanes repeat the last.
    fn gather(&mut self, lanes: &[Vec<Node>], value: impl Fn(&mut Graph, &[Node]) -> Ref) -> Ref {
        let mut values = Vec::from_iter(lanes.iter().map(|calls| value(self.graph, calls)));
        values.resize(self.ty.lanes.into(), values[lanes.len() - 1]);
        self.graph.pack_exactly(&values)
    }
}

/// A call behind a closed gate must not start the careful routine.
fn if_needed(graph: &mut Graph, calls: &[Node], operand: Ref) -> Ref {
    let (gate, harmless) = (any_gate(graph, calls), graph.constant_like(operand, 1.0));
    graph.select(gate, operand, harmless)
}

fn any_gate(graph: &mut Graph, calls: &[Node]) -> Ref {
    calls.iter().fold(Ref::FALSE, |any, call| graph.or(any, call.args[2]))
}

/// The operands for which `atan2` gives the same as the call.
fn point_at_angle(graph: &mut Graph, call: &Node) -> [Ref; 2] {
    let [a, b, gate] = call.args;
    let one = graph.constant_like(a, 1.0);
    match call.op {
        Op::Call(Function::Atan2) => [a, b],
        Op::Call(Function::Atan) => [a, one],
        op => {
            let radicand = one_minus_square(graph, a);
            let root = graph.call(Function::Sqrt, &[radicand], gate);
            if op == Op::Call(Function::Asin) { [a, root] } else { [root, a] }
        }
    }
}
