//! Calls the compiler of each language to turn a source file into bitcode.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crout_llvm::{
    Error, LLVM_TOOLS, LLVM_VERSION, Processor, Result, SMOOTH_FUNCTIONS, architecture, host_triple, is_gpu,
};

use crate::cli::Source;
use crate::depfile::DEPENDENCIES;
use crate::install;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cpp,
    Fortran,
    Rust,
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()? {
            "c" | "i" => Self::C,
            "cpp" | "cc" | "cxx" | "c++" | "C" | "ii" => Self::Cpp,
            "rs" => Self::Rust,
            other
                if ["f", "for", "f77", "f90", "f95", "f03", "f08"]
                    .contains(&other.to_lowercase().as_str()) =>
            {
                Self::Fortran
            }
            _ => return None,
        })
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
        let program = command.get_program().to_string_lossy().into_owned();
        let package = match self {
            Self::Rust => "Rust".to_owned(),
            Self::Fortran => format!("the package flang-{LLVM_VERSION}"),
            _ => format!("the package clang-{LLVM_VERSION}"),
        };
        match command.stdin(Stdio::null()).status() {
            Ok(status) if status.success() => Ok(()),
            Ok(_) => Err(Error::invalid(format_args!("{} could not {task}", self.tool().1))),
            Err(error) => Err(Error::invalid(format_args!("cannot run `{program}` to {task}: {error}"))
                .help(format_args!("install {package}, or name the compiler in {}", self.tool().0))),
        }
    }
}

/// Files of one run share `scratch`, so that a Fortran file finds the modules of those before it.
pub fn compile(language: Language, path: &Path, source: &Source, scratch: &Path) -> Result<Vec<u8>> {
    let bitcode = scratch.join("input.bc");
    let mut command = command(language, path, source, scratch)?;
    language.run(command.arg("-o").arg(&bitcode), &format!("compile `{}`", path.display()))?;
    std::fs::read(&bitcode).map_err(|_| {
        Error::invalid(format_args!("the frontend wrote no bitcode for `{}`", path.display()))
            .help("check the flags after `--`")
    })
}

/// The command that compiles one source file to bitcode, without the name of its output.
pub fn command(language: Language, path: &Path, source: &Source, scratch: &Path) -> Result<Command> {
    let triple = source.target.clone().unwrap_or_else(host_triple);
    let cpu =
        source.options.cpu.as_deref().map(|cpu| Processor::named(&triple, cpu).map(|_| cpu)).transpose()?;
    let mut command = language.compiler();
    command.args(source.target.iter().map(|target| format!("--target={target}")));
    if language == Language::Rust {
        rust_flags(&mut command, path, source, cpu);
        command.arg(format!("--emit=dep-info={}", scratch.join(DEPENDENCIES).display()));
    } else {
        command.args(["-c", "-emit-llvm", "-fPIC", "-gline-tables-only"]);
        let by_architecture =
            matches!(architecture(&triple), "x86_64" | "i686" | "i386" | "nvptx" | "nvptx64");
        let cpu = cpu.or_else(|| usual_gpu(&triple).filter(|_| !has_flag(source, &["-march", "-mcpu"])));
        command.args(cpu.map(|cpu| format!("{}={cpu}", if by_architecture { "-march" } else { "-mcpu" })));
        if language != Language::Fortran {
            command.arg("-MD").arg("-MF").arg(scratch.join(DEPENDENCIES));
            command.args(is_gpu(&triple).then_some("-nogpulib"));
            if triple.starts_with("nvptx") {
                // With no CUDA installed, clang assumes a version of PTX that is too old for any current GPU.
                let is_recent = cpu.is_some_and(|cpu| cpu.chars().filter(char::is_ascii_digit).count() > 2);
                command.args([
                    "-Xclang",
                    "-target-feature",
                    "-Xclang",
                    if is_recent { "+ptx88" } else { "+ptx80" },
                ]);
            }
            if source.target.is_some() && !has_c_library(language, source) {
                command.args(["-nostdlibinc", "-isystem"]).arg(install::include_dir()?.join("freestanding"));
            }
        }
        // A callee with a rule must not be inlined.
        let (is_optimised, has_rules) = (has_flag(source, &["-O"]), !source.options.rules.is_empty());
        match language {
            Language::Fortran => command
                .arg("-I")
                .arg(marks_module(path, source, scratch)?)
                .arg("-module-dir")
                .arg(scratch)
                .args(["-mllvm", "-inline-threshold=-1000000"].iter().filter(|_| has_rules)),
            // The import needs no optimiser, and without one every message finds its line.
            // But to match its outputs bit for bit, it has to see the kernel as that will run.
            _ => command.arg("-I").arg(install::include_dir()?).args(
                ["-Xclang", "-disable-llvm-passes"]
                    .iter()
                    .filter(|_| has_rules || !is_optimised && !source.options.is_strict()),
            ),
        };
        if language == Language::Cpp {
            // Once inlined, these could not be told from the user's own branches.
            for (symbol, _) in SMOOTH_FUNCTIONS {
                command.arg("-mllvm").arg(format!("-force-attribute={symbol}:noinline"));
            }
        }
        command.args((!is_optimised).then_some("-O2"));
    }
    // A name that starts with a dash would be taken for a flag.
    let path = if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
        Path::new(".").join(path)
    } else {
        path.to_owned()
    };
    command.arg(&path).args(&source.frontend_flags);
    Ok(command)
}

