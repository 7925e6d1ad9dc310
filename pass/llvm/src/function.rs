//! What a generated function takes besides the kernel's arguments, and how it stores its matrix.

use crout_graph::Stats;
use crout_graph::accumulate::Layout;
use crout_graph::expr::Scalar;
use crout_graph::placement::Leading;

use crate::choices::{Choices, Product};
use crate::interface::prototype::Prototype;
use crate::ir::Value;
use crate::signature::Signature;
use crate::spec::{Field, Intent, Returned};

#[derive(Clone, Debug)]
pub struct Function {
    pub product: Product,
    pub symbol: String,
    pub layout: Layout,
    pub leading: Leading,
    /// In the order of the function's parameters. A batch has the arguments that its points share among them.
    pub extras: Vec<Extra>,
    /// How it is called, and what each of those parameters stands for. An element has neither.
    pub prototype: Prototype,
    pub origins: Vec<Origin>,
    /// The bytes of its processor's widest registers.
    pub vector_bytes: u64,
    /// For a sparse matrix, the row and column of each value.
    pub entries: Option<Vec<(usize, usize)>>,
    /// The constants that give those to the user.
    pub tables: Vec<(String, Vec<usize>)>,
    /// `None` if the input's own definition was kept.
    pub stats: Option<Stats>,
    /// For a batch, its lanes, or why it has none; for an element, what is stored too.
    pub remark: Option<String>,
    /// Where plans were given, the one that it was made by.
    pub plan: Option<crate::plans::Plan>,
    /// Why the plan that was given for it was passed over.
    pub stale_plan: Option<String>,
    /// For a check, whether the input has a function of this name that cannot be called in its place.
    pub has_unchecked_namesake: bool,
    /// For a check, an instruction set that it may use and this machine lacks.
    pub missing_here: Option<&'static str>,
}

