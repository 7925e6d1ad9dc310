//! Reads the inputs, whatever their form, and links them into one module.

use std::io::Read;
use std::path::{Path, PathBuf};

use crout_llvm::unit::{Session, Unit};
use crout_llvm::{BitcodeSource, Error, Result};

use crate::cli::Source;
use crate::embedded;
use crate::frontend::{self, Language};

pub struct Loaded<'s> {
    pub unit: Unit<'s>,
    pub libraries: BitcodeSource,
    /// Whether the debug information is only there for messages.
    pub has_added_line_tables: bool,
    /// The inputs, and what they include.
    pub dependencies: Vec<PathBuf>,
}

pub fn nothing_marked() -> Error {
    Error::invalid("there is nothing to differentiate: the input has no marks, and no spec was given")
        .help("add `--kernel 'NAME(in[N], out[M])'`, or mark a function with CROUT_KERNEL from crout.h")
}

pub fn load<'s>(session: &'s Session, source: &Source) -> Result<Loaded<'s>> {
    let mut linked: Option<Unit<'s>> = None;
    let (scratch, mut dependencies) = (crate::output::scratch()?, Vec::new());
    for path in &source.inputs {
        let name = if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() };
        for contents in modules_of(path, &name, source, scratch.path())? {
            let unit = session.read(&contents, &name)?;
            unit.set_target(&source.target.clone().unwrap_or_else(|| unit.triple()))?;
            match &linked {
                Some(first) => first.link(unit, &name)?,
                None => linked = Some(unit),
            }
        }
        dependencies.extend(crate::depfile::read_by(path, source, scratch.path()));
    }
    let all_source = source.inputs.iter().all(|path| Language::of(path).is_some());
    Ok(Loaded {
        unit: linked.ok_or_else(|| Error::invalid("no input was given"))?,
        libraries: embedded::rust_libraries(source),
        dependencies,
        has_added_line_tables: all_source && !frontend::asks_for_debug_info(source),
    })
}

/// The bitcode or IR text of each module in one input.
fn modules_of(path: &Path, name: &str, source: &Source, scratch: &Path) -> Result<Vec<Vec<u8>>> {
    let mut contents = Vec::new();
    let read = match name {
        "<stdin>" => std::io::stdin().read_to_end(&mut contents),
        _ => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut contents)),
    };
    read.map_err(|error| Error::invalid(format_args!("cannot read `{name}`: {error}")))?;
    let text = contents.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&contents);
    if text.trim_ascii().is_empty() {
        return Err(Error::invalid(format_args!("`{name}` is empty")));
    }
    if text.starts_with(&[0xff, 0xfe]) || text.starts_with(&[0xfe, 0xff]) {
        return Err(Error::invalid(format_args!("`{name}` is in UTF-16")).help("save it as UTF-8"));
    }
    match Language::of(path) {
        Some(language) => Ok(vec![frontend::compile(language, path, source, scratch)?]),
        None if embedded::is_container(text) => embedded::bitcode_in(text, name),
        None => Ok(vec![text.to_vec()]),
    }
}
