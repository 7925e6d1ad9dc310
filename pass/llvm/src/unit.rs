//! A whole module outside any compiler: reading it, trimming it, and running LLVM's back end on it.

use std::ffi::{CStr, c_void};

use inkwell::OptimizationLevel;
use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, RelocMode, Target, TargetMachine, TargetTriple};
use inkwell::values::{FunctionValue, GlobalValue};
use llvm_sys::LLVMDiagnosticSeverity::LLVMDSError;
use llvm_sys::core::*;
use llvm_sys::prelude::LLVMDiagnosticInfoRef;

use crate::beside::{self, Beside, Conventions};
use crate::emit::GENERATED;
use crate::import::{is_only_read, parse_module};
use crate::ir::Value;
use crate::names::{demangle, is_fortran, is_rust_symbol};
use crate::spec::Spec;
use crate::target::{Processor, architecture, is_gpu, triple_of};
use crate::{
    BitcodeSource, Error, Explained, LLVM_VERSION, Options, Purpose, Report, Result, Summary, pipeline,
};

unsafe extern "C" {
    // It takes nothing, and runs once however often it is called.
    safe fn crout_initialize_targets();
}

/// Owns what LLVM needs to stay alive.
pub struct Session(Context);

pub struct Unit<'ctx> {
    module: Module<'ctx>,
    conventions: Conventions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Bitcode,
    Text,
    Assembly,
    Object,
}

thread_local!(static BACK_END_ERRORS: std::cell::RefCell<Vec<String>> = const { std::cell::RefCell::new(Vec::new()) });

/// LLVM's own handler would print an error and exit, and print every warning.
extern "C" fn collect_diagnostic(info: LLVMDiagnosticInfoRef, _: *mut c_void) {
    // SAFETY: LLVM passes a live diagnostic, and the description is ours to free.
    unsafe {
        if LLVMGetDiagInfoSeverity(info) == LLVMDSError {
            let description = LLVMGetDiagInfoDescription(info);
            BACK_END_ERRORS.with_borrow_mut(|errors| {
                errors.push(CStr::from_ptr(description).to_string_lossy().into_owned())
            });
            LLVMDisposeMessage(description);
        }
    }
}

pub(crate) fn link_modules<'ctx>(
    module: &Module<'ctx>,
    other: Module<'ctx>,
) -> std::result::Result<(), String> {
    // SAFETY: both modules are live in one context, and LLVM takes over the second.
    let failed = unsafe {
        llvm_sys::linker::LLVMLinkModules2(
            module.as_mut_ptr(),
            std::mem::ManuallyDrop::new(other).as_mut_ptr(),
        )
    };
    if failed == 0 { Ok(()) } else { Err(BACK_END_ERRORS.take().join("; ")) }
}

impl Default for Session {
    fn default() -> Self {
        crout_initialize_targets();
        let context = Context::create();
        // SAFETY: the context is live, and the handler uses no data of its own.
        unsafe {
            LLVMContextSetDiagnosticHandler(context.raw(), Some(collect_diagnostic), std::ptr::null_mut())
        };
        Self(context)
    }
}

impl Session {
    /// Reads bitcode or IR text; `name` is for messages.
    pub fn read(&self, contents: &[u8], name: &str) -> Result<Unit<'_>> {
        let is_bitcode = contents.starts_with(b"BC") || contents.starts_with(&[0xde, 0xc0, 0x17, 0x0b]);
        let producer = is_bitcode.then(|| crate::ir::producer_version(contents)).flatten();
        if let Some(newer) = producer.filter(|&version| version > LLVM_VERSION) {
            return Err(Error::invalid(format_args!(
                "`{name}` was made by LLVM {newer}, and Crout is built on LLVM {LLVM_VERSION}"
            ))
            .help(format_args!(
                "compile it with a frontend on LLVM {LLVM_VERSION} or older, such as clang-{LLVM_VERSION}"
            )));
        }
        let context = self.0.create_module("").get_context();
        let module = parse_module(context, contents, name).map_err(|message| {
            let detail = message.lines().next().unwrap_or_default().replace("error: ", "");
            let remedy = if is_bitcode {
                "the file may be truncated; make it again"
            } else {
                "is it truncated, or from another version of LLVM?"
            };
            Error::invalid(format_args!(
                "`{name}` is not valid LLVM {}: {}",
                if is_bitcode { "bitcode" } else { "IR" },
                detail.trim_start_matches(name).trim_start_matches([':', ' '])
            ))
            .help(remedy)
        })?;
        module.verify().map_err(|message| {
            Error::invalid(format_args!(
                "`{name}` holds invalid IR: {}",
                message.to_string().lines().next().unwrap_or_default()
            ))
        })?;
        Ok(Unit { module, conventions: Conventions::default() })
    }
}

