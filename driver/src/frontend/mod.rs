//! Calls the compiler of each language to turn a source file into bitcode.

mod dump;
mod job;
mod language;
mod recorded;
mod rust;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crout_llvm::{Beside, Error, Processor, Result, SMOOTH_FUNCTIONS, is_gpu};
use tempfile::TempDir;

use crate::cli::Source;
use crate::{depfile, install};
pub use dump::dump_fortran;
use job::Job;
pub use language::{Language, extension};
use recorded::Build;
pub use recorded::cmake;
pub use rust::{rust_library_folders, rust_sysroot};

/// Where in the scratch folder a compiler lists what it has read.
const DEPENDENCIES: &str = "input.d";

/// Compiles the source files of one run.
pub struct Frontend<'a> {
    source: &'a Source,
    /// Shared by all the files, so that a Fortran file finds the modules of those before it.
    scratch: TempDir,
    build: Option<Build<'a>>,
    files_read: Vec<PathBuf>,
}

impl<'a> Frontend<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        let scratch = crate::output::scratch()?;
        let build = source.compile_commands.as_ref().map(|path| Build::read(path, source, scratch.path()));
        Ok(Self { source, build: build.transpose()?, scratch, files_read: Vec::new() })
    }

    pub fn files_read(self) -> impl Iterator<Item = PathBuf> {
        self.files_read.into_iter().chain(self.build.into_iter().flat_map(|build| build.files_read))
    }

    /// The bitcode of a file, or `None` if nothing says that it is source.
    pub fn compile(&mut self, path: &Path) -> Result<Option<Vec<u8>>> {
        let Some((job, missing_module)) = self.prepare(path)? else { return Ok(None) };
        let fallbacks = if self.build.is_some() { Vec::new() } else { self.fallbacks(&job) };
        self.run(&job, fallbacks).map(Some).map_err(|error| missing_module.unwrap_or(error))
    }

    /// The command that compiles a file, if it is Fortran. The modules that it needs from the build are made first.
    fn fortran_command(&mut self, path: &Path) -> Result<Option<Command>> {
        if Language::of(path).is_some_and(|language| language != Language::Fortran) {
            return Ok(None);
        }
        let job = self.prepare(path)?.filter(|(job, _)| job.language == Language::Fortran);
        job.map(|(job, _)| self.command(&job)).transpose()
    }

    /// Also gives why a Fortran module could not be made. That is no error yet: a conditional may leave it unused.
    fn prepare(&mut self, path: &Path) -> Result<Option<(Job, Option<Error>)>> {
        let Source { frontend_flags: flags, target, .. } = self.source;
        let language = Language::chosen(path, flags);
        let is_for_build =
            |build: &&mut Build<'_>| language.map_or_else(|| build.has(path), |own| own != Language::Rust);
        let Some(build) = self.build.as_mut().filter(is_for_build) else {
            let job = |language| Job {
                path: path.to_owned(),
                language,
                target: target.clone(),
                flags: flags.clone(),
            };
            return Ok(language.map(|language| (job(language), None)));
        };
        let (modules, mut job) = build.jobs(path)?;
        job.add(flags);
        let failures =
            Vec::from_iter(modules.into_iter().filter_map(|module| self.make_module(module).err()));
        Ok(Some((job, failures.into_iter().next())))
    }

    /// Has flang write the `.mod` files of a Fortran file that is not an input.
    fn make_module(&mut self, job: Result<Job>) -> Result<()> {
        let mut job = job?;
        job.add(&self.source.frontend_flags);
        self.files_read.extend(depfile::fortran_files(&job.path, &job.flags));
        let output =
            self.command(&job)?.args(["-fsyntax-only", "-Qunused-arguments"]).stdin(Stdio::null()).output();
        let Some(failure) = output.ok().filter(|output| !output.status.success()) else { return Ok(()) };
        Err(Error::invalid(format_args!(
            "flang could not compile the modules of `{}`:\n{}",
            job.path.display(),
            String::from_utf8_lossy(&failure.stderr).trim_end()
        )))
    }

    /// Other readings of a file, which are tried only if it does not compile as it stands.
    fn fallbacks(&self, job: &Job) -> Vec<Job> {
        let mut jobs = vec![job.clone()];
        if extension(&job.path) == "h" && language::named_in(&job.flags).is_none() {
            jobs.push(Job { language: Language::Cpp, ..job.clone() });
        }
        // `--cpu` must not change what the source means. But intrinsics may mean nothing without it.
        if let Some(cpu) = self.source.options.cpu.as_deref().filter(|_| !is_gpu(&job.triple())) {
            jobs.extend(jobs.clone().into_iter().map(|mut job| {
                job.flags.insert(0, job.processor_flag(cpu).into());
                job
            }));
        }
        jobs.split_off(1)
    }

    fn run(&mut self, job: &Job, fallbacks: Vec<Job>) -> Result<Vec<u8>> {
        let (bitcode, name) = (self.scratch.path().join("input.bc"), job.path.display());
        _ = std::fs::remove_file(&bitcode);
        let command = |job: &Job| -> Result<Command> {
            let mut command = self.command(job)?;
            command.arg("-o").arg(&bitcode).stdin(Stdio::null());
            Ok(command)
        };
        let mut is_done = false;
        for attempt in [job].into_iter().chain(&fallbacks).filter(|_| !fallbacks.is_empty()) {
            if let Some(output) = command(attempt)?.output().ok().filter(|output| output.status.success()) {
                _ = std::io::stderr().write_all(&output.stderr);
                is_done = true;
                break;
            }
        }
        if !is_done {
            job.language.run(&mut command(job)?, &format!("compile `{name}`"))?;
        }
        self.files_read.extend(match job.language {
            Language::Fortran => depfile::fortran_files(&job.path, &job.flags),
            _ => depfile::prerequisites(
                &std::fs::read_to_string(self.scratch.path().join(DEPENDENCIES)).unwrap_or_default(),
            ),
        });
        std::fs::read(&bitcode).map_err(|_| {
            Error::invalid(format_args!("the frontend wrote no bitcode for `{name}`"))
                .help("check the flags after `--`")
        })
    }

    /// The command that compiles one source file to bitcode, without the name of its output.
    fn command(&self, job: &Job) -> Result<Command> {
        let (options, scratch) = (&self.source.options, self.scratch.path());
        if let Some(cpu) = &options.cpu {
            Processor::named(&job.triple(), cpu)?;
        }
        let mut command = job.compiler();
        // Flang looks for a module in the working directory first, where a build may have left its own.
        let is_moved = job.language == Language::Fortran && (self.build.is_some() || has_gfortran_modules());
        let job = &if is_moved { job.with_absolute_paths()? } else { job.clone() };
        if is_moved {
            command.current_dir(scratch);
        }
        // A callee with a rule must not be inlined.
        let (is_optimised, has_rules) = (has_flag(&job.flags, &["-O"]), !options.rules.is_empty());
        match job.language {
            Language::Rust => {
                rust::add_flags(&mut command, job, self.source);
                command.arg(format!("--emit=dep-info={}", scratch.join(DEPENDENCIES).display()));
            }
            Language::Fortran => {
                // These come first, because the user's folders may hold another compiler's modules.
                command.arg("-I").arg(scratch).arg("-I").arg(marks_module(job, scratch)?);
                command.arg("-module-dir").arg(scratch);
                command.args(["-mllvm", "-inline-threshold=-1000000"].iter().filter(|_| has_rules));
                // Flang's types are compared with gfortran's before the optimiser erases them.
                if options.beside == Some(Beside::Gfortran) {
                    command.args(["-mllvm", "-opt-bisect-limit=0", "-mllvm", "-opt-bisect-verbose=false"]);
                }
            }
            Language::C | Language::Cpp => {
                command.arg("-MD").arg("-MF").arg(scratch.join(DEPENDENCIES));
                if job.target.is_some() && !has_c_library(job) {
                    command
                        .args(["-nostdlibinc", "-isystem"])
                        .arg(install::include_dir()?.join("freestanding"));
                }
                command.arg("-I").arg(install::include_dir()?);
                // The import needs no optimiser, and without one every message finds its line.
                // But to match its outputs bit for bit, it has to see the kernel as that will run.
                if has_rules || !is_optimised && !options.is_strict() {
                    command.args(["-Xclang", "-disable-llvm-passes"]);
                }
                // Once inlined, these could not be told from the user's own branches.
                for (symbol, _) in SMOOTH_FUNCTIONS.iter().filter(|_| job.language == Language::Cpp) {
                    command.arg("-mllvm").arg(format!("-force-attribute={symbol}:noinline"));
                }
            }
        }
        if job.language != Language::Rust {
            command.args(["-c", "-emit-llvm", "-gline-tables-only"]).args((!is_optimised).then_some("-O2"));
            // Windows has no such choice, and clang refuses the flag for MSVC.
            command.args(
                (!["windows", "win32"].iter().any(|system| job.triple().contains(system))).then_some("-fPIC"),
            );
            command.args(job.gpu_flags(options.cpu.as_deref())).args(job.language_flags()?);
        }
        // A name that starts with a dash would be taken for a flag.
        let is_dashed = job.path.as_os_str().as_encoded_bytes().starts_with(b"-");
        command
            .arg(Path::new(if is_dashed { "." } else { "" }).join(&job.path))
            .args(job.flags_without_language());
        Ok(command)
    }
}

