//! The Hessian of a weighted sum of the outputs. Only its lower triangle is computed.

use std::rc::Rc;

use crate::accumulate::Layout;
use crate::cases::differentiate_pair;
use crate::expr::Op;
use crate::partials::Care;
use crate::placement::{Dimensions, Placement};
use crate::products::{Array, gradient, pattern};
use crate::{Kernel, Options, Program};

pub struct Hessian {
    careful: Kernel,
    /// `None` for a kernel with effects, which cannot start over on another gradient.
    fast: Option<Kernel>,
    options: Options,
}

impl Hessian {
    pub fn new(source: &Kernel, weights: Array, options: &Options) -> Self {
        let options = Options { layout: Layout::RowMajor, ..*options };
        let fast = (!source.contains(Op::is_effect)).then(|| gradient(source, weights, Care::Fast, &options));
        Self { careful: gradient(source, weights, Care::Careful, &options), fast, options }
    }

    /// The entries of the lower triangle that are not zero on every path, row by row.
    pub fn triangle(&self) -> Vec<(usize, usize)> {
        pattern(&self.careful, &self.options).into_iter().filter(|(row, column)| row >= column).collect()
    }

    /// Every entry of the square, as the one in the lower triangle that equals it.
    pub fn square(&self) -> Vec<(usize, usize)> {
        let size = self.careful.inputs;
        (0..size * size).map(|at| ((at / size).max(at % size), (at / size).min(at % size))).collect()
    }

    /// Code that stores these entries, one after another.
    pub fn program(self, entries: Vec<(usize, usize)>) -> Program {
        let dimensions =
            Dimensions { rows: self.careful.inputs, columns: self.careful.inputs, layout: Layout::RowMajor };
        let placement = Some(Rc::new(Placement::listed(dimensions, entries, false)));
        let careful = Kernel { placement: placement.clone(), ..self.careful };
        let fast = self.fast.map(|fast| Kernel { placement, ..fast });
        differentiate_pair(fast.as_ref().unwrap_or(&careful), fast.as_ref().map(|_| &careful), &self.options)
    }
}