/// Neither vendor has a processor that stands for all.
fn usual_gpu(triple: &str) -> Option<&'static str> {
    is_gpu(triple).then(|| if architecture(triple) == "amdgcn" { "gfx90a" } else { "sm_70" })
}

/// Whether the frontend finds the target's own headers.
fn has_c_library(language: Language, source: &Source) -> bool {
    let mut command = language.compiler();
    command.args(source.target.iter().map(|target| format!("--target={target}")));
    command.args(["-fsyntax-only", "-w", "-xc", "-include", "math.h", "/dev/null"]);
    let is_path = |flag: &&OsString| {
        ["--sysroot", "-isystem", "-I", "/"].iter().any(|prefix| flag.to_string_lossy().starts_with(prefix))
    };
    command.args(source.frontend_flags.iter().filter(is_path));
    !source.target.as_deref().is_some_and(is_gpu)
        && command.output().is_ok_and(|output| output.status.success())
}

/// A folder with the module `crout`, which is compiled only for a file that may use it.
fn marks_module(path: &Path, source: &Source, scratch: &Path) -> Result<PathBuf> {
    let folder = scratch.join("marks");
    let is_used =
        std::fs::read(path).is_ok_and(|text| String::from_utf8_lossy(&text).to_lowercase().contains("crout"));
    if is_used && std::fs::create_dir(&folder).is_ok() {
        let mut command = Language::Fortran.compiler();
        command.args(source.target.iter().map(|target| format!("--target={target}")));
        command
            .args(["-fsyntax-only", "-module-dir"])
            .arg(&folder)
            .arg(install::include_dir()?.join("crout.f90"));
        Language::Fortran.run(&mut command, "compile the module `crout`")?;
    }
    Ok(folder)
}

fn rust_flags(command: &mut Command, path: &Path, source: &Source, cpu: Option<&str>) {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name: String = stem.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    for (flag, value) in [("--crate-type", "lib"), ("--edition", "2021"), ("--crate-name", &name)] {
        command.args([flag, value].iter().filter(|_| !has_flag(source, &[flag])));
    }
    // Without `link-dead-code`, a small or private function would get no code of its own.
    command.args(["--emit=llvm-bc", "-Ccodegen-units=1", "-Clink-dead-code", "-Adead_code"]);
    command.args((!asks_for_debug_info(source)).then_some("-Cdebuginfo=line-tables-only"));
    command.args(cpu.map(|cpu| format!("-Ctarget-cpu={cpu}")));
    command.args((!source.options.rules.is_empty()).then_some("-Cno-prepopulate-passes"));
}

fn has_flag(source: &Source, prefixes: &[&str]) -> bool {
    source
        .frontend_flags
        .iter()
        .any(|flag| prefixes.iter().any(|prefix| flag.to_string_lossy().starts_with(prefix)))
}

pub fn asks_for_debug_info(source: &Source) -> bool {
    has_flag(source, &["-g", "-Cdebuginfo", "debuginfo="])
}

/// Where the crates that a Rust input uses may be: beside it, and wherever `-L` or `--extern` points.
pub fn rust_library_folders(source: &Source) -> Vec<PathBuf> {
    let flags: Vec<String> = source
        .frontend_flags
        .iter()
        .map(OsString::as_os_str)
        .map(|flag| flag.to_string_lossy().into_owned())
        .collect();
    let named = flags
        .iter()
        .map(|flag| PathBuf::from(flag.rsplit('=').next().unwrap_or(flag).trim_start_matches("-L")));
    let folder_of =
        |path: PathBuf| if path.is_dir() { path } else { Path::new(".").join(path).with_file_name("") };
    let folders = source.inputs.iter().cloned().chain(named.filter(|path| path.exists())).map(folder_of);
    folders.flat_map(|folder| [folder.join("deps"), folder]).collect()
}

/// The folder of the standard library's rlibs.
pub fn rust_sysroot(target: Option<&str>) -> Option<PathBuf> {
    let mut command = Language::Rust.compiler();
    let output = command
        .args(["--print", "target-libdir"])
        .args(target.map(|target| format!("--target={target}")))
        .output()
        .ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}
