//! The sensitivities of a whole run of a one-step or two-step scheme.
//!
//! The Jacobians of many steps are made first. Each narrow panel of the sensitivities then goes
//! through all of those steps while it stays in cache.

mod colouring;
mod panel;

use crate::error::expect_length;
use crate::lanes::Lanes;
use crate::{Error, Format, Matrix, Result, System};
use colouring::Colouring;
use panel::{COLUMNS, Panel, Product, Shape};

/// Where each step's derivatives come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// The sparse Jacobian, assembled from the stencil kernels' own.
    Stencil,
    /// The sparse Jacobian, from one Jacobian-vector product for each colour of its columns.
    Coloured,
    /// No Jacobian: every column of the sensitivities goes through the kernels.
    Forward,
}

/// A time stepping scheme, whose systems have the next state Z as their outputs.
pub struct Scheme<'a> {
    /// The first step's, then that of the others if it is another.
    systems: Vec<&'a mut System>,
}

/// A step's Jacobian, or else the fields that its loops read.
struct Record {
    values: Vec<f64>,
    is_finite: bool,
}

/// What a system needs, once, for its method.
enum Setup {
    Stencil(Matrix),
    Coloured(Matrix, Colouring),
    Forward,
}

impl<'a> Scheme<'a> {
    /// `step` has the inputs Z(t) and W, in this order.
    pub fn one_step(step: &'a mut System) -> Result<Self> {
        if step.inputs() < step.outputs() {
            return Err(Error::new(format_args!(
                "a step has {} outputs but only {} inputs",
                step.outputs(),
                step.inputs()
            )));
        }
        Ok(Self { systems: vec![step] })
    }

    /// `first` has the inputs Z(0) and W, and `step` has Z(t), Z(t - 1) and W.
    pub fn two_step(first: &'a mut System, step: &'a mut System) -> Result<Self> {
        expect_length("the output of the later steps", step.outputs(), first.outputs())?;
        expect_length(
            "the input of the later steps, Z(t), Z(t - 1) and W,",
            step.inputs(),
            first.inputs() + first.outputs(),
        )?;
        let mut scheme = Self::one_step(first)?;
        scheme.systems.push(step);
        Ok(scheme)
    }

    /// Advances `state` from Z(0) to Z(T). `sensitivities` gets dZ(T)/d[Z(0), W], column after column.
    pub fn run(
        &mut self,
        method: Method,
        steps: usize,
        state: &mut [f64],
        parameters: &[f64],
        sensitivities: &mut [f64],
    ) -> Result<()> {
        let (states, columns) = (self.systems[0].outputs(), self.systems[0].inputs());
        expect_length("the state", state.len(), states)?;
        expect_length("W", parameters.len(), columns - states)?;
        expect_length("the matrix of sensitivities", sensitivities.len(), states * columns)?;
        if states == 0 {
            return Ok(());
        }
        let mut setups: Vec<Setup> =
            self.systems.iter_mut().map(|system| Setup::new(system, method)).collect::<Result<_>>()?;
        let patterns: Vec<_> =
            setups.iter().filter_map(Setup::matrix).map(|matrix| &matrix.pattern).collect();
        let shape = Shape::new(states, parameters.len(), self.systems.len(), &patterns);
        let products: Vec<Product> = patterns.iter().map(|pattern| Product::new(pattern, &shape)).collect();

        let mut levels = state.to_vec();
        let mut panels: Vec<Option<Panel>> = vec![None; columns.div_ceil(COLUMNS)];
        let mut done = 0;
        loop {
            // The records take no more memory than the result, or than a few megabytes.
            let (mut records, mut room) = (Vec::new(), sensitivities.len().max(1 << 19));
            while done + records.len() < steps && room > 0 {
                let which = (done + records.len()).min(self.systems.len() - 1);
                let x = [&levels[..states * (1 + which)], parameters].concat();
                let (next, record) = setups[which].advance(self.systems[which], &x)?;
                room = room.saturating_sub(record.values.len().max(1));
                levels = [&next, &levels[..states]].concat();
                records.push(record);
            }
            let (systems, is_last) = (&self.systems, done + records.len() == steps);
            let jobs = panels.iter_mut().zip(sensitivities.chunks_mut(COLUMNS * states)).enumerate();
            systems[systems.len() - 1].threads.run(states * columns > 1 << 12, |team| {
                team.each(jobs, |(number, (kept, result))| {
                    let mut panel = kept.take().unwrap_or_else(|| Panel::new(&shape, number * COLUMNS));
                    for (step, record) in (done..).zip(&records) {
                        let which = step.min(systems.len() - 1);
                        match products.get(which) {
                            Some(product) => panel.multiply(product, step, record),
                            None => panel.propagate(systems[which], step, &record.values),
                        }
                    }
                    if is_last { panel.write(steps, result) } else { *kept = Some(panel) }
                })
            });
            done += records.len();
            if is_last {
                state.copy_from_slice(&levels[..states]);
                return Ok(());
            }
        }
    }
}

impl Setup {
    fn new(system: &mut System, method: Method) -> Result<Self> {
        Ok(match method {
            Method::Stencil => Self::Stencil(system.matrix(Format::Csr)?),
            Method::Coloured => {
                let matrix = system.matrix(Format::Csr)?;
                let colouring = Colouring::new(&matrix.pattern);
                Self::Coloured(matrix, colouring)
            }
            Method::Forward => Self::Forward,
        })
    }

    fn matrix(&self) -> Option<&Matrix> {
        if let Self::Stencil(matrix) | Self::Coloured(matrix, _) = self { Some(matrix) } else { None }
    }

    /// Gives the next state too.
    fn advance(&mut self, system: &mut System, x: &[f64]) -> Result<(Vec<f64>, Record)> {
        let mut next = vec![0.0; system.outputs()];
        system.residual(x, &mut next)?;
        let point = &system.fields[..system.layout.outputs.start];
        let values = match self {
            Self::Stencil(matrix) => system.assemble(x, matrix).map(|()| matrix.values.clone())?,
            Self::Coloured(matrix, colouring) => colouring.jacobian(system, point, &matrix.pattern),
            Self::Forward => point.to_vec(),
        };
        Ok((next, Record { is_finite: values.iter().all(|value| value.is_finite()), values }))
    }
}

/// Extends the inputs' tangents, a direction in each lane, to those of all the fields. Gives the outputs'.
fn propagate<'t>(system: &System, point: &[f64], tangents: &'t mut Vec<Lanes>) -> &'t [Lanes] {
    tangents.resize(system.layout.outputs.end, Lanes::default());
    system.stages.iter().for_each(|stage| stage.add_directions(point, tangents));
    &tangents[system.layout.outputs.clone()]
}
