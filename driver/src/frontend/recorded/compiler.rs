//! What the build's own compiler takes for granted, found by asking it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use crout_llvm::{Error, LLVM_VERSION, Result, architecture, host_triple};

use super::command::{Recorded, is_listed};
use crate::frontend::{Language, extension};

/// The macros that tell of flags that the frontend is not given.
const OF_FLAGS: &str = "__OPTIMIZE__ __OPTIMIZE_SIZE__ __NO_INLINE__ __FAST_MATH__ __FINITE_MATH_ONLY__ __NO_MATH_ERRNO__ \
    __ASSOCIATIVE_MATH__ __RECIPROCAL_MATH__ __NO_SIGNED_ZEROS__ __NO_TRAPPING_MATH__ __ROUNDING_MATH__ __SUPPORT_SNAN__ \
    __PIC__ __pic__ __PIE__ __pie__ __SANITIZE_ADDRESS__ __SANITIZE_THREAD__ __SSP__ __SSP_ALL__ __SSP_STRONG__";

/// If the two compilers disagree on one of these, they disagree on the values or the layout of data.
const OF_DATA: &str = "__SIZEOF_POINTER__ __SIZEOF_LONG__ __SIZEOF_LONG_DOUBLE__ __SIZEOF_WCHAR_T__ __LDBL_MANT_DIG__ \
    __CHAR_UNSIGNED__ __AVX__ __AVX2__ __AVX512F__ __FMA__";

/// By name, what follows the name in the definition: any parameters, a space and the value.
#[derive(Default)]
pub struct Macros(BTreeMap<String, String>);

impl Macros {
    pub fn parse(listing: &[u8]) -> Self {
        let text = String::from_utf8_lossy(listing);
        let definitions = text.lines().filter_map(|line| line.strip_prefix("#define "));
        let parts = definitions.map(|text| text.split_at(text.find([' ', '(']).unwrap_or(text.len())));
        Self(parts.map(|(name, rest)| (name.to_owned(), rest.trim_end().to_owned())).collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|rest| rest.trim())
    }

    /// The flags that give a macro the state that it has here.
    fn flags_for(&self, name: &str) -> Vec<String> {
        let defined = self.0.get(name).map(|rest| {
            let (parameters, value) = rest.split_once(' ').unwrap_or((rest, ""));
            format!("-D{name}{parameters}={value}")
        });
        [format!("-U{name}")].into_iter().chain(defined).collect()
    }
}

pub struct Compiler {
    pub macros: Macros,
    /// Where it looks for headers by itself.
    pub folders: Vec<PathBuf>,
}

impl Compiler {
    /// `source` is only for its extension, from which the compiler chooses the language.
    pub fn ask(recorded: &Recorded, source: &Path, is_fortran: bool, scratch: &Path) -> Result<Self> {
        let empty = scratch.join("empty").with_extension(extension(source));
        std::fs::write(&empty, "\n").map_err(Error::internal)?;
        let mut command = recorded
            .without("-I -J -isystem -iquote -idirafter -include -imacros -nocpp -fpreprocessed -Werror*");
        command.args(if is_fortran { ["-cpp"] } else { ["-v"] }).args(["-dM", "-E"]).arg(empty);
        let output = output_of(&mut command, recorded)?;
        let messages = String::from_utf8_lossy(&output.stderr);
        let listed = messages.lines().skip_while(|line| !line.starts_with("#include <...>")).skip(1);
        let folders = listed.map_while(|line| line.strip_prefix(' '));
        Ok(Self {
            macros: Macros::parse(&output.stdout),
            folders: folders
                .filter_map(|folder| recorded.directory.join(folder).canonicalize().ok())
                .collect(),
        })
    }

    pub fn language(&self) -> Language {
        if self.macros.get("__cplusplus").is_some() { Language::Cpp } else { Language::C }
    }

    pub fn is_clang(&self) -> bool {
        self.macros.get("__clang__").is_some()
    }

    pub fn is_the_frontend(&self) -> bool {
        self.macros.get("__clang_major__") == Some(&LLVM_VERSION.to_string())
    }

    /// The language standard that is in force, whether or not a flag chose it.
    pub fn standard(&self) -> String {
        let is_cpp = self.language() == Language::Cpp;
        let (name, years): (_, &[(u32, &str)]) = if is_cpp {
            (
                "__cplusplus",
                &[
                    (199711, "98"),
                    (201103, "11"),
                    (201402, "14"),
                    (201703, "17"),
                    (202002, "20"),
                    (202302, "23"),
                    (u32::MAX, "26"),
                ],
            )
        } else {
            (
                "__STDC_VERSION__",
                &[(199409, "89"), (199901, "99"), (201112, "11"), (201710, "17"), (u32::MAX, "23")],
            )
        };
        let date =
            self.macros.get(name).and_then(|date| date.trim_end_matches('L').parse().ok()).unwrap_or(0);
        let year = years.iter().find(|year| date <= year.0).map_or("", |year| year.1);
        let dialect = if self.macros.get("__STRICT_ANSI__").is_some() { "c" } else { "gnu" };
        format!("-std={dialect}{}{year}", if is_cpp { "++" } else { "" })
    }

