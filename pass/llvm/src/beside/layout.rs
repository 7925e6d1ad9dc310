//! Where gfortran puts the parts of what flang's types describe.
//!
//! The two agree on everything but descriptors. Flang has one for every allocatable or pointer; gfortran has a larger
//! one for an array, and a plain address for a scalar.

use inkwell::module::Module;

use crate::ir::{Layout, Shape, Type, Value};

/// The type of one of flang's descriptors.
#[derive(Clone, Copy)]
pub struct DescriptorType {
    pub rank: u64,
    /// Whether the address of a type's description follows the dimensions, as it does for any derived type.
    pub has_addendum: bool,
}

impl DescriptorType {
    /// The members before the dimensions.
    pub const HEADER: usize = 7;

    pub fn of(ty: Type<'_>) -> Option<Self> {
        let Shape::Struct(count @ Self::HEADER..) = ty.shape() else { return None };
        let bits =
            |at| ty.member(at).scalar().filter(|scalar| !scalar.is_float()).map(|scalar| scalar.bits());
        let is_header =
            ty.member(0).is_pointer() && (1..Self::HEADER).map(bits).eq([64, 32, 8, 8, 8, 8].map(Some));
        if !is_header || type_name(ty).is_some() {
            return None;
        }
        let rank =
            (count > Self::HEADER).then(|| ty.member(Self::HEADER).member_count()).flatten().unwrap_or(0);
        Some(Self { rank: rank as u64, has_addendum: count > Self::HEADER + usize::from(rank > 0) })
    }

    pub fn gfortran_size(self) -> u64 {
        if self.rank == 0 { 8 } else { 40 + 24 * self.rank }
    }
}

/// What the source declares about an allocatable or a pointer, in flang's codes.
#[derive(Clone, Copy, PartialEq)]
pub struct Form {
    /// 1 for a pointer, 2 for an allocatable.
    pub attribute: u64,
    /// 0 where it is not known.
    pub type_code: u64,
    /// 0 where only gfortran's descriptor tells.
    pub element_size: u64,
    /// For a component that is a `character(:)`, the bytes from it to its length.
    pub length_distance: Option<u64>,
}

impl Form {
    pub const CHARACTER: u64 = 40;
    const DERIVED: u64 = 42;

    /// From the value that a module's descriptor starts with.
    pub fn of_initial(descriptor: Value<'_>) -> Option<Self> {
        let [size, type_code, attribute] = [1, 4, 5].map(|at| number(descriptor, at));
        let is_intrinsic = (1..Self::DERIVED).contains(&type_code?);
        Some(Self {
            attribute: attribute?,
            type_code: type_code?,
            element_size: if is_intrinsic { size? } else { 0 },
            length_distance: None,
        })
    }
}

fn integer(value: Value<'_>) -> Option<u64> {
    (value.kind() == llvm_sys::LLVMValueKind::LLVMConstantIntValueKind).then(|| value.small_int_constant())
}

fn number(aggregate: Value<'_>, at: usize) -> Option<u64> {
    integer(aggregate.element(at)?)
}

pub fn type_name(ty: Type<'_>) -> Option<String> {
    let inkwell::types::AnyTypeEnum::StructType(named) = ty.to_inkwell() else { return None };
    named.get_name().map(|name| name.to_string_lossy().into_owned())
}

/// Whether this is a descriptor, or a type of the user's with one inside.
pub fn holds_descriptor(ty: Type<'_>) -> bool {
    match ty.shape() {
        Shape::Array(element, _) => holds_descriptor(element),
        Shape::Struct(count) if !is_type_information(ty) => {
            DescriptorType::of(ty).is_some() || (0..count).any(|at| holds_descriptor(ty.member(at)))
        }
        _ => false,
    }
}

pub fn is_type_information(ty: Type<'_>) -> bool {
    type_name(ty).is_some_and(|name| name.starts_with("_QM__fortran_type_info"))
}

/// The derived types with descriptors that a value of this type is or contains.
pub fn derived_types_in(ty: Type<'_>) -> Vec<Type<'_>> {
    match ty.shape() {
        Shape::Array(element, _) => derived_types_in(element),
        Shape::Struct(count) if holds_descriptor(ty) && DescriptorType::of(ty).is_none() => {
            std::iter::once(ty).chain((0..count).flat_map(|at| derived_types_in(ty.member(at)))).collect()
        }
        _ => Vec::new(),
    }
}

/// An allocatable or pointer component, as flang's description of its type has it.
#[derive(Clone, Copy, PartialEq)]
struct Component {
    offset: u64,
    rank: u64,
    form: Form,
    /// Gfortran gives a `class` more room than a `type`, and flang's description does not say which this is.
    may_be_class: bool,
    /// Gfortran adds a member at the end for the length of a `character(:)`.
    has_deferred_length: bool,
}

/// Flang's description of a derived type.
struct Description<'ctx> {
    global: Value<'ctx>,
    /// The name of the LLVM type that it describes, unless the linker has merged that with another of the same shape.
    type_name: Option<String>,
    size: u64,
    components: Vec<Component>,
}

