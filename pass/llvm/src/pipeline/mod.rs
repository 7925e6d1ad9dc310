//! The stages, from a module to the same module with Jacobian functions.

mod blocks;
mod checks;
mod elements;
mod functions;
mod kernels;
mod replay;
mod traced;

use crout_graph::Kernel;
use crout_graph::accumulate::Layout as Order;
use crout_graph::placement::Leading;
use inkwell::module::Module;

use crate::choices::{Choices, Product};
use crate::import::{BitcodeSource, Imported, Library, Setting, Subject, import};
use crate::ir::{Layout, Value};
use crate::names::{self, demangle};
use crate::request::{Request, requests};
use crate::rule::{Rule, rules};
use crate::spec::Spec;
use crate::target::{Processor, triple_of};
use crate::{Error, Explained, Options, Result, Summary, block, marks};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Generate,
    /// Also adds the entry points that `crout check` calls. A generated
    /// function that the input defines already is kept, so that it can be checked.
    Check,
}

/// Adds a Jacobian function for each spec and each mark in the module. After an error, the module is
/// of no use. `libraries` is given where the module is the whole program, and not one file of a build.
pub(crate) fn run(
    module: &Module<'_>,
    specs: &[Spec],
    options: &Options,
    libraries: Option<BitcodeSource>,
    purpose: Purpose,
) -> Result<Summary> {
    let is_whole_program = libraries.is_some();
    let mut pipeline = Pipeline::new(module, options, libraries);
    let (plain, orders): (Vec<_>, Vec<String>) =
        block::plain::requests(module, &options.blocks, &pipeline.layout, is_whole_program)?
            .into_iter()
            .unzip();
    let requests = requests(module, specs, plain)?;
    pipeline.find_rules(&requests, is_whole_program)?;
    let outlines = block::outline_all(module)?;

    let kernels: Vec<_> =
        requests.iter().map(|request| pipeline.design_kernel(request, purpose)).collect::<Result<_>>()?;
    let blocks: Vec<_> =
        outlines.iter().map(|outline| pipeline.design_block(outline)).collect::<Result<_>>()?;
    let mut notices =
        orders.concat() + &String::from_iter(blocks.iter().filter_map(|block| block.warning.clone()));
    for (number, rule) in pipeline.rules.iter().enumerate() {
        if purpose == Purpose::Generate
            && !kernels.iter().any(|kernel| kernel.rules.contains(&number))
            && !blocks.iter().any(|block| block.rules.contains(&number))
            && !rule.callee.is_declaration()
        {
            let name = demangle(&rule.callee.name());
            notices += &format!(
                "crout: warning: nothing that is differentiated calls `{name}`, so its rule is unused; was it inlined?\n"
            );
        }
    }

    let rules = if purpose == Purpose::Check { pipeline.design_rules() } else { Vec::new() };
    let blocks: Vec<_> = (outlines.iter().zip(blocks).enumerate())
        .map(|(index, (outline, design))| pipeline.build_block(index, outline, design, purpose))
        .collect::<Result<_>>()?;
    let (kernels, rules) = pipeline.build_kernels_and_rules(requests, kernels, rules, purpose)?;
    for function in kernels.iter().flat_map(|kernel| &kernel.functions) {
        if function.has_unchecked_namesake {
            notices += &format!(
                "crout: warning: the input's own `{}` is overloaded or takes other arguments, so the generated one is checked and it is not\n",
                function.symbol
            );
        }
        if let Some(cause) = &function.stale_plan {
            notices += &format!(
                "crout: warning: the plan for `{}` is not used: {cause}; run `crout tune` again\n",
                function.symbol
            );
        } else if function.plan.is_some()
            && options.plans.as_ref().is_some_and(|plans| !plans.0.contains_key(&function.symbol))
            && purpose == Purpose::Generate
        {
            notices += &format!("crout: warning: the plan file has nothing for `{}`\n", function.symbol);
        }
    }
    let has_rules = !pipeline.rules.is_empty();
    let mut summary = Summary { kernels, blocks, has_rules, rules, notices, ..Summary::default() };
    if purpose == Purpose::Check {
        pipeline.add_init()?;
        summary.tracing = pipeline.add_traced_copies(&summary);
    }
    drop(outlines);
    block::remove_marks(module);
    marks::remove(module);
    Ok(summary)
}

/// How the dense Jacobian of each kernel and block would be made.
pub(crate) fn explain(
    module: &Module<'_>,
    specs: &[Spec],
    options: &Options,
    libraries: BitcodeSource,
) -> Result<Vec<Explained>> {
    let mut pipeline = Pipeline { traces_lines: true, ..Pipeline::new(module, options, Some(libraries)) };
    let plain = block::plain::requests(module, &options.blocks, &pipeline.layout, true)?;
    let requests = requests(module, specs, plain.into_iter().map(|(request, _)| request).collect())?;
    pipeline.find_rules(&requests, true)?;
    let explain = |name: String, source, choices: &Choices, imported: Imported<'_>| {
        let layout = choices.layout(Product::Jacobian, names::is_fortran(module, source));
        let target = pipeline.target(source, layout)?.1;
        let explain = || Ok(crout_graph::explain::explain(&imported.kernel, &target));
        let explanation =
            options.limits.metered_design((&name, imported.source_size), target.strategy, explain);
        let explanation = explanation.map_err(|error| error.or_at(source.definition()))?;
        Ok::<_, Error>(Explained { name, notes: Vec::new(), explanation, lines: imported.lines })
    };
    let kernels = requests.iter().map(|request| {
        let (_, imported) = request.attempt(|| pipeline.import_kernel(request))?;
        explain(request.name(module), request.function, &request.spec.choices.or(&options.choices), imported)
    });
    let outlines = block::outline_all(module)?;
    let blocks = outlines.iter().map(|outline| {
        let (imported, notes) = pipeline.describe_block(outline)?;
        Ok(Explained {
            notes,
            ..explain(pipeline.block_name(outline), outline.host, &options.choices, imported)?
        })
    });
    kernels.chain(blocks).collect()
}

