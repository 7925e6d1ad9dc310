//! Quotients, whose slope `-q/b` underflows long before their value does.

use crate::expr::{FloatTest, Function, Graph, NodeId, NodeMap, Op, Ref, Rigor, Scalar};

/// In `double`, up to this power of any physical quantity has a square in range.
const HIGHEST_SAFE_POWER: f64 = 5.0;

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
        let highest_safe = if graph.scalar(self.value) == Scalar::F32 { 1.0 } else { HIGHEST_SAFE_POWER };
        (exponent > highest_safe).then(|| {
            let reciprocal = graph.reciprocal(base.into(), self.gate(graph));
            (exponent, Self { divisor: base.into(), reciprocal, ..self })
        })
    }

    /// NaN where the divisor's square overflows, or for a second derivative its cube. That hands the point to the
    /// careful routine, which has more range. The divisor may be the base of the `whole` one.
    pub fn unless_huge(self, graph: &mut Graph, whole: Ref, is_second: bool) -> Ref {
        let [zero, one] = [0.0, 1.0].map(|value| graph.constant_like(self.value, value));
        let [divisor, whole] = [self.divisor, whole].map(|value| graph.select(self.gate(graph), value, one));
        // A constant numerator is known not to bring the slope back from below the range.
        let cofactor = match graph.float_value(self.numerator).map(f64::recip) {
            Some(scale) if whole != divisor && graph.scalar(one).is_normal(scale) => {
                let inverse = graph.scale(scale, whole);
                graph.add(divisor, inverse)
            }
            _ => divisor,
        };
        let square = graph.mul(divisor, cofactor);
        let power = if is_second { graph.mul(square, divisor) } else { square };
        graph.node(Op::MulAdd(Rigor::Relaxed), graph.scalar(self.value), &[power, zero, self.value])
    }

    fn gate(self, graph: &Graph) -> Ref {
        let node = &graph[self.reciprocal];
        if node.op == Op::Div { node.args[2] } else { Ref::TRUE }
    }
}

/// One over a division's divisor as two factors, for before and after `da - q db` is summed. Applying it last keeps a
/// forward sweep in range. But the largest divisors have slopes that may overflow, which only a zero can then undo.
pub(super) fn reciprocal_in_steps(graph: &mut Graph, division: NodeId) -> [Ref; 2] {
    // Leaves room for a gain such as 1 / kT in SI units.
    const LARGEST: f64 = 1e280;
    let [_, divisor, gate] = graph[division].args;
    let [one, largest] = [1.0, LARGEST].map(|value| graph.constant_like(divisor, value));
    let (reciprocal, size) =
        (graph.reciprocal(divisor, gate), graph.call(Function::Fabs, &[divisor], Ref::TRUE));
    let is_late = graph.float_test(FloatTest::Lt, size, largest);
    [!is_late, is_late].map(|is_here| graph.select(is_here, reciprocal, one))
}

/// The nodes that an exponential or a high power can make huge or tiny, even for `double`, at modest inputs.
pub(super) fn steep_nodes(graph: &Graph, nodes: &[NodeId]) -> NodeMap<bool> {
    use Function::*;
    let mut is_steep = NodeMap::new(graph, false);
    for &id in nodes.iter().filter(|&&id| graph[id].ty.scalar == Scalar::F64) {
        let node = &graph[id];
        let is_low =
            |exponent: Ref| graph.float_value(exponent).is_some_and(|n| n.abs() <= HIGHEST_SAFE_POWER);
        is_steep[id] = match node.op {
            Op::Call(Exp | Exp2 | Exp10 | Expm1 | Sinh | Cosh | Erfc | Tgamma | Powi) => true,
            Op::Call(Pow) if !is_low(node.args[1]) => true,
            Op::Call(Log | Log2 | Log10 | Log1p | Sin | Cos | Atan | Atan2 | Tanh | Erf) => false,
            _ => node.operands().any(|operand| is_steep[operand.node()]),
        };
    }
    is_steep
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
