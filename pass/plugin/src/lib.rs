//! Crout as a pass plugin. It takes its options from the environment variable `CROUT_FLAGS`.

mod host;

use std::ffi::{c_char, c_void};

use clap::Parser;
use crout_llvm::plans::Plans;
use crout_llvm::spec::Spec;
use crout_llvm::{Error, Options, Result, catching_panics};

#[derive(Parser)]
#[command(name = "CROUT_FLAGS", no_binary_name = true, disable_help_flag = true)]
struct Flags {
    /// Differentiates a function that has no mark
    #[arg(long)]
    kernel: Vec<String>,
    #[command(flatten)]
    options: Options,
}

/// LLVM's `PassPluginLibraryInfo`.
#[repr(C)]
pub struct PluginInfo {
    api_version: u32,
    name: *const c_char,
    version: *const c_char,
    register_callbacks: unsafe extern "C" fn(builder: *mut c_void),
    before_code_generation: *const c_void,
}

unsafe extern "C" {
    fn crout_register_callbacks(builder: *mut c_void);
}

#[unsafe(no_mangle)]
pub extern "C" fn llvmGetPassPluginInfo() -> PluginInfo {
    host::require_own_llvm();
    PluginInfo {
        api_version: 2,
        name: c"crout".as_ptr(),
        version: concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast(),
        register_callbacks: crout_register_callbacks,
        before_code_generation: std::ptr::null(),
    }
}

/// Called by `register.cpp`. Returns whether the module may have changed.
///
/// # Safety
/// `module` must be a live `LLVMModuleRef` that nothing else uses during the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn crout_run_pass(
    module: *mut c_void,
    report: extern "C" fn(*mut c_void, *const u8, usize),
) -> bool {
    let outcome = catching_panics(|| {
        let mut flags = flags()?;
        if flags.options.beside == Some(crout_llvm::Beside::Gfortran) {
            return Err(Error::invalid(
                "--beside gfortran is for the driver; the plugin runs inside flang or clang",
            )
            .help("drop it from CROUT_FLAGS"));
        }
        flags.options.plans =
            flags.options.plan.as_ref().map(|path| Plans::parse(path, std::fs::read(path))).transpose()?;
        let specs: Vec<Spec> = flags.kernel.iter().map(|text| Spec::parse(text)).collect::<Result<_>>()?;
        // SAFETY: the caller vouches for the module.
        let summary = unsafe { crout_llvm::run_in_host(module, &specs, &flags.options) }?;
        eprint!("{}", summary.notices);
        if flags.options.stats {
            eprint!("{summary}");
        }
        Ok(!summary.is_empty() || summary.has_rules)
    });
    outcome.unwrap_or_else(|error| {
        let place = error.location().map(|location| format!("{location}: ")).unwrap_or_default();
        let message = format!("{place}crout: {}", error.body());
        report(module, message.as_ptr(), message.len());
        true
    })
}

fn flags() -> Result<Flags> {
    let text = std::env::var("CROUT_FLAGS").unwrap_or_default();
    let words = shlex::split(&text).ok_or_else(|| Error::invalid("CROUT_FLAGS has an unclosed quote"))?;
    Flags::try_parse_from(words).map_err(|error| {
        let message = error.to_string();
        Error::invalid(format_args!(
            "in CROUT_FLAGS: {}",
            message.lines().next().unwrap_or_default().trim_start_matches("error: ")
        ))
        .help("it takes the options that `crout --help` lists under elimination, generated code and limits")
    })
}