/// An index into the kernel's arguments, or into the extras.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Argument(usize),
    Extra(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Extra {
    Count,
    Stride,
    Leading,
    /// Alone: the function takes nothing, and returns the description of an element.
    Description,
    /// This argument of the kernel, as it is.
    Shared(usize),
    Array(Array),
    /// Directions or weights, with their name and their extents, the faster first.
    Seeds(&'static str, Vec<usize>),
    /// Likewise, an array of the result.
    Matrix(String, Vec<usize>),
}

/// The values of one argument, or the returned ones, for all the points of a batch.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub argument: Option<usize>,
    /// For each point.
    pub count: usize,
    /// `None` for the kernel's precision.
    pub scalar: Option<Scalar>,
    pub intent: Intent,
}

impl Function {
    /// Without what only the kernel's graph can tell: its pattern, and its counts.
    pub(crate) fn new(product: Product, name: &str, choices: &Choices, is_fortran: bool) -> Self {
        let leading = if product == Product::Jacobian { choices.leading() } else { Leading::Tight };
        let (symbol, layout) = (product.symbol(name), choices.layout(product, is_fortran));
        Self {
            product,
            symbol,
            layout,
            leading,
            extras: Vec::new(),
            prototype: Prototype::default(),
            origins: Vec::new(),
            vector_bytes: 0,
            entries: None,
            tables: Vec::new(),
            stats: None,
            remark: None,
            plan: None,
            stale_plan: None,
            has_unchecked_namesake: false,
            missing_here: None,
        }
    }

    /// Sets the extras for a Jacobian of these rows, and of these columns for each array.
    pub(crate) fn add_results(&mut self, rows: usize, groups: &[(usize, usize)], directions: usize) {
        let columns: usize = groups.iter().map(|group| group.1).sum();
        let each = |length: usize| [length, directions][..1 + usize::from(directions > 1)].to_vec();
        let dense = |name: String, columns: usize| {
            let [along, across] =
                if self.layout == Layout::RowMajor { [columns, rows] } else { [rows, columns] };
            Extra::Matrix(
                name,
                vec![if let Leading::Fixed(distance) = self.leading { distance } else { along }, across],
            )
        };
        let listed = |name: &str| {
            self.entries.as_ref().map(|entries| Extra::Matrix(name.to_owned(), vec![entries.len()]))
        };
        let results = match (self.product, groups) {
            (Product::Jvp, _) => {
                vec![Extra::Seeds("dx", each(columns)), Extra::Matrix("dy".to_owned(), each(rows))]
            }
            (Product::Vjp, _) => {
                vec![Extra::Seeds("ybar", each(rows)), Extra::Matrix("xbar".to_owned(), each(columns))]
            }
            (Product::Hessian, _) => {
                vec![
                    Extra::Seeds("weights", vec![rows]),
                    listed("hess").unwrap_or(Extra::Matrix("hess".to_owned(), vec![columns; 2])),
                ]
            }
            (_, [_]) => vec![listed("values").unwrap_or_else(|| dense("jac".to_owned(), columns))],
            _ => groups.iter().map(|&(position, columns)| dense(format!("jac{position}"), columns)).collect(),
        };
        self.extras.extend(
            results.into_iter().chain((self.leading == Leading::AtRunTime).then_some(Extra::Leading)),
        );
    }

    /// Gives the function a sparse matrix of this size, with these entries in the order of its layout.
    pub(crate) fn make_sparse(
        &mut self,
        name: &str,
        (rows, columns): (usize, usize),
        mut entries: Vec<(usize, usize)>,
    ) {
        let is_by_rows = self.layout == Layout::RowMajor;
        entries.sort_unstable_by_key(|&(row, column)| if is_by_rows { (row, column) } else { (column, row) });
        let (of_rows, of_columns): (Vec<usize>, Vec<usize>) = entries.iter().copied().unzip();
        let starts = |sorted: &[usize], lines: usize| {
            (0..=lines).map(|line| sorted.partition_point(|&own| own < line)).collect()
        };
        let tables = match (self.product, is_by_rows) {
            (Product::Hessian, _) => [("hessian_rows", of_rows), ("hessian_columns", of_columns)],
            (_, true) => [("row_starts", starts(&of_rows, rows)), ("columns", of_columns)],
            (_, false) => [("column_starts", starts(&of_columns, columns)), ("rows", of_rows)],
        };
        self.tables =
            tables.into_iter().map(|(table, numbers)| (format!("{name}_{table}"), numbers)).collect();
        // Triplets have no table of starts that ends in their number.
        self.tables.extend(
            (self.product == Product::Hessian)
                .then(|| (format!("{name}_hessian_count"), vec![entries.len()])),
        );
        self.entries = Some(entries);
    }

    /// The name of the entry point through which `crout check` calls it.
    pub fn thunk(&self) -> String {
        format!("crout_check_{}", self.symbol)
    }
}

/// The parameters of a batch before its Jacobian. An argument with inputs, outputs or values for each
/// point becomes an array; a struct keeps its other fields beside that.
pub(crate) fn batch_extras(
    kernel: Value<'_>,
    signature: &Signature,
    is_strided: bool,
    layout: &crate::ir::Layout,
) -> Vec<Extra> {
    let mut extras = Vec::from_iter([Extra::Count].into_iter().chain(is_strided.then_some(Extra::Stride)));
    for (at, argument) in signature.arguments.iter().enumerate() {
        let (fields, ty) = (argument.fields(), kernel.parameters()[argument.parameters.start].ty());
        let count = argument.each.unwrap_or_else(|| fields.iter().map(Field::count).sum());
        extras.extend(
            (count == 0 || fields.iter().any(|field| field.offset.is_some())).then_some(Extra::Shared(at)),
        );
        let intent = match [Intent::is_input, Intent::is_output]
            .map(|is| fields.iter().any(|field| is(field.intent)))
        {
            [_, false] => Intent::In,
            [is_input, true] => {
                if is_input {
                    Intent::InOut
                } else {
                    Intent::Out
                }
            }
        };
        let scalar = argument.each.and(ty.scalar()).filter(|_| !argument.by_reference);
        extras.extend((count > 0).then_some(Extra::Array(Array {
            argument: Some(at),
            count,
            scalar,
            intent,
        })));
    }
    let ty = kernel.value_type().return_type();
    let returned = match signature.returned {
        Returned::Outputs(stated) => Some((stated.unwrap_or_else(|| layout.leaves(ty).len()), None)),
        Returned::Passive => ty.scalar().map(|scalar| (1, Some(scalar))),
    };
    extras.extend(
        returned.map(|(count, scalar)| {
            Extra::Array(Array { argument: None, count, scalar, intent: Intent::Out })
        }),
    );
    extras
}