impl<'ctx> Description<'ctx> {
    /// The members are those of flang's module `__fortran_type_info`.
    fn read(module: &Module<'ctx>, global: Value<'ctx>) -> Option<Self> {
        let name = global.name();
        let (scope, own) = name.split_once("EXdtX")?;
        let description = global.initializer()?;
        // A `class` that is allocatable may turn out to have a final procedure.
        let has_no_allocatable_class = number(description, 13)? == 1;
        let table = super::globals_in(description.element(6)?.element(0)?)
            .first()
            .and_then(|table| table.initializer());
        let entries = table
            .iter()
            .flat_map(|&table| (0..table.ty().member_count().unwrap_or(0)).map(move |at| table.element(at)));
        let mut components = Vec::new();
        for entry in entries {
            let entry = entry?;
            let [genre, category, kind, rank, offset] = [1, 2, 3, 4, 6].map(|at| number(entry, at));
            let (attribute, kind, length) = (genre?.checked_sub(1)?, kind?, entry.element(7)?);
            let has_deferred_length = category? == 4 && number(length, 0)? != 2;
            let (type_code, element_size) = match (category?, kind) {
                (0, 1 | 2 | 4 | 8) => (7 + u64::from(kind.ilog2()), kind),
                (2, 4 | 8) => (26 + kind / 4, kind),
                (3, 4 | 8) => (33 + kind / 4, 2 * kind),
                (4, 1) => (Form::CHARACTER, number(length, 2)?),
                (5, 1 | 2 | 4 | 8) => (if kind == 1 { 39 } else { 12 + u64::from(kind.ilog2()) }, kind),
                (6, _) => (Form::DERIVED, 0),
                _ => (0, 0),
            };
            let may_be_class = category? == 6 && !(attribute == 2 && has_no_allocatable_class);
            let form = Form { attribute, type_code, element_size, length_distance: None };
            let component =
                Component { offset: offset?, rank: rank?, form, may_be_class, has_deferred_length };
            components.extend((attribute != 0).then_some(component));
        }
        let type_name = Some(format!("{scope}T{own}")).filter(|name| module.get_struct_type(name).is_some());
        Some(Self { global, type_name, size: number(description, 2)?, components })
    }
}

/// A byte of one of flang's objects, in gfortran's layout.
pub enum Place<'ctx> {
    Data(u64),
    Descriptor { start: u64, within: u64, ty: Type<'ctx>, form: Option<Form> },
}

pub struct Layouts<'ctx> {
    pub flang: Layout,
    descriptions: Vec<Description<'ctx>>,
}

impl<'ctx> Layouts<'ctx> {
    pub fn of(module: &Module<'ctx>) -> Self {
        let globals =
            module.get_globals().map(Value::from).filter(|global| !global.name().starts_with("_QM__"));
        let descriptions = globals.filter_map(|global| Description::read(module, global)).collect();
        Self { flang: Layout::of(module), descriptions }
    }

    /// Whether any derived type that the module describes has an allocatable or pointer component.
    pub fn has_type_with_descriptors(&self) -> bool {
        self.descriptions.iter().any(|description| !description.components.is_empty())
    }

