//! The code for each kind of generated function.

use std::rc::Rc;

use crout_graph::accumulate::Layout;
use crout_graph::placement::{Dimensions, Leading, Placement};
use crout_graph::plan::Strategy;
use crout_graph::{
    Array, Batch, Code, Hessian, Kernel, Program, Stats, differentiate_batch, differentiate_by_cases,
};
use inkwell::module::Module;
use inkwell::values::FunctionValue;

use super::Pipeline;
use super::elements::Element;
use crate::choices::{Choices, Product};
use crate::emit::entry::{Entry, check_vector_widths};
use crate::emit::{self, Blueprint, Role, Target, publish, vector_functions};
use crate::function::{Extra, Function, batch_extras};
use crate::import::{Imported, Subject};
use crate::names::is_fortran;
use crate::request::Request;
use crate::signature::Signature;
use crate::spec::Intent;
use crate::target::Processor;
use crate::{Error, Result};

pub struct Design<'ctx> {
    pub function: Function,
    pub target: Target<'ctx>,
    /// `None` if the input's own definition is kept.
    pub body: Option<Body<'ctx>>,
}

pub enum Body<'ctx> {
    Plain(Box<Blueprint<'ctx>>),
    Batch(Box<Batched<'ctx>>),
    Element(Box<Element<'ctx>>),
}

pub struct Batched<'ctx> {
    pub point: Blueprint<'ctx>,
    /// The code for a group of points and their number, or why there is none.
    lanes: std::result::Result<(Blueprint<'ctx>, usize), &'static str>,
}

impl<'ctx> Batched<'ctx> {
    pub fn new(
        kernel: &Kernel,
        imported: &Imported<'ctx>,
        target: &Target<'ctx>,
        options: &crout_graph::Options,
        choices: &Choices,
    ) -> Self {
        let lanes = in_lanes(kernel, target, options, choices)
            .map(|(program, count)| (blueprint(target, imported, Role::Lanes, program), count));
        // Only the last few points and the singular ones come here, so it is not worth a search.
        let strategy = match (&lanes, options.strategy) {
            (Ok(_), Strategy::Search { .. }) => Strategy::Search { effort: 0 },
            (_, strategy) => strategy,
        };
        let program = differentiate_by_cases(kernel, &crout_graph::Options { strategy, ..*options });
        Self { point: blueprint(target, imported, Role::Point, program), lanes }
    }

    pub fn remark(&self) -> String {
        match &self.lanes {
            Ok((_, count)) => format!("batch: {count} points at a time"),
            Err(reason) => format!("batch: one point at a time, since {reason}"),
        }
    }

    pub fn stats(&self) -> Stats {
        self.lanes.as_ref().map_or(&self.point, |(wide, _)| wide).program.stats.clone()
    }

    pub fn build(&self, module: &Module<'ctx>) -> Result<FunctionValue<'ctx>> {
        let point = emit::emit(module, &self.point, None)?;
        let lanes = match &self.lanes {
            Ok((lanes, count)) => Some((emit::emit(module, lanes, None)?, *count)),
            Err(_) => None,
        };
        emit::batch::emit(module, &self.point.target, point, lanes)
    }
}

fn blueprint<'ctx>(
    target: &Target<'ctx>,
    imported: &Imported<'ctx>,
    role: Role,
    program: Program,
) -> Blueprint<'ctx> {
    let (symbols, foreign) = (imported.symbols.clone(), imported.foreign.clone());
    Blueprint { target: target.clone(), role, program, symbols, foreign }
}

/// A kernel, and what is asked of it.
pub struct Job<'a, 'ctx> {
    pub request: &'a Request<'ctx>,
    pub name: &'a str,
    pub signature: &'a Signature,
    pub imported: &'a Imported<'ctx>,
    pub choices: &'a Choices,
    pub keeps_existing: bool,
}

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn design_function(&self, job: &Job<'_, 'ctx>, product: Product) -> Result<Design<'ctx>> {
        let (&Job { name, choices, .. }, original) = (job, job.request.function);
        let mut function = Function::new(product, name, choices, is_fortran(self.module, original));
        let (processor, mut options) = self.target(original, function.layout)?;
        options.vector_calls &= !choices.no_vector_math;
        options.series &= !choices.no_vector_math;
        let (limits, symbol) = (&self.options.limits, function.symbol.clone());
        let subject = (symbol.as_str(), job.imported.source_size);
        if product == Product::Element {
            return limits.metered_design(subject, options.strategy, || self.design_element(job));
        }
        self.replay(&mut function, job, &processor, &mut options);
        limits.metered_design(subject, options.strategy, || {
            self.differentiate(job, function, processor, options)
        })
    }

    fn differentiate(
        &self,
        job: &Job<'_, 'ctx>,
        mut function: Function,
        processor: Processor,
        options: crout_graph::Options,
    ) -> Result<Design<'ctx>> {
        let (&Job { name, signature, choices, .. }, original, product) =
            (job, job.request.function, function.product);
        function.missing_here = job.keeps_existing.then(|| processor.missing_here()).flatten();
        if product == Product::Batch {
            function.extras = batch_extras(original, signature, choices.is_strided(), &self.layout);
        }
        // A batch has its values elsewhere, and a Hessian needs more of each rule.
        let precision = Some(job.imported.kernel.precision);
        let subject = Subject::Kernel {
            signature: &Signature { precision, ..signature.clone() },
            batch: &function.extras,
            is_second_order: product == Product::Hessian,
        };
        let needs_own =
            product == Product::Batch || product == Product::Hessian && !job.imported.rules.is_empty();
        let own = needs_own.then(|| self.import(original, original, subject)).transpose()?;
        let imported = own.as_ref().unwrap_or(job.imported);
        let (kernel, seeds) =
            (&imported.kernel, Array { argument: original.parameters().len() as u32, stride: None });
        let (rows, columns, directions) = (kernel.outputs.len(), kernel.inputs, choices.directions());
        match product {
            Product::Hessian => self.options.limits.check_entries(columns, columns)?,
            Product::Jvp | Product::Vjp => {
                self.options.limits.check_entries(rows.max(columns), directions)?
            }
            _ => {}
        }

        let hessian = (product == Product::Hessian).then(|| Hessian::new(kernel, seeds, &options));
        if choices.is_sparse(product) {
            let entries = hessian
                .as_ref()
                .map_or_else(|| crout_graph::pattern(&job.imported.kernel, &options), Hessian::triangle);
            function.make_sparse(name, (rows, columns), entries);
        }
        let groups = column_groups(signature, columns, product == Product::Jacobian && choices.split_inputs);
        function.add_results(rows, &groups, directions);
        let (symbol, extras, signature) =
            (function.symbol.clone(), function.extras.clone(), Some(signature.clone()));
        let target = Target {
            symbol,
            kernel: original,
            signature,
            extras,
            precision: kernel.precision,
            processor,
            machine: options.machine,
        };
        check_vector_widths(self.module, &target, &imported.foreign)?;
        (function.prototype, function.origins) = Entry::new(self.module, &target).describe();
        function.vector_bytes = u64::from(options.machine.vector_bits) / 8;
        // A plan is for generated code, so with one that is what the user wants checked.
        let seeks_namesake = job.keeps_existing && self.options.plans.is_none();
        if job.keeps_existing && publish::existing(self.module, &target).is_some()
            || seeks_namesake && publish::hand_written(self.module, &target).is_some()
        {
            return Ok(Design { function, target, body: None });
        }
        function.has_unchecked_namesake =
            seeks_namesake && !publish::namesakes(self.module, &target).is_empty();
        publish::check_names(self.module, &target, &function.tables)?;

        let kernel = Kernel {
            placement: placement(&function, Dimensions { rows, columns, layout: function.layout }, &groups)?,
            ..kernel.clone()
        };
        if product == Product::Batch {
            let batched = Batched::new(&kernel, imported, &target, &options, choices);
            (function.remark, function.stats) = (Some(batched.remark()), Some(batched.stats()));
            return Ok(Design { function, target, body: Some(Body::Batch(Box::new(batched))) });
        }
        let program = match (product, hessian) {
            (_, Some(hessian)) => {
                let entries = function.entries.clone().unwrap_or_else(|| hessian.square());
                hessian.program(entries)
            }
            (Product::Jvp, _) => {
                differentiate_by_cases(&crout_graph::along(&kernel, directions, seeds), &options)
            }
            (Product::Vjp, _) => {
                differentiate_by_cases(&crout_graph::weighted(&kernel, directions, seeds), &options)
            }
            _ => differentiate_by_cases(&kernel, &options),
        };
        function.stats = Some(program.stats.clone());
        let body = Body::Plain(Box::new(blueprint(&target, imported, Role::Kernel, program)));
        Ok(Design { function, target, body: Some(body) })
    }
}

