//! Which functions to generate, and in what form. A spec may end in these flags, which then hold for it alone.

use clap::{Args, Parser, ValueEnum};
use crout_graph::accumulate::Layout;
use crout_graph::placement::Leading;

use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Product {
    Jacobian,
    Sparse,
    Batch,
    Jvp,
    Vjp,
    Hessian,
    Element,
}

#[derive(Args, Clone, Debug, Default, PartialEq, Eq)]
#[command(next_help_heading = "Generated functions")]
pub struct Choices {
    /// The functions to generate [default: jacobian]
    #[arg(long, value_enum, value_delimiter = ',', ignore_case = true)]
    pub(crate) generate: Vec<Product>,
    /// The order of the dense Jacobian [default: row-major, and column-major for Fortran]
    #[arg(long, value_enum, ignore_case = true)]
    layout: Option<LayoutName>,
    /// The distance between the dense Jacobian's rows, or its columns; `argument` takes it at run time
    #[arg(long, value_name = "N|argument", value_parser = leading)]
    leading_dimension: Option<Leading>,
    /// Write the dense Jacobian as one array for each argument that has inputs
    #[arg(long)]
    pub(crate) split_inputs: bool,
    /// Compressed rows or compressed columns [default: csr]
    #[arg(long, value_enum, ignore_case = true)]
    sparse_format: Option<SparseFormat>,
    /// How many directions `jvp` and `vjp` take at once [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    directions: Option<u32>,
    /// The whole Hessian, or the nonzeros of its lower triangle [default: dense]
    #[arg(long, value_enum, ignore_case = true)]
    hessian_format: Option<Density>,
    /// A batch as a struct of arrays, or as an array of structs [default: soa]
    #[arg(long, value_enum, ignore_case = true)]
    batch_layout: Option<BatchLayout>,
    /// Every entry of a batch's Jacobians, or the nonzeros [default: dense]
    #[arg(long, value_enum, ignore_case = true)]
    batch_values: Option<Density>,
    /// Call only the scalar maths library, and use neither series nor glibc's libmvec
    #[arg(long)]
    pub(crate) no_vector_math: bool,
    /// What the runtime stores of an element: the smallest factors of its Jacobian, or the Jacobian [default: factors]
    #[arg(long, value_enum, ignore_case = true)]
    element_storage: Option<Storage>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum LayoutName {
    RowMajor,
    ColumnMajor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum SparseFormat {
    Csr,
    Csc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Density {
    Dense,
    Sparse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum BatchLayout {
    Soa,
    Aos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Storage {
    Factors,
    Jacobian,
}

fn leading(text: &str) -> std::result::Result<Leading, String> {
    match text.parse::<u32>() {
        Ok(distance) => Ok(Leading::Fixed(distance as usize)),
        Err(_) if text.eq_ignore_ascii_case("argument") => Ok(Leading::AtRunTime),
        Err(_) => Err("expected a number, or `argument`".to_owned()),
    }
}

impl Choices {
    /// The flags at the end of a spec.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        #[derive(Parser)]
        #[command(no_binary_name = true, disable_help_flag = true)]
        struct Flags {
            #[command(flatten)]
            choices: Choices,
        }
        Flags::try_parse_from(text.split_whitespace()).map(|flags| flags.choices).map_err(|error| {
            let message = error.to_string();
            Error::invalid(format_args!(
                "in a spec's flags: {}",
                message.lines().next().unwrap_or_default().trim_start_matches("error: ")
            ))
            .help("a spec takes the flags that `crout --help` lists under generated functions")
        })
    }

    /// These, and the general ones where these are silent.
    pub(crate) fn or(&self, general: &Self) -> Self {
        Self {
            generate: if self.generate.is_empty() { &general.generate } else { &self.generate }.clone(),
            layout: self.layout.or(general.layout),
            leading_dimension: self.leading_dimension.or(general.leading_dimension),
            split_inputs: self.split_inputs || general.split_inputs,
            sparse_format: self.sparse_format.or(general.sparse_format),
            directions: self.directions.or(general.directions),
            hessian_format: self.hessian_format.or(general.hessian_format),
            batch_layout: self.batch_layout.or(general.batch_layout),
            batch_values: self.batch_values.or(general.batch_values),
            no_vector_math: self.no_vector_math || general.no_vector_math,
            element_storage: self.element_storage.or(general.element_storage),
        }
    }

    /// The order in which a function writes its matrix.
    pub(crate) fn layout(&self, product: Product, is_fortran: bool) -> Layout {
        let is_by_columns = match product {
            _ if self.is_sparse(product) && product != Product::Hessian => {
                self.sparse_format == Some(SparseFormat::Csc)
            }
            Product::Jacobian | Product::Batch => {
                self.layout.map_or(is_fortran, |layout| layout == LayoutName::ColumnMajor)
            }
            _ => product == Product::Jvp,
        };
        if is_by_columns { Layout::ColumnMajor } else { Layout::RowMajor }
    }

    pub(crate) fn is_sparse(&self, product: Product) -> bool {
        match product {
            Product::Batch => self.batch_values == Some(Density::Sparse),
            Product::Hessian => self.hessian_format == Some(Density::Sparse),
            _ => product == Product::Sparse,
        }
    }

    pub(crate) fn leading(&self) -> Leading {
        self.leading_dimension.unwrap_or(Leading::Tight)
    }

    pub(crate) fn directions(&self) -> usize {
        self.directions.unwrap_or(1) as usize
    }

    pub(crate) fn stores_factors(&self) -> bool {
        self.element_storage != Some(Storage::Jacobian)
    }

    /// Whether a batch has the same element of all its points together.
    pub(crate) fn is_strided(&self) -> bool {
        self.batch_layout != Some(BatchLayout::Aos)
    }
}

impl Product {
    pub fn symbol(self, name: &str) -> String {
        let suffix = match self {
            Self::Jacobian => "jacobian",
            Self::Sparse => "jacobian_sparse",
            Self::Batch => "jacobian_batch",
            Self::Jvp => "jvp",
            Self::Vjp => "vjp",
            Self::Hessian => "hessian",
            Self::Element => "element",
        };
        format!("{name}_{suffix}")
    }
}
