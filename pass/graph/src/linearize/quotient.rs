//! Quotients, whose slope `-q/b` underflows long before their value does.

use crate::expr::{Function, Graph, NodeId, NodeMap, Op, Ref, Rigor, Scalar};

#[derive(Clone, Copy)]
pub(super) struct Quotient {
    pub value: Ref,
    pub numerator: Ref,
    pub divisor: Ref,
    pub reciprocal: Ref,
}

impl Quotient {
    /// A division, or a product with a reciprocal, whose own slope `-1/b^2` would underflow sooner still.
    pub fn of(graph: &mut Graph, id: NodeId) -> Option<Self> {
        // A factor of this size or less cannot rescue an underflow, so the slope may be shared.
        const MODEST: f64 = 1024.0;
        let [a, b, gate] = graph[id].args;
        let (numerator, divisor, reciprocal) = match graph[id].op {
            Op::Div => (a, b, graph.reciprocal(b, gate)),
            Op::Mul if graph.float_value(a).is_some_and(|factor| factor.abs() <= MODEST) => return None,
            Op::Mul => [(a, b), (b, a)].into_iter().find_map(|(a, b)| Some((a, graph.divisor(b)?, b)))?,
            _ => return None,
        };
        Some(Self { value: id.into(), numerator, divisor, reciprocal })
    }

    /// For a divisor that is a high power `x^n`, gives `n` and puts `x` in its place. The slope `-n q / x` has more range.
    pub fn in_base(self, graph: &mut Graph, powers: &Powers) -> Option<(f64, Self)> {
        let (base, exponent) = powers.of(self.divisor.node());
        let highest_safe = if graph.scalar(self.value) == Scalar::F32 { 1.0 } else { 5.0 };
        (exponent > highest_safe).then(|| {
            let reciprocal = graph.reciprocal(base.into(), self.gate(graph));
            (exponent, Self { divisor: base.into(), reciprocal, ..self })
        })
    }

    /// In `float`, NaN where the divisor's square overflows, or for a second derivative its cube. That hands the point
    /// to the careful routine, which has the range of `double`.
    pub fn unless_huge(self, graph: &mut Graph, is_second: bool) -> Ref {
        if graph.scalar(self.value) != Scalar::F32 {
            return self.value;
        }
        let [zero, one] = [0.0, 1.0].map(|value| graph.constant_like(self.value, value));
        let divisor = graph.select(self.gate(graph), self.divisor, one);
        let square = graph.mul(divisor, divisor);
        let power = if is_second { graph.mul(square, divisor) } else { square };
        graph.node(Op::MulAdd(Rigor::Relaxed), Scalar::F32, &[power, zero, self.value])
    }

    fn gate(self, graph: &Graph) -> Ref {
        let node = &graph[self.reciprocal];
        if node.op == Op::Div { node.args[2] } else { Ref::TRUE }
    }
}

/// The nodes that are, but for their sign, a power of another by products and square roots.
pub(super) struct Powers(NodeMap<Option<(NodeId, f64)>>);

impl Powers {
    pub fn new(graph: &Graph, nodes: &[NodeId]) -> Self {
        const HIGHEST: f64 = 1024.0;
        let mut powers = Self(NodeMap::new(graph, None));
        for &id in nodes {
            let [a, b, _] = graph[id].args;
            powers.0[id] = match graph[id].op {
                Op::Call(Function::Sqrt) => Some(powers.of(a.node())).map(|(base, n)| (base, n / 2.0)),
                Op::Mul => {
                    let [(base, m), (other, n)] = [a, b].map(|factor| powers.of(factor.node()));
                    (base == other && m + n <= HIGHEST).then_some((base, m + n))
                }
                _ => None,
            };
        }
        powers
    }

    fn of(&self, id: NodeId) -> (NodeId, f64) {
        self.0[id].unwrap_or((id, 1.0))
    }
}
