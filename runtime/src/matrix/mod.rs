//! The Jacobian of a whole system as a sparse matrix.

mod assemble;
mod chain;
mod pattern;

use std::sync::Arc;

use crate::error::expect_length;
use crate::{Error, Result, Role, System};
use assemble::Assembly;
use chain::Chain;
pub(crate) use pattern::Pattern;

/// How a [`Matrix`] is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Compressed rows, with the entries that the kernels' own patterns allow.
    Csr,
    /// Compressed rows of dense, row-major blocks, one for each pair of nodes.
    BlockCsr,
}

/// A system's Jacobian, with the map by which its elements are added to it. Indices start at zero, and
/// a row's columns ascend.
pub struct Matrix {
    pub(crate) pattern: Pattern,
    pub(crate) values: Vec<f64>,
    assembly: Assembly,
    /// With intermediate fields, the elements are added to this, and it gives the values.
    chain: Option<Chain>,
    system: Arc<()>,
}

impl Matrix {
    /// The rows and columns of one block; (1, 1) for [`Format::Csr`].
    pub fn block(&self) -> (usize, usize) {
        self.pattern.block
    }

    /// Where each row of blocks starts in [`Self::columns`], and where the last ends.
    pub fn row_starts(&self) -> &[u32] {
        &self.pattern.starts
    }

    /// The column of each block, counted in blocks.
    pub fn columns(&self) -> &[u32] {
        &self.pattern.columns
    }

    /// The entries, block after block. They are zero until [`System::assemble`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

impl System {
    /// Builds the Jacobian's pattern and scatter map, for any number of calls of [`Self::assemble`].
    pub fn matrix(&mut self, format: Format) -> Result<Matrix> {
        let width = |role: Role| {
            let mut widths =
                self.layout.fields.iter().filter(|field| field.role == role).map(|field| field.width);
            let first = widths.next().filter(|&first| widths.all(|width| width == first));
            first.ok_or_else(|| {
                Error::new("blocks need input fields of one width, and output fields of one width; use CSR")
            })
        };
        let block = if format == Format::Csr { (1, 1) } else { (width(Role::Output)?, width(Role::Input)?) };
        self.with_team(|Self { layout, stages, identity, .. }, team| {
            let (chain, pattern, assembly) = if layout.inputs.end == layout.outputs.start {
                let (pattern, assembly) = Assembly::new(team, layout, stages, block)?;
                (None, pattern, assembly)
            } else {
                let (local, assembly) = Assembly::new(team, layout, stages, (1, 1))?;
                let (chain, pattern) = Chain::new(team, layout, stages, local, block)?;
                (Some(chain), pattern, assembly)
            };
            Ok(Matrix {
                values: vec![0.0; pattern.entries()],
                pattern,
                assembly,
                chain,
                system: identity.clone(),
            })
        })
    }

    /// Fills a matrix with the Jacobian at `x`. The point of the products stays as it is.
    pub fn assemble(&mut self, x: &[f64], matrix: &mut Matrix) -> Result<()> {
        expect_length("x", x.len(), self.inputs())?;
        if !Arc::ptr_eq(&matrix.system, &self.identity) {
            return Err(Error::new(
                "the matrix is of another system, or was made before this one's last loop was added",
            ));
        }
        self.with_team(|system, team| {
            let Matrix { pattern, values, assembly, chain, .. } = matrix;
            let Some(chain) = chain else {
                return assembly.fill((team, &mut system.workers), &system.stages, x, values);
            };
            system.evaluate(team, x, |role| role == Role::Intermediate, &mut []);
            assembly.fill((team, &mut system.workers), &system.stages, &system.fields, &mut chain.values);
            chain.eliminate(team, pattern, values);
        });
        Ok(())
    }
}
