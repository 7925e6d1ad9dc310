//! `--compile-commands`: reads each source file as the user's own build does.

pub mod cmake;
mod command;
mod compiler;
mod conditionals;
mod copy;
mod database;
mod lines;
mod modules;
mod translate;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};

use super::{Job, Language, language};
use crate::cli::Source;
use crate::depfile;
use command::{Recorded, is_listed};
use compiler::{Compiler, Macros};
use database::Entry;
use modules::Outline;

/// Clang takes these for errors, where gcc only warns. The build's own compiler is the judge of the source.
const TOLERANT: &str = "-w -Wno-implicit-function-declaration -Wno-implicit-int -Wno-int-conversion -Wno-return-mismatch \
    -Wno-incompatible-pointer-types -Wno-c++11-narrowing -Wno-register -Wno-reserved-user-defined-literal";

pub struct Build<'a> {
    source: &'a Source,
    scratch: PathBuf,
    entries: Vec<Entry>,
    /// For each entry; empty unless it is Fortran.
    outlines: OnceCell<Vec<Outline>>,
    /// The modules that have been looked for already.
    modules: Vec<String>,
    pub files_read: Vec<PathBuf>,
}

impl<'a> Build<'a> {
    pub fn read(path: &Path, source: &'a Source, scratch: &Path) -> Result<Self> {
        let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
        Ok(Self {
            source,
            scratch: scratch.to_owned(),
            entries: database::read(&path)?,
            outlines: OnceCell::new(),
            modules: vec!["crout".to_owned()],
            files_read: vec![path],
        })
    }

    pub fn has(&self, path: &Path) -> bool {
        self.entries.iter().any(|entry| entry.compiles(path))
    }

    /// How to compile an input, after the jobs that make the Fortran modules that it needs.
    pub(super) fn jobs(&mut self, path: &Path) -> Result<(Vec<Result<Job>>, Job)> {
        let (name, mut commands) = (path.display(), Vec::<Recorded>::new());
        for entry in self.entries.iter().filter(|entry| entry.compiles(path)) {
            let recorded = Recorded::of(entry, &mut self.files_read)?;
            if commands.iter().all(|other| other.flags != recorded.flags) {
                commands.push(recorded);
            }
        }
        let Some(recorded) = commands.first() else {
            return Err(Error::invalid(format_args!("the compile database has no command for `{name}`"))
                .help(
                    "add the file to the build, or drop --compile-commands and give its flags after `--`",
                ));
        };
        let job = self.job(path, recorded)?;
        for other in &commands[1..] {
            // These tell a shared library from a static one.
            let is_telling = |flag: &&std::ffi::OsString| {
                let flag = flag.to_string_lossy();
                !flag.ends_with("_EXPORTS") && !flag.to_lowercase().contains("__pi") && flag != "-D"
            };
            let other = self.job(path, other)?;
            if !other.flags.iter().filter(is_telling).eq(job.flags.iter().filter(is_telling)) {
                return Err(Error::invalid(format_args!(
                    "the build compiles `{name}` more than once, with different flags"
                ))
                .help("in CMake, add the derivatives to the target that compiles the file")
                .help("otherwise give a database with only one command for it"));
            }
        }
        let mut before = Vec::new();
        if job.language == Language::Fortran {
            self.modules.extend(Outline::of(path).defines);
            self.add_modules(&job, recorded, &mut before);
        }
        Ok((before, job))
    }

    fn job(&self, path: &Path, recorded: &Recorded) -> Result<Job> {
        let named = Vec::from_iter(recorded.values("-x").map(|name| format!("-x{name}").into()));
        let target = self.source.target.clone().or_else(|| compiler::foreign_target(recorded));
        let language = Language::chosen(path, &named).unwrap_or(Language::Cpp);
        let job = Job { path: path.to_owned(), language, target, flags: Vec::new() };
        if language == Language::Fortran {
            self.fortran_job(job, recorded)
        } else {
            self.c_job(job, recorded)
        }
    }

    fn c_job(&self, mut job: Job, recorded: &Recorded) -> Result<Job> {
        let compiler = Compiler::ask(recorded, &job.path, false, &self.scratch)?;
        job.language = compiler.language();
        job.add([compiler.standard()]);
        job.add(self.translated(&job, recorded, compiler.is_clang())?);
        job.add(TOLERANT.split_whitespace());
        job.add(compiler.library_flags(recorded.has("-fopenmp*")));

        let mut probe = job.compiler();
        let flags = Vec::from_iter(job.flags_without_language().map(|flag| flag.to_string_lossy()));
        let is_forced = |at: usize| {
            flags[at.saturating_sub(2)..flags.len().min(at + 2)].iter().any(|flag| flag == "-include")
        };
        probe.args((0..flags.len()).filter(|&at| !is_forced(at)).map(|at| &*flags[at]));
        probe.args(["-dM", "-E", "-x", if job.language == Language::C { "c" } else { "c++" }, "/dev/null"]);
        let task = format!("take the flags that the build has for `{}`", job.path.display());
        let clangs = Macros::parse(&job.language.output(&mut probe, &task).map_err(|error| {
            error.help("drop that flag for this file; if it does not change what the source means, add --ignore-flag=FLAG")
        })?);
        if let Some(name) = compiler.disagreement(&clangs) {
            return Err(Error::unsupported(format_args!(
                "`{}` and clang disagree on {name} for `{}`, so they would read it differently",
                recorded.program(),
                job.path.display()
            ))
            .help("give the build the flag that this compiler or its launcher implies, such as -march or -funsigned-char"));
        }
        if self.source.options.is_strict() {
            if let Some(remedy) = compiler.freedom_to_round(recorded) {
                return Err(Error::unsupported(format_args!(
                    "`{}` may round the arithmetic of `{}` as it likes, so --fp strict cannot match it bit for bit",
                    recorded.program(),
                    job.path.display()
                ))
                .help(format_args!("build this file with {remedy}, or drop --fp strict")));
            }
            job.add((!compiler.is_clang()).then_some("-ffp-contract=off"));
        }
        job.add(compiler.c_macro_flags(&clangs));
        if !compiler.is_the_frontend() {
            conditionals::follow(&mut job, recorded, &compiler, &self.scratch)?;
        }
        Ok(job)
    }

