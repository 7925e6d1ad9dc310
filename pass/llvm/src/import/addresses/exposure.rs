//! Addresses whose bits are worked on. They become real ones, and turn back where the bits allow it.

use crout_graph::expr::{IntOp, Node, Op, Ref};
use rustc_hash::FxHashMap;

use super::placement::CACHE_LINE;
use super::provenance::Spelled;
use crate::import::facts::Fact;
use crate::import::{Datum, Evaluator, with_stack};

impl Evaluator<'_, '_> {
    /// The same value as a plain number whose bits may be worked on. The evaluator still knows whose they are.
    pub(in crate::import) fn exposed(&mut self, value: Ref) -> Ref {
        self.replace_addresses(value, &mut |this, object, offset| {
            let address = object.address().wrapping_add_signed(offset);
            let key = (this.objects.serial(object), address);
            if let Some(known) = this.addresses.provenance.exposure(key) {
                return Some(known);
            }
            let mut alignments = (0..=CACHE_LINE.ilog2()).rev();
            let known_bits =
                alignments.find(|bits| this.assume_alignment(object, (1 << bits) - 1)).unwrap_or(0);
            let real = this.address_at_run_time(object, offset);
            let exposed = this.graph.opaque_copy(real);
            let fact = Fact { modelled: true, ..this.fact(exposed) };
            this.assert_fact(exposed, fact);
            this.addresses.provenance.expose(key, exposed, known_bits);
            Some(exposed)
        })
    }

    /// A number made from exposed addresses, as a constant or a made-up address if its bits spell one.
    pub(in crate::import) fn recognised(&mut self, datum: Datum) -> Datum {
        let Datum::Node(node) = datum else { return datum };
        if !self.fact(node).modelled || self.graph.scalar(node).is_float() {
            return datum;
        }
        match self.addresses.provenance.spelled_by(&self.graph, node) {
            Spelled::Constant(value) => self.integer(self.graph.scalar(node).bits() as u8, value),
            Spelled::Address(address) => Datum::address(address),
            Spelled::Unknown { width } => {
                let Some(low) = self.modulo(node, width, &mut FxHashMap::default()) else { return datum };
                let low = self.graph.int_op_const(IntOp::And, low, (1 << width) - 1);
                self.datum(low)
            }
        }
    }

    /// A number with the same last bits, if those depend only on the alignment of the addresses in it.
    fn modulo(
        &mut self,
        value: Ref,
        bits: u32,
        images: &mut FxHashMap<(Ref, u32), Option<Ref>>,
    ) -> Option<Ref> {
        if !self.fact(value).modelled {
            return Some(value);
        }
        if let Some(&known) = images.get(&(value, bits)) {
            return known;
        }
        let Node { op, args: [a, b, c], ty } = self.graph[value];
        let constant = (b != Ref::NONE).then(|| self.graph.int_value(b)).flatten();
        let mut part = |this: &mut Self, part: Ref, bits: u32| with_stack(|| this.modulo(part, bits, images));
        let image = match op {
            _ if bits > CACHE_LINE.ilog2() => None,
            Op::Copy(_) => {
                self.addresses.provenance.last_bits(value, bits).map(|low| self.graph.int(64, low))
            }
            Op::Select => {
                part(self, b, bits).zip(part(self, c, bits)).map(|(b, c)| self.graph.select(a, b, c))
            }
            Op::Convert(conversion) if !self.graph.scalar(a).is_float() => {
                part(self, a, bits).map(|a| self.graph.convert(conversion, a, ty.scalar))
            }
            Op::Int(op) => {
                // How many bits further up the result's last ones come from.
                let further = match (op, constant) {
                    (IntOp::Add | IntOp::Sub | IntOp::Mul | IntOp::And | IntOp::Or | IntOp::Xor, _) => 0,
                    (IntOp::Shl, Some(_)) => 0,
                    (IntOp::UnsignedRem, Some(divisor)) if divisor.is_power_of_two() => 0,
                    (IntOp::LogicalShr | IntOp::ArithmeticShr, Some(shift)) => shift.min(64) as u32,
                    (IntOp::UnsignedDiv, Some(divisor)) if divisor.is_power_of_two() => divisor.ilog2(),
                    _ => 64,
                };
                let operands = part(self, a, bits + further).zip(part(self, b, bits));
                operands.map(|(a, b)| self.graph.int_op(op, a, b))
            }
            _ => None,
        };
        images.insert((value, bits), image);
        image
    }
}
