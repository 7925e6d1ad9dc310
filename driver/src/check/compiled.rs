//! A module with its entry points for checking, loaded into this process.

use std::ffi::c_void;

use crout_llvm::unit::Unit;
use crout_llvm::{
    Error, GLOBALS_THUNK, INIT_THUNK, Product, Report, Result, Summary, architecture, hook_pointer,
    host_triple, traced_thunk,
};

use super::Thunk;
use super::examination::examine;
use super::globals::Globals;
use super::isolate::in_child;
use super::subject::{Entry, Subject};
use crate::cli::{Sampling, Source};
use crate::output::{Pending, scratch};

pub struct Compiled {
    library: libloading::Library,
    is_set_up: bool,
    /// The shared library's bytes.
    pub code: Vec<u8>,
}

impl Compiled {
    /// Also calls the function that `--init` names.
    pub fn load(unit: &Unit<'_>, source: &Source) -> Result<Self> {
        if architecture(&unit.triple()) != architecture(&host_triple()) {
            return Err(Error::invalid(format_args!(
                "code for {} cannot run on this machine",
                unit.triple()
            ))
            .help("check it without --target"));
        }
        let (folder, code) = (scratch()?, crate::link::shared_library(unit, source)?);
        let path = folder.path().join("check.so");
        Pending::new(&path, &code)?.commit()?;
        let unloadable = |error| {
            Error::invalid(format_args!("the compiled kernel cannot be loaded: {error}"))
                .help("add the files or -l flags that define what is missing")
        };
        // Binding is lazy, since what only a failed assertion calls need not be there.
        // SAFETY: running the user's own code, constructors included, is what was asked for.
        let library = unsafe { libloading::Library::new(&path) }.map_err(unloadable)?;
        for (name, hook) in crout_oracle::hooks::all() {
            // SAFETY: the pipeline defines a pointer of this name, for a hook of this type, if anything calls it.
            unsafe {
                library
                    .get::<*mut *const ()>(hook_pointer(name).as_bytes())
                    .iter()
                    .for_each(|pointer| pointer.write(hook))
            };
        }
        let compiled = Self { library, code, is_set_up: source.options.init.is_some() };
        source.options.init.iter().try_for_each(|name| compiled.set_up(name))?;
        Ok(compiled)
    }

    /// It runs in a child first, so that its failure is an error and not the driver's end.
    fn set_up(&self, name: &str) -> Result<()> {
        let thunk = self.thunk(INIT_THUNK)?;
        // SAFETY: this thunk reads no buffer. What it prints is flushed, or each child would inherit it.
        let call = || unsafe {
            thunk(std::ptr::null());
            libc::fflush(std::ptr::null_mut());
        };
        if in_child(false, call).is_none() {
            in_child(true, call);
            return Err(Error::invalid(format_args!("`{name}`, which --init names, does not return")).help(
                "it crashed, stopped the program or ran for a minute; add any file or -l flag that it needs",
            ));
        }
        call();
        Ok(())
    }

    fn thunk(&self, name: &str) -> Result<Thunk> {
        // SAFETY: the pipeline gave each entry point this type, and whatever holds one borrows the library.
        unsafe { self.library.get::<Thunk>(name.as_bytes()).map(|symbol| *symbol).map_err(Error::internal) }
    }

    fn globals(&self, summary: &Summary) -> Result<Globals> {
        let mut starts: Vec<*mut c_void> = vec![std::ptr::null_mut(); summary.tracing.globals.len()];
        // SAFETY: this thunk stores one address for each of the summary's globals.
        unsafe { self.thunk(GLOBALS_THUNK)?(starts.as_mut_ptr()) };
        Ok(Globals::new(starts.into_iter().map(|start| start.expose_provenance()).collect(), self.is_set_up))
    }

    /// A kernel with all of its functions.
    pub(super) fn kernel<'a>(&'a self, summary: &'a Summary, report: &'a Report) -> Result<Subject<'a>> {
        let (tracing, kernel, globals) = (&summary.tracing, report.interface.thunk(), self.globals(summary)?);
        let entry = |function: &'a crout_llvm::function::Function| {
            let name = function.thunk();
            Ok(Entry { function, thunk: self.thunk(&name)?, traced: self.thunk(&traced_thunk(&name)).ok() })
        };
        let entries: Vec<Entry<'a>> = report.functions.iter().map(entry).collect::<Result<_>>()?;
        let thunks = report.functions.iter().map(|function| function.thunk()).chain([kernel.clone()]);
        let numbers: std::collections::BTreeSet<usize> =
            thunks.flat_map(|thunk| tracing.globals_of.get(&thunk)).flatten().copied().collect();
        Ok(Subject {
            interface: &report.interface,
            is_fortran: report.is_fortran,
            tracing,
            globals: numbers
                .into_iter()
                .map(|number| globals.load(number, &tracing.globals[number]))
                .collect(),
            is_set_up: globals.are_set_up,
            kernel: self.thunk(&kernel).ok(),
            traced: self.thunk(&traced_thunk(&kernel))?,
            jacobian: entries.iter().copied().find(|entry| entry.function.product == Product::Jacobian),
            entries,
        })
    }

    /// One of the summary's functions.
    pub fn subject<'a>(&'a self, summary: &'a Summary, symbol: &str) -> Result<Subject<'a>> {
        let has_it = |report: &&Report| report.functions.iter().any(|function| function.symbol == symbol);
        let report =
            summary.kernels.iter().find(has_it).ok_or_else(|| Error::internal("a function is missing"))?;
        let mut subject = self.kernel(summary, report)?;
        subject.entries.retain(|entry| entry.function.symbol == symbol);
        Ok(subject)
    }

    /// Checks one function, and says nothing unless it fails.
    pub fn verify(&self, summary: &Summary, symbol: &str, sampling: &Sampling) -> Result<()> {
        let subject = self.subject(summary, symbol)?;
        let tally = examine(&subject, sampling, Vec::new())?.tallies.remove(0);
        tally
            .failure(&format!("`{symbol}`"))
            .map_or(Ok(()), |error| Err(error.help(tally.to_string().trim_end())))
    }
}
