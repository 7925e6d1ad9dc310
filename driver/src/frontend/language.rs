//! The source languages, the file names that stand for them, and their compilers.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use crout_llvm::{Error, LLVM_TOOLS, LLVM_VERSION, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cpp,
    Fortran,
    Rust,
}

pub fn extension(path: &Path) -> &str {
    path.extension().and_then(|extension| extension.to_str()).unwrap_or_default()
}

pub fn is_fixed_form(path: &Path) -> bool {
    ["f", "for", "f77", "ftn", "fpp"].contains(&extension(path).to_lowercase().as_str())
}

/// Whether Fortran compilers preprocess a file of this name without being asked.
pub fn is_preprocessed(path: &Path) -> bool {
    extension(path).starts_with('F') || extension(path) == "fpp"
}

/// What the last `-x` among the flags names.
pub fn named_in(flags: &[OsString]) -> Option<(Language, String)> {
    let at = flags.iter().rposition(|flag| flag.as_encoded_bytes().starts_with(b"-x"))?;
    let name = if flags[at] == "-x" { flags.get(at + 1)?.to_str()? } else { &flags[at].to_str()?[2..] };
    let language = match name.trim_end_matches("-header") {
        "c" | "cpp-output" | "objective-c" | "cl" => Language::C,
        "c++" | "c++-cpp-output" | "objective-c++" | "cuda" | "hip" => Language::Cpp,
        "f77" | "f77-cpp-input" | "f95" | "f95-cpp-input" => Language::Fortran,
        _ => return None,
    };
    Some((language, name.trim_end_matches("-header").to_owned()))
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        Some(match (extension(path), extension(path).to_lowercase().as_str()) {
            ("c" | "i" | "h", _) => Self::C,
            (_, "c" | "cc" | "cp" | "cpp" | "cxx" | "c++" | "ii" | "cu") => Self::Cpp,
            (_, "h" | "hh" | "hpp" | "hxx" | "h++" | "ipp" | "tpp" | "tcc" | "cuh") => Self::Cpp,
            (_, "f90" | "f95" | "f03" | "f08" | "f18") => Self::Fortran,
            _ if is_fixed_form(path) => Self::Fortran,
            ("rs", _) => Self::Rust,
            _ => return None,
        })
    }

    /// `-x` overrides a file's name, except for a file that is plainly for another compiler.
    pub fn chosen(path: &Path, flags: &[OsString]) -> Option<Self> {
        match (Self::of(path), named_in(flags).map(|named| named.0)) {
            (Some(own), Some(named)) if own.is_c_family() && named.is_c_family() => Some(named),
            (None, _) if ["ll", "bc"].contains(&extension(path)) => None,
            (own, named) => own.or(named),
        }
    }

    pub fn is_c_family(self) -> bool {
        matches!(self, Self::C | Self::Cpp)
    }

    /// The compiler, which an environment variable may name.
    pub fn compiler(self) -> Command {
        let (variable, tool) = self.tool();
        let beside_llvm = Path::new(LLVM_TOOLS).join(tool);
        Command::new(std::env::var_os(variable).unwrap_or_else(|| match self {
            Self::Rust => tool.into(),
            _ if beside_llvm.exists() => beside_llvm.into(),
            _ => format!("{tool}-{LLVM_VERSION}").into(),
        }))
    }

    fn tool(self) -> (&'static str, &'static str) {
        match self {
            Self::C => ("CROUT_CLANG", "clang"),
            Self::Cpp => ("CROUT_CLANGXX", "clang++"),
            Self::Fortran => ("CROUT_FLANG", "flang"),
            Self::Rust => ("CROUT_RUSTC", "rustc"),
        }
    }

    /// Runs a command of this language's compiler, whose own messages go to standard error.
    pub fn run(self, command: &mut Command, task: &str) -> Result<()> {
        self.output(command.stderr(Stdio::inherit()), task).map(drop)
    }

    /// What a command of this language's compiler prints. Its messages are shown only if it fails.
    pub fn output(self, command: &mut Command, task: &str) -> Result<Vec<u8>> {
        let program = command.get_program().to_string_lossy().into_owned();
        let package = match self {
            Self::Rust => "Rust".to_owned(),
            Self::Fortran => format!("the package flang-{LLVM_VERSION}"),
            _ => format!("the package clang-{LLVM_VERSION}"),
        };
        match command.stdin(Stdio::null()).output() {
            Ok(output) if output.status.success() => Ok(output.stdout),
            Ok(output) => {
                _ = std::io::stderr().write_all(&output.stderr);
                Err(Error::invalid(format_args!("{} could not {task}", self.tool().1)))
            }
            Err(error) => Err(Error::invalid(format_args!("cannot run `{program}` to {task}: {error}"))
                .help(format_args!("install {package}, or name the compiler in {}", self.tool().0))),
        }
    }
}
