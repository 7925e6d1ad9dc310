//! Reads the inputs, whatever their form, and links them into one module.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use crout_llvm::unit::{Session, Unit};
use crout_llvm::{BitcodeSource, Error, Result};

use crate::cli::Source;
use crate::embedded;
use crate::frontend::{self, Frontend, extension};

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
    let (mut frontend, mut dependencies, mut all_source) = (Frontend::new(source)?, Vec::new(), true);
    for path in &source.inputs {
        let name = if path == Path::new("-") { "<stdin>".to_owned() } else { path.display().to_string() };
        let contents = read(path, &name)?;
        let is_built = embedded::is_bitcode(&contents) || embedded::is_container(&contents);
        let compiled = if is_built || name == "<stdin>" { None } else { frontend.compile(path)? };
        all_source &= compiled.is_some();
        let is_unknown =
            !is_built && compiled.is_none() && name != "<stdin>" && !["ll", "bc"].contains(&extension(path));
        let modules = match compiled {
            Some(bitcode) => vec![bitcode],
            None if embedded::is_container(&contents) => {
                let unpacked = embedded::unpack(&contents, path, &name, source.target.as_deref())?;
                for member in unpacked.skipped {
                    _ = writeln!(
                        std::io::stderr(),
                        "crout: warning: `{member}` has no bitcode, so it is left out"
                    );
                }
                dependencies.extend(unpacked.files);
                unpacked.modules
            }
            None => vec![contents],
        };
        for module in modules {
            let unit = session.read(&module, &name);
            let unit = unit.map_err(|error| if is_unknown { unknown_extension(&name) } else { error })?;
            unit.set_target(&source.target.clone().unwrap_or_else(|| unit.triple()))?;
            match &linked {
                Some(first) => first.link(unit, &name)?,
                None => linked = Some(unit),
            }
        }
        dependencies.push(path.clone());
    }
    dependencies.extend(frontend.files_read());
    Ok(Loaded {
        unit: linked.ok_or_else(|| Error::invalid("no input was given"))?,
        libraries: embedded::rust_libraries(source),
        dependencies,
        has_added_line_tables: all_source && !frontend::asks_for_debug_info(&source.frontend_flags),
    })
}

fn unknown_extension(name: &str) -> Error {
    Error::invalid(format_args!(
        "`{name}` has an unknown extension, and it is not LLVM IR, bitcode or an object"
    ))
    .help("name its language after `--` with `-x c`, `-x c++`, `-x f95` or `-x f77`")
    .help("or rename it to end in .c, .cpp, .f90, .f, .rs or .ll")
}

/// The contents of an input, without a byte order mark.
fn read(path: &Path, name: &str) -> Result<Vec<u8>> {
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
    Ok(text.to_vec())
}
