//! `--header`: declarations of the generated functions for C, Rust and Fortran.

mod c;
mod fortran;
mod rust;

use std::path::Path;

use crout_graph::expr::Scalar;
use crout_llvm::interface::{Interface, Parameter, Passing, Primitive, Record};
use crout_llvm::spec::{Intent, Word};
use crout_llvm::{Error, Report, Result, architecture};

use crate::cli::usage_error;
use crate::output::Pending;

pub struct Header<'a> {
    path: &'a Path,
    render: fn(stem: &str, &[Declaration<'_>]) -> Result<String>,
}

impl<'a> Header<'a> {
    pub fn choose(path: &'a Path) -> Self {
        let render = match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "h" | "hh" | "hpp" | "hxx" => c::render,
            "rs" => rust::render,
            "f90" | "f95" | "f03" | "f08" => fortran::render,
            _ => usage_error("a header's name must end in .h, .rs or .f90"),
        };
        Self { path, render }
    }

    pub fn prepare(&self, reports: &[Report], triple: &str) -> Result<Pending> {
        let declarations: Vec<Declaration<'_>> = reports
            .iter()
            .map(|report| Declaration::new(&report.interface, triple))
            .collect::<Result<_>>()?;
        let stem = self
            .path
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        Pending::new(self.path, (self.render)(&stem, &declarations)?.as_bytes())
    }
}

/// A generated function as C sees it.
struct Declaration<'a> {
    interface: &'a Interface,
    /// The types that it passes or returns by value.
    structs: Vec<Struct>,
    /// Without the Jacobian.
    parameters: Vec<(String, Kind)>,
    returned: Option<Kind>,
}

struct Struct {
    name: String,
    /// Runs of one type, named `m0`, `m1` and so on.
    members: Vec<(Primitive, usize)>,
}

#[derive(Clone)]
enum Kind {
    Scalar(Primitive),
    Struct(String),
    /// With no extents, one number by reference.
    Array {
        intent: Intent,
        extents: Vec<usize>,
    },
    Descriptor {
        intent: Intent,
        rank: usize,
    },
    /// An integer by reference.
    Fixed {
        bits: u8,
    },
    Opaque {
        is_written: bool,
    },
}

impl<'a> Declaration<'a> {
    fn new(interface: &'a Interface, triple: &str) -> Result<Self> {
        let mut declaration = Self { interface, structs: Vec::new(), parameters: Vec::new(), returned: None };
        let is_x86 = architecture(triple) == "x86_64";
        for (at, parameter) in interface.parameters.iter().enumerate() {
            let name = parameter_name(parameter, at);
            match &parameter.passing {
                // C would put two narrow values in one register.
                Passing::Registers(pieces)
                    if pieces.len() > 1
                        && pieces[0].size < 8
                        && matches!(
                            pieces[1].members[0].1,
                            Primitive::Float(Scalar::F32) | Primitive::Int { bits: ..64, .. }
                        ) =>
                {
                    for (piece, record) in pieces.iter().enumerate() {
                        let kind = declaration.value(&format!("{name}_{piece}"), members_of(record));
                        declaration.parameters.push((format!("{name}_{piece}"), kind));
                    }
                }
                Passing::Registers(pieces) => {
                    let kind = declaration.value(&name, pieces.iter().flat_map(members_of).collect());
                    declaration.parameters.push((name, kind));
                }
                Passing::Stack(record) => {
                    let kind = declaration.value(&name, declaration.contents(parameter, record));
                    declaration.parameters.push((name, kind));
                }
                Passing::Result(record)
                    if record.size > if is_x86 { 16 } else { 32 }
                        || record.size > 16 && !is_all_floats(&declaration.contents(parameter, record)) =>
                {
                    declaration.returned =
                        Some(declaration.value("result", declaration.contents(parameter, record)));
                }
                // C would return this in registers, but on x86-64 the hidden pointer is an ordinary first argument.
                Passing::Result(_) if !is_x86 => return Err(inexpressible(interface)),
                Passing::Result(_) | Passing::ArrayResult => {
                    declaration.parameters.insert(0, ("result".to_owned(), by_reference(parameter)))
                }

                Passing::Pointer | Passing::Descriptor => {
                    declaration.parameters.push((name, by_reference(parameter)))
                }
            }
        }
        let returned = &interface.returned;
        if !returned.is_empty() {
            // Each register that x86-64 returns in stands for eight bytes of the struct.
            let padded = |record: &Record| match members_of(record)[..] {
                [narrow @ (Primitive::Float(Scalar::F32) | Primitive::Int { bits: 32, .. })] if is_x86 => {
                    vec![narrow; 2]
                }
                [Primitive::Int { signed, .. }]
                    if is_x86 || returned.iter().all(|record| !is_all_floats(&members_of(record))) =>
                {
                    vec![Primitive::Int { bits: 64, signed }]
                }
                _ => members_of(record),
            };
            let (last, earlier) = returned.split_last().expect("something is returned");
            if is_x86 && returned.len() > 2 {
                return Err(inexpressible(interface));
            }
            declaration.returned = Some(
                declaration
                    .value("result", earlier.iter().flat_map(padded).chain(members_of(last)).collect()),
            );
        }
        Ok(declaration)
    }

