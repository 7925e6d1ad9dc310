//! The types, attributes and names of generated functions.

use crout_graph::Machine;
use crout_graph::expr::Scalar;
use inkwell::AddressSpace;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType, IntType};
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, FunctionValue};

use crate::Result;
use crate::function::Extra;
use crate::ir::{Layout, Value};
use crate::signature::Signature;
use crate::target::Processor;

/// Marks a function as Crout's own.
pub const GENERATED: &str = "crout-generated";

/// The parameter attributes that are part of the calling convention.
const CONVENTION: [&str; 6] = ["byval", "sret", "zeroext", "signext", "inreg", "alignstack"];

/// What a function is generated for.
#[derive(Clone)]
pub struct Target<'ctx> {
    pub symbol: String,
    pub kernel: Value<'ctx>,
    /// `None` for a marked block.
    pub signature: Option<Signature>,
    /// A routine's function takes these after the kernel's parameters.
    pub extras: Vec<Extra>,
    pub precision: Scalar,
    pub processor: Processor,
    pub machine: Machine,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Kernel,
    /// It leaves running the original to its caller.
    Block,
    /// One point of a batch.
    Point,
    /// A group of them. It returns whether it could do them, and leaves all failures to its caller.
    Lanes,
}

/// Where a parameter of the function that users call comes from.
#[derive(Clone, Copy)]
pub enum Feed {
    Parameter(usize),
    Extra(usize),
}

pub fn feeds(target: &Target<'_>) -> Vec<Feed> {
    let own = if target.is_batch() { 0 } else { target.kernel.parameters().len() };
    let extra = |(number, extra): (usize, &Extra)| match (extra, &target.signature) {
        (&Extra::Shared(at), Some(signature)) => {
            signature.arguments[at].parameters.clone().map(Feed::Parameter).collect()
        }
        _ => vec![Feed::Extra(number)],
    };
    (0..own).map(Feed::Parameter).chain(target.extras.iter().enumerate().flat_map(extra)).collect()
}

impl<'ctx> Target<'ctx> {
    pub fn is_batch(&self) -> bool {
        self.extras.contains(&Extra::Count)
    }

    fn original(&self) -> FunctionValue<'ctx> {
        self.kernel.to_function().expect("a kernel is a function")
    }

    /// For one of a batch's arrays, the bytes from one point's values to the next's.
    pub fn step(&self, extra: usize) -> Option<u64> {
        let (count, scalar) = match &self.extras[extra] {
            Extra::Array(array) => (array.count, array.scalar),
            Extra::Matrix(_, extents) => (extents.iter().product(), None),
            _ => return None,
        };
        Some(
            scalar.unwrap_or(self.precision).bytes()
                * if self.extras.contains(&Extra::Stride) { 1 } else { count as u64 },
        )
    }

    fn type_of(&self, module: &Module<'ctx>, feed: Feed) -> BasicMetadataTypeEnum<'ctx> {
        match feed {
            Feed::Parameter(index) => self.original().get_type().get_param_types()[index],
            Feed::Extra(number)
                if matches!(self.extras[number], Extra::Count | Extra::Stride | Extra::Leading) =>
            {
                size_type(module).into()
            }
            Feed::Extra(_) => module.get_context().ptr_type(AddressSpace::default()).into(),
        }
    }

    /// Of the function that users call.
    pub fn entry_type(&self, module: &Module<'ctx>) -> FunctionType<'ctx> {
        if self.extras == [Extra::Description] {
            return module.get_context().ptr_type(AddressSpace::default()).fn_type(&[], false);
        }
        let parameters: Vec<_> = feeds(self).into_iter().map(|feed| self.type_of(module, feed)).collect();
        function_type(
            module,
            self.original().get_type().get_return_type().filter(|_| !self.is_batch()),
            &parameters,
        )
    }

    /// The attributes of a parameter that the kernel's own has, if it is passed on.
    pub(super) fn convention_of(&self, index: usize) -> Vec<Attribute> {
        let is_passed = feeds(self).iter().any(|feed| matches!(feed, Feed::Parameter(own) if *own == index));
        let is_kept = |attribute: &Attribute| {
            !self.is_batch() || attribute.get_enum_kind_id() != Attribute::get_named_enum_kind_id("sret")
        };
        convention_at(self.original(), AttributeLoc::Param(index as u32))
            .into_iter()
            .filter(|attribute| is_passed && is_kept(attribute))
            .collect()
    }

    /// A private function of the kernel's parameters, the extras and these further ones, for the chosen processor.
    pub fn declare(
        &self,
        module: &Module<'ctx>,
        name: &str,
        role: Role,
        further: &[BasicTypeEnum<'ctx>],
        may_unwind: bool,
    ) -> FunctionValue<'ctx> {
        let own = self.kernel.parameters().len();
        let all = (0..own).map(Feed::Parameter).chain((0..self.extras.len()).map(Feed::Extra));
        let parameters: Vec<_> =
            all.map(|feed| self.type_of(module, feed)).chain(further.iter().map(|&ty| ty.into())).collect();
        let returned = match role {
            Role::Kernel | Role::Block => self.original().get_type().get_return_type(),
            Role::Point => None,
            Role::Lanes => Some(module.get_context().bool_type().into()),
        };
        let function =
            module.add_function(name, function_type(module, returned, &parameters), Some(Linkage::Internal));
        for index in 0..own {
            self.convention_of(index)
                .into_iter()
                .for_each(|attribute| function.add_attribute(AttributeLoc::Param(index as u32), attribute));
        }
        self.add_return_convention(function);
        self.add_settings(module, function, may_unwind);
        function
    }

    pub(super) fn add_return_convention(&self, function: FunctionValue<'ctx>) {
        for attribute in
            convention_at(self.original(), AttributeLoc::Return).into_iter().filter(|_| !self.is_batch())
        {
            function.add_attribute(AttributeLoc::Return, attribute);
        }
    }

    /// The function that users call for a batch, given the one for a point.
    pub fn declare_entry(&self, module: &Module<'ctx>, point: FunctionValue<'ctx>) -> FunctionValue<'ctx> {
        let function = module.add_function("", self.entry_type(module), Some(Linkage::Internal));
        for (place, feed) in (0..).map(AttributeLoc::Param).zip(feeds(self)) {
            if let Feed::Parameter(index) = feed {
                self.convention_of(index)
                    .into_iter()
                    .for_each(|attribute| function.add_attribute(place, attribute));
            }
        }
        self.add_settings(module, function, !Value::from(point).has_attribute(None, "nounwind"));
        function
    }

    pub(super) fn add_settings(
        &self,
        module: &Module<'ctx>,
        function: FunctionValue<'ctx>,
        may_unwind: bool,
    ) {
        let (context, Processor { cpu, features, tune, .. }) = (module.get_context(), &self.processor);
        let (width, tune) = (self.machine.vector_bits.to_string(), tune.clone().unwrap_or_default());
        let settings = [
            ("target-cpu", cpu),
            ("target-features", features),
            ("tune-cpu", &tune),
            ("min-legal-vector-width", &width),
            ("prefer-vector-width", &width),
        ];
        for (key, value) in settings.into_iter().filter(|(_, value)| !value.is_empty()) {
            function.add_attribute(AttributeLoc::Function, context.create_string_attribute(key, value));
        }
        function.add_attribute(AttributeLoc::Function, context.create_string_attribute(GENERATED, ""));
        if !may_unwind {
            add_attribute(module, function, "nounwind", 0);
        }
        // Tables that can unwind from any instruction, for exceptions and profilers alike.
        add_attribute(module, function, "uwtable", 2);
        super::inherit(module, function, self.original());
    }
}