    fn describing(&self, ty: Type<'ctx>) -> impl Iterator<Item = &Description<'ctx>> {
        let members = 0..ty.member_count().unwrap_or(0);
        let shape = |at| DescriptorType::of(ty.member(at)).map(|own| (self.flang.offset(ty, at), own.rank));
        let (descriptors, name): (Vec<_>, _) = (members.filter_map(shape).collect(), type_name(ty));
        self.descriptions.iter().filter(move |description| {
            let shapes = description.components.iter().map(|component| (component.offset, component.rank));
            (description.type_name.is_none() || description.type_name == name)
                && description.size == self.flang.size(ty)
                && shapes.eq(descriptors.iter().copied())
        })
    }

    /// The globals that may describe a derived type.
    pub fn descriptions_of(&self, ty: Type<'ctx>) -> Vec<Value<'ctx>> {
        self.describing(ty).map(|description| description.global).collect()
    }

    /// What every type that `ty` may stand for says about one member.
    fn component(&self, ty: Type<'ctx>, index: usize) -> Option<Component> {
        let offset = self.flang.offset(ty, index);
        let mut all = self
            .describing(ty)
            .flat_map(|description| &description.components)
            .filter(|own| own.offset == offset);
        let first = *all.next()?;
        all.try_fold(first, |mut common, other| {
            if common.form != other.form {
                (common.form.type_code, common.form.element_size) = (0, 0);
            }
            common.may_be_class |= other.may_be_class;
            let kind = |own: &Component| (own.form.attribute, own.has_deferred_length);
            (kind(&common) == kind(other)).then_some(common)
        })
    }

    /// `None` where flang's output does not settle it.
    pub fn size(&self, ty: Type<'ctx>) -> Option<u64> {
        match (ty.shape(), DescriptorType::of(ty)) {
            _ if !holds_descriptor(ty) => Some(self.flang.size(ty)),
            (_, Some(descriptor)) => Some(descriptor.gfortran_size()),
            (Shape::Array(element, count), _) => Some(self.size(element)? * count as u64),
            _ => {
                let end = self.length_offset(ty, ty.member_count()?)?;
                Some(end.next_multiple_of(self.flang.alignment(ty)))
            }
        }
    }

    /// The lengths of the `character(:)` components follow the last member. This is where they have got to after those
    /// of the first `count` members.
    fn length_offset(&self, ty: Type<'ctx>, count: usize) -> Option<u64> {
        let is_deferred = |&at: &usize| self.component(ty, at).is_some_and(|own| own.has_deferred_length);
        let lengths = (0..count).filter(is_deferred).count() as u64;
        Some(self.end(ty, ty.member_count()?)?.next_multiple_of(8) + 8 * lengths)
    }

    /// Where the first `count` members of a derived type end.
    fn end(&self, ty: Type<'ctx>, count: usize) -> Option<u64> {
        (0..count).try_fold(0u64, |end, at| {
            let member = ty.member(at);
            if DescriptorType::of(member).is_some() && self.component(ty, at)?.may_be_class {
                return None;
            }
            Some(end.next_multiple_of(self.flang.alignment(member)) + self.size(member)?)
        })
    }

    /// Of a member of an array or a derived type.
    pub fn offset(&self, ty: Type<'ctx>, index: usize) -> Option<u64> {
        match ty.shape() {
            _ if index == 0 || !holds_descriptor(ty) => Some(self.flang.offset(ty, index)),
            Shape::Array(element, _) => Some(self.size(element)? * index as u64),
            _ => Some(self.end(ty, index)?.next_multiple_of(self.flang.alignment(ty.member(index)))),
        }
    }

    /// Of a component that is a descriptor.
    pub fn form(&self, ty: Type<'ctx>, index: usize) -> Option<Form> {
        let Component { mut form, has_deferred_length, .. } = self.component(ty, index)?;
        if has_deferred_length {
            form.length_distance = Some(self.length_offset(ty, index)? - self.offset(ty, index)?);
        }
        Some(form)
    }

    /// How far into its variable a constant address lies, in flang's layout.
    pub fn constant_offset(&self, address: Value<'ctx>) -> Option<u64> {
        let Some(opcode) = address.opcode() else { return Some(0) };
        if opcode != llvm_sys::LLVMOpcode::LLVMGetElementPtr || address.operand(0).opcode().is_some() {
            return None;
        }
        let mut indices = address.operands().skip(1).map(integer);
        let mut ty = address.indexed_type();
        let mut offset = indices.next()??.checked_mul(self.flang.size(ty))?;
        for index in indices {
            let index = usize::try_from(index?).ok().filter(|&index| Some(index) < ty.member_count())?;
            (offset, ty) = (offset.checked_add(self.flang.offset(ty, index))?, ty.member(index));
        }
        (offset < self.flang.size(address.operand(0).value_type())).then_some(offset)
    }

    /// The member of an array or a struct that holds a byte, in flang's layout.
    fn member_at(&self, ty: Type<'ctx>, offset: u64) -> usize {
        match ty.shape() {
            Shape::Array(element, _) => (offset / self.flang.size(element)) as usize,
            _ => (0..ty.member_count().unwrap_or(0))
                .rfind(|&at| self.flang.offset(ty, at) <= offset)
                .unwrap_or(0),
        }
    }

    /// The derived types with descriptors that hold a byte, outermost first.
    pub fn types_at(&self, mut ty: Type<'ctx>, mut offset: u64) -> Vec<Type<'ctx>> {
        let mut types = Vec::new();
        while let Some(&outermost) = derived_types_in(ty).first() {
            types.push(outermost);
            let index = self.member_at(ty, offset);
            (offset, ty) = (offset - self.flang.offset(ty, index), ty.member(index));
        }
        types
    }

    /// `form` is that of the whole, if it is a descriptor.
    pub fn place(&self, mut ty: Type<'ctx>, mut form: Option<Form>, mut offset: u64) -> Option<Place<'ctx>> {
        let mut start = 0;
        while holds_descriptor(ty) {
            if DescriptorType::of(ty).is_some() {
                return Some(Place::Descriptor { start, within: offset, ty, form });
            }
            let index = self.member_at(ty, offset);
            form = matches!(ty.shape(), Shape::Struct(_)).then(|| self.form(ty, index)).flatten();
            start += self.offset(ty, index)?;
            offset -= self.flang.offset(ty, index);
            ty = ty.member(index);
        }
        Some(Place::Data(start + offset))
    }
}
