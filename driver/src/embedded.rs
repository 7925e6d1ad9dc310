//! Bitcode inside objects, archives and rlibs.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use crout_llvm::{BitcodeSource, Error, Result, architecture, host_triple, is_rust_symbol};
use object::read::archive::ArchiveFile;
use object::read::macho::{FatArch, MachOFatFile32, MachOFatFile64};
use object::{Architecture, FileKind, Object, ObjectSection};
use rustc_hash::FxHashMap;

use crate::cli::Source;
use crate::frontend;

/// Where `-fembed-bitcode`, rustc and `-ffat-lto-objects` put it.
const SECTIONS: [&str; 3] = [".llvmbc", ".llvm.lto", "__bitcode"];

/// Plain, or in the wrapper that Apple's targets use.
pub fn is_bitcode(contents: &[u8]) -> bool {
    contents.starts_with(b"BC\xc0\xde") || contents.starts_with(&[0xde, 0xc0, 0x17, 0x0b])
}

/// By its first bytes alone, so that a truncated one counts.
pub fn is_object(contents: &[u8]) -> bool {
    // The magic numbers of some formats are letters, which may also start a text.
    let is_known = contents.contains(&0) && FileKind::parse(contents).is_ok();
    (is_known || contents.starts_with(b"\x7fELF") || contents.starts_with(b"\0asm")) && !is_archive(contents)
}

fn is_archive(contents: &[u8]) -> bool {
    contents.starts_with(b"!<arch>") || contents.starts_with(b"!<thin>")
}

pub fn is_container(contents: &[u8]) -> bool {
    is_object(contents) || is_archive(contents)
}

/// What an object, an archive or a universal binary holds.
#[derive(Default)]
pub struct Unpacked {
    pub modules: Vec<Vec<u8>>,
    /// The files that a thin archive refers to.
    pub files: Vec<PathBuf>,
    /// The members that have no bitcode.
    pub skipped: Vec<String>,
}

/// `target` chooses among the architectures of a universal binary.
pub fn unpack(contents: &[u8], path: &Path, name: &str, target: Option<&str>) -> Result<Unpacked> {
    let mut unpacked = Unpacked::default();
    unpacked.add(contents, path, name, target)?;
    if unpacked.modules.is_empty() {
        return Err(Error::invalid(format_args!("`{name}` holds machine code but no bitcode"))
            .help("compile it with clang -fembed-bitcode, -flto or -emit-llvm, or rustc -C embed-bitcode=yes; or give the source file"));
    }
    Ok(unpacked)
}

impl Unpacked {
    fn add(&mut self, contents: &[u8], path: &Path, name: &str, target: Option<&str>) -> Result<()> {
        let damaged = |error| Error::invalid(format_args!("`{name}` is damaged or truncated: {error}"));
        if let Some(module) = bitcode_of(contents) {
            self.modules.push(module);
        } else if is_archive(contents) {
            for member in ArchiveFile::parse(contents).map_err(damaged)?.members() {
                let member = member.map_err(damaged)?;
                let own = String::from_utf8_lossy(member.name());
                let (name, file) = (format!("{name}({own})"), path.with_file_name("").join(&*own));
                if member.is_thin() {
                    let data = std::fs::read(&file)
                        .map_err(|error| Error::invalid(format_args!("cannot read `{name}`: {error}")))?;
                    if !self.files.contains(&file) {
                        self.files.push(file.clone());
                        self.add(&data, &file, &name, target)?;
                    }
                } else if !own.contains(".rmeta") {
                    self.add(member.data(contents).map_err(damaged)?, path, &name, target)?;
                }
            }
        } else if let Some(slices) = slices(contents).map_err(damaged)? {
            let wanted = match architecture(&target.map_or_else(host_triple, str::to_owned)) {
                "x86_64" => Architecture::X86_64,
                "aarch64" | "arm64" | "arm64e" => Architecture::Aarch64,
                _ => Architecture::Unknown,
            };
            let slice =
                slices.iter().find(|slice| slices.len() == 1 || slice.0 == wanted).ok_or_else(|| {
                    Error::invalid(format_args!(
                        "`{name}` is a universal binary with nothing for this target"
                    ))
                    .help("choose one of its architectures with --target")
                })?;
            if slice.1.len() < contents.len() {
                self.add(slice.1, path, name, target)?;
            }
        } else {
            if is_object(contents) && !contents.starts_with(b"\0asm") {
                object::File::parse(contents).map_err(damaged)?;
            }
            self.skipped.push(name.to_owned());
        }
        Ok(())
    }
}

type Slices<'a> = Vec<(Architecture, &'a [u8])>;

/// The parts of a universal binary; `None` for any other file.
fn slices(contents: &[u8]) -> object::Result<Option<Slices<'_>>> {
    fn all<'a>(parts: &[impl FatArch], contents: &'a [u8]) -> object::Result<Slices<'a>> {
        parts.iter().map(|part| Ok((part.architecture(), part.data(contents)?))).collect()
    }
    match FileKind::parse(contents) {
        Ok(FileKind::MachOFat32) => all(MachOFatFile32::parse(contents)?.arches(), contents).map(Some),
        Ok(FileKind::MachOFat64) => all(MachOFatFile64::parse(contents)?.arches(), contents).map(Some),
        _ => Ok(None),
    }
}

fn bitcode_of(member: &[u8]) -> Option<Vec<u8>> {
    if is_bitcode(member) {
        return Some(member.to_vec());
    }
    let file = object::File::parse(member).ok()?;
    let mut sections = SECTIONS.iter().filter_map(|name| file.section_by_name(name)?.data().ok());
    sections.find(|data| is_bitcode(data)).map(<[u8]>::to_vec)
}

/// Looks symbols up in the Rust libraries at hand. They are opened when the first body is missing.
pub fn rust_libraries(source: &Source) -> BitcodeSource {
    let (folders, target) = (frontend::rust_library_folders(source), source.target.clone());
    let index = OnceCell::new();
    Box::new(move |symbol| {
        let build = || symbol_index(folders.iter().cloned().chain(frontend::rust_sysroot(target.as_deref())));
        let (path, offset) =
            is_rust_symbol(symbol).then(|| index.get_or_init(build))?.get(symbol.as_bytes())?;
        let contents = std::fs::read(path).ok()?;
        bitcode_of(ArchiveFile::parse(&*contents).ok()?.member(*offset).ok()?.data(&*contents).ok()?)
    })
}

type SymbolIndex = FxHashMap<Vec<u8>, (PathBuf, object::read::archive::ArchiveOffset)>;

pub fn rlibs_in(folders: impl Iterator<Item = PathBuf>) -> Vec<PathBuf> {
    let entries = folders.filter_map(|folder| std::fs::read_dir(folder).ok()).flatten().flatten();
    let mut paths: Vec<PathBuf> = entries
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "rlib"))
        .collect();
    paths.sort();
    paths.dedup();
    paths
}

fn symbol_index(folders: impl Iterator<Item = PathBuf>) -> SymbolIndex {
    let mut index = SymbolIndex::default();
    for path in rlibs_in(folders) {
        let Ok(file) = std::fs::File::open(&path) else { continue };
        let cache = object::ReadCache::new(file);
        let symbols = ArchiveFile::parse(&cache).ok().and_then(|archive| archive.symbols().ok()?);
        for symbol in symbols.into_iter().flatten().flatten() {
            index.entry(symbol.name().to_vec()).or_insert_with(|| (path.clone(), symbol.offset()));
        }
    }
    index
}
