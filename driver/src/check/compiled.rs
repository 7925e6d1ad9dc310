//! A module with its entry points for checking, loaded into this process.

use crout_llvm::unit::Unit;
use crout_llvm::{Error, Product, Result, Summary, architecture, host_triple};

use super::{Subject, Thunk};
use crate::cli::{Sampling, Source};
use crate::output::{Pending, scratch};

pub struct Compiled {
    library: libloading::Library,
    /// The shared library's bytes.
    pub code: Vec<u8>,
}

impl Compiled {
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
        Ok(Self { library, code })
    }

    /// One of the summary's functions.
    pub fn subject<'a>(&'a self, summary: &'a Summary, symbol: &str) -> Result<Subject<'a>> {
        // SAFETY: the pipeline gave each of these symbols this type, and the subject borrows the library.
        let thunk = |name: String| unsafe {
            self.library.get::<Thunk>(name.as_bytes()).map(|symbol| *symbol).map_err(Error::internal)
        };
        let mut functions = summary
            .kernels
            .iter()
            .flat_map(|report| report.functions.iter().map(move |function| (report, function)));
        let (report, function) = functions
            .find(|(_, function)| function.symbol == symbol)
            .ok_or_else(|| Error::internal("a function is missing"))?;
        let jacobian = report
            .functions
            .iter()
            .find(|other| function.product == Product::Hessian && other.product == Product::Jacobian);
        Ok(Subject {
            interface: &report.interface,
            kernel: thunk(report.interface.thunk())?,
            generated: (function, thunk(function.thunk())?),
            jacobian: jacobian
                .map(|jacobian| thunk(jacobian.thunk()).map(|thunk| (jacobian, thunk)))
                .transpose()?,
        })
    }

    /// Checks one function, and says nothing unless it fails.
    pub fn verify(&self, summary: &Summary, symbol: &str, sampling: &Sampling) -> Result<()> {
        let tally = self.subject(summary, symbol)?.check(sampling)?;
        tally.failure(symbol).map_or(Ok(()), |error| Err(error.help(tally.to_string().trim_end())))
    }
}
