//! Warnings about the way in: what a program built by gfortran would pass to a generated function.

use super::{Beside, Conventions};
use crate::Report;
use crate::interface::{Parameter, Passing};
use crate::spec::Word;

/// The size of flang's smallest descriptor. The compilers agree on the place of anything before this.
const SMALLEST_DESCRIPTOR: i64 = 24;

pub const SAY_WHICH: &str = "say which compiler builds the program, with --beside gfortran or --beside flang";

/// `has_header` is whether a Fortran header is written too, whose interfaces hide most differences.
pub fn warning(
    report: &Report,
    conventions: &Conventions,
    beside: Option<Beside>,
    has_header: bool,
) -> Option<String> {
    let (parameters, source) = (&report.interface.parameters, conventions.of(&report.interface.symbol));
    if !report.is_fortran || beside == Some(Beside::Flang) {
        return None;
    }
    let passes = |is: fn(&Passing) -> bool| parameters.iter().any(|parameter| is(&parameter.passing));
    let differs = source.map_or(passes(|it| matches!(it, Passing::ArrayResult)), |own| own.differs());
    let has_descriptor =
        source.map_or(passes(|it| matches!(it, Passing::Descriptor)), |own| own.has_descriptor_argument);
    let use_header = "add --header NAME.f90, and call it through that module";
    let (cause, remedy) = match beside {
        None if source.is_some_and(|own| own.has_class_argument) => {
            ("takes a `class` argument in flang's form", SAY_WHICH.to_owned())
        }
        None if source.is_none() && parameters.iter().any(may_pass_descriptor) => (
            "comes from bitcode, which does not show whether its arguments have allocatable or pointer components in flang's layout",
            SAY_WHICH.to_owned(),
        ),
        None if !has_header && (differs || has_descriptor) => (
            "has an argument or a result that gfortran passes differently",
            format!("for gfortran, {use_header}; for flang, add --beside flang"),
        ),
        // A descriptor of gfortran's own stops the program with a message.
        Some(_) if !has_header && differs => {
            ("has an argument or a result that gfortran passes differently", use_header.to_owned())
        }
        _ => return None,
    };
    Some(format!("crout: warning: the kernel `{}` {cause}\n  help: {remedy}\n", report.interface.name))
}

/// Whether the kernel may read a descriptor in an argument, or something that lies beyond one.
fn may_pass_descriptor(parameter: &Parameter) -> bool {
    match &parameter.word {
        Word::Fields(fields) => {
            fields.iter().any(|field| field.offset.is_some_and(|at| at as i64 >= SMALLEST_DESCRIPTOR))
        }
        _ => parameter.accesses.iter().any(|access| {
            !access.hops.is_empty() || access.is_indexed || access.offset >= SMALLEST_DESCRIPTOR
        }),
    }
}