/// The position of an argument and its number of columns, for each array of the Jacobian.
fn column_groups(signature: &Signature, columns: usize, is_split: bool) -> Vec<(usize, usize)> {
    let groups =
        signature.arguments.iter().map(|argument| (argument.position, argument.word.count(Intent::is_input)));
    if is_split { groups.filter(|group| group.1 > 0).collect() } else { vec![(0, columns)] }
}

/// Of a Jacobian; `None` for one dense array, and for the other products.
fn placement(
    function: &Function,
    dimensions: Dimensions,
    groups: &[(usize, usize)],
) -> Result<Option<Rc<Placement>>> {
    let (widths, is_strided): (Vec<usize>, bool) =
        (groups.iter().map(|group| group.1).collect(), function.extras.contains(&Extra::Stride));
    let longest = if dimensions.layout == Layout::RowMajor {
        widths.iter().copied().max().unwrap_or(0)
    } else {
        dimensions.rows
    };
    Ok(match (&function.entries, function.leading) {
        _ if function.product == Product::Hessian => None,
        (_, Leading::Fixed(distance)) if distance < longest => {
            return Err(Error::invalid(format_args!(
                "a leading dimension of {distance} is too small for lines of {longest} entries"
            ))
            .help("raise it, or change --layout"));
        }
        (Some(entries), _) => Some(Placement::listed(dimensions, entries.clone(), is_strided)),
        (None, Leading::Tight) if widths.len() == 1 && !is_strided => None,
        (None, leading) => Some(Placement::dense(dimensions, &widths, leading, is_strided)),
    }
    .map(Rc::new))
}

/// The code for a group of a batch's points, and their number; or why there is none.
fn in_lanes(
    kernel: &Kernel,
    target: &Target<'_>,
    options: &crout_graph::Options,
    choices: &Choices,
) -> std::result::Result<(Program, usize), &'static str> {
    let (first, last) = (target.kernel.parameters().len(), target.extras.len() - 1);
    let batch = Batch {
        lanes: options.machine.lanes(kernel.precision),
        vector_bits: options.machine.vector_bits,
        arrays: (0..last)
            .filter_map(|number| Some(((first + number) as u32, target.step(number)?)))
            .collect(),
        entries_apart: target
            .step(last)
            .filter(|_| !choices.is_strided())
            .map(|bytes| (bytes / kernel.precision.bytes()) as usize),
        vector_calls: if choices.no_vector_math {
            Vec::new()
        } else {
            vector_functions(&target.processor.triple)
        },
    };
    let (routine, stats) = differentiate_batch(kernel, options, &batch)?;
    Ok((Program { code: Code::Straight(routine), careful: None, stats, placement: None }, batch.lanes))
}
