//! Constructors that treat floats as real numbers, for scalars and vectors alike.
//!
//! They may change rounding and the sign of a zero, and they drop products with a literal zero.

use smallvec::SmallVec;

use super::{Graph, Node, Op, Ref, Rigor};

/// One product of an inner product.
pub type Term = (Ref, Ref);

impl Graph {
    #[inline]
    pub fn is_zero(&self, value: Ref) -> bool {
        self.uniform_value(value) == Some(0.0)
    }

    /// The value of a constant that is the same in every lane.
    #[inline]
    pub(crate) fn uniform_value(&self, value: Ref) -> Option<f64> {
        if !self.is_constant(value) {
            return None;
        }
        match self[value].op {
            Op::Splat => self.float_value(self[value].args[0].negated_if(value.is_negated())),
            _ => self.float_value(value),
        }
    }

    /// A constant of the same type as `like`.
    pub fn constant_like(&mut self, like: Ref, value: f64) -> Ref {
        let ty = self[like].ty;
        let scalar = self.float(ty.scalar, value);
        self.splat(scalar, ty.lanes.into())
    }

    pub fn add(&mut self, a: Ref, b: Ref) -> Ref {
        if self.is_zero(a) {
            return b;
        }
        if self.is_zero(b) {
            return a;
        }
        if self.is_constant(a) && self.is_constant(b) {
            return self.fold_lanes(a, b, |x, y| x + y);
        }
        if a.node() == b.node() {
            return self.scale(if a == b { 2.0 } else { 0.0 }, a);
        }
        // With the first operand positive, `a - b` and `b - a` are one node.
        let (first, second) = (a.min(b), a.max(b));
        let negated = first.is_negated();
        let args = [first.positive(), second.negated_if(negated)];
        self.node(Op::Add(Rigor::Relaxed), self[a].ty, &args).negated_if(negated)
    }

    pub fn mul(&mut self, a: Ref, b: Ref) -> Ref {
        let negated = a.is_negated() != b.is_negated();
        let (a, b) = (a.positive(), b.positive());
        let product = match (self.is_constant(a), self.is_constant(b)) {
            (false, false) => self.product_node(a, b),
            (true, true) => self.fold_lanes(a, b, |x, y| if x == 0.0 || y == 0.0 { 0.0 } else { x * y }),
            (true, false) => self.mul_by_constant(a, b),
            (false, true) => self.mul_by_constant(b, a),
        };
        product.negated_if(negated)
    }

    pub fn scale(&mut self, factor: f64, value: Ref) -> Ref {
        let factor = self.constant_like(value, factor);
        self.mul(factor, value)
    }

    /// `constant + value`
    pub fn offset(&mut self, constant: f64, value: Ref) -> Ref {
        let constant = self.constant_like(value, constant);
        self.add(constant, value)
    }

    pub fn reciprocal(&mut self, value: Ref, gate: Ref) -> Ref {
        let one = self.constant_like(value, 1.0);
        self.div(one, value, gate)
    }

    pub fn has_reciprocal(&mut self, value: Ref, gate: Ref) -> bool {
        let args = [self.constant_like(value, 1.0), value.positive(), gate];
        self.find(&Node { op: Op::Div, ty: self[value].ty, args }).is_some()
    }

    /// The divisor, if the value is one over it.
    pub fn divisor(&self, value: Ref) -> Option<Ref> {
        let node = &self[value];
        (node.op == Op::Div && self.float_value(node.args[0]) == Some(1.0))
            .then(|| node.args[1].negated_if(value.is_negated()))
    }

