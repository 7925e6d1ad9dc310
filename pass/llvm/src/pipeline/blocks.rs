//! The stages for a marked block.

use std::collections::BTreeSet;

use crout_graph::expr::{Op, Scalar};
use crout_graph::plan::Strategy;
use crout_graph::{Guard, GuardAction, Kernel};

use super::{Pipeline, Purpose};
use crate::block::Outline;
use crate::choices::Product;
use crate::emit::{self, Blueprint, Role, Target};
use crate::import::{Imported, Overlap, Subject};
use crate::ir::Value;
use crate::names::{base_name, is_fortran, source_name};
use crate::report::BlockReport;
use crate::{Error, Result};

pub struct Design<'ctx> {
    usual: Blueprint<'ctx>,
    /// What `usual` hands over to where memory overlaps. Without it, that stops the program.
    general: Option<Blueprint<'ctx>>,
    handler: Option<Value<'ctx>>,
    /// Its dataflow, from which a check learns what memory it uses.
    kernel: Kernel,
    pub rules: BTreeSet<usize>,
    pub warning: Option<String>,
}

/// A block's dataflow, and another for where its pointers overlap or a warning that there is none.
struct Imports<'ctx> {
    usual: Imported<'ctx>,
    general: Option<Imported<'ctx>>,
    warning: Option<String>,
}

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn design_block(&self, outline: &Outline<'ctx>) -> Result<Design<'ctx>> {
        let layout = self.options.choices.layout(Product::Jacobian, is_fortran(self.module, outline.host));
        let (processor, options) = self.target(outline.host, layout)?;
        let Imports { usual, general, warning } = self.import_block_for_overlap(outline)?;
        let handler =
            if usual.foreign.iter().any(|call| call.may_unwind) { outline.handler()? } else { None };
        let name = self.block_name(outline);
        // Overlap is rare, so its code is not worth a search.
        let quickly = crout_graph::Options { strategy: Strategy::Search { effort: 0 }, ..options };
        let blueprint = |imported: &Imported<'ctx>, suffix: &str, options: &crout_graph::Options| {
            let (symbol, precision, processor) =
                (format!("{name}_jacobian{suffix}"), imported.kernel.precision, processor.clone());
            let target = Target {
                symbol,
                kernel: outline.function,
                signature: None,
                extras: Vec::new(),
                precision,
                processor,
                machine: options.machine,
            };
            let differentiate = || Ok(crout_graph::differentiate_by_cases(&imported.kernel, options));
            let program = (self.options.limits)
                .metered_design((&target.symbol, imported.source_size), options.strategy, differentiate)
                .map_err(|error| error.or_at(outline.place().remove(0)))?;
            Ok::<_, Error>(Blueprint {
                target,
                role: Role::Block,
                program,
                symbols: imported.symbols.clone(),
                foreign: imported.foreign.clone(),
            })
        };
        let general = general.map(|general| blueprint(&general, ".overlapping", &quickly)).transpose()?;
        let code = blueprint(&usual, "", &options)?;
        Ok(Design { usual: code, general, handler, kernel: usual.kernel, rules: usual.rules, warning })
    }

    fn import_block_for_overlap(&self, outline: &Outline<'ctx>) -> Result<Imports<'ctx>> {
        let import = |precision, overlap| self.import_block(outline, precision, overlap);
        let (mut usual, mut general, mut warning) =
            (import(outline.precision, Overlap::Guarded)?, None, None);
        if tests_overlap(&usual.kernel) {
            match (import(Some(usual.kernel.precision), Overlap::Decided), can_start_over(&usual.kernel)) {
                (decided, false) => usual = decided?,
                (Ok(decided), true) => general = Some(decided),
                (Err(error), true) => {
                    let (place, cause) = (describe(outline), error.body());
                    warning = Some(format!(
                        "crout: warning: the block {place} stops the program if its pointers overlap, since otherwise:\n  {cause}\n"
                    ));
                }
            }
        }
        Ok(Imports { usual, general, warning })
    }

    /// The dataflow that usually runs in the block's place, and some sentences on where it is and what else may run.
    pub(super) fn describe_block(&self, outline: &Outline<'ctx>) -> Result<(Imported<'ctx>, Vec<String>)> {
        let Imports { usual, general, warning } = self.import_block_for_overlap(outline)?;
        let notes = [
            Some(format!("the block {}", describe(outline))),
            general
                .map(|_| "a slower copy, which is not counted, runs where its pointers overlap".to_owned()),
            warning.map(|_| "it stops the program if its pointers overlap".to_owned()),
        ];
        Ok((usual, notes.into_iter().flatten().collect()))
    }

    pub(super) fn block_name(&self, outline: &Outline<'ctx>) -> String {
        format!("{}_block{}", base_name(&source_name(self.module, outline.host)), outline.number)
    }

    fn import_block(
        &self,
        outline: &Outline<'ctx>,
        precision: Option<Scalar>,
        overlap: Overlap,
    ) -> Result<Imported<'ctx>> {
        let subject = Subject::Block { live_ins: &outline.live_ins(&self.layout), precision, overlap };
        self.import(outline.function, outline.host, subject).map_err(|error: Error| {
            let error = error.or_at(outline.place().remove(0));
            if is_fortran(self.module, outline.host) && error.body().contains("whose length is known only at run time") {
                return error.help("a section that is passed on is copied to such an array; give a mark its first element, as in `u(1, i)`");
            }
            error
        })
    }

    pub(super) fn build_block(
        &self,
        index: usize,
        outline: &Outline<'ctx>,
        design: Design<'ctx>,
        purpose: Purpose,
    ) -> Result<BlockReport> {
        let general = design.general.map(|general| emit::emit(self.module, &general, None)).transpose()?;
        let generated = emit::emit(self.module, &design.usual, general)?.into();
        outline.replace(generated, design.handler);
        let as_kernel = (purpose == Purpose::Check).then(|| {
            let missing_here = design.usual.target.processor.missing_here();
            let mut report = self.block_as_kernel(index, outline, &design.kernel, generated);
            (report.rules, report.functions[0].missing_here) = (Vec::from_iter(design.rules), missing_here);
            report
        });
        Ok(BlockReport {
            name: design.usual.target.symbol,
            place: describe(outline),
            stats: design.usual.program.stats,
            as_kernel,
        })
    }
}

fn describe(outline: &Outline<'_>) -> String {
    let begin = outline.place().pop().expect("an instruction has a frame");
    format!(
        "in `{}`{}",
        begin.function,
        begin.location.map(|location| format!(" at {location}")).unwrap_or_default()
    )
}

fn tests_overlap(kernel: &Kernel) -> bool {
    kernel.guards.iter().any(|guard| is_for_overlap(kernel, guard))
}

fn is_for_overlap(kernel: &Kernel, guard: &Guard) -> bool {
    guard.action == GuardAction::Overlap
        || kernel.loop_at(guard.when.node()).is_some_and(|inner| tests_overlap(&inner.body))
}

/// Whether every test for overlap comes before any effect.
fn can_start_over(kernel: &Kernel) -> bool {
    let count =
        kernel.guards.iter().rposition(|guard| is_for_overlap(kernel, guard)).map_or(0, |last| last + 1);
    !kernel.holds(&kernel.graph.cone(kernel.guards[..count].iter().map(|guard| guard.when)), Op::is_effect)
}