    /// The members of a struct in memory. Rust gives only bytes, so the spec is trusted where it covers them all.
    fn contents(&self, parameter: &Parameter, record: &Record) -> Vec<Primitive> {
        match parameter.word.fields() {
            [array] if array.count() as u64 * self.interface.precision.bytes() == record.size => {
                vec![Primitive::Float(self.interface.precision); array.count()]
            }
            _ => members_of(record),
        }
    }

    fn value(&mut self, role: &str, members: Vec<Primitive>) -> Kind {
        // Three or six bytes of a struct travel as an integer of that width.
        let whole = |member: Primitive| match member {
            Primitive::Int { bits: bits @ 2.., signed } => {
                Primitive::Int { bits: bits.next_power_of_two().max(8), signed }
            }
            other => other,
        };
        if let [single] = members[..] {
            return Kind::Scalar(whole(single));
        }
        let name = format!("{}_{role}", self.interface.name);
        self.structs.push(Struct {
            name: name.clone(),
            members: members.chunk_by(|a, b| a == b).map(|run| (whole(run[0]), run.len())).collect(),
        });
        Kind::Struct(name)
    }

    fn symbol(&self) -> String {
        format!("{}_jacobian", self.interface.name)
    }

    fn summary(&self) -> String {
        let Interface { name, inputs, outputs, is_column_major, .. } = self.interface;
        let order = if *is_column_major { "column-major" } else { "row-major" };
        format!("The outputs of {name}, and its {outputs} by {inputs} Jacobian in jac, {order}.")
    }
}

fn members_of(record: &Record) -> Vec<Primitive> {
    record.members.iter().map(|(_, primitive)| *primitive).collect()
}

fn is_all_floats(members: &[Primitive]) -> bool {
    members.iter().all(|member| matches!(member, Primitive::Float(_)))
}

fn by_reference(parameter: &Parameter) -> Kind {
    match (&parameter.word, parameter.word.fields(), &parameter.passing) {
        (_, [array], Passing::Descriptor) => {
            Kind::Descriptor { intent: array.intent, rank: array.extents.len() }
        }
        (_, [array], _) if array.offset.is_none() => {
            Kind::Array { intent: array.intent, extents: array.extents.clone() }
        }
        (Word::Fixed(_), ..) => {
            Kind::Fixed { bits: parameter.accesses.first().map_or(32, |access| access.scalar.bits() as u8) }
        }
        (.., passing) => Kind::Opaque {
            is_written: matches!(passing, Passing::Result(_))
                || parameter.accesses.iter().any(|access| access.is_write && access.hops.is_empty()),
        },
    }
}

fn parameter_name(parameter: &Parameter, at: usize) -> String {
    let role = match (&parameter.word, parameter.word.fields()) {
        (Word::Fixed(_), _) => "fixed".to_owned(),
        (_, [field]) => format!("{:?}", field.intent).to_lowercase(),
        (_, []) => "param".to_owned(),
        _ => "fields".to_owned(),
    };
    format!("{role}{}", at + 1)
}

fn inexpressible(interface: &Interface) -> Error {
    Error::unsupported(format_args!(
        "no C declaration matches the way `{}` returns its value",
        interface.name
    ))
    .help("return it through an `out` argument, or give the kernel the C calling convention")
}
