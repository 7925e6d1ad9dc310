//! Chooses a form for each parameter by having clang lower the declaration, and comparing that with the function.

use crout_llvm::function::Origin;
use crout_llvm::interface::prototype::Prototype;
use crout_llvm::{Error, Result, is_gpu};

use super::convention::Convention;
use super::declaration::Kind;
use super::forms::{Choice, Form, Proposer};
use super::{Dialect, c};
use crate::frontend::Language;

/// Leaves in each choice, as its first form, one that passes the value as the function takes it.
pub fn settle(proposer: &Proposer<'_>, dialect: Dialect, triple: &str) -> Result<Vec<Choice>> {
    let (prototype, convention) = (&proposer.function.prototype, proposer.convention);
    let mut choices = proposer.choices();
    for choice in &mut choices {
        choice.forms.retain(|form| form.kinds().all(|kind| dialect.can_spell(kind)));
    }
    // Where it has no register for such a vector, compilers do not agree on what to do.
    if convention.is_x86_64() && prototype.widest_vector() > proposer.function.vector_bytes {
        return Err(Error::unsupported(format_args!(
            "no declaration of `{}` suits every compiler, since a vector is wider than the processor's registers",
            proposer.function.symbol
        ))
        .help("compile for a processor that holds it, with `-march=...` after `--`; or pass it through a pointer"));
    }
    loop {
        if let Some(hopeless) = choices.iter().find(|choice| choice.forms.is_empty()) {
            return Err(inexpressible(proposer, hopeless, dialect));
        }
        let is_plain =
            !choices.iter().flat_map(|it| it.forms[0].kinds()).any(|it| matches!(it, Kind::Struct(_)))
                && prototype.parameters.iter().all(|passed| convention.is_plain(passed, false))
                && convention.is_plain(&prototype.returned, true);
        if is_plain {
            return Ok(choices);
        }
        let lowered = lower_prefixes(&choices, prototype, dialect, triple)?;
        match first_misfit(&choices, &lowered, prototype, (convention, dialect)) {
            Some(at) => _ = choices[at].forms.remove(0),
            None => return Ok(choices),
        }
    }
}

fn first_misfit(
    choices: &[Choice],
    lowered: &[Prototype],
    actual: &Prototype,
    (convention, dialect): (Convention, Dialect),
) -> Option<usize> {
    let mut covered = 0;
    choices.iter().zip(lowered).position(|(choice, declared)| {
        let (earlier, own) = actual.parameters[..covered + choice.covers].split_at(covered);
        let has_struct = choice.forms[0].parameters.iter().any(|(_, kind)| matches!(kind, Kind::Struct(_)));
        covered += choice.covers;
        dialect == Dialect::Fortran && has_struct && !convention.fortran_compilers_agree(earlier, own)
            || !convention.receives(&declared.returned, &actual.returned)
            || !convention.delivers(&declared.parameters, &actual.parameters[..covered])
    })
}

/// The declaration up to each choice in turn, which shows where one argument ends and the next begins.
fn lower_prefixes(
    choices: &[Choice],
    actual: &Prototype,
    dialect: Dialect,
    triple: &str,
) -> Result<Vec<Prototype>> {
    let names: Vec<String> = (0..choices.len()).map(|at| format!("prefix{at}")).collect();
    let (mut text, mut prefix) = (c::INCLUDES.to_owned(), Form::default());
    for (choice, name) in choices.iter().zip(&names) {
        let form = &choice.forms[0];
        for kind in form.kinds() {
            if let Kind::Struct(record) = kind {
                text += &c::define(record, dialect);
            }
        }
        prefix.parameters.extend(form.parameters.iter().cloned());
        prefix.returned = form.returned.clone().or(prefix.returned);
        text += &c::prototype(name, &prefix.parameters, prefix.returned.as_ref(), "char ");
    }
    text += &format!("void *used[] = {{{}}};\n", names.join(", "));

    let scratch = crate::output::scratch()?;
    let [source, bitcode] = ["declarations.c", "declarations.bc"].map(|name| scratch.path().join(name));
    let unwritable =
        |error| Error::invalid(format_args!("cannot use a temporary file: {error}")).help("check TMPDIR");
    std::fs::write(&source, text).map_err(unwritable)?;
    let mut clang = Language::C.compiler();
    clang.arg(format!("--target={triple}")).args(["-c", "-emit-llvm", "-ffreestanding", "-w"]);
    clang.args(is_gpu(triple).then_some("-nogpulib"));
    clang.args(c::vector_extension(actual, Convention::of(triple)).map(|(_, flag)| flag));
    Language::C.run(
        clang.arg(&source).arg("-o").arg(&bitcode),
        "verify how the header passes structs and vectors",
    )?;
    Prototype::read(&std::fs::read(&bitcode).map_err(unwritable)?, &names)
}

fn inexpressible(proposer: &Proposer<'_>, choice: &Choice, dialect: Dialect) -> Error {
    let (language, symbol) = (dialect.name(), &proposer.function.symbol);
    let is_returned = choice.origin.is_none()
        || proposer.choices().iter().any(|other| {
            other.origin == choice.origin && other.forms.iter().any(|form| form.returned.is_some())
        });
    match choice.origin {
        Some(Origin::Argument(at)) if !is_returned => Error::unsupported(format_args!(
            "no {language} declaration matches the way `{symbol}` takes argument {}",
            at + 1
        ))
        .help("wrap the kernel in a C function that takes this argument through a pointer"),
        _ => Error::unsupported(format_args!(
            "no {language} declaration matches the way `{symbol}` returns its value"
        ))
        .help("return it through an `out` argument, or give the kernel the C calling convention"),
    }
}
