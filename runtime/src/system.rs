//! The residual of a mesh, and products with its Jacobian.

use std::sync::Arc;

use crate::element::Routine;
use crate::error::expect_length;
use crate::lanes::{CHUNK, Lanes};
use crate::mesh::Layout;
use crate::scatter::Worker;
use crate::stage::Stage;
use crate::threads::{Team, Threads};
use crate::tiles::TILE;
use crate::{Error, Field, Loop, Result, Role};

/// What [`System::linearize`] keeps for the products that follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// The point alone. Each product runs the kernels' derivatives.
    Free,
    /// Each element's Jacobian too, as sparse factors. Each product reads them, and runs no kernel.
    Stored,
}

/// A residual that is a sum over elements, with its derivatives.
pub struct System {
    pub(crate) layout: Layout,
    pub(crate) stages: Vec<Stage>,
    pub(crate) threads: Threads,
    pub(crate) workers: Vec<Worker>,
    /// The values, tangents or adjoints of all the fields.
    pub(crate) fields: Vec<f64>,
    /// Replaced by each new loop, so that a matrix can tell whether it fits.
    pub(crate) identity: Arc<()>,
    linear: Option<Storage>,
    point: Vec<f64>,
    stored: Vec<Vec<Lanes>>,
}

impl System {
    /// A system with no loops yet, whose residual is zero.
    pub fn new(fields: &[Field]) -> Result<Self> {
        let layout = Layout::new(fields)?;
        let (stages, threads, workers, identity, point, stored) = Default::default();
        Ok(Self {
            fields: vec![0.0; layout.outputs.end],
            layout,
            stages,
            threads,
            workers,
            identity,
            linear: None,
            point,
            stored,
        })
    }

    /// Adds a loop after the others. All that sum an intermediate field come before any that reads it.
    pub fn add(&mut self, elements: &Loop<'_>) -> Result<()> {
        elements.element.check_version()?;
        let name = elements.element.name();
        let named = |cause| Error::new(format_args!("loop {} (`{name}`): {cause}", self.stages.len()));
        let [reads, writes] = elements.check(&self.layout).map_err(named)?;
        let is_read = |field: usize| {
            reads.iter().any(|slot| slot.0 == field)
                || self.stages.iter().any(|stage| stage.reads.fields.contains(&field))
        };
        if let Some((field, _)) = writes.iter().find(|slot| is_read(slot.0)) {
            return Err(named(Error::new(format_args!(
                "it writes field {field}, which it or an earlier loop reads"
            ))));
        }
        self.stages.push(Stage::new(elements, [reads, writes], &self.layout));
        (self.linear, self.identity) = (None, Arc::default());
        Ok(())
    }

    /// Uses this many threads. The default, 0, is rayon's current pool, which has one for each core.
    pub fn set_threads(&mut self, count: usize) -> Result<()> {
        Threads::new(count).map(|threads| self.threads = threads)
    }

    /// The number of unknowns, and of the Jacobian's columns.
    pub fn inputs(&self) -> usize {
        self.layout.inputs.len()
    }

    /// The length of the residual, and the number of the Jacobian's rows.
    pub fn outputs(&self) -> usize {
        self.layout.outputs.len()
    }

    /// The numbers that [`Storage::Stored`] keeps for all the elements together.
    pub fn stored_values(&self) -> usize {
        self.stages.iter().map(|stage| stage.count * stage.element.stored()).sum()
    }

    /// The residual at `x`. The point of the products stays as it is.
    pub fn residual(&mut self, x: &[f64], residual: &mut [f64]) -> Result<()> {
        self.expect_lengths(("x", x), ("the residual", residual))?;
        self.with_team(|system, team| {
            system.evaluate(team, x, |_| true, &mut []);
            team.copy(&system.fields[system.layout.outputs.clone()], residual);
        });
        Ok(())
    }

