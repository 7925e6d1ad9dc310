//! The stages for a whole function.

use std::collections::BTreeSet;

use crout_graph::accumulate::Layout as Order;

use super::{Pipeline, Purpose, blueprint};
use crate::emit::{self, Blueprint};
use crate::import::{Imported, Subject};
use crate::interface::Interface;
use crate::ir::Value;
use crate::names::{base_name, is_fortran, source_name};
use crate::request::Request;
use crate::rule::Rule;
use crate::signature::Signature;
use crate::spec::{Intent, Spec};
use crate::{Report, Result};

/// A kernel that has passed every test, and the code for it.
pub struct Design<'ctx> {
    signature: Signature,
    interface: Interface,
    symbols: Vec<Value<'ctx>>,
    blueprint: Option<Blueprint<'ctx>>,
    pub rules: BTreeSet<usize>,
}

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn design_kernel(&self, request: &Request<'ctx>, purpose: Purpose) -> Result<Design<'ctx>> {
        request.attempt(|| {
            let (module, original, name) = (self.module, request.function, request.name(self.module));
            let (processor, options) = self.target(original)?;
            let is_kept = purpose == Purpose::Check && emit::existing(module, original, &name).is_some();
            let (signature, imported) = self.import_kernel(request)?;
            if !is_kept {
                emit::check_name(module, original, &name)?;
            }
            let is_column_major = options.layout == Order::ColumnMajor;
            let interface = Interface::new(
                name.clone(),
                original,
                &signature,
                &imported.kernel,
                &self.layout,
                is_column_major,
            );
            let blueprint = (!is_kept).then(|| blueprint(name, original, &imported, processor, &options));
            Ok(Design { signature, interface, symbols: imported.symbols, blueprint, rules: imported.rules })
        })
    }

    pub(super) fn import_kernel(&self, request: &Request<'ctx>) -> Result<(Signature, Imported<'ctx>)> {
        let kernel = request.function;
        let signature =
            Signature::bind(kernel, &request.spec, &self.layout, is_fortran(self.module, kernel))?;
        self.options
            .limits
            .check_entries(signature.count(Intent::is_output).max(1), signature.count(Intent::is_input))?;
        let imported = self.import(kernel, kernel, Subject::Kernel(&signature))?;
        Ok((signature, imported))
    }

    /// A kernel that only calls a rule's callee, so that checking it checks the rule.
    pub(super) fn request_for(&self, rule: &Rule<'ctx>) -> Result<Request<'ctx>> {
        let function =
            emit::add_caller(self.module, rule.callee.to_function().expect("a callee is a function"))?.into();
        let alias = Some(format!("{}_rule", base_name(&source_name(self.module, rule.callee))));
        Ok(Request { function, spec: Spec { alias, ..rule.spec.clone() }, place: rule.callee.definition() })
    }

    pub(super) fn build_kernels(
        &self,
        requests: &[Request<'ctx>],
        designs: Vec<Design<'ctx>>,
        purpose: Purpose,
    ) -> Result<Vec<Report>> {
        let describe = |&number: &usize| {
            let [jacobian, callee] = [self.rules[number].jacobian, self.rules[number].callee]
                .map(|function| source_name(self.module, function));
            format!("`{jacobian}` for `{callee}`")
        };
        let rules: Vec<Vec<String>> =
            designs.iter().map(|design| design.rules.iter().map(describe).collect()).collect();
        let mut emitted = Vec::new();
        for (request, Design { blueprint, .. }) in requests.iter().zip(&designs) {
            if let Some(blueprint) = blueprint {
                emitted.push((blueprint, request.attempt(|| emit::emit(self.module, blueprint, None))?));
            }
        }
        // Publishing erases declarations, which must not be looked at again.
        let variables = |design: &Design<'ctx>| {
            Vec::from_iter(design.symbols.iter().copied().filter(|global| global.to_function().is_none()))
        };
        let variables: Vec<Vec<Value<'ctx>>> = designs.iter().map(variables).collect();
        emitted.into_iter().for_each(|(blueprint, function)| emit::publish(self.module, blueprint, function));

        let mut reports = Vec::new();
        for (((request, design), rules), variables) in requests.iter().zip(designs).zip(rules).zip(variables)
        {
            let report = Report {
                interface: design.interface,
                stats: design.blueprint.map(|blueprint| blueprint.jacobian.stats),
                rules,
            };
            let callees = [
                request.function.to_function(),
                emit::existing(self.module, request.function, &report.interface.name),
            ];
            for (name, callee) in report.thunks().iter().zip(callees).filter(|_| purpose == Purpose::Check) {
                emit::add_thunk(
                    self.module,
                    name,
                    callee.expect("both are defined by now"),
                    &design.signature,
                    &variables,
                    &self.layout,
                )?;
            }
            reports.push(report);
        }
        Ok(reports)
    }
}
