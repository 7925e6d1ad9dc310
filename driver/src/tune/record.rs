//! Keeps each plan as soon as it is found, so that an interrupted run loses nothing.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicPtr, Ordering};

use crout_llvm::Result;
use crout_llvm::plans::{Plan, Plans};

use crate::cli::Source;
use crate::output::{Kind, Pending, claim, to_stdout};

pub struct Record<'a> {
    source: &'a Source,
    path: &'a Path,
    /// Standard output, a pipe or a device, which can be written only once.
    is_stream: bool,
    found: Plans,
}

impl<'a> Record<'a> {
    /// Fails now if the plans could not be saved later.
    pub fn open(source: &'a Source, path: &'a Path) -> Result<Self> {
        let is_stream =
            path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
        if !is_stream {
            claim(source, [(path, Kind::Plan)])?;
            Pending::new(path, b"")?;
        }
        Ok(Self { source, path, is_stream, found: Plans::default() })
    }

    fn is_stdout(&self) -> bool {
        self.path == Path::new("-") || self.path == Path::new("/dev/stdout")
    }

    /// Reports progress, on standard error if standard output is for the plan.
    pub fn say(&self, line: &str) -> Result<()> {
        if !self.is_stdout() {
            return to_stdout(format!("{line}\n").as_bytes());
        }
        _ = writeln!(std::io::stderr(), "{line}");
        Ok(())
    }

    /// Whether the file holds a plan for this function already.
    pub fn has(&self, symbol: &str) -> bool {
        !self.is_stream && self.saved().0.contains_key(symbol)
    }

    fn saved(&self) -> Plans {
        Plans::parse(self.path, std::fs::read(self.path)).unwrap_or_default()
    }

    pub fn keep(&mut self, symbol: &str, plan: &Plan) -> Result<()> {
        self.found.0.insert(symbol.to_owned(), plan.clone());
        if self.is_stream {
            if self.is_stdout() {
                print_when_interrupted(Some(self.found.to_text()));
            }
            return Ok(());
        }
        // One file may serve a project, so it holds other functions, and another run may have changed it.
        claim(self.source, [(self.path, Kind::Plan)])?;
        let mut plans = self.saved();
        plans.0.extend(self.found.0.clone());
        Pending::new(self.path, plans.to_text().as_bytes())?.commit()
    }

    pub fn close(self) -> Result<()> {
        if !self.is_stream || self.found.0.is_empty() {
            return Ok(());
        }
        print_when_interrupted(None);
        let text = self.found.to_text();
        if self.is_stdout() {
            to_stdout(text.as_bytes())
        } else {
            Pending::new(self.path, text.as_bytes())?.commit()
        }
    }
}

/// The process that is to print, since checks run in forked copies of it, and the text.
static LAST_WORDS: AtomicPtr<(u32, String)> = AtomicPtr::new(std::ptr::null_mut());

fn print_when_interrupted(text: Option<String>) {
    extern "C" fn print_and_die(signal: libc::c_int) {
        // SAFETY: the pointer is null or was leaked, and a signal handler may call these three functions.
        unsafe {
            if let Some((process, text)) = LAST_WORDS.swap(std::ptr::null_mut(), Ordering::AcqRel).as_ref()
                && *process == std::process::id()
            {
                libc::write(libc::STDOUT_FILENO, text.as_ptr().cast(), text.len());
            }
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    let words = text.map_or(std::ptr::null_mut(), |text| Box::into_raw(Box::new((std::process::id(), text))));
    LAST_WORDS.store(words, Ordering::Release);
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: the handler has the right type. A signal that the caller ignores, as nohup does, stays so.
        unsafe {
            if libc::signal(signal, print_and_die as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}
