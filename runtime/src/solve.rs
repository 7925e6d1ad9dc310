//! Linear solves, by faer.

use std::sync::Mutex;

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::solvers::Solve;
use faer::matrix_free::bicgstab::{BicgParams, bicgstab, bicgstab_scratch};
use faer::matrix_free::{IdentityPrecond, LinOp, Precond};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatMut, MatRef, Par};

use crate::error::expect_length;
use crate::{Error, Matrix, Result, System};

/// The sparse LU factors of a square [`Matrix`].
pub struct Lu {
    factors: faer::sparse::linalg::solvers::Lu<usize, f64>,
    size: usize,
}

impl Lu {
    /// Factors the values that the matrix has now.
    pub fn new(matrix: &Matrix) -> Result<Self> {
        let (pattern, size) = (&matrix.pattern, matrix.pattern.width);
        expect_square(pattern.rows() * pattern.block.0, size)?;
        let entries = (0..size).flat_map(|row| {
            pattern.entries_of(row).map(move |(column, at)| Triplet::new(row, column, matrix.values[at]))
        });
        let by_columns =
            SparseColMat::try_new_from_triplets(size, size, &Vec::from_iter(entries)).map_err(Error::new)?;
        // faer panics at a pivot that is exactly zero.
        let factors =
            std::panic::catch_unwind(|| by_columns.sp_lu().ok()).ok().flatten().ok_or_else(singular)?;
        Ok(Self { factors, size })
    }

    /// Solves for `x`.
    pub fn solve(&self, b: &[f64], x: &mut [f64]) -> Result<()> {
        expect_length("b", b.len(), self.size)?;
        expect_length("x", x.len(), self.size)?;
        let solution = self.factors.solve(MatRef::from_column_major_slice(b, self.size, 1));
        deliver(&solution, x).ok_or_else(singular)
    }
}

fn singular() -> Error {
    Error::new("the matrix is singular, or a value is not finite")
}

fn expect_square(rows: usize, columns: usize) -> Result<()> {
    match rows == columns {
        true => Ok(()),
        false => Err(Error::new(format_args!(
            "a solve needs a square Jacobian, and this one is {rows} by {columns}"
        ))),
    }
}

fn deliver(solution: &Mat<f64>, x: &mut [f64]) -> Option<()> {
    solution.is_all_finite().then(|| x.copy_from_slice(solution.col_as_slice(0)))
}

impl System {
    /// Solves `J x = b` by BiCGSTAB on [`Self::product`], to a residual of `tolerance` times that of zero.
    /// Returns the iterations, which are at most `limit`.
    pub fn solve(
        &mut self,
        preconditioner: Option<&Lu>,
        b: &[f64],
        x: &mut [f64],
        tolerance: f64,
        limit: usize,
    ) -> Result<usize> {
        let size = self.inputs();
        expect_square(self.outputs(), size)?;
        self.expect_lengths(("x", x), ("b", b))?;
        self.storage()?;
        expect_length("a row of the preconditioner", preconditioner.map_or(size, |lu| lu.size), size)?;
        if b.iter().all(|&value| value == 0.0) {
            x.fill(0.0);
            return Ok(0);
        }
        let system = Mutex::new(self);
        let jacobian = Operator {
            size,
            apply: &|v, product| _ = system.lock().map(|mut system| system.product(v, product)),
        };
        let inverse = Operator {
            size,
            apply: &|v, solution| match preconditioner {
                Some(lu) => lu.solve(v, solution).unwrap_or_else(|_| solution.fill(f64::NAN)),
                None => solution.copy_from_slice(v),
            },
        };
        let (identity, mut solution) = (IdentityPrecond { dim: size }, Mat::zeros(size, 1));
        let mut memory = MemBuffer::new(bicgstab_scratch(identity, inverse, jacobian, 1, Par::Seq));
        // Told that its guess is zero, faer 0.24 leaves its first residual unset.
        let parameters = BicgParams { rel_tolerance: tolerance, max_iters: limit, ..BicgParams::default() };
        let b = MatRef::from_column_major_slice(b, size, 1);
        match bicgstab(
            solution.as_mut(),
            identity,
            inverse,
            jacobian,
            b,
            parameters,
            |_| {},
            Par::Seq,
            MemStack::new(&mut memory),
        ) {
            Ok(outcome) => deliver(&solution, x).map(|()| outcome.iter_count).ok_or_else(singular),
            Err(_) => Err(Error::new(format_args!("the solve has not converged in {limit} iterations"))),
        }
    }
}

/// A square, real operator on one vector.
#[derive(Clone, Copy)]
struct Operator<'a> {
    size: usize,
    apply: &'a (dyn Fn(&[f64], &mut [f64]) + Sync),
}

impl std::fmt::Debug for Operator<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "an operator of size {}", self.size)
    }
}

impl LinOp<f64> for Operator<'_> {
    fn apply_scratch(&self, _: usize, _: Par) -> StackReq {
        StackReq::EMPTY
    }

    fn nrows(&self) -> usize {
        self.size
    }

    fn ncols(&self) -> usize {
        self.size
    }

    fn apply(&self, mut out: MatMut<'_, f64>, rhs: MatRef<'_, f64>, _: Par, _: &mut MemStack) {
        let (v, mut result) = (Vec::from_iter(rhs.col(0).iter().copied()), vec![0.0; self.size]);
        (self.apply)(&v, &mut result);
        out.copy_from(MatRef::from_column_major_slice(&result, self.size, 1));
    }

    fn conj_apply(&self, out: MatMut<'_, f64>, rhs: MatRef<'_, f64>, par: Par, stack: &mut MemStack) {
        self.apply(out, rhs, par, stack);
    }
}

impl Precond<f64> for Operator<'_> {}
