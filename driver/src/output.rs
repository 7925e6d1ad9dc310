//! Writes results, each file whole or not at all.

use std::io::{IsTerminal, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crout_llvm::unit::{Format, Unit};
use crout_llvm::{Error, Result};
use tempfile::{NamedTempFile, TempDir};

use crate::cli::{Compile, Source, usage_error};
use crate::frontend::Language;

pub struct Destination {
    /// `None` for standard output.
    path: Option<PathBuf>,
    format: Format,
    is_shared_library: bool,
}

impl Destination {
    pub fn choose(arguments: &Compile, source: &Source) -> Self {
        let path = arguments.output.clone().filter(|path| path != Path::new("-"));
        let extension = path.as_ref().and_then(|path| path.extension()?.to_str()).unwrap_or_default();
        let is_device = path
            .as_ref()
            .is_none_or(|path| path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()));
        let format = match extension {
            "bc" | "s" | "o" | "so" if arguments.text => {
                usage_error(format_args!("-S writes IR text, but the output ends in .{extension}"))
            }
            "ll" => Format::Text,
            "bc" => Format::Bitcode,
            "s" => Format::Assembly,
            "o" | "so" => Format::Object,
            _ if arguments.text => Format::Text,
            _ if is_device => Format::Bitcode,
            _ => usage_error("the output's name must end in .bc, .ll, .s, .o or .so"),
        };
        let real = |path: &PathBuf| path.canonicalize().ok();
        if path.as_ref().and_then(real).is_some_and(|output| {
            source
                .inputs
                .iter()
                .any(|input| Language::of(input).is_some() && real(input).as_ref() == Some(&output))
        }) {
            usage_error("the output would overwrite a source file");
        }
        Self { is_shared_library: extension == "so", path, format }
    }

    pub fn write(&self, unit: &Unit<'_>, source: &Source) -> Result<()> {
        let Some(path) = &self.path else {
            // Like `opt`, it keeps bitcode off a terminal; but a run for `--stats` needs no output at all.
            return match self.format {
                Format::Bitcode if source.options.stats => Ok(()),
                Format::Bitcode if std::io::stdout().is_terminal() => {
                    usage_error("give an output with -o, or print IR with -S")
                }
                format => to_stdout(&unit.write(format)?),
            };
        };
        let contents =
            if self.is_shared_library { shared_library(unit, source)? } else { unit.write(self.format)? };
        Pending::new(path, &contents)?.commit()
    }
}

pub fn shared_library(unit: &Unit<'_>, source: &Source) -> Result<Vec<u8>> {
    let scratch = scratch()?;
    let (object, library) = (scratch.path().join("crout.o"), scratch.path().join("crout.so"));
    Pending::new(&object, &unit.write(Format::Object)?)?.commit()?;
    let mut command = Language::Cpp.compiler();
    command.args(source.target.iter().map(|target| format!("--target={target}")));
    command.args(["-shared", "-Wl,--as-needed", "-o"]).arg(&library).arg(&object);
    let is_for_linker = |flag: &&std::ffi::OsString| {
        ["-l", "-L", "-Wl,", "-fuse-ld"]
            .iter()
            .any(|prefix| flag.len() > 2 && flag.to_string_lossy().starts_with(prefix))
    };
    Language::Cpp.run(
        command.args(source.frontend_flags.iter().filter(is_for_linker)).arg("-lm"),
        "link a shared library",
    )?;
    std::fs::read(&library).map_err(Error::internal)
}

pub fn to_stdout(contents: &[u8]) -> Result<()> {
    match std::io::stdout().write_all(contents).and_then(|()| std::io::stdout().flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::invalid(format_args!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn scratch() -> Result<TempDir> {
    tempfile::tempdir().map_err(|error| {
        Error::invalid(format_args!("cannot create a temporary folder: {error}")).help("check TMPDIR")
    })
}

/// A file that is written in full beside its destination, and takes its place on `commit`.
pub struct Pending {
    path: PathBuf,
    /// `None` for a device or a pipe, which has been written already.
    file: Option<NamedTempFile>,
}

impl Pending {
    pub fn new(path: &Path, contents: &[u8]) -> Result<Self> {
        // Through a symbolic link, the file that it names is replaced.
        let real = path.canonicalize().unwrap_or_else(|_| Path::new(".").join(path));
        let write = || {
            if path.metadata().is_ok_and(|found| !found.is_file()) {
                return std::fs::write(path, contents).map(|()| None);
            }
            let folder = real.parent().unwrap_or(&real);
            folder.metadata()?;
            let mut file =
                tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)?;
            file.write_all(contents).map(|()| Some(file))
        };
        Ok(Self { file: write().map_err(|error| cannot_write(path, &error))?, path: real })
    }

    pub fn commit(self) -> Result<()> {
        let Some(file) = self.file else { return Ok(()) };
        file.persist(&self.path).map(drop).map_err(|failure| cannot_write(&self.path, &failure.error))
    }
}

fn cannot_write(path: &Path, error: &std::io::Error) -> Error {
    Error::invalid(format_args!("cannot write `{}`: {error}", path.display()))
}
