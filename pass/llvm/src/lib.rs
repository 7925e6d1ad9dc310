//! Crout's LLVM side: it finds the kernels in a module and adds their Jacobian functions.
//!
//! The driver comes in through [`unit`], and the plugin through [`run_in_host`].

mod emit;
mod error;
mod import;
mod ir;
mod marks;
mod names;
mod options;
mod signature;
pub mod spec;
mod target;
pub mod unit;

use crout_graph::{Kernel, Stats};
use inkwell::module::Module;

pub use error::{Error, Kind, Location, Result, catching_panics};
pub use import::BitcodeSource;
pub use options::Options;
pub use target::{Processor, architecture, host_triple};

use emit::Blueprint;
use error::Frame;
use import::{Imported, Library, Setting};
use ir::{Layout, Value};
use signature::Signature;
use spec::Spec;

/// The major version of LLVM that Crout is built for.
pub const LLVM_VERSION: u32 = 22;

/// The folder of LLVM's own tools on the machine that built Crout.
pub const LLVM_TOOLS: &str = env!("CROUT_LLVM_BIN");

/// What was generated for one kernel.
pub struct Report {
    /// What the generated functions' names start with.
    pub name: String,
    pub stats: Stats,
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}_jacobian\n{}", self.name, self.stats)
    }
}

/// Adds a Jacobian function for each spec and each mark in the module.
fn run(
    module: &Module<'_>,
    specs: &[Spec],
    options: &Options,
    libraries: Option<BitcodeSource>,
) -> Result<Vec<Report>> {
    let requests = requests(module, specs)?;
    let library = Library::new(module.get_context(), libraries);
    // Everything that can be refused comes before the module is touched.
    let blueprints: Vec<Blueprint<'_>> = requests
        .iter()
        .map(|request| request.attempt(|| design(module, request, options, &library)))
        .collect::<Result<_>>()?;
    marks::remove(module);
    let mut reports = Vec::new();
    for (request, blueprint) in requests.iter().zip(blueprints) {
        request.attempt(|| emit::emit(module, &blueprint))?;
        reports.push(Report { name: blueprint.name, stats: blueprint.jacobian.stats });
    }
    Ok(reports)
}

/// The dataflow of one kernel, for tools that want the graph and no code.
fn import_kernel(module: &Module<'_>, spec: &Spec, options: &Options) -> Result<Kernel> {
    let request = Request::named(module, spec)?;
    request
        .attempt(|| Ok(import(module, &request, options, &Library::new(module.get_context(), None))?.kernel))
}

struct Request<'ctx> {
    function: Value<'ctx>,
    spec: Spec,
    /// Where errors that have no better place are reported.
    place: Frame,
}

impl<'ctx> Request<'ctx> {
    fn named(module: &Module<'ctx>, spec: &Spec) -> Result<Self> {
        let function = names::find_function(module, &spec.function)?;
        Ok(Self { function, spec: spec.clone(), place: function.definition() })
    }

    fn name(&self, module: &Module<'ctx>) -> String {
        self.spec
            .alias
            .clone()
            .unwrap_or_else(|| names::base_name(&names::source_name(module, self.function)))
    }

    fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        work().map_err(|error| error.or_at(self.place.clone()))
    }
}

/// The specs, then the marks whose names they do not take.
fn requests<'ctx>(module: &Module<'ctx>, specs: &[Spec]) -> Result<Vec<Request<'ctx>>> {
    let mut requests: Vec<Request<'ctx>> =
        specs.iter().map(|spec| Request::named(module, spec)).collect::<Result<_>>()?;
    for marks::Mark { function, spec, location } in marks::find(module)? {
        let mark = Request { function, spec, place: Frame { location, ..function.definition() } };
        let replaces = |(at, other): (usize, &Request<'ctx>)| {
            other.function == function
                && other.name(module) == mark.name(module)
                && (at < specs.len() || other.spec == mark.spec)
        };
        if !requests.iter().enumerate().any(replaces) {
            requests.push(mark);
        }
    }
    for (at, request) in requests.iter().enumerate() {
        let name = request.name(module);
        if requests[..at].iter().any(|earlier| earlier.name(module) == name) {
            let error =
                Error::invalid(format_args!("two kernels would both get a function named `{name}_jacobian`"));
            return Err(error.help("end one spec with `as OTHER_NAME`").or_at(request.place.clone()));
        }
    }
    Ok(requests)
}

fn design<'ctx>(
    module: &Module<'ctx>,
    request: &Request<'ctx>,
    options: &Options,
    library: &Library<'ctx>,
) -> Result<Blueprint<'ctx>> {
    let (original, name) = (request.function, request.name(module));
    let processor = match &options.cpu {
        Some(cpu) => Processor::named(&target::triple_of(module), cpu)?,
        None => Processor::of(module, original),
    };
    emit::check_name(module, original, &name)?;
    let Imported { kernel, symbols } = import(module, request, options, library)?;
    let (machine, is_fortran) = (processor.machine(), names::is_fortran(module, original));
    let jacobian = crout_graph::differentiate(&kernel, &options.for_graph(machine, is_fortran));
    Ok(Blueprint { name, original, symbols, processor, machine, jacobian })
}

fn import<'ctx>(
    module: &Module<'ctx>,
    request: &Request<'ctx>,
    options: &Options,
    library: &Library<'ctx>,
) -> Result<Imported<'ctx>> {
    let layout = Layout::new(&module.get_data_layout().as_str().to_string_lossy());
    if !layout.is_supported() {
        return Err(Error::unsupported(format_args!("the target {}", target::triple_of(module)))
            .help("use a little-endian target with 64-bit pointers"));
    }
    let signature = Signature::bind(request.function, &request.spec, &layout)?;
    let (inputs, outputs) =
        (signature.count(spec::Intent::is_input), signature.count(spec::Intent::is_output).max(1));
    if inputs.saturating_mul(outputs) > options.limits.max_entries {
        let cause = format_args!(
            "a Jacobian of {outputs} by {inputs} has more than {} entries",
            options.limits.max_entries
        );
        return Err(Error::limit(cause, "--max-entries"));
    }
    import::import(
        &Setting { module, kernel: request.function, layout: &layout, limits: &options.limits, library },
        &signature,
    )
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
        specs.iter().filter(|spec| names::find_function(&module, &spec.function).is_ok()).cloned().collect();
    run(&module, &present, options, None)
}