/// `size_t`
pub fn size_type<'ctx>(module: &Module<'ctx>) -> IntType<'ctx> {
    let context = module.get_context();
    if Layout::of(module).pointer_bytes() == 4 { context.i32_type() } else { context.i64_type() }
}

fn function_type<'ctx>(
    module: &Module<'ctx>,
    returned: Option<BasicTypeEnum<'ctx>>,
    parameters: &[BasicMetadataTypeEnum<'ctx>],
) -> FunctionType<'ctx> {
    match returned {
        Some(returned) => returned.fn_type(parameters, false),
        None => module.get_context().void_type().fn_type(parameters, false),
    }
}

/// A function's type with this many more pointers.
pub fn with_pointers<'ctx>(
    module: &Module<'ctx>,
    function: FunctionValue<'ctx>,
    count: usize,
) -> FunctionType<'ctx> {
    let further = vec![module.get_context().ptr_type(AddressSpace::default()).into(); count];
    function_type(
        module,
        function.get_type().get_return_type(),
        &[function.get_type().get_param_types(), further].concat(),
    )
}

pub fn add_attribute<'ctx>(module: &Module<'ctx>, function: FunctionValue<'ctx>, name: &str, value: u64) {
    let attribute =
        module.get_context().create_enum_attribute(Attribute::get_named_enum_kind_id(name), value);
    function.add_attribute(AttributeLoc::Function, attribute);
}

/// A call that follows the callee's convention.
pub fn call_like<'ctx>(
    builder: &Builder<'ctx>,
    callee: FunctionValue<'ctx>,
    arguments: &[BasicMetadataValueEnum<'ctx>],
) -> Result<Option<BasicValueEnum<'ctx>>> {
    let call = builder.build_call(callee, arguments, "")?;
    call.set_call_convention(callee.get_call_conventions());
    convention(callee).into_iter().for_each(|(place, attribute)| call.add_attribute(place, attribute));
    Ok(call.try_as_basic_value().basic())
}

/// The attributes of a function that a call to it, or a function like it, must repeat.
pub fn convention(function: FunctionValue<'_>) -> Vec<(AttributeLoc, Attribute)> {
    let places = (0..function.count_params()).map(AttributeLoc::Param).chain([AttributeLoc::Return]);
    places
        .flat_map(|place| convention_at(function, place).into_iter().map(move |attribute| (place, attribute)))
        .collect()
}

fn convention_at(function: FunctionValue<'_>, place: AttributeLoc) -> Vec<Attribute> {
    let get = |name: &str| function.get_enum_attribute(place, Attribute::get_named_enum_kind_id(name));
    CONVENTION.into_iter().filter_map(get).chain(get("byval").and(get("align"))).collect()
}
