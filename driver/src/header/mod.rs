//! `--header`: declarations of the generated functions for C, Rust and Fortran.

mod c;
mod fortran;
mod rust;

use std::collections::HashSet;
use std::path::Path;

use crout_graph::accumulate::Layout;
use crout_graph::expr::Scalar;
use crout_graph::placement::Leading;
use crout_llvm::function::{Extra, Function};
use crout_llvm::interface::{Interface, Parameter, Passing, Primitive, Record};
use crout_llvm::spec::{Intent, Word};
use crout_llvm::{Error, Product, Report, Result, architecture};

use crate::cli::{Source, usage_error};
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

    pub fn prepare(&self, reports: &[Report], triple: &str, _source: &Source) -> Result<Pending> {
        let mut declarations = Vec::new();
        for report in reports {
            let mut known = HashSet::new();
            for function in &report.functions {
                let mut declaration = Declaration::new(&report.interface, function, triple)?;
                declaration.structs.retain(|record| known.insert(record.name.clone()));
                declaration.tables = function
                    .tables
                    .iter()
                    .filter(|table| known.insert(table.0.clone()))
                    .map(|(name, numbers)| (&name[..], numbers.len()))
                    .collect();
                declarations.push(declaration);
            }
        }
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
    function: &'a Function,
    /// The types that it passes or returns by value, and its constants with their lengths, unless an earlier one has them.
    structs: Vec<Struct>,
    tables: Vec<(&'a str, usize)>,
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
    Size,
    /// An array of the result; with no extents, they are known only at run time.
    Matrix {
        extents: Vec<usize>,
    },
    /// A pointer to the runtime's description of an element.
    Element,
    /// One of a batch's arrays.
    Points {
        primitive: Primitive,
        intent: Intent,
    },
}

impl<'a> Declaration<'a> {
    fn new(interface: &'a Interface, function: &'a Function, triple: &str) -> Result<Self> {
        let (structs, tables, parameters, returned) = Default::default();
        let mut declaration = Self { interface, function, structs, tables, parameters, returned };
        let (is_x86, is_batch) = (architecture(triple) == "x86_64", function.product == Product::Batch);
        if function.product == Product::Element {
            declaration.returned = Some(Kind::Element);
            return Ok(declaration);
        }
        if !is_batch {
            (0..interface.parameters.len()).try_for_each(|at| declaration.add_argument(at, is_x86))?;
            declaration.add_returned(is_x86)?;
        }
        for extra in &function.extras {
            let (name, kind) = match extra {
                &Extra::Shared(at) => {
                    declaration.add_argument(at, is_x86)?;
                    continue;
                }
                Extra::Description => continue,
                Extra::Count => ("count".to_owned(), Kind::Size),
                Extra::Stride => ("stride".to_owned(), Kind::Size),
                Extra::Leading => ("leading".to_owned(), Kind::Size),
                Extra::Array(array) => {
                    let primitive = match array.scalar.unwrap_or(interface.precision) {
                        Scalar::Int(bits) => Primitive::Int { bits, signed: true },
                        float => Primitive::Float(float),
                    };
                    let name = array.argument.map_or("returned".to_owned(), |at| {
                        parameter_name(&interface.parameters[at], at) + "s"
                    });
                    (name, Kind::Points { primitive, intent: array.intent })
                }
                Extra::Seeds(name, extents) => {
                    ((*name).to_owned(), Kind::Array { intent: Intent::In, extents: extents.clone() })
                }
                Extra::Matrix(name, _) if is_batch || function.leading != Leading::Tight => {
                    (name.clone(), Kind::Matrix { extents: Vec::new() })
                }
                Extra::Matrix(name, extents) => (name.clone(), Kind::Matrix { extents: extents.clone() }),
            };
            declaration.parameters.push((name, kind));
        }
        Ok(declaration)
    }

    fn add_argument(&mut self, at: usize, is_x86: bool) -> Result<()> {
        let (interface, is_batch) = (self.interface, self.function.product == Product::Batch);
        let parameter = &interface.parameters[at];
        let name = parameter_name(parameter, at);
        match &parameter.passing {
            // C would put two narrow values in one register, and a batch may have no room left for both.
            Passing::Registers(pieces)
                if pieces.len() > 1
                    && (is_batch
                        || pieces[0].size < 8
                            && matches!(
                                pieces[1].members[0].1,
                                Primitive::Float(Scalar::F32) | Primitive::Int { bits: ..64, .. }
                            )) =>
            {
                for (piece, record) in pieces.iter().enumerate() {
                    let kind = self.value(&format!("{name}_{piece}"), members_of(record));
                    self.parameters.push((format!("{name}_{piece}"), kind));
                }
            }
            Passing::Registers(pieces) => {
                let kind = self.value(&name, pieces.iter().flat_map(members_of).collect());
                self.parameters.push((name, kind));
            }
            Passing::Stack(record) => {
                let kind = self.value(&name, self.contents(parameter, record));
                self.parameters.push((name, kind));
            }
            Passing::Result(_) if is_batch => self.parameters.push((name, by_reference(parameter))),
            Passing::Result(record)
                if record.size > if is_x86 { 16 } else { 32 }
                    || record.size > 16 && !is_all_floats(&self.contents(parameter, record)) =>
            {
                self.returned = Some(self.value("result", self.contents(parameter, record)));
            }
            // C would return this in registers, but on x86-64 the hidden pointer is an ordinary first argument.
            Passing::Result(_) if !is_x86 => return Err(inexpressible(interface)),
            Passing::Result(_) | Passing::ArrayResult => {
                self.parameters.insert(0, ("result".to_owned(), by_reference(parameter)))
            }

            Passing::Pointer | Passing::Descriptor => self.parameters.push((name, by_reference(parameter))),
        }

        Ok(())
    }

    fn add_returned(&mut self, is_x86: bool) -> Result<()> {
        let interface = self.interface;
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
            self.returned =
                Some(self.value("result", earlier.iter().flat_map(padded).chain(members_of(last)).collect()));
        }
        Ok(())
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
        self.function.symbol.clone()
    }

    fn summary(&self) -> String {
        let (Interface { name, inputs, outputs, .. }, function) = (self.interface, self.function);
        let order = if function.layout == Layout::ColumnMajor { "column-major" } else { "row-major" };
        let result = match (function.product, &function.entries) {
            (Product::Element, _) => {
                return format!(
                    "{name} as an element for the runtime, with {inputs} inputs and {outputs} outputs."
                );
            }
            (Product::Jvp, _) => format!("its {outputs} by {inputs} Jacobian times dx in dy"),
            (Product::Vjp, _) => format!("ybar times its {outputs} by {inputs} Jacobian in xbar"),
            (Product::Hessian, None) => {
                format!("the {inputs} by {inputs} Hessian of their weighted sum in hess")
            }
            (Product::Hessian, Some(entries)) => {
                format!("the {} nonzeros of their weighted sum's lower Hessian in hess", entries.len())
            }
            (_, Some(entries)) => {
                format!("the {} nonzeros of its {outputs} by {inputs} Jacobian in values", entries.len())
            }
            (_, None) => format!("its {outputs} by {inputs} Jacobian in jac, {order}"),
        };
        format!(
            "{} outputs of {name}, and {result}.",
            if function.product == Product::Batch { "At each point, the" } else { "The" }
        )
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
        (_, fields, Passing::Descriptor) => Kind::Descriptor {
            intent: fields.first().map_or(Intent::In, |array| array.intent),
            rank: parameter.extents.len(),
        },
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
