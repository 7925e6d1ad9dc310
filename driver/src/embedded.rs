//! Bitcode inside objects, archives and rlibs.

use std::cell::OnceCell;
use std::path::PathBuf;

use crout_llvm::{BitcodeSource, Error, Result, is_rust_symbol};
use object::read::archive::ArchiveFile;
use object::{FileKind, Object, ObjectSection};
use rustc_hash::FxHashMap;

use crate::cli::Source;
use crate::frontend;

/// Where `-fembed-bitcode`, rustc and `-ffat-lto-objects` put it.
const SECTIONS: [&str; 3] = [".llvmbc", ".llvm.lto", "__bitcode"];

pub fn is_container(contents: &[u8]) -> bool {
    FileKind::parse(contents).is_ok() || contents.starts_with(b"\x7fELF") || contents.starts_with(b"!<arch>")
}

pub fn bitcode_in(contents: &[u8], name: &str) -> Result<Vec<Vec<u8>>> {
    let damaged = |error| Error::invalid(format_args!("`{name}` is damaged or truncated: {error}"));
    let members = match contents.starts_with(b"!<arch>") {
        true => ArchiveFile::parse(contents)
            .and_then(|archive| archive.members().map(|member| member?.data(contents)).collect()),
        false => object::File::parse(contents).map(|_| vec![contents]),
    };
    let modules: Vec<Vec<u8>> = members.map_err(damaged)?.into_iter().filter_map(bitcode_of).collect();
    if modules.is_empty() {
        return Err(Error::invalid(format_args!("`{name}` holds machine code but no bitcode"))
            .help("compile it with clang -fembed-bitcode, -flto or -emit-llvm, or rustc -C embed-bitcode=yes; or give the source file"));
    }
    Ok(modules)
}

fn bitcode_of(member: &[u8]) -> Option<Vec<u8>> {
    if member.starts_with(b"BC") {
        return Some(member.to_vec());
    }
    let file = object::File::parse(member).ok()?;
    let data = SECTIONS.iter().find_map(|name| file.section_by_name(name))?.data().ok()?;
    data.starts_with(b"BC").then(|| data.to_vec())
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
