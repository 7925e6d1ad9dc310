//! How a loop's variable stands for all the values that something takes.
//!
//! A pointer must keep naming its object, so the variable holds only its offset or picks among a few addresses.

use crout_graph::expr::{IntOp, IntTest, Node, Op, Ref, Scalar, sign_extend};

use crate::import::facts::{Fact, Range};
use crate::import::{Datum, Evaluator};
use crate::{Error, Result};

const MOST_CHOICES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Form {
    /// Nothing but undefined values yet.
    #[default]
    Blank,
    Float {
        ty: Scalar,
        active: bool,
    },
    Int {
        bits: u8,
        range: Range,
        pointer: bool,
    },
    Offset {
        base: Ref,
        range: Range,
    },
    /// Made-up addresses in different objects, or null.
    Choice(Vec<u64>),
    /// No variable can hold it, which matters only if a later round uses it.
    Unusable(u8),
}

impl Form {
    fn bits(&self) -> u8 {
        match *self {
            Self::Float { ty, .. } => ty.bits() as u8,
            Self::Int { bits, .. } | Self::Unusable(bits) => bits,
            _ => 64,
        }
    }

    fn scalar(&self) -> Scalar {
        if let Self::Float { ty, .. } = *self { ty } else { Scalar::Int(self.bits()) }
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn form_of(&mut self, datum: &Datum) -> Form {
        if let Datum::Node(node) = *datum
            && self.graph.scalar(node).is_float()
        {
            return Form::Float { ty: self.graph.scalar(node), active: self.fact(node).active };
        }
        let Some(node) = self.int_node(datum) else { return Form::Blank };
        let (fact, bits) = (self.fact(node), self.graph.scalar(node).bits() as u8);
        if fact.active {
            let float = matches!(bits, 32 | 64).then(|| self.spelled_float(node)).flatten();
            return float.map_or(Form::Unusable(bits), |float| self.form_of(&Datum::Node(float)));
        }
        if let Some(addresses) = self.choices(node, MOST_CHOICES).filter(|_| fact.modelled && bits == 64) {
            return self.among(addresses);
        }
        match fact.pointer.then(|| self.split_pointer(node)).flatten() {
            Some((base, offset)) if !self.varies_here(base) => {
                Form::Offset { base, range: self.fact(offset).range }
            }
            _ if fact.modelled => Form::Unusable(bits),
            _ => Form::Int { bits, range: self.range_of_counter(node), pointer: fact.pointer },
        }
    }

    /// A counter that rises and does not wrap stays above its start.
    fn range_of_counter(&mut self, value: Ref) -> Range {
        let (range, (base, step)) = (self.fact(value).range, self.graph.split_offset(value));
        let rises = step > 0
            && sign_extend(step, self.graph.scalar(value).bits() as u8) > 0
            && self.exact.contains(&(value, true));
        if rises { Range { low: range.low.max(self.fact(base).range.low), ..range } } else { range }
    }

    /// A form that holds the values of both. Ranges that grow are given up, so that this ends.
    pub(super) fn join_forms(&mut self, old: &Form, new: Form) -> Form {
        let null = Form::Int { bits: 64, range: Range::just(0), pointer: false };
        match (old.clone(), new) {
            (Form::Blank, form) | (form, Form::Blank) => form,
            (Form::Unusable(bits), _) | (_, Form::Unusable(bits)) => Form::Unusable(bits),
            (Form::Choice(a), Form::Choice(b)) => self.among([a, b].concat()),
            (Form::Choice(a), other) | (other, Form::Choice(a)) if other == null => {
                self.among([a, vec![0]].concat())
            }
            (Form::Choice(addresses), other) => {
                let spread = self.as_offsets(&addresses);
                self.join_forms(&spread, other)
            }
            (other, Form::Choice(addresses)) => {
                let spread = self.as_offsets(&addresses);
                self.join_forms(&other, spread)
            }
            (Form::Offset { base, range }, Form::Offset { base: other, range: more }) if base == other => {
                Form::Offset { base, range: range.widened(more, 64) }
            }
            (Form::Offset { base, .. }, _) | (_, Form::Offset { base, .. })
                if self.graph.is_constant(base) =>
            {
                Form::Unusable(64)
            }
            (Form::Float { ty, active }, Form::Float { active: also, .. }) => {
                Form::Float { ty, active: active || also }
            }
            (float @ Form::Float { .. }, _) | (_, float @ Form::Float { .. }) => float,
            (Form::Int { bits, range, pointer }, Form::Int { range: more, pointer: also, .. }) => {
                Form::Int { bits, range: range.widened(more, bits.into()), pointer: pointer || also }
            }
            _ => Form::Int { bits: 64, range: Range::full(64), pointer: true },
        }
    }

    fn among(&mut self, mut addresses: Vec<u64>) -> Form {
        addresses.sort_unstable();
        addresses.dedup();
        let mut objects: Vec<_> =
            addresses.iter().map(|&address| self.objects.locate(address).map(|place| place.0)).collect();
        objects.dedup();
        match addresses.len() {
            _ if objects.iter().flatten().any(|&object| self.is_of_this_round(object)) => Form::Unusable(64),
            2.. if objects.len() == 1 => self.as_offsets(&addresses),
            ..=MOST_CHOICES => Form::Choice(addresses),
            _ => Form::Unusable(64),
        }
    }

    fn as_offsets(&mut self, addresses: &[u64]) -> Form {
        let places: Option<Vec<_>> = addresses.iter().map(|&address| self.objects.locate(address)).collect();
        let Some(places) = places.filter(|places| places.iter().all(|place| place.0 == places[0].0)) else {
            return Form::Unusable(64);
        };
        let range = places
            .iter()
            .map(|place| Range::just(place.1.into()))
            .reduce(Range::hull)
            .expect("there is an address");
        Form::Offset { base: self.graph.int(64, places[0].0.address().into()), range }
    }

    /// The leaves of a small tree of selects over constants.
    pub(in crate::import) fn choices(&self, value: Ref, depth: usize) -> Option<Vec<u64>> {
        match self.graph[value].op {
            Op::Const(constant) => Some(vec![constant]),
            Op::Select => {
                let [a, b] =
                    [1, 2].map(|side| self.choices(self.graph[value].args[side], depth.checked_sub(1)?));
                Some([a?, b?].concat())
            }
            _ => None,
        }
    }

    /// A pointer as the start of its object, or the pointer that it was derived from, and an offset.
    pub(in crate::import) fn split_pointer(&mut self, pointer: Ref) -> Option<(Ref, Ref)> {
        let ([a, b, c], fact) = (self.graph[pointer].args, self.fact(pointer));
        let parts = match self.graph[pointer].op {
            Op::Const(address) => self.objects.locate(address).map(|(object, offset)| {
                (self.graph.int(64, object.address().into()), self.graph.int(64, offset as u128))
            }),
            Op::Select => {
                let ((base, if_true), (other, if_false)) =
                    crate::import::with_stack(|| self.split_pointer(b).zip(self.split_pointer(c)))?;
                (base == other).then(|| (base, self.graph.select(a, if_true, if_false)))
            }
            Op::Int(op @ (IntOp::Add | IntOp::Sub)) if fact.pointer => {
                let (inner, term) = if op == IntOp::Add && self.fact(b).pointer { (b, a) } else { (a, b) };
                let (base, offset) = self.split_pointer(inner)?;
                Some((base, self.graph.int_op(op, offset, term)))
            }
            _ => None,
        };
        parts.or_else(|| (!fact.modelled).then(|| (pointer, self.graph.int(64, 0))))
    }

    /// What the variable holds for this value.
    pub(super) fn encode(&mut self, form: &Form, datum: &Datum) -> Result<Ref> {
        let value = match form {
            Form::Unusable(_) => {
                let error = Error::unsupported("a loop with a run-time trip count hands the next round a pointer to memory that changes from round to round, or the bits of a float")
                    .help("keep the loop's state in arrays of fixed size, and use indices");
                Some(self.unknown(error, form.scalar(), Ref::NONE))
            }
            Form::Float { .. } => self.float_node(datum)?,
            Form::Offset { .. } => self.int_node(datum).and_then(|node| Some(self.split_pointer(node)?.1)),
            Form::Choice(_) => Some(match self.int_node(datum) {
                Some(node) => self.labelled(node),
                None => self.label(0),
            }),
            _ => self.int_node(datum),
        };
        Ok(value.unwrap_or_else(|| match form.scalar() {
            Scalar::Int(bits) => self.graph.int(bits, 0),
            float => self.graph.float(float, 0.0),
        }))
    }

    fn label(&mut self, address: u64) -> Ref {
        self.graph.node(Op::Label(address), Scalar::ADDRESS, &[])
    }

    /// A choice of addresses, as the same choice of their labels.
    fn labelled(&mut self, choice: Ref) -> Ref {
        match self.graph[choice] {
            Node { op: Op::Const(address), .. } => self.label(address),
            Node { op: Op::Select, args: [condition, a, b], .. } => {
                let [a, b] = [a, b].map(|arm| self.labelled(arm));
                self.graph.select(condition, a, b)
            }
            // Any other value that joins these addresses is known to be null.
            _ => self.label(0),
        }
    }

    /// A new variable, and the value that it stands for.
    pub(super) fn decode(&mut self, form: &Form) -> (Ref, Datum) {
        let plain = Fact { range: Range::full(form.bits().into()), ..Fact::default() };
        let fact = match *form {
            Form::Float { active, .. } => Fact { active, ..plain },
            Form::Int { range, pointer, .. } => Fact { range, pointer, ..plain },
            Form::Offset { range, .. } => Fact { range, ..plain },
            _ => plain,
        };
        let labels = match form {
            Form::Choice(addresses) => addresses.iter().map(|&address| self.label(address)).collect(),
            _ => Vec::new(),
        };
        let variable = self.variable(form.scalar(), fact);
        let value = match form {
            &Form::Offset { base, .. } => self.graph.int_op(IntOp::Add, base, variable),
            Form::Choice(addresses) => {
                let constants: Vec<Ref> =
                    addresses.iter().map(|&address| self.graph.int(64, address.into())).collect();
                constants.iter().zip(labels).skip(1).fold(constants[0], |rest, (&address, label)| {
                    let is_it = self.graph.int_test(IntTest::Eq, variable, label);
                    self.graph.select(is_it, address, rest)
                })
            }
            _ => variable,
        };
        (variable, self.datum(value))
    }
}
