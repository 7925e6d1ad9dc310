//! Building vectors from scalars and taking them apart.

use super::{Graph, Mask, Op, Ref};

impl Graph {
    pub fn lanes(&self, value: Ref) -> usize {
        self[value].ty.lanes.into()
    }

    pub fn splat(&mut self, scalar: Ref, lanes: usize) -> Ref {
        if lanes == 1 {
            return scalar;
        }
        self.node(Op::Splat, self[scalar].ty.with_lanes(lanes), &[scalar.positive()])
            .negated_if(scalar.is_negated())
    }

    /// A vector of these scalars, whose number is a power of two.
    pub fn pack(&mut self, scalars: &[Ref]) -> Ref {
        if let [scalar] = *scalars {
            return scalar;
        }
        let (low, high) = scalars.split_at(scalars.len() / 2);
        let (low, high) = (self.pack(low), self.pack(high));
        self.concat(low, high)
    }

    /// As [`Self::pack`], keeping the signs of zeros.
    pub fn pack_exactly(&mut self, scalars: &[Ref]) -> Ref {
        if scalars.iter().all(|&scalar| scalar == scalars[0]) {
            return self.splat(scalars[0], scalars.len());
        }
        let (low, high) = scalars.split_at(scalars.len() / 2);
        let halves = [self.pack_exactly(low), self.pack_exactly(high)];
        self.node(Op::Concat, self[scalars[0]].ty.with_lanes(scalars.len()), &halves)
    }

    fn concat(&mut self, low: Ref, high: Ref) -> Ref {
        let lanes = self.lanes(low);
        let unsigned = |half: Ref| if self.is_zero(half) { half.positive() } else { half };
        let (low, high) = (unsigned(low), unsigned(high));
        if low == high && lanes == 1 {
            return self.splat(low, 2);
        }
        if low == high && self[low].op == Op::Splat {
            return self.splat(self[low].args[0].negated_if(low.is_negated()), 2 * lanes);
        }
        // The sign goes outside, taken from a half that would need an instruction to negate.
        let by_high = self.is_zero(low) || self.is_constant(low) && !self.is_constant(high);
        let negated = if by_high { high } else { low }.is_negated();
        let args = [low, high].map(|half| half.negated_if(negated && !self.is_zero(half)));
        self.node(Op::Concat, self[low].ty.with_lanes(2 * lanes), &args).negated_if(negated)
    }

    /// `lanes` lanes of a vector, from `start`, which is a multiple of `lanes`.
    pub fn slice(&mut self, vector: Ref, start: usize, lanes: usize) -> Ref {
        let (node, half) = (self[vector], self.lanes(vector) / 2);
        let signed = |operand: Ref| operand.negated_if(vector.is_negated());
        match node.op {
            _ if lanes > half => vector,
            Op::Splat => self.splat(signed(node.args[0]), lanes),
            Op::Concat => self.slice(signed(node.args[start / half]), start % half, lanes),
            _ => self.node(Op::Slice(start as u8), node.ty.with_lanes(lanes), &[vector]),
        }
    }

    /// The scalars of a constant.
    pub fn constant_lanes(&self, value: Ref) -> Vec<Ref> {
        let parts =
            self[value].operands().flat_map(|part| self.constant_lanes(part.negated_if(value.is_negated())));
        match self[value].op {
            Op::Splat => parts.collect::<Vec<_>>().repeat(self.lanes(value)),
            Op::Concat => parts.collect(),
            _ => vec![value],
        }
    }

    /// The scalar that a lane was made from, or else the vector that first held it, and its lane there.
    pub fn source_of_lane(&self, mut value: Ref, mut lane: usize) -> (Ref, usize) {
        loop {
            let (node, half) = (&self[value], self.lanes(value) / 2);
            let (operand, at) = match node.op {
                Op::Splat => (0, 0),
                Op::Concat => (lane / half, lane % half),
                Op::Slice(start) => (0, usize::from(start) + lane),
                _ => return (value, lane),
            };
            (value, lane) = (node.args[operand].negated_if(value.is_negated()), at);
        }
    }

    pub fn shuffle(&mut self, a: Ref, b: Ref, mask: Mask, lanes: usize) -> Ref {
        let start = mask.lane(0).map_or(0, |(_, lane)| lane - lane % lanes);
        if lanes <= self.lanes(a) && (0..lanes).all(|lane| mask.lane(lane) == Some((0, start + lane))) {
            return self.slice(a, start, lanes);
        }
        self.node(Op::Shuffle(mask), self[a].ty.with_lanes(lanes), &[a, b])
    }

    /// Combines two constants lane by lane.
    pub(super) fn fold_lanes(&mut self, a: Ref, b: Ref, fold: fn(f64, f64) -> f64) -> Ref {
        if let (Some(x), Some(y)) = (self.float_value(a), self.float_value(b)) {
            return self.float(self.scalar(a), fold(x, y));
        }
        let half = self.lanes(a) / 2;
        let [low, high] = [0, half].map(|start| {
            let (x, y) = (self.slice(a, start, half), self.slice(b, start, half));
            self.fold_lanes(x, y, fold)
        });
        self.concat(low, high)
    }
}
