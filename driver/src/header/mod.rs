//! `--header`: declarations of the generated functions for C, Rust and Fortran.
//!
//! A generated function has the kernel's parameters as its frontend lowered them, and the source's types are
//! gone. So `forms` proposes declarations for each argument, and `probe` keeps the first that clang lowers to
//! the same registers and stack slots.

mod c;
mod convention;
mod declaration;
mod forms;
mod fortran;
mod probe;
mod record;
mod rust;

use std::path::Path;

use crout_llvm::interface::Primitive;
use crout_llvm::{Report, Result};

use crate::cli::{Source, usage_error};
use crate::output::Pending;
use declaration::{Declaration, Kind};

pub struct Header<'a> {
    path: &'a Path,
    dialect: Dialect,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    C,
    Rust,
    Fortran,
}

impl<'a> Header<'a> {
    pub fn choose(path: &'a Path) -> Self {
        let dialect = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "h" | "hh" | "hpp" | "hxx" => Dialect::C,
            "rs" => Dialect::Rust,
            "f90" | "f95" | "f03" | "f08" => Dialect::Fortran,
            _ => usage_error("a header's name must end in .h, .rs or .f90"),
        };
        Self { path, dialect }
    }

    pub fn is_fortran(&self) -> bool {
        self.dialect == Dialect::Fortran
    }

    pub fn prepare(&self, reports: &[Report], triple: &str, source: &Source) -> Result<Pending> {
        let mut declarations = Vec::new();
        for report in reports {
            declarations.extend(Declaration::all(report, self.dialect, triple)?);
        }
        let text = match self.dialect {
            Dialect::C => c::render(&declarations),
            Dialect::Rust => rust::render(&declarations),
            Dialect::Fortran => {
                let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
                fortran::render(
                    &stem.replace(|c: char| !c.is_ascii_alphanumeric(), "_"),
                    &declarations,
                    source,
                )?
            }
        };
        Pending::new(self.path, text.as_bytes())
    }
}

impl Dialect {
    fn name(self) -> &'static str {
        match self {
            Self::C => "C",
            Self::Rust => "Rust",
            Self::Fortran => "Fortran",
        }
    }

    /// Whether the language has a type that is passed as C passes this one.
    fn can_spell(self, kind: &Kind) -> bool {
        let is_wide = |primitive: Primitive| matches!(primitive, Primitive::Int { bits: 128, .. });
        match (self, kind) {
            (Self::Rust, Kind::Struct(record)) => {
                !(record.has_vectors() || record.is_packed && record.alignment.is_some())
            }
            (Self::Fortran, Kind::Struct(record)) => {
                let has_wide = record.members.iter().any(|member| is_wide(member.as_array().0));
                !(has_wide || record.has_vectors() || record.is_packed || record.alignment.is_some())
            }
            (Self::Fortran, &(Kind::Scalar(primitive) | Kind::Points { primitive, .. })) => {
                !is_wide(primitive)
            }
            _ => true,
        }
    }
}
