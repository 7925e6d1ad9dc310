//! Writes results, each file whole or not at all.

mod owner;

use std::io::{IsTerminal, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crout_llvm::unit::{Format, Unit};
use crout_llvm::{Error, Result};
use tempfile::{NamedTempFile, TempDir};

use crate::cli::{Compile, Source, usage_error};
pub use owner::{Kind, claim};

pub struct Destination {
    /// `None` for standard output.
    path: Option<PathBuf>,
    format: Format,
    is_shared_library: bool,
    /// A run for `--stats` or `--header` alone writes no code.
    is_wanted: bool,
}

impl Destination {
    pub fn choose(arguments: &Compile, source: &Source) -> Self {
        let path = arguments.output.clone().filter(|path| path != Path::new("-"));
        let extension = path.as_ref().and_then(|path| path.extension()?.to_str()).unwrap_or_default();
        let is_device = path
            .as_ref()
            .is_none_or(|path| path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()));
        let format = match extension {
            "bc" | "s" | "ptx" | "o" | "obj" | "so" if arguments.text => {
                usage_error(format_args!("-S writes IR text, but the output ends in .{extension}"))
            }
            "ll" => Format::Text,
            "bc" => Format::Bitcode,
            "s" | "ptx" => Format::Assembly,
            "o" | "obj" | "so" => Format::Object,
            _ if arguments.text => Format::Text,
            _ if is_device => Format::Bitcode,
            _ => usage_error("the output's name must end in .bc, .ll, .s, .ptx, .o or .so"),
        };
        let is_wanted = arguments.output.is_some()
            || arguments.text
            || !source.options.stats && arguments.headers.is_empty();
        if is_wanted && path.is_none() && format == Format::Bitcode && std::io::stdout().is_terminal() {
            usage_error("give an output with -o, or print IR with -S");
        }
        Self { is_shared_library: extension == "so", path, format, is_wanted }
    }

    /// The file to be written, if any, for [`claim`].
    pub fn file(&self) -> Option<(&Path, Kind)> {
        let kind = match self.format {
            Format::Text => Kind::Ir,
            Format::Assembly => Kind::Assembly,
            Format::Bitcode | Format::Object => Kind::Binary,
        };
        Some((self.path.as_deref()?, kind))
    }

    pub fn write(&self, unit: &Unit<'_>, source: &Source) -> Result<()> {
        let Some(path) = &self.path else {
            return if self.is_wanted { to_stdout(&unit.write(self.format)?) } else { Ok(()) };
        };
        let mut contents = if self.is_shared_library {
            crate::link::shared_library(unit, source)?
        } else {
            unit.write(self.format)?
        };
        if self.format == Format::Assembly {
            contents.extend(owner::ASSEMBLY_NOTE.bytes());
        }
        Pending::new(path, &contents)?.commit()
    }
}

/// The file that a write to this path reaches, through any symbolic links. It need not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let mut path = Path::new(".").join(path);
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = path.with_file_name("").join(target);
    }
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    in_real_folder().unwrap_or(path)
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
        let real = resolve(path);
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
