//! The stages, from a module to the same module with Jacobian functions.

use std::fmt::{self, Display, Formatter};

use crout_graph::accumulate::Layout as Order;
use crout_graph::{Kernel, Stats};
use inkwell::module::Module;

use crate::emit::{self, Blueprint};
use crate::import::{BitcodeSource, Imported, Library, Setting, import};
use crate::interface::Interface;
use crate::ir::{Layout, Value};
use crate::request::{Request, requests};
use crate::signature::Signature;
use crate::spec::{Intent, Spec};
use crate::target::{Processor, triple_of};
use crate::{Error, Options, Result, marks, names};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Generate,
    /// Also adds the entry points that [`Report::thunks`] names. A Jacobian function that the input
    /// defines already is kept, so that it can be checked.
    Check,
}

/// What was done for one kernel.
pub struct Report {
    pub interface: Interface,
    /// `None` if the input's own function was kept.
    pub stats: Option<Stats>,
}

impl Report {
    /// The names of the entry points for the kernel and for its Jacobian.
    pub fn thunks(&self) -> [String; 2] {
        ["kernel", "jacobian"].map(|callee| format!("crout_check_{}_{callee}", self.interface.name))
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.stats.iter().try_for_each(|stats| write!(f, "{}_jacobian\n{stats}", self.interface.name))
    }
}

/// Adds a Jacobian function for each spec and each mark in the module.
pub(crate) fn run(
    module: &Module<'_>,
    specs: &[Spec],
    options: &Options,
    libraries: Option<BitcodeSource>,
    purpose: Purpose,
) -> Result<Vec<Report>> {
    let pipeline = Pipeline::new(module, options, libraries);
    let requests = requests(module, specs)?;
    // Everything that can be refused comes before the module is touched.
    let designs: Vec<Design<'_>> = requests
        .iter()
        .map(|request| request.attempt(|| pipeline.design(request, purpose)))
        .collect::<Result<_>>()?;
    marks::remove(module);
    requests
        .iter()
        .zip(designs)
        .map(|(request, design)| request.attempt(|| pipeline.build(request, design, purpose)))
        .collect()
}

/// Adds the Jacobian functions to a module that a host compiler owns.
///
/// # Safety
/// `module` must be a live `LLVMModuleRef` that nothing else uses during the call.
pub unsafe fn run_in_host(
    module: *mut std::ffi::c_void,
    specs: &[Spec],
    options: &Options,
) -> Result<Vec<Report>> {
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
    request.attempt(|| Ok(Pipeline::new(module, options, None).import(&request)?.1.kernel))
}

struct Pipeline<'a, 'ctx> {
    module: &'a Module<'ctx>,
    options: &'a Options,
    layout: Layout,
    library: Library<'ctx>,
}

/// A kernel that has passed every test, and the code for it.
struct Design<'ctx> {
    signature: Signature,
    interface: Interface,
    symbols: Vec<Value<'ctx>>,
    blueprint: Option<Blueprint<'ctx>>,
}

impl<'a, 'ctx> Pipeline<'a, 'ctx> {
    fn new(module: &'a Module<'ctx>, options: &'a Options, libraries: Option<BitcodeSource>) -> Self {
        let layout = Layout::new(&module.get_data_layout().as_str().to_string_lossy());
        Self { module, options, layout, library: Library::new(module.get_context(), libraries) }
    }

    fn design(&self, request: &Request<'ctx>, purpose: Purpose) -> Result<Design<'ctx>> {
        let (module, original, name) = (self.module, request.function, request.name(self.module));
        let processor = match &self.options.cpu {
            Some(cpu) => Processor::named(&triple_of(module), cpu)?,
            None => Processor::of(module, original),
        };
        let is_kept = purpose == Purpose::Check && emit::existing(module, original, &name).is_some();
        let (signature, Imported { kernel, symbols }) = self.import(request)?;
        if !is_kept {
            emit::check_name(module, original, &name)?;
        }
        let options = self.options.for_graph(processor.machine(), names::is_fortran(module, original));
        let interface = Interface::new(
            name.clone(),
            original,
            &signature,
            &kernel,
            &self.layout,
            options.layout == Order::ColumnMajor,
        );
        let blueprint = (!is_kept).then(|| {
            let jacobian = crout_graph::differentiate_by_cases(&kernel, &options);
            Blueprint {
                name,
                original,
                symbols: symbols.clone(),
                processor,
                machine: options.machine,
                jacobian,
            }
        });
        Ok(Design { signature, interface, symbols, blueprint })
    }

    fn import(&self, request: &Request<'ctx>) -> Result<(Signature, Imported<'ctx>)> {
        let (Self { module, options, layout, library }, kernel) = (self, request.function);
        if !layout.is_supported() {
            return Err(Error::unsupported(format_args!("the target {}", triple_of(module)))
                .help("use a little-endian target with 64-bit pointers"));
        }
        let signature = Signature::bind(kernel, &request.spec, layout, names::is_fortran(module, kernel))?;
        let (inputs, outputs) =
            (signature.count(Intent::is_input), signature.count(Intent::is_output).max(1));
        let limits = &options.limits;
        if inputs.saturating_mul(outputs) > limits.max_entries {
            let cause = format_args!(
                "a Jacobian of {outputs} by {inputs} has more than {} entries",
                limits.max_entries
            );
            return Err(Error::limit(cause, "--max-entries"));
        }
        let imported = import(
            &Setting { module, kernel, layout, limits, is_strict: options.is_strict(), library },
            &signature,
        )?;
        Ok((signature, imported))
    }

    fn build(&self, request: &Request<'ctx>, design: Design<'ctx>, purpose: Purpose) -> Result<Report> {
        let Design { signature, interface, symbols, blueprint } = design;
        blueprint.iter().try_for_each(|blueprint| emit::emit(self.module, blueprint))?;
        let report = Report { interface, stats: blueprint.map(|blueprint| blueprint.jacobian.stats) };
        if purpose == Purpose::Check {
            let callees = [
                request.function.to_function(),
                emit::existing(self.module, request.function, &report.interface.name),
            ];
            for (name, callee) in report.thunks().iter().zip(callees) {
                emit::add_thunk(
                    self.module,
                    name,
                    callee.expect("both are defined by now"),
                    &signature,
                    &symbols,
                    &self.layout,
                )?;
            }
        }
        Ok(report)
    }
}
