//! What only `crout check` needs: rules and blocks in the form of kernels, and a call of the function that `--init` names.

use crout_graph::Kernel;

use super::{Pipeline, Purpose, kernels, traced};
use crate::block::Outline;
use crate::choices::{Choices, Product};
use crate::function::Function;
use crate::interface::Interface;
use crate::ir::{Builder, Shape, Value};
use crate::names::{base_name, find_callee, is_fortran, source_name};
use crate::request::{Request, Source};
use crate::rule::Rule;
use crate::signature::{Argument, Signature};
use crate::spec::{Returned, Spec, Word};
use crate::{Error, INIT_THUNK, Report, Result, RuleReport, Summary, Tracing, emit};

type RuleDesign<'ctx> = Result<(Request<'ctx>, kernels::Design<'ctx>)>;

impl<'ctx> Pipeline<'_, 'ctx> {
    /// For each rule, a kernel that only calls its callee, so that checking it checks the rule.
    pub(super) fn design_rules(&self) -> Vec<RuleDesign<'ctx>> {
        let name = |rule: &Rule<'ctx>| base_name(&source_name(self.module, rule.callee));
        let design = |(number, rule): (usize, &Rule<'ctx>)| {
            let callee = rule.callee.to_function().expect("a callee is a function");
            let alias = match self.rules[..number].iter().filter(|other| name(other) == name(rule)).count() {
                0 => format!("{}_rule", name(rule)),
                overloads => format!("{}_rule{}", name(rule), overloads + 1),
            };
            let mut choices = Choices::default();
            choices.generate =
                [Product::Jacobian].into_iter().chain(rule.hessian.map(|_| Product::Hessian)).collect();
            let request = Request {
                function: emit::add_caller(self.module, callee)?.into(),
                spec: Spec { alias: Some(alias), choices, ..rule.spec.clone() },
                place: rule.callee.definition(),
                source: Source::Spec,
            };
            let design = self.design_kernel(&request, Purpose::Check)?;
            Ok((request, design))
        };
        self.rules.iter().enumerate().map(design).collect()
    }

    /// In one go, since a generated function may be a rule.
    pub(super) fn build_kernels_and_rules(
        &self,
        mut requests: Vec<Request<'ctx>>,
        mut kernels: Vec<kernels::Design<'ctx>>,
        rules: Vec<RuleDesign<'ctx>>,
        purpose: Purpose,
    ) -> Result<(Vec<Report>, Vec<RuleReport>)> {
        let (count, mut outcomes) = (kernels.len(), Vec::new());
        for (rule, design) in self.rules.iter().zip(rules) {
            let [jacobian, callee] =
                [rule.jacobian, rule.callee].map(|function| source_name(self.module, function));
            let outcome = design.map(|(request, design)| (requests.push(request), kernels.push(design)));
            outcomes.push((
                format!("`{jacobian}` for `{callee}`"),
                is_fortran(self.module, rule.callee),
                outcome,
            ));
        }
        let mut kernels = self.build_kernels(&requests, kernels, purpose)?;
        let mut built = kernels.split_off(count).into_iter();
        let report = |(words, is_fortran, outcome): (String, bool, Result<_>)| RuleReport {
            words,
            as_kernel: outcome.map(|_| Report { is_fortran, ..built.next().expect("each design was built") }),
        };
        Ok((kernels, outcomes.into_iter().map(report).collect()))
    }

    /// Adds entry points for a block as it was written, and for the code that has replaced it.
    pub(super) fn block_as_kernel(
        &self,
        index: usize,
        outline: &Outline<'ctx>,
        kernel: &Kernel,
        generated: Value<'ctx>,
    ) -> Report {
        let argument = |(at, parameter): (usize, Value<'ctx>)| Argument {
            parameters: at..at + 1,
            word: Word::Param,
            position: at + 1,
            by_reference: parameter.ty().is_pointer(),
            is_descriptor: false,
            each: None,
            piece_offsets: vec![0],
            bytes_by_value: self.layout.stored_size(parameter.ty()),
        };
        let arguments = outline.function.parameters().into_iter().enumerate().map(argument).collect();
        let signature =
            Signature { arguments, returned: Returned::Passive, precision: Some(kernel.precision) };
        // Overloads and instances of a template share a name.
        let (name, is_fortran) =
            (format!("{}.{index}", self.block_name(outline)), is_fortran(self.module, outline.host));
        let function = Function::new(Product::Jacobian, &name, &self.options.choices, is_fortran);
        let interface = Interface::new(name, outline.function, &signature, kernel, &self.layout);
        self.add_plain_thunk(&interface.thunk(), outline.function);
        self.add_plain_thunk(&function.thunk(), generated);
        let (functions, rules) = (vec![function], Vec::new());
        Report { interface, functions, rules, is_fortran, is_marked_in_fortran: false, is_private: true }
    }

    /// An entry point with one buffer for each parameter.
    fn add_plain_thunk(&self, name: &str, callee: Value<'ctx>) {
        let builder = Builder::new(self.module);
        let buffers = traced::start_thunk(self.module, &builder, name);
        let argument = |(at, parameter): (usize, Value<'ctx>)| {
            let buffer = builder.load(builder.pointer_type(), builder.displace(buffers, 8 * at as u64));
            if parameter.ty().is_pointer() { buffer } else { builder.load(parameter.ty(), buffer) }
        };
        let arguments: Vec<_> = callee.parameters().into_iter().enumerate().map(argument).collect();
        builder.call(callee.value_type(), callee, &arguments).imitate(callee);
        builder.give_back(None);
    }

    pub(super) fn add_init(&self) -> Result<()> {
        let Some(name) = &self.options.init else { return Ok(()) };
        let function = match Value::aliased(self.module, name) {
            Some(function) => function,
            None => find_callee(self.module, name)?.map_err(|error| {
                error.help("--init names a function without arguments, in one of the inputs")
            })?,
        };
        if !function.parameters().is_empty()
            || matches!(function.value_type().return_type().shape(), Shape::Other)
        {
            let kind = if is_fortran(self.module, function) { "subroutine" } else { "function" };
            return Err(Error::invalid(format_args!("--init names `{name}`, which takes arguments"))
                .help(format_args!("write a {kind} without any that calls it, and name that"))
                .or_at(function.definition()));
        }
        self.add_plain_thunk(INIT_THUNK, function);
        Ok(())
    }

    /// Of each kernel, block and rule, and of each derivative that was written by hand.
    pub(super) fn add_traced_copies(&self, summary: &Summary) -> Tracing {
        let blocks = || summary.blocks.iter().filter_map(|block| block.as_kernel.as_ref());
        let rules = || summary.rules.iter().filter_map(|rule| rule.as_kernel.as_ref().ok());
        let is_by_hand = |function: &&Function| {
            function.stats.is_none()
                && self
                    .module
                    .get_function(&function.symbol)
                    .is_none_or(|own| !traced::is_generated(own.into()))
        };
        let by_hand = summary.kernels.iter().flat_map(|report| &report.functions).filter(is_by_hand);
        let derivatives = by_hand.chain(rules().flat_map(|report| &report.functions)).map(Function::thunk);
        let kernels =
            summary.kernels.iter().chain(blocks()).chain(rules()).map(|report| report.interface.thunk());
        let thunks: Vec<String> = kernels.chain(derivatives).collect();
        let tracing = traced::add_copies(self.module, &self.layout, &self.rules, &thunks);
        // A block as it was written lives on only in its traced copy.
        let originals = blocks().filter_map(|report| self.module.get_function(&report.interface.thunk()));
        originals.map(Value::from).for_each(Value::erase_function);
        tracing
    }
}
