//! One source file to compile, and the flags that follow from its name and its target.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use crout_llvm::{Error, Result, architecture, host_triple, is_gpu};

use super::has_flag;
use super::language::{self, Language, extension};

/// One file, and all that decides what it means.
#[derive(Clone)]
pub struct Job {
    pub path: PathBuf,
    pub language: Language,
    /// `None` for this machine.
    pub target: Option<String>,
    pub flags: Vec<OsString>,
}

impl Job {
    pub fn add(&mut self, flags: impl IntoIterator<Item = impl Into<OsString>>) {
        self.flags.extend(flags.into_iter().map(Into::into));
    }

    pub fn triple(&self) -> String {
        self.target.clone().unwrap_or_else(host_triple)
    }

    pub fn compiler(&self) -> Command {
        let mut command = self.language.compiler();
        command.args(self.target.iter().map(|target| format!("--target={target}")));
        command
    }

    /// The same job for a compiler that runs in another folder.
    pub fn with_absolute_paths(&self) -> Result<Self> {
        let here = std::env::current_dir().map_err(Error::internal)?;
        let mut job = Self { path: here.join(&self.path), flags: Vec::new(), ..self.clone() };
        for (at, flag) in self.flags.iter().enumerate() {
            match flag.to_str().and_then(|flag| flag.strip_prefix("-I")).filter(|folder| !folder.is_empty()) {
                Some(folder) => job.add([Path::new("-I"), &here.join(folder)]),
                None if at > 0 && self.flags[at - 1] == "-I" => job.add([here.join(flag)]),
                None => job.add([flag]),
            }
        }
        job.add([Path::new("-I"), &here]);
        Ok(job)
    }

    pub fn processor_flag(&self, cpu: &str) -> String {
        match architecture(&self.triple()) {
            _ if self.language == Language::Rust => format!("-Ctarget-cpu={cpu}"),
            "x86_64" | "i686" | "i386" | "nvptx" | "nvptx64" => format!("-march={cpu}"),
            _ => format!("-mcpu={cpu}"),
        }
    }

    /// Neither vendor has a processor that stands for all, so here the frontend has to be given one.
    pub fn gpu_flags(&self, cpu: Option<&str>) -> Vec<String> {
        let (triple, mut flags) = (self.triple(), Vec::new());
        if !is_gpu(&triple) {
            return flags;
        }
        let usual = if architecture(&triple) == "amdgcn" { "gfx90a" } else { "sm_70" };
        let cpu = cpu.or((!has_flag(&self.flags, &["-march", "-mcpu"])).then_some(usual));
        flags.extend(cpu.map(|cpu| self.processor_flag(cpu)));
        if self.language.is_c_family() {
            flags.push("-nogpulib".to_owned());
            if triple.starts_with("nvptx") {
                // With no CUDA installed, clang assumes a version of PTX that is too old for any current GPU.
                let is_recent = cpu.is_some_and(|cpu| cpu.chars().filter(char::is_ascii_digit).count() > 2);
                let version = if is_recent { "+ptx88" } else { "+ptx80" };
                flags.extend(["-Xclang", "-target-feature", "-Xclang", version].map(String::from));
            }
        }
        flags
    }

    /// Spells the language out, since the compilers know fewer extensions, and would precompile a header.
    pub fn language_flags(&self) -> Result<Vec<String>> {
        let named =
            language::named_in(&self.flags).filter(|named| named.0 == self.language).map(|named| named.1);
        let extension = extension(&self.path).to_lowercase();
        let flags = match (self.language, named.as_deref()) {
            (Language::Fortran, None) if ["f", "f90", "f95", "f03", "f08"].contains(&extension.as_str()) => {
                vec![]
            }
            (Language::Fortran, name) => {
                let is_fixed =
                    language::is_fixed_form(&self.path) || name.is_some_and(|name| name.starts_with("f77"));
                let has_macros =
                    name.map_or(language::is_preprocessed(&self.path), |name| name.ends_with("-cpp-input"));
                let mut flags = vec![if is_fixed { "-ffixed-form" } else { "-ffree-form" }];
                flags.extend(if has_macros { &["-cpp", "-x", "f95-cpp-input"][..] } else { &["-x", "f95"] });
                flags
            }
            (_, Some(name)) => vec!["-x", name],
            _ if extension == "i" || extension == "ii" => vec![],
            _ if extension.starts_with("cu") && is_gpu(&self.triple()) => {
                return Err(Error::invalid(format_args!(
                    "`{}` is CUDA, which Crout reads only as host code",
                    self.path.display()
                ))
                .help("give the driver what `clang++ --cuda-device-only -c -emit-llvm` makes of it"));
            }
            _ if extension.starts_with("cu") => {
                vec!["-x", "c++", "-D__CUDACC__", "-D__host__=", "-D__device__=", "-D__forceinline__=inline"]
            }
            (Language::C, _) => vec!["-x", "c"],
            _ => vec!["-x", "c++"],
        };
        Ok(flags.into_iter().map(String::from).collect())
    }

    /// `-x` has an effect only before the file's name.
    pub fn flags_without_language(&self) -> impl Iterator<Item = &OsString> {
        let is_named = language::named_in(&self.flags).is_some();
        let is_part = move |at: usize| {
            is_named
                && (self.flags[at].as_encoded_bytes().starts_with(b"-x")
                    || at > 0 && self.flags[at - 1] == "-x")
        };
        (0..self.flags.len()).filter(move |&at| !is_part(at)).map(|at| &self.flags[at])
    }
}
