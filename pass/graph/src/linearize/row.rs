//! The edges into one vertex.

use smallvec::SmallVec;

use super::quotient::{Powers, Quotient, reciprocal_in_steps};
use crate::expr::{Conversion, Function, Graph, Node, NodeId, NodeMap, Op, Ref, Scalar};
use crate::partials::{Care, Purpose, partial};

/// What all rows are made from.
pub(super) struct Context {
    pub active: NodeMap<bool>,
    pub powers: Powers,
    pub is_steep: NodeMap<bool>,
    pub care: Care,
    pub purpose: Purpose,
    pub holds_derivatives: bool,
}

/// The differential of one node: `scale` times the sum of the entries.
pub(super) struct Row {
    pub id: NodeId,
    pub entries: SmallVec<[(NodeId, Ref); 3]>,
    pub scale: Option<Ref>,
    pub singular: bool,
}

impl Row {
    pub fn new(graph: &mut Graph, id: NodeId, context: &Context) -> Self {
        let &Context { ref active, care, purpose, .. } = context;
        let node = graph[id];
        let singular = node.op == Op::Div || matches!(node.op, Op::Call(function) if function.needs_gate());
        let mut row = Self { id, entries: SmallVec::new(), scale: None, singular };
        let is_active = |value: Ref| value != Ref::NONE && active[value.node()];
        let is_steep = |value: Ref| is_active(value) && context.is_steep[value.node()];
        let quotient = if care == Care::Careful { None } else { Quotient::of(graph, id) };
        match quotient {
            _ if is_squared_norm(graph, &node) => row.insert_squared_norm(graph, is_active),
            _ if node.op == Op::Linked => {
                row.singular = true;
                for (partial, operand) in graph.slopes(id).into_iter().filter(|slope| is_active(slope.1)) {
                    row.insert(graph, operand, partial);
                }
            }
            Some(quotient) if is_active(quotient.divisor) => {
                row.singular = true;
                row.insert_quotient(graph, quotient, is_active(quotient.numerator), context);
            }
            None if node.op == Op::Div && is_steep(node.args[1]) => row.insert_in_steps(graph, is_active),
            quotient => {
                row.singular |= quotient.is_some();
                let id = if care == Care::Careful { widened(graph, id) } else { id };
                for (position, operand) in
                    node.args.into_iter().enumerate().filter(|&(_, arg)| is_active(arg))
                {
                    if let Some(partial) = partial(graph, id, position, care, purpose) {
                        row.insert(graph, operand, partial);
                    }
                }
            }
        }
        row.entries.retain(|(_, partial)| !graph.is_zero(*partial));
        row
    }

    fn insert_quotient(
        &mut self,
        graph: &mut Graph,
        quotient: Quotient,
        has_numerator: bool,
        context: &Context,
    ) {
        let (exponent, by_base) = quotient.in_base(graph, &context.powers).unwrap_or((1.0, quotient));
        let may_be_huge =
            graph.scalar(quotient.value) == Scalar::F32 || context.is_steep[by_base.divisor.node()];
        let is_watched =
            may_be_huge && context.care == Care::Fast && context.purpose != Purpose::DifferentiateAgain;
        let value = if is_watched {
            by_base.unless_huge(graph, quotient.divisor, context.holds_derivatives)
        } else {
            quotient.value
        };
        if context.purpose == Purpose::Search && has_numerator && exponent == 1.0 {
            let one = graph.constant_like(value, 1.0);
            self.insert(graph, quotient.numerator, one);
            self.insert(graph, quotient.divisor, -value);
            self.scale = Some(quotient.reciprocal);
        } else {
            if has_numerator {
                self.insert(graph, quotient.numerator, quotient.reciprocal);
            }
            let ratio = graph.mul(value, by_base.reciprocal);
            let partial = graph.scale(exponent, ratio);
            self.insert(graph, by_base.divisor, -partial);
        }
    }

    /// The careful form of a division whose divisor may be huge.
    fn insert_in_steps(&mut self, graph: &mut Graph, is_active: impl Fn(Ref) -> bool) {
        let [numerator, divisor, _] = graph[self.id].args;
        let [first, second] = reciprocal_in_steps(graph, self.id);
        if is_active(numerator) {
            self.insert(graph, numerator, first);
        }
        let partial = graph.mul(self.id.into(), first);
        self.insert(graph, divisor, -partial);
        self.scale = Some(second);
    }

    /// Straight from the norm's operands, since the square is smooth at zero where the norm is not.
    fn insert_squared_norm(&mut self, graph: &mut Graph, is_active: impl Fn(Ref) -> bool) {
        let Node { op, args: [norm, other, addend], .. } = graph[self.id];
        let is_negated = !matches!(op, Op::Call(_)) && norm != other;
        let [x, y, _] = graph[norm].args;
        for part in [x, y].into_iter().filter(|&part| is_active(part)) {
            let partial = graph.scale(2.0, part);
            self.insert(graph, part, partial.negated_if(is_negated));
        }
        if matches!(op, Op::MulAdd(_) | Op::Fma) && is_active(addend) {
            let one = graph.constant_like(addend, 1.0);
            self.insert(graph, addend, one);
        }
    }

    fn insert(&mut self, graph: &mut Graph, operand: Ref, partial: Ref) {
        let partial = partial.negated_if(operand.is_negated());
        match self.entries.iter_mut().find(|(node, _)| *node == operand.node()) {
            Some((_, sum)) => *sum = graph.add(*sum, partial),
            None => self.entries.push((operand.node(), partial)),
        }
    }
}

/// Whether it squares the result of `fabs` or `hypot`.
fn is_squared_norm(graph: &Graph, node: &Node) -> bool {
    let [a, b, _] = node.args;
    let is_square = match node.op {
        Op::Mul | Op::MulAdd(_) | Op::Fma => a.node() == b.node(),
        Op::Call(Function::Pow) => graph.float_value(b) == Some(2.0),
        Op::Call(Function::Powi) => graph.int_value(b) == Some(2),
        _ => false,
    };
    is_square && matches!(graph[a].op, Op::Call(Function::Fabs | Function::Hypot))
}

/// A quotient or a power in `double`, since in `float` their slopes leave the range long before their values do.
fn widened(graph: &mut Graph, id: NodeId) -> NodeId {
    let node = graph[id];
    if node.ty.scalar != Scalar::F32 || !matches!(node.op, Op::Div | Op::Call(Function::Pow | Function::Powi))
    {
        return id;
    }
    let args = node.args.map(|arg| match graph.scalar(arg) {
        Scalar::F32 => graph.convert(Conversion::FloatResize, arg, Scalar::F64),
        _ => arg,
    });
    graph.intern(Node { args, ty: Scalar::F64.into(), ..node }).node()
}