/// Adds the Jacobian functions to a module that a host compiler owns.
///
/// # Safety
/// `module` must be a live `LLVMModuleRef` that nothing else uses during the call.
pub unsafe fn run_in_host(
    module: *mut std::ffi::c_void,
    specs: &[Spec],
    options: &Options,
) -> Result<Summary> {
    // SAFETY: the caller vouches for the module, and it is never dropped here.
    let module = std::mem::ManuallyDrop::new(unsafe { Module::new(module.cast()) });
    // One set of flags serves every file of a build, and each kernel is in just one of them.
    let present: Vec<Spec> =
        specs.iter().filter(|spec| !names::candidates(&module, &spec.function).is_empty()).cloned().collect();
    run(&module, &present, options, None, Purpose::Generate)
}

/// The dataflow of one kernel, for tools that want the graph and no code.
pub(crate) fn import_kernel(module: &Module<'_>, spec: &Spec, options: &Options) -> Result<Kernel> {
    let request = Request::named(module, spec)?;
    request.attempt(|| Ok(Pipeline::new(module, options, None).import_kernel(&request)?.1.kernel))
}

struct Pipeline<'a, 'ctx> {
    module: &'a Module<'ctx>,
    options: &'a Options,
    layout: Layout,
    library: Library<'ctx>,
    rules: Vec<Rule<'ctx>>,
    traces_lines: bool,
}

impl<'a, 'ctx> Pipeline<'a, 'ctx> {
    fn new(module: &'a Module<'ctx>, options: &'a Options, libraries: Option<BitcodeSource>) -> Self {
        let layout = Layout::of(module);
        Self {
            module,
            options,
            layout,
            library: Library::new(module.get_context(), libraries),
            rules: Vec::new(),
            traces_lines: false,
        }
    }

    fn find_rules(&mut self, requests: &[Request<'ctx>], is_whole_program: bool) -> Result<()> {
        let mut rules = rules(self.module, &self.options.rules, requests, &self.layout, is_whole_program)?;
        // A function that is being generated may serve as a rule, in whatever order it is given.
        for rule in &mut rules {
            let symbol = |request: &Request<'ctx>| format!("{}_jacobian", request.name(self.module));
            if let Some(request) =
                requests.iter().find(|request| symbol(request) == rule.jacobian.name().trim_end_matches('_'))
            {
                let choices = request.spec.choices.or(&self.options.choices);
                if choices.split_inputs || choices.leading() != Leading::Tight {
                    return Err(Error::invalid(format_args!(
                        "`{}` serves as a rule, so it must write one tight array",
                        symbol(request)
                    ))
                    .help("drop --split-inputs and --leading-dimension for it"));
                }
                rule.is_column_major = choices
                    .layout(Product::Jacobian, names::is_fortran(self.module, request.function))
                    == Order::ColumnMajor;
            }
        }
        self.rules = rules;
        Ok(())
    }

    /// How to generate code for what came from this function.
    fn target(&self, source: Value<'ctx>, layout: Order) -> Result<(Processor, crout_graph::Options)> {
        let processor = match &self.options.cpu {
            Some(cpu) => Processor::named(&triple_of(self.module), cpu)?,
            None => Processor::of(self.module, source),
        };
        let mut options = self.options.for_graph(processor.machine(), layout);
        // With narrower vectors, or before AVX2, the library is no faster than scalar calls.
        options.vector_calls = options.machine.vector_bits >= 256
            && options.machine.fused_multiply_add
            && !self.options.choices.no_vector_math
            && !crate::emit::vector_functions(&processor.triple).is_empty();
        Ok((processor, options))
    }

    /// `source` is the function itself, or the one around a block.
    fn import(
        &self,
        kernel: Value<'ctx>,
        source: Value<'ctx>,
        subject: Subject<'_>,
    ) -> Result<Imported<'ctx>> {
        let Self { module, options, layout, library, rules, traces_lines } = self;
        if !layout.is_supported() {
            return Err(Error::unsupported(format_args!("the target {}", triple_of(module)))
                .help("use a little-endian target with pointers of 32 or 64 bits"));
        }
        let (limits, is_strict, is_fortran) =
            (&options.limits, options.is_strict(), names::is_fortran(module, source));
        import(
            &Setting {
                module,
                kernel,
                layout,
                limits,
                is_strict,
                is_fortran,
                trusts_weak: options.trust_weak,
                traces_lines: *traces_lines,
                rules,
                library,
            },
            subject,
        )
    }
}
