//! Declarations of dummy arguments, and the other pieces of Fortran text.

use crout_graph::expr::Scalar;
use crout_llvm::interface::Primitive;
use crout_llvm::spec::Intent;

use super::symbols::Type;
use crate::header::Kind;

#[derive(Clone, PartialEq)]
pub struct Dummy {
    pub ty: String,
    /// The bounds of each dimension.
    pub shape: Vec<String>,
    pub attributes: Vec<String>,
    /// Whether it takes the address of anything, whatever its type and rank.
    pub is_unchecked: bool,
}

impl Dummy {
    pub fn scalar(ty: &str) -> Self {
        Self { ty: ty.to_owned(), shape: Vec::new(), attributes: Vec::new(), is_unchecked: false }
    }

    /// An array of any size, or a scalar.
    pub fn of_rank(ty: &str, rank: usize) -> Self {
        let bound = |dimension: usize| if dimension == rank { "*" } else { "1" }.to_owned();
        Self { shape: (1..=rank).map(bound).collect(), ..Self::scalar(ty) }
    }

    /// Unlike `type(*)`, this is Fortran 2003, and takes types that have bound procedures.
    pub fn unchecked() -> Self {
        Self { is_unchecked: true, ..Self::of_rank("integer(c_int8_t)", 1) }
    }

    /// From what the generated function alone tells.
    pub fn of(kind: &Kind, precision: Scalar) -> Self {
        let float = spell(Primitive::Float(precision));
        let array = |shape: Vec<String>| Self { shape, ..Self::scalar(&float) };
        let sized = |extents: &[usize]| array(extents.iter().map(usize::to_string).collect());
        let intent = |intent: Intent| if intent == Intent::In { "intent(in)" } else { "intent(inout)" };
        match kind {
            Kind::Scalar(primitive) => Self::scalar(&spell(*primitive)).with("value"),
            Kind::Struct(record) => {
                Self::scalar(&format!("type({})", identifier(&record.name))).with("value")
            }
            Kind::Array { intent: own, extents } => sized(extents).with(intent(*own)),
            Kind::Descriptor { intent: own, rank } => array(vec![":".to_owned(); *rank]).with(intent(*own)),
            Kind::Fixed { bits } => Self::scalar(&spell(Primitive::Int { bits: *bits, signed: true })),
            Kind::Opaque { .. } => Self { is_unchecked: true, ..Self::of_rank("type(*)", 1) },
            Kind::Element => Self::scalar("type(c_ptr)"),
            Kind::Size => Self::scalar("integer(c_size_t)").with("value"),
            Kind::Matrix { extents } if extents.is_empty() => Self::of_rank(&float, 1).with("intent(inout)"),
            Kind::Matrix { extents } => sized(extents).with("intent(out)"),
            Kind::Points { primitive, intent: own } => {
                Self::of_rank(&spell(*primitive), 1).with(intent(*own))
            }
        }
    }

    pub fn with(mut self, attribute: &str) -> Self {
        self.attributes.extend((!self.has(attribute)).then(|| attribute.to_owned()));
        self
    }

    pub fn without(mut self, attribute: &str) -> Self {
        self.attributes.retain(|own| own != attribute);
        self
    }

    pub fn optional_if(self, is_optional: bool) -> Self {
        if is_optional { self.with("optional") } else { self }
    }

    pub fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|own| own == attribute)
    }

    pub fn declare(&self, name: &str) -> Vec<String> {
        let mut lines = Vec::new();
        if self.is_unchecked {
            lines.push(format!("!GCC$ ATTRIBUTES NO_ARG_CHECK :: {name}"));
            lines.extend((self.ty != "type(*)").then(|| format!("!DIR$ IGNORE_TKR {name}")));
        }
        let shape = (!self.shape.is_empty()).then(|| format!("dimension({})", self.shape.join(", ")));
        let words: Vec<&str> =
            [&self.ty].into_iter().chain(&shape).chain(&self.attributes).map(|it| &it[..]).collect();
        lines.push(format!("{} :: {name}", words.join(", ")));
        lines
    }
}

pub fn spell(primitive: Primitive) -> String {
    match primitive {
        Primitive::Float(Scalar::F32) => "real(c_float)".to_owned(),
        Primitive::Float(_) => "real(c_double)".to_owned(),
        Primitive::Int { bits: 1, .. } => "logical(c_bool)".to_owned(),
        Primitive::Int { bits, .. } => format!("integer(c_int{bits}_t)"),
        Primitive::Pointer => "type(c_ptr)".to_owned(),
    }
}

/// A type of the source, and whether C has it too; `None` for a derived type that cannot be named.
pub fn spell_source(ty: &Type) -> Option<(String, bool)> {
    Some(match ty {
        Type::Intrinsic(category, kind) => match (&category[..], kind) {
            ("real", 4) => ("real(c_float)".to_owned(), true),
            ("real", 8) => ("real(c_double)".to_owned(), true),
            ("complex", 4) => ("complex(c_float_complex)".to_owned(), true),
            ("complex", 8) => ("complex(c_double_complex)".to_owned(), true),
            ("integer", ..=8) => (format!("integer(c_int{}_t)", 8 * kind), true),
            ("logical", 1) => ("logical(c_bool)".to_owned(), true),
            _ => (format!("{category}({kind})"), false),
        },
        Type::Character(length, kind) => {
            let length = length.map_or("*".to_owned(), |length| length.to_string());
            (format!("character(len={length}, kind={kind})"), false)
        }
        Type::Derived { is_polymorphic, home } => {
            (format!("{}({})", if *is_polymorphic { "class" } else { "type" }, home.as_ref()?.name), false)
        }
    })
}

pub fn identifier(name: &str) -> String {
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.to_owned()
    } else {
        format!("crout_{name}")
    }
}

/// Lines at a depth, continued where they would be too long.
pub fn indent(depth: usize, lines: impl IntoIterator<Item = String>) -> String {
    let (mut text, margin) = (String::new(), "  ".repeat(depth));
    for line in lines {
        let mut width = margin.len();
        text += &margin;
        for (number, word) in line.split(' ').enumerate() {
            if width > margin.len() + 8 && width + word.len() > 110 && !line.contains('!') {
                text += &format!(" &\n{margin}   ");
                width = margin.len() + 3;
            }
            text += &format!("{}{word}", if number > 0 { " " } else { "" });
            width += word.len() + 1;
        }
        text += "\n";
    }
    text
}
