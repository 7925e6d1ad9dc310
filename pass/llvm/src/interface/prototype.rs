//! A function's parameters and result as a frontend has lowered them, which is all that the back end goes by.

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::values::FunctionValue;

use crate::import::parse_module;
use crate::ir::{Layout, Shape, Type, Value};
use crate::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Prototype {
    pub parameters: Vec<Passed>,
    pub returned: Passed,
}

/// One parameter of the IR, or the returned value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Passed {
    /// Several for an array or a struct, and none for `void`.
    pub parts: Vec<Part>,
    /// How a narrow integer is widened to fill its register.
    pub extension: Option<Extension>,
    /// Of the stack slot, or of the memory of a copy or a result; 0 if the IR does not say.
    pub alignment: u64,
    /// Whether it has `inreg`, which overrides the convention.
    pub is_in_register: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    Zero,
    Sign,
}

/// Each with its size in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// An integer or a pointer.
    Int(u64),
    Float(u64),
    Vector(u64),
    /// A struct that the caller copies to the stack.
    Copy(u64),
    /// The hidden pointer to a returned struct.
    Result(u64),
}

impl Prototype {
    pub(crate) fn of(function: FunctionValue<'_>, layout: &Layout) -> Self {
        let view = Value::from(function);
        let passed = |place: AttributeLoc, parts: Vec<Part>| {
            let get =
                |name: &str| function.get_enum_attribute(place, Attribute::get_named_enum_kind_id(name));
            let is_memory = matches!(parts[..], [Part::Copy(_) | Part::Result(_)]);
            let alignment = get(if is_memory { "align" } else { "alignstack" });
            Passed {
                parts,
                extension: get("zeroext")
                    .map(|_| Extension::Zero)
                    .or(get("signext").map(|_| Extension::Sign)),
                alignment: alignment.map_or(0, Attribute::get_enum_value),
                is_in_register: get("inreg").is_some(),
            }
        };
        let parameter = |(at, parameter): (usize, Value<'_>)| {
            let size = |name: &str| view.attribute_type(at, name).map(|ty| layout.size(ty));
            let memory = size("byval").map(Part::Copy).or(size("sret").map(Part::Result));
            let parts = memory.map_or_else(|| parts_of(parameter.ty(), layout), |part| vec![part]);
            passed(AttributeLoc::Param(at as u32), parts)
        };
        Self {
            parameters: view.parameters().into_iter().enumerate().map(parameter).collect(),
            returned: passed(AttributeLoc::Return, parts_of(view.value_type().return_type(), layout)),
        }
    }

    /// Those of the named functions in a module of bitcode.
    pub fn read(bitcode: &[u8], names: &[String]) -> Result<Vec<Self>> {
        let context = Context::create();
        let anchor = context.create_module("");
        let module = parse_module(anchor.get_context(), bitcode, "declarations").map_err(Error::internal)?;
        let layout = Layout::of(&module);
        let read = |name: &String| match module.get_function(name) {
            Some(function) => Ok(Self::of(function, &layout)),
            None => Err(Error::internal(format_args!("clang has dropped the declaration `{name}`"))),
        };
        names.iter().map(read).collect()
    }

    /// The bytes of the widest vector that it passes or returns outside memory; 0 if there is none.
    pub fn widest_vector(&self) -> u64 {
        let parts = self.parameters.iter().chain([&self.returned]).flat_map(|passed| &passed.parts);
        parts.map(|part| if let &Part::Vector(bytes) = part { bytes } else { 0 }).max().unwrap_or(0)
    }
}

pub(crate) fn parts_of(ty: Type<'_>, layout: &Layout) -> Vec<Part> {
    match ty.shape() {
        Shape::Void => Vec::new(),
        Shape::Array(_, count) | Shape::Struct(count) => {
            (0..count).flat_map(|at| parts_of(ty.member(at), layout)).collect()
        }
        Shape::Vector(..) => vec![Part::Vector(layout.size(ty))],
        _ if ty.scalar().is_some_and(|scalar| !scalar.is_float()) => vec![Part::Int(layout.size(ty))],
        _ => vec![Part::Float(layout.size(ty))],
    }
}