impl<'ctx> Unit<'ctx> {
    pub fn triple(&self) -> String {
        triple_of(&self.module)
    }

    /// Gives a module that names no target this one; any other must be of the same architecture.
    pub fn set_target(&self, triple: &str) -> Result<()> {
        let (own, triple) =
            (self.module.get_triple(), TargetMachine::normalize_triple(&TargetTriple::create(triple)));
        let [own_name, name] = [&own, &triple].map(|triple| triple.as_str().to_string_lossy().into_owned());
        if !own_name.is_empty() && architecture(&own_name) != architecture(&name) {
            return Err(Error::invalid(format_args!("the input was compiled for {own_name}, not for {name}"))
                .help("calling conventions are fixed in bitcode; compile it for that target, or give the driver the source file"));
        }
        self.module.set_triple(&triple);
        if self.module.get_data_layout().as_str().is_empty() {
            self.module.set_data_layout(&self.machine()?.get_target_data().get_data_layout());
        }
        Ok(())
    }

    pub fn link(&self, other: Self, name: &str) -> Result<()> {
        other.set_target(&self.triple())?;
        // The linker would drop flang's descriptions of derived types, since no code need refer to them.
        let is_description = |global: &GlobalValue<'ctx>| {
            global.get_linkage() == Linkage::LinkOnceODR && Value::from(*global).name().contains("EXdtX")
        };
        let descriptions: Vec<GlobalValue<'ctx>> =
            other.module.get_globals().filter(is_description).collect();
        descriptions.iter().for_each(|global| global.set_linkage(Linkage::WeakODR));
        let names: Vec<String> = descriptions.into_iter().map(|global| Value::from(global).name()).collect();
        link_modules(&self.module, other.module).map_err(|cause| {
            Error::invalid(format_args!("`{name}` cannot be linked with the inputs before it: {cause}"))
        })?;
        let linked = names.iter().filter_map(|name| self.module.get_global(name));
        linked.for_each(|global| global.set_linkage(Linkage::LinkOnceODR));
        Ok(())
    }

    /// Takes in flang's HLFIR for one of the sources, and that source as flang reprints it.
    pub fn read_conventions(&mut self, hlfir: &str, reprinted: &str) {
        self.conventions.read(hlfir, reprinted);
    }

    pub fn differentiate(
        &self,
        specs: &[Spec],
        options: &Options,
        libraries: BitcodeSource,
        purpose: Purpose,
    ) -> Result<Summary> {
        // `check` and `tune` run the kernel as flang has compiled it.
        let translates = options.beside == Some(Beside::Gfortran) && purpose == Purpose::Generate;
        let is_unoptimised = beside::is_unoptimised(&self.module);
        if translates {
            beside::translate(&self.module, specs, options, &self.conventions)?;
        }
        self.catch_up(options, is_unoptimised)?;
        let summary = pipeline::run(&self.module, specs, options, Some(libraries), purpose)?;
        if translates {
            beside::verify(&self.module)?;
        }
        Ok(summary)
    }

    /// Runs the optimiser that the driver keeps flang from running under `--beside gfortran`.
    fn catch_up(&self, options: &Options, is_unoptimised: bool) -> Result<()> {
        let mut defined = self.module.get_functions().map(Value::from).filter(|own| !own.is_declaration());
        // A callee with a rule must not be inlined, and nor must the C++ functions with a model of their derivatives.
        let may_inline = options.rules.is_empty() && defined.all(|own| is_fortran(&self.module, own));
        if options.beside == Some(Beside::Gfortran) && is_unoptimised && may_inline {
            self.run_passes("default<O2>")?;
        }
        Ok(())
    }

    pub fn explain(
        &self,
        specs: &[Spec],
        options: &Options,
        libraries: BitcodeSource,
    ) -> Result<Vec<Explained>> {
        self.catch_up(options, beside::is_unoptimised(&self.module))?;
        pipeline::explain(&self.module, specs, options, libraries)
    }

    pub fn import(&self, spec: &Spec, options: &Options) -> Result<crout_graph::Kernel> {
        pipeline::import_kernel(&self.module, spec, options)
    }

    /// The functions that the module uses but does not define.
    pub fn undefined_functions(&self) -> Vec<String> {
        self.module
            .get_functions()
            .map(Value::from)
            .filter(|function| function.is_declaration())
            .map(Value::name)
            .collect()
    }

    pub fn strip_debug_info(&self) {
        self.module.strip_debug_info();
    }

    /// Drops the input's own definitions, which the user's build provides.
    /// Gives notices for standard error, which depend on whether a Fortran header is written.
    pub fn keep_only(&self, reports: &[Report], options: &Options, has_header: bool) -> Result<String> {
        let module = &self.module;
        let functions = || reports.iter().flat_map(|report| &report.functions);
        let is_generated = |name: &str| {
            functions().any(|function| {
                function.symbol == name.trim_end_matches('_')
                    || function.tables.iter().any(|table| table.0 == name)
            })
        };
        let is_state = |global: &GlobalValue<'ctx>| {
            Value::from(*global).is_private() && !global.is_constant() && !is_only_read((*global).into())
        };
        let state: Vec<String> =
            module.get_globals().filter(is_state).map(|global| Value::from(global).name()).collect();
        if options.beside.is_none() {
            beside::note_derived_types(module, reports, &self.conventions);
        }
        module.set_inline_assembly("");
        Value::aliases(module)
            .into_iter()
            .filter(|alias| !is_generated(&alias.name()))
            .for_each(|alias| alias.to_global().set_linkage(Linkage::Internal));
        let functions = module.get_functions().map(|function| function.as_global_value());
        for global in functions.chain(module.get_globals()).collect::<Vec<_>>() {
            let (value, name) = (Value::from(global), Value::from(global).name());
            // Another compiler would mangle these names differently, so they get a private copy.
            let is_unportable = name.starts_with("_Q") || is_rust_symbol(&name);
            let is_immutable = value.to_function().is_some() || global.is_constant();
            if global.get_linkage() == Linkage::Appending {
                // SAFETY: nothing refers to these lists of constructors and used symbols.
                unsafe { global.delete() };
            } else if !value.is_declaration() && !value.is_private() && !is_generated(&name) {
                // The program may run another definition. Flang's literals are `linkonce`, but alike everywhere.
                let is_replaceable = value.is_overridable() && !options.trust_weak && !name.starts_with("_Q")
                    || value.to_function().is_none() && global.is_externally_initialized();
                let is_copied = is_immutable
                    && !is_replaceable
                    && (is_unportable || global.get_linkage() != Linkage::External);
                value.leave_comdat();
                global.set_visibility(inkwell::GlobalVisibility::Default);
                global.set_linkage(if is_copied { Linkage::Internal } else { Linkage::AvailableExternally });
            }
        }
        self.run_passes("elim-avail-extern,globaldce")?;
        // Beside gfortran, what is left of a saved variable is on a path that stops the program.
        let goes_stale = |name: &&String| {
            module.get_global(name).is_some()
                && !(name.starts_with("_Q") && options.beside == Some(Beside::Gfortran))
        };
        if let Some(name) = state.iter().find(goes_stale) {
            if name.starts_with("_Q") {
                return Err(Error::unsupported(format_args!("with --only-generated, the kernel cannot use the saved variable `{}`: a private copy would go stale", demangle(name)))
                    .help("declare it in a module, or make it a `parameter`; or drop --only-generated"));
            }
            return Err(Error::unsupported(format_args!("with --only-generated, the kernel cannot use the mutable `static` `{}`: a private copy would go stale", demangle(name)))
                .help("make it `const`, give it external linkage, or pass it as a `param`; or drop --only-generated")
                .help("a C++ constant whose value is computed when the program starts counts as mutable; make it `constexpr` or `extern const`"));
        }
        crate::marks::define_handled(module, Linkage::WeakAny);
        if reports.iter().any(|report| report.is_marked_in_fortran) {
            crate::marks::define_nothing(module, "crout_kernel_", Linkage::WeakAny);
        }
        let warning = |report| beside::warning(report, &self.conventions, options.beside, has_header);
        Ok(beside::link(module, options.beside, &self.conventions)?
            + &String::from_iter(reports.iter().filter_map(warning)))
    }

    /// IR is written as it stands; machine code comes after LLVM's optimiser.
    pub fn write(&self, format: Format) -> Result<Vec<u8>> {
        let file_type = match format {
            Format::Text => return Ok(self.module.print_to_string().to_bytes().to_vec()),
            Format::Bitcode => {
                return Ok(self.module.write_bitcode_to_memory().as_slice().to_vec());
            }
            Format::Assembly => FileType::Assembly,
            Format::Object if self.triple().starts_with("nvptx") => {
                return Err(Error::invalid("LLVM makes no object files for NVPTX")
                    .help("write a .ptx file, and give that to ptxas or nvcc"));
            }
            Format::Object => FileType::Object,
        };
        self.allow_any_position();
        beside::align_common_blocks(&self.module);
        // Passes over the whole module would fold constants even in code that is to stay unoptimised.
        let is_unoptimised = self.is_unoptimised();
        let by_function = "always-inline,function(early-cse,instcombine<no-verify-fixpoint>,simplifycfg,slp-vectorizer,vector-combine,instcombine<no-verify-fixpoint>)";
        self.run_passes(if is_unoptimised { by_function } else { "default<O3>" })?;
        let code =
            self.machine()?.write_to_memory_buffer(&self.module, file_type).map_err(Error::internal)?;
        match BACK_END_ERRORS.take()[..] {
            [] => Ok(code.as_slice().to_vec()),
            ref errors => {
                Err(Error::invalid(format_args!("LLVM cannot compile the module: {}", errors.join("; "))))
            }
        }
    }

    /// Whether the input's own functions were all compiled at `-O0`.
    fn is_unoptimised(&self) -> bool {
        let is_own = |function: &Value<'_>| {
            !function.is_declaration()
                && function
                    .to_function()
                    .is_some_and(|own| own.get_string_attribute(AttributeLoc::Function, GENERATED).is_none())
                && !function.name().starts_with("crout")
                && !function.name().starts_with("CROUT")
        };
        let mut own = self.module.get_functions().map(Value::from).filter(is_own).peekable();
        own.peek().is_some()
            && own.all(|function| {
                function.has_attribute(None, "optnone") || function.has_attribute(None, "alwaysinline")
            })
    }

    /// Bitcode made for an executable assumes that its variables are not in a shared library.
    fn allow_any_position(&self) {
        let functions = self.module.get_functions().map(Value::from);
        functions.chain(self.module.get_globals().map(Value::from)).for_each(Value::allow_preemption);
    }

    fn run_passes(&self, passes: &str) -> Result<()> {
        let options = PassBuilderOptions::create();
        options.set_loop_vectorization(true);
        options.set_loop_slp_vectorization(true);
        self.module.run_passes(passes, &self.machine()?, options).map_err(Error::internal)
    }

    /// Each function names its own processor. But on a GPU and on RISC-V, the file as a whole names one too.
    fn machine(&self) -> Result<TargetMachine> {
        let (name, triple) = (self.triple(), TargetTriple::create(&self.triple()));
        let unknown = || Error::invalid(format_args!("LLVM has no back end for the target `{name}`"));
        let target = Target::from_triple(&triple).map_err(|_| unknown())?;
        let is_generated = |function: &FunctionValue<'ctx>| {
            function.get_string_attribute(AttributeLoc::Function, GENERATED).is_some()
        };
        let generated = self
            .module
            .get_functions()
            .find(is_generated)
            .filter(|_| is_gpu(&name) || name.starts_with("riscv"));
        let processor = generated.map(|function| Processor::of(&self.module, function.into()));
        target
            .create_target_machine(
                &triple,
                processor.as_ref().map_or("", |processor| &processor.cpu),
                processor.as_ref().map_or("", |processor| &processor.features),
                OptimizationLevel::Aggressive,
                RelocMode::PIC,
                CodeModel::Default,
            )
            .ok_or_else(unknown)
    }
}