    /// The residual at `x`, which becomes the point of the products.
    pub fn linearize(&mut self, x: &[f64], residual: &mut [f64], storage: Storage) -> Result<()> {
        self.expect_lengths(("x", x), ("the residual", residual))?;
        let mut stored = std::mem::take(&mut self.stored);
        stored.resize(if storage == Storage::Stored { self.stages.len() } else { 0 }, Vec::new());
        for (stored, stage) in stored.iter_mut().zip(&self.stages) {
            stored.resize(stage.chunks() * stage.element.stored(), Lanes::default());
        }
        self.linear = None;
        self.with_team(|system, team| {
            system.evaluate(team, x, |_| true, &mut stored);
            team.copy(&system.fields[system.layout.outputs.clone()], residual);
        });
        self.point.resize(self.fields.len(), 0.0);
        std::mem::swap(&mut self.point, &mut self.fields);
        (self.linear, self.stored) = (Some(storage), stored);
        Ok(())
    }

    /// The Jacobian times `v`.
    pub fn product(&mut self, v: &[f64], product: &mut [f64]) -> Result<()> {
        self.expect_lengths(("v", v), ("the product", product))?;
        self.multiply([Routine::Apply, Routine::Jvp], v, product)
    }

    /// The Jacobian's transpose times `w`.
    pub fn transposed_product(&mut self, w: &[f64], product: &mut [f64]) -> Result<()> {
        self.expect_lengths(("the product", product), ("w", w))?;
        self.multiply([Routine::ApplyTransposed, Routine::Vjp], w, product)
    }

    pub(crate) fn expect_lengths(&self, input: (&str, &[f64]), output: (&str, &[f64])) -> Result<()> {
        expect_length(input.0, input.1.len(), self.inputs())?;
        expect_length(output.0, output.1.len(), self.outputs())
    }

    pub(crate) fn storage(&self) -> Result<Storage> {
        self.linear.ok_or_else(|| {
            Error::new("the Jacobian has no point yet; linearize the system after adding its last loop")
        })
    }

    pub(crate) fn with_team<T: Send>(&mut self, work: impl FnOnce(&mut Self, Team) -> T + Send) -> T {
        let is_large = self.stages.iter().any(|stage| stage.count > 2 * TILE * CHUNK);
        let threads = std::mem::replace(&mut self.threads, Threads::Caller);
        let result = threads.run(is_large, |team| work(self, team));
        self.threads = threads;
        result
    }

    /// Sums the fields at `x`, by the loops that write a field of a chosen role.
    pub(crate) fn evaluate(
        &mut self,
        team: Team,
        x: &[f64],
        is_chosen: fn(Role) -> bool,
        stored: &mut [Vec<Lanes>],
    ) {
        let (inputs, others) = self.fields.split_at_mut(x.len());
        team.copy(x, inputs);
        team.clear(others);
        for (at, stage) in self.stages.iter().enumerate() {
            if stage.writes.fields.iter().any(|&field| is_chosen(self.layout.fields[field].role)) {
                let stored = stored.get_mut(at).map_or(&mut [][..], |stored| stored);
                stage.add_values((team, &mut self.workers), &mut self.fields, stored);
            }
        }
    }

    fn multiply(
        &mut self,
        [by_factors, by_kernel]: [Routine; 2],
        seeds: &[f64],
        product: &mut [f64],
    ) -> Result<()> {
        let is_stored = self.storage()? == Storage::Stored;
        let (inputs, outputs) = (self.layout.inputs.clone(), self.layout.outputs.clone());
        let is_forward = by_kernel == Routine::Jvp;
        let (from, to) = if is_forward { (inputs, outputs) } else { (outputs, inputs) };
        // A linear element stores nothing, so it has its factors either way.
        let has_factors = |stage: &Stage| is_stored || stage.element.stored() == 0;
        self.with_team(|Self { stages, workers, fields, point, stored, .. }, team| {
            for may_factor in [true, false] {
                team.clear(if is_forward { &mut fields[from.end..] } else { &mut fields[..from.start] });
                team.copy(seeds, &mut fields[from.clone()]);
                for step in 0..stages.len() {
                    let at = if is_forward { step } else { stages.len() - 1 - step };
                    let routine = if may_factor && has_factors(&stages[at]) { by_factors } else { by_kernel };
                    let stored = stored.get(at).map_or(&[][..], |stored| stored);
                    stages[at].add_products((team, workers), routine, (point, stored), fields);
                }
                team.copy(&fields[to.clone()], product);
                // Only the kernels know that zero times an infinite slope is zero.
                if !stages.iter().any(has_factors)
                    || product.iter().fold(true, |all, value| all & value.is_finite())
                {
                    break;
                }
            }
        });
        Ok(())
    }
}