    /// Makes clang read the same C and C++ libraries. The headers that belong to a compiler stay its own.
    pub fn library_flags(&self, uses_openmp: bool) -> Vec<String> {
        let mut flags = vec!["-nostdlibinc".to_owned()];
        for folder in &self.folders {
            let is_private = folder.join("stdarg.h").exists() && !folder.join("stdio.h").exists();
            let is_cpp = folder.components().any(|part| part.as_os_str() == "c++");
            // But clang may have no omp.h.
            if !is_private && !folder.ends_with("include-fixed") || uses_openmp {
                flags.push(if is_cpp { "-isystem" } else { "-idirafter" }.to_owned());
                flags.push(folder.to_string_lossy().into_owned());
            }
        }
        if self.folders.is_empty() { Vec::new() } else { flags }
    }

    /// Gives clang the macros that come from flags, or from a wrapper or a launcher around the compiler.
    pub fn c_macro_flags(&self, clangs: &Macros) -> Vec<String> {
        let is_foreign = |name: &&str| {
            !name.starts_with("__") && *name != "_STDC_PREDEF_H" && self.macros.get(name) != clangs.get(name)
        };
        let names = self.macros.0.keys().map(String::as_str).filter(is_foreign);
        names.chain(OF_FLAGS.split_whitespace()).flat_map(|name| self.macros.flags_for(name)).collect()
    }

    /// No Fortran header depends on the compiler, so flang can take on all the macros of another.
    pub fn fortran_macro_flags(&self) -> Vec<String> {
        let flangs = "__flang__ __flang_major__ __flang_minor__ __flang_patchlevel__ __linux__ __x86_64 __x86_64__ \
            __aarch64 __aarch64__ __powerpc__ __PIC__ __pic__ __PIE__ __pie__";
        let is_fixed = |name: &&str| !is_listed("__COUNTER__ __DATE__ __FILE__ __LINE__ __TIME*", name);
        let names = self.macros.0.keys().map(String::as_str).filter(is_fixed);
        flangs.split_whitespace().chain(names).flat_map(|name| self.macros.flags_for(name)).collect()
    }

    /// If it may reorder or fuse operations in ways of its own, the flag that stops that.
    pub fn freedom_to_round(&self, recorded: &Recorded) -> Option<&'static str> {
        let has = |name: &str| self.macros.get(name).is_some();
        let chosen = recorded.flags.iter().rev().find_map(|flag| flag.name.strip_prefix("-ffp-contract="));
        let is_iso_c = self.language() == Language::C && has("__STRICT_ANSI__");
        let may_fuse = chosen.map_or(!is_iso_c, |mode| mode != "off");
        if has("__FAST_MATH__") || has("__ASSOCIATIVE_MATH__") || has("__RECIPROCAL_MATH__") {
            return Some("-fno-fast-math");
        }
        (!self.is_clang() && may_fuse && has("__FP_FAST_FMA") && has("__OPTIMIZE__"))
            .then_some("-ffp-contract=off")
    }

    /// A macro that shows that clang would lay data out differently.
    pub fn disagreement(&self, clangs: &Macros) -> Option<&'static str> {
        OF_DATA.split_whitespace().find(|name| self.macros.get(name) != clangs.get(name))
    }
}

/// The compiler's target, unless it is this machine.
pub fn foreign_target(recorded: &Recorded) -> Option<String> {
    let output =
        recorded.without("").arg("-dumpmachine").output().ok().filter(|output| output.status.success())?;
    let (triple, host) = (String::from_utf8(output.stdout).ok()?.trim().to_owned(), host_triple());
    let is_same =
        architecture(&triple) == architecture(&host) && triple.contains("linux") == host.contains("linux");
    (!is_same && !triple.is_empty()).then_some(triple)
}

pub fn output_of(command: &mut Command, recorded: &Recorded) -> Result<std::process::Output> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::invalid(format_args!(
            "the build's compiler, `{}`, could not preprocess: {cause}",
            recorded.program()
        ))
    };
    let output = command.output().map_err(|error| failed(&error))?;
    if !output.status.success() {
        let messages = String::from_utf8_lossy(&output.stderr);
        return Err(failed(&messages.lines().find(|line| line.contains("error")).unwrap_or(messages.trim())));
    }
    Ok(output)
}
