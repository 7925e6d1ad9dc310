//! The stages for a whole function.

use std::collections::{BTreeMap, BTreeSet};

use clap::ValueEnum;
use inkwell::module::Linkage;

use super::functions::{self, Body, Job};
use super::{Pipeline, Purpose};
use crate::choices::{Choices, Product};
use crate::emit::{self, Target, publish};
use crate::import::{Imported, Subject};
use crate::interface::Interface;
use crate::ir::Value;
use crate::names::is_fortran;
use crate::request::{Request, Source};
use crate::signature::Signature;
use crate::spec::Intent;
use crate::{Report, Result};

/// A kernel that has passed every test, and the code for it.
pub struct Design<'ctx> {
    interface: Interface,
    /// The global variables that it uses.
    variables: Vec<Value<'ctx>>,
    /// Each with whether it was only implied by its declaration.
    functions: Vec<(functions::Design<'ctx>, bool)>,
    pub rules: BTreeSet<usize>,
}

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn design_kernel(&self, request: &Request<'ctx>, purpose: Purpose) -> Result<Design<'ctx>> {
        request.attempt(|| {
            // The header has fixed the form of a call's result.
            let general =
                if request.source == Source::Call { &Choices::default() } else { &self.options.choices };
            let (name, choices) = (request.name(self.module), request.spec.choices.or(general));
            let (signature, imported) = self.import_kernel(request)?;
            let job = Job {
                request,
                name: &name,
                signature: &signature,
                imported: &imported,
                choices: &choices,
                keeps_existing: purpose == Purpose::Check,
            };
            let design = |(product, is_implied)| Ok((self.design_function(&job, product)?, is_implied));
            let functions =
                self.products(request, &choices, purpose).into_iter().map(design).collect::<Result<_>>()?;
            let interface =
                Interface::new(name, request.function, &signature, &imported.kernel, &self.layout);
            let variables =
                imported.symbols.into_iter().filter(|global| global.to_function().is_none()).collect();
            Ok(Design { interface, variables, functions, rules: imported.rules })
        })
    }

    /// What was asked for. Failing that, the Jacobian, and for a mark the other functions that its file declares.
    fn products(
        &self,
        request: &Request<'ctx>,
        choices: &Choices,
        purpose: Purpose,
    ) -> BTreeMap<Product, bool> {
        let mut products: BTreeMap<Product, bool> =
            choices.generate.iter().map(|&product| (product, false)).collect();
        if products.is_empty() {
            let name = request.name(self.module);
            let is_declared = |product: &Product| {
                let symbol = product.symbol(&name);
                request.source == Source::Mark
                    && self.module.get_functions().any(|function| {
                        publish::declares(self.module, request.function, function.into(), &symbol)
                    })
            };
            products.extend(
                Product::value_variants().iter().copied().filter(is_declared).map(|product| (product, true)),
            );
            products.insert(Product::Jacobian, false);
        }
        // A Hessian is compared with differences of the Jacobian, which stands for an element too.
        if purpose == Purpose::Check
            && (products.remove(&Product::Element).is_some() || products.contains_key(&Product::Hessian))
        {
            products.entry(Product::Jacobian).or_default();
        }
        products
    }

    pub(super) fn import_kernel(&self, request: &Request<'ctx>) -> Result<(Signature, Imported<'ctx>)> {
        let kernel = request.function;
        let signature =
            Signature::bind(kernel, &request.spec, &self.layout, is_fortran(self.module, kernel))?;
        self.options
            .limits
            .check_entries(signature.count(Intent::is_output).max(1), signature.count(Intent::is_input))?;
        let imported = self.import(
            kernel,
            kernel,
            Subject::Kernel { signature: &signature, batch: &[], is_second_order: false },
        )?;
        Ok((signature, imported))
    }

    pub(super) fn build_kernels(
        &self,
        requests: &[Request<'ctx>],
        designs: Vec<Design<'ctx>>,
        purpose: Purpose,
    ) -> Result<Vec<Report>> {
        let mut emitted = Vec::new();
        for (request, design) in requests.iter().zip(&designs) {
            for (function, is_implied) in &design.functions {
                emitted.extend(
                    request
                        .attempt(|| self.build_function(function))?
                        .map(|built| (function, built, *is_implied, request.source)),
                );
            }
        }
        // Publishing erases declarations, which must not be looked at again.
        for (design, function, is_implied, source) in emitted {
            publish::publish(self.module, &design.target, function, is_implied);
            if source == Source::Call {
                function.set_linkage(Linkage::Internal);
            }
            design.function.tables.iter().for_each(|(name, numbers)| {
                publish::add_table(self.module, design.target.kernel, name, numbers)
            });
        }
        let report = |(design, request): (Design<'ctx>, &Request<'ctx>)| {
            let Design { interface, variables, functions, rules } = design;
            if purpose == Purpose::Check {
                let alone = Target { extras: Vec::new(), ..functions[0].0.target.clone() };
                emit::add_thunk(
                    self.module,
                    &interface.thunk(),
                    alone.kernel.to_function(),
                    &alone,
                    &variables,
                    &self.layout,
                )?;
                for (functions::Design { function, target, .. }, _) in &functions {
                    emit::add_thunk(
                        self.module,
                        &function.thunk(),
                        publish::existing(self.module, target)
                            .or_else(|| publish::hand_written(self.module, target)),
                        target,
                        &variables,
                        &self.layout,
                    )?;
                }
            }
            Ok(Report {
                interface,
                functions: functions.into_iter().map(|(design, _)| design.function).collect(),
                rules: rules.into_iter().collect(),
                is_fortran: is_fortran(self.module, request.function),
                is_marked_in_fortran: request.source == Source::Mark
                    && is_fortran(self.module, request.function),
                is_private: request.source == Source::Call,
            })
        };
        designs.into_iter().zip(requests).map(report).collect()
    }

    fn build_function(
        &self,
        design: &functions::Design<'ctx>,
    ) -> Result<Option<inkwell::values::FunctionValue<'ctx>>> {
        let build = |body: &Body<'ctx>| match body {
            Body::Plain(blueprint) => emit::emit(self.module, blueprint, None),
            Body::Batch(batched) => batched.build(self.module),
            Body::Element(element) => element.build(self.module, &design.target),
        };
        design.body.as_ref().map(build).transpose()
    }
}