    /// The sum of the products, laid out so that as many as possible fuse with their addition.
    ///
    /// With `factor`, `a*x + a*y` becomes `a*(x + y)`. There must be at least one term.
    pub fn inner_product(&mut self, terms: &[Term], factor: bool) -> Ref {
        if let [(a, b)] = *terms {
            return self.mul(a, b);
        }
        let mut terms: SmallVec<[Term; 16]> = terms.into();
        if factor {
            self.gather_common_factors(&mut terms);
        }
        let mut constant = None;
        let mut summands: SmallVec<[(Ref, Ref); 16]> = SmallVec::new();
        for (a, b) in terms {
            let product = self.mul(a, b);
            if self.is_constant(product) {
                constant = Some(constant.map_or(product, |sum| self.add(sum, product)));
            } else {
                summands.push((self.split_coefficient(product).1.positive(), product));
            }
        }
        // Sorting brings multiples of one value together, makes equal sums one node, and adds last what is ready last.
        summands.sort_unstable_by_key(|&(base, product)| (self.depth(base), base, product));
        let mut merged: SmallVec<[Ref; 16]> = constant.into_iter().collect();
        for multiples in summands.chunk_by(|x, y| x.0 == y.0) {
            let sum = multiples[1..].iter().fold(multiples[0].1, |sum, next| self.add_multiples(sum, next.1));
            merged.push(sum);
        }
        // A sum that starts with a plain value leaves no product unfused.
        let start = merged.iter().position(|&value| self[value].op != Op::Mul).unwrap_or(0);
        let first = merged.remove(start);
        merged.into_iter().fold(first, |sum, value| self.add(sum, value))
    }

    fn mul_by_constant(&mut self, constant: Ref, value: Ref) -> Ref {
        match (self.uniform_value(constant), self.split_coefficient(value)) {
            (Some(0.0), _) => constant,
            (Some(1.0), _) => value,
            (_, (Some(inner), base)) if self.product_is_normal(constant, inner) => {
                let coefficient = self.mul(constant, inner);
                self.mul(coefficient, base)
            }
            _ => self.product_node(constant, value),
        }
    }

    /// Whether two constant factors can be merged without leaving the range of their type.
    fn product_is_normal(&self, a: Ref, b: Ref) -> bool {
        match (self.uniform_value(a), self.uniform_value(b)) {
            (Some(x), Some(y)) => self.scalar(a).is_normal(x * y),
            _ => true,
        }
    }

    /// The value as `constant * rest`, with its sign on the rest.
    #[inline]
    pub(crate) fn split_coefficient(&self, value: Ref) -> (Option<Ref>, Ref) {
        let node = &self[value];
        if node.op == Op::Mul && self.is_constant(node.args[0]) {
            (Some(node.args[0]), node.args[1].negated_if(value.is_negated()))
        } else {
            (None, value)
        }
    }

    /// `c*x + d*x` as `(c + d)*x`.
    fn add_multiples(&mut self, a: Ref, b: Ref) -> Ref {
        let ((c, x), (d, y)) = (self.split_coefficient(a), self.split_coefficient(b));
        if x.node() != y.node() {
            return self.add(a, b);
        }
        let [c, d] = [c, d].map(|coefficient| coefficient.unwrap_or_else(|| self.constant_like(x, 1.0)));
        let sum = self.add(c, d.negated_if(x != y));
        self.mul(sum, x)
    }

    fn gather_common_factors(&mut self, terms: &mut SmallVec<[Term; 16]>) {
        // The search is quadratic, and long sums gain least.
        const WINDOW: usize = 64;
        let cofactor = |(a, b): Term, factor: Ref| match factor.node() {
            node if node == a.node() => Some(b.negated_if(a != factor)),
            node if node == b.node() => Some(a.negated_if(b != factor)),
            _ => None,
        };
        let mut at = 0;
        while at < terms.len() {
            let (a, b) = terms[at];
            for (factor, mut sum) in [(a, b), (b, a)] {
                if self.uniform_value(factor.positive()) == Some(1.0) {
                    continue;
                }
                let (count, mut other) = (terms.len(), at + 1);
                while other < terms.len().min(at + WINDOW) {
                    match cofactor(terms[other], factor) {
                        Some(value) => {
                            sum = self.add(sum, value);
                            terms.remove(other);
                        }
                        None => other += 1,
                    }
                }
                if terms.len() < count {
                    terms[at] = (factor, sum);
                    break;
                }
            }
            at += 1;
        }
    }
}