/// Whether the frontend finds the target's own headers.
fn has_c_library(job: &Job) -> bool {
    let mut command = job.compiler();
    command.args(["-fsyntax-only", "-w", "-xc", "-include", "math.h", "/dev/null"]);
    let is_path = |flag: &&OsString| {
        let prefixes = ["--sysroot", "-isysroot", "-isystem", "-idirafter", "-I", "/"];
        prefixes.iter().any(|prefix| flag.to_string_lossy().starts_with(prefix))
    };
    command.args(job.flags.iter().filter(is_path));
    !is_gpu(&job.triple()) && command.output().is_ok_and(|output| output.status.success())
}

/// Whether the working directory has any. They are compressed, and flang's are text.
fn has_gfortran_modules() -> bool {
    let files = std::fs::read_dir(".").into_iter().flatten().flatten().map(|entry| entry.path());
    files
        .filter(|file| extension(file) == "mod")
        .any(|file| std::fs::read(file).is_ok_and(|text| text.starts_with(&[0x1f, 0x8b])))
}

/// A folder with the module `crout`, which is compiled only for a file that may use it.
fn marks_module(job: &Job, scratch: &Path) -> Result<PathBuf> {
    let folder = scratch.join("marks");
    let is_used = std::fs::read(&job.path)
        .is_ok_and(|text| String::from_utf8_lossy(&text).to_lowercase().contains("crout"));
    if is_used && std::fs::create_dir(&folder).is_ok() {
        let mut command = job.compiler();
        command
            .args(["-fsyntax-only", "-module-dir"])
            .arg(&folder)
            .arg(install::include_dir()?.join("crout.f90"));
        Language::Fortran.run(&mut command, "compile the module `crout`")?;
    }
    Ok(folder)
}

fn has_flag(flags: &[OsString], prefixes: &[&str]) -> bool {
    flags.iter().any(|flag| prefixes.iter().any(|prefix| flag.to_string_lossy().starts_with(prefix)))
}

pub fn asks_for_debug_info(flags: &[OsString]) -> bool {
    has_flag(flags, &["-g", "-Cdebuginfo", "debuginfo="])
}