    fn fortran_job(&self, mut job: Job, recorded: &Recorded) -> Result<Job> {
        job.add(self.translated(&job, recorded, false)?);
        job.add(["-w", "-I", &recorded.directory.to_string_lossy()]);
        // Lines that start with `!$` are code now. The directives matter only for data that each thread has.
        if recorded.has("-fopenmp -fopenmp=*") {
            let has_thread_data = self.outlines().iter().any(|outline| outline.has_thread_data);
            job.add([if has_thread_data { "-fopenmp" } else { "-fopenmp-simd" }]);
        }
        let chosen = recorded.flags.iter().rev().find(|flag| is_listed("-cpp -nocpp", &flag.name));
        let by_name = recorded
            .values("-x")
            .last()
            .map_or(language::is_preprocessed(&job.path), |name| name.ends_with("-cpp-input"));
        let is_preprocessed = chosen.map_or(by_name, |flag| flag.name == "-cpp");
        let directive = Outline::of(&job.path).directive;
        let compiler = Compiler::ask(recorded, &job.path, true, &self.scratch);
        match (is_preprocessed, compiler, directive) {
            (true, Ok(compiler), _) => {
                job.add(["-cpp".to_owned()].into_iter().chain(compiler.fortran_macro_flags()))
            }
            (true, Err(_), None) => job.add(["-cpp"]),
            (true, Err(error), Some(_)) => return Err(error),
            // Flang obeys directives whether or not it is asked to, and gfortran then skips them.
            (false, Ok(compiler), Some(line)) if compiler.macros.get("__GFORTRAN__").is_some() => {
                return Err(Error::invalid(format_args!(
                    "{}:{line} has a preprocessor directive, but the build does not preprocess the file",
                    job.path.display()
                ))
                .help("build it with -cpp, or give its extension a capital F"));
            }
            (false, ..) => job.add(["-nocpp"]),
        }
        Ok(job)
    }

    fn translated(&self, job: &Job, recorded: &Recorded, is_native: bool) -> Result<Vec<String>> {
        let mut flags = Vec::new();
        for flag in recorded.flags.iter().filter(|flag| !self.source.ignored_flags.contains(&flag.name)) {
            flags.extend(translate::translate(flag, job.language, is_native).map_err(|remedy| {
                Error::unsupported(format_args!(
                    "the build compiles `{}` with `{}`, which Crout cannot match",
                    job.path.display(),
                    flag.name
                ))
                .help(remedy)
                .help(format_args!(
                    "or, if the flag does not change what the kernel computes, add --ignore-flag={}",
                    flag.name
                ))
            })?);
        }
        Ok(flags)
    }

    fn outlines(&self) -> &[Outline] {
        let outline = |entry: &Entry| match Language::of(&entry.file) {
            Some(Language::Fortran) => Outline::of(&entry.file),
            _ => Outline::default(),
        };
        self.outlines.get_or_init(|| self.entries.iter().map(outline).collect())
    }

    /// Adds a job for each module that this one uses, directly or not, in an order in which they compile.
    fn add_modules(&mut self, job: &Job, recorded: &Recorded, jobs: &mut Vec<Result<Job>>) {
        let files = depfile::fortran_files(&job.path, &job.flags);
        for module in files.iter().flat_map(|file| Outline::of(file).uses) {
            if self.modules.contains(&module) {
                continue;
            }
            let definers =
                self.entries.iter().zip(self.outlines()).filter(|pair| pair.1.defines.contains(&module));
            let mut files_read = Vec::new();
            let definers = definers.filter_map(|(entry, outline)| {
                Some((
                    entry.file.clone(),
                    outline.defines.clone(),
                    Recorded::of(entry, &mut files_read).ok()?,
                ))
            });
            // Where two targets build a module, the compiler finds the one whose folder comes first.
            let searched: Vec<&Path> =
                [module_folder(recorded)].into_iter().chain(recorded.values("-I").map(Path::new)).collect();
            let place = |other: &Recorded| searched.iter().position(|folder| *folder == module_folder(other));
            let Some((file, defines, definer)) =
                definers.min_by_key(|definer| place(&definer.2).unwrap_or(usize::MAX))
            else {
                continue;
            };
            self.files_read.extend(files_read);
            self.modules.extend(defines);
            let job = self.job(&file, &definer);
            if let Ok(job) = &job {
                self.add_modules(job, &definer, jobs);
            }
            jobs.push(job);
        }
    }
}

fn module_folder(recorded: &Recorded) -> &Path {
    recorded.values("-J -module-dir").last().map_or(&recorded.directory, Path::new)
}
