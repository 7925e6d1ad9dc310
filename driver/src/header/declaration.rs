//! A generated function as C sees it.

use crout_graph::accumulate::Layout;
use crout_llvm::function::{Function, Origin};
use crout_llvm::interface::{Interface, Primitive};
use crout_llvm::spec::Intent;
use crout_llvm::{Product, Report, Result};

use super::convention::Convention;
use super::forms::Proposer;
use super::record::Struct;
use super::{Dialect, probe};

pub struct Declaration<'a> {
    pub interface: &'a Interface,
    pub function: &'a Function,
    pub convention: Convention,
    /// The types that it passes or returns by value, and its constants, unless an earlier one has them.
    pub structs: Vec<Struct>,
    pub tables: Vec<(&'a str, &'a [usize])>,
    pub parameters: Vec<(String, Kind)>,
    /// For each parameter.
    pub origins: Vec<Origin>,
    pub returned: Option<Kind>,
}

#[derive(Clone)]
pub enum Kind {
    Scalar(Primitive),
    Struct(Struct),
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
    /// Those of all the functions for one kernel.
    pub fn all(report: &'a Report, dialect: Dialect, triple: &str) -> Result<Vec<Self>> {
        let declare = |function| Self::new(&report.interface, function, dialect, triple);
        let mut all: Vec<Self> = report.functions.iter().map(declare).collect::<Result<_>>()?;
        // An argument lies elsewhere in a batch, so it may need another type there.
        let is_batch = |declaration: &Self| declaration.function.product == Product::Batch;
        let usual: Vec<Struct> =
            all.iter_mut().filter(|it| !is_batch(it)).flat_map(Self::records).map(|it| it.clone()).collect();
        for record in all.iter_mut().filter(|it| is_batch(it)).flat_map(Self::records) {
            if usual.iter().any(|other| other.name == record.name && other != record) {
                record.name += "_batch";
            }
        }
        let mut known = std::collections::HashSet::new();
        for declaration in &mut all {
            declaration.structs = declaration
                .records()
                .filter(|it| known.insert(it.name.clone()))
                .map(|it| it.clone())
                .collect();
            let tables = declaration.function.tables.iter().filter(|table| known.insert(table.0.clone()));
            declaration.tables = tables.map(|(name, numbers)| (&name[..], &numbers[..])).collect();
        }
        Ok(all)
    }

    fn new(interface: &'a Interface, function: &'a Function, dialect: Dialect, triple: &str) -> Result<Self> {
        let convention = Convention::of(triple);
        let (structs, tables, parameters, origins, returned) = Default::default();
        let mut declaration =
            Self { interface, function, convention, structs, tables, parameters, origins, returned };
        for mut choice in probe::settle(&Proposer { interface, function, convention }, dialect, triple)? {
            let form = choice.forms.swap_remove(0);
            declaration.origins.extend(form.parameters.iter().filter_map(|_| choice.origin));
            declaration.parameters.extend(form.parameters);
            declaration.returned = form.returned.or(declaration.returned);
        }
        Ok(declaration)
    }

    fn records(&mut self) -> impl Iterator<Item = &mut Struct> {
        let kinds = self.parameters.iter_mut().map(|(_, kind)| kind).chain(&mut self.returned);
        kinds.filter_map(|kind| if let Kind::Struct(record) = kind { Some(record) } else { None })
    }

    pub fn symbol(&self) -> &'a str {
        &self.function.symbol
    }

    pub fn summary(&self) -> String {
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
