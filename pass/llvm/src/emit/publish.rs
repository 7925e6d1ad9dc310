//! The names that users link to.

use crout_graph::expr::Scalar;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::module::{Linkage, Module};
use inkwell::values::FunctionValue;

use super::declare::Target;
use super::entry::Entry;
use super::protection::adopt_type_identifiers;
use crate::function::Extra;
use crate::import::is_descriptor;
use crate::ir::Value;
use crate::names::{base_name, demangle, is_fortran, source_name};
use crate::target::architecture;
use crate::{Error, Result};

/// The input's own definition of the function, if it has one of the right type.
pub fn existing<'ctx>(module: &Module<'ctx>, target: &Target<'ctx>) -> Option<FunctionValue<'ctx>> {
    module
        .get_function(&name_behind_adapter(target))
        .or(module.get_function(&target.symbol))
        .filter(|found| found.count_basic_blocks() > 0 && found.get_type() == target.entry_type(module))
}

/// Definitions that have the function's name in the source, but another symbol, as in C++, Rust and Fortran.
/// Where the input also declares the symbol itself, they are wrappers around it and do not count.
pub fn namesakes<'ctx>(module: &Module<'ctx>, target: &Target<'ctx>) -> Vec<FunctionValue<'ctx>> {
    if module.get_function(&target.symbol).is_some() {
        return Vec::new();
    }
    let is_namesake = |function: &FunctionValue<'ctx>| {
        let value = Value::from(*function);
        !value.is_declaration()
            && value.name().contains(&target.symbol)
            && base_name(&source_name(module, value)) == target.symbol
    };
    module.get_functions().filter(is_namesake).collect()
}

/// The namesake that can be called just as the generated function is, if there is exactly one.
pub fn hand_written<'ctx>(module: &Module<'ctx>, target: &Target<'ctx>) -> Option<FunctionValue<'ctx>> {
    let mut fitting = namesakes(module, target);
    fitting.retain(|&function| {
        let own = Value::from(function).parameters().into_iter().skip(target.kernel.parameters().len());
        let wants_descriptor = is_fortran(module, function.into()) && own.into_iter().any(is_descriptor);
        function.get_type() == target.entry_type(module) && !wants_descriptor
    });
    fitting.pop().filter(|_| fitting.is_empty())
}

fn name_behind_adapter(target: &Target<'_>) -> String {
    format!("{}.entry", target.symbol)
}

/// Refuses a name that is taken, or declared with other arguments.
pub fn check_names<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    tables: &[(String, Vec<usize>)],
) -> Result<()> {
    let (symbol, wanted) = (&target.symbol, Entry::new(module, target).function_type());
    let is_taken = |name: &String, is_function: bool| {
        module.get_global(name).is_some_and(|global| is_function || !global.is_declaration())
            || module
                .get_function(name)
                .is_some_and(|function| !is_function || function.count_basic_blocks() > 0)
    };
    let mut names = tables.iter().map(|table| (&table.0, false)).chain([(symbol, true)]);
    if let Some((name, _)) = names.find(|&(name, is_function)| is_taken(name, is_function)) {
        return Err(Error::invalid(format_args!("the input already defines `{name}`"))
            .help("remove it, or end the spec with `as OTHER_NAME`"));
    }
    match declarations(module, target).into_iter().find(|declared| declared.get_type() != wanted) {
        Some(declared) => {
            let [declared, wanted] = [declared.get_type(), wanted].map(|ty| ty.print_to_string().to_string());
            Err(Error::invalid(format_args!("`{symbol}` is declared as {declared}, but it will be {wanted}"))
                .help("declare it with the kernel's return type and arguments, then its own; --header writes the declaration"))
        }
        None => Ok(()),
    }
}

/// Whether a function is the declaration of a symbol, with C linkage or without.
pub fn declares<'ctx>(
    module: &Module<'ctx>,
    kernel: Value<'ctx>,
    function: Value<'ctx>,
    symbol: &str,
) -> bool {
    let name = function.name();
    let is_alike = || {
        name.starts_with("_Z") && base_name(&demangle(&name)) == symbol
            || name.strip_suffix('_') == Some(symbol) && is_fortran(module, kernel)
    };
    function.is_declaration() && name.contains(symbol) && (name == symbol || is_alike())
}

fn declarations<'ctx>(module: &Module<'ctx>, target: &Target<'ctx>) -> Vec<FunctionValue<'ctx>> {
    let wanted = Entry::new(module, target).function_type();
    let fits = |function: &FunctionValue<'ctx>| {
        Value::from(*function).name() == target.symbol || function.get_type() == wanted
    };
    module
        .get_functions()
        .filter(|&function| declares(module, target.kernel, function.into(), &target.symbol))
        .filter(fits)
        .collect()
}

/// An inline or template kernel is compiled once for each file that uses it.
fn linkage_beside(kernel: Value<'_>) -> Linkage {
    if matches!(kernel.to_global().get_linkage(), Linkage::LinkOnceODR | Linkage::WeakODR) {
        Linkage::WeakODR
    } else {
        Linkage::External
    }
}

/// Gives a function its name. Other generated code may call it, so this comes after all of that.
/// One that was only implied by its declaration gives way to a definition in another file.
pub fn publish<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    function: FunctionValue<'ctx>,
    is_implied: bool,
) {
    let entry = Entry::new(module, target);
    let function = if entry.is_adapted() {
        function.as_global_value().set_name(&name_behind_adapter(target));
        entry.adapt(function).expect("the builder is positioned")
    } else {
        function
    };
    expect_no_extension(function, &target.processor.triple);
    for declaration in declarations(module, target) {
        adopt_type_identifiers(function, declaration);
        declaration.replace_all_uses_with(function);
        Value::from(declaration).erase_function();
    }
    function.as_global_value().set_name(&target.symbol);
    function.set_linkage(if is_implied { Linkage::WeakAny } else { linkage_beside(target.kernel) });
    Value::from(function).allow_preemption();
    // What a caller with no interface block links to; it could not pass a size by value.
    let has_sizes = target.extras.iter().any(|extra| matches!(extra, Extra::Count | Extra::Leading));
    if is_fortran(module, target.kernel)
        && !has_sizes
        && let Ok(name) = std::ffi::CString::new(format!("{}_", target.symbol))
    {
        Value::from(function).add_alias(&name);
    }
}

/// Clang counts on a caller to widen an 8- or 16-bit integer. The x86-64 convention does not ask for that,
/// and gfortran does not do it.
fn expect_no_extension(function: FunctionValue<'_>, triple: &str) {
    for (place, parameter) in (0..).map(AttributeLoc::Param).zip(Value::from(function).parameters()) {
        if architecture(triple) == "x86_64" && matches!(parameter.ty().scalar(), Some(Scalar::Int(8 | 16))) {
            for name in ["signext", "zeroext"] {
                function.remove_enum_attribute(place, Attribute::get_named_enum_kind_id(name));
            }
        }
    }
}

/// Adds a constant array of 32-bit integers, unless another function's has the same name.
pub fn add_table<'ctx>(module: &Module<'ctx>, kernel: Value<'ctx>, name: &str, numbers: &[usize]) {
    let declared = module.get_global(name);
    if declared.is_some_and(|global| !global.is_declaration()) {
        return;
    }
    let int = module.get_context().i32_type();
    let contents = int
        .const_array(&numbers.iter().map(|&number| int.const_int(number as u64, false)).collect::<Vec<_>>());
    let table = module.add_global(contents.get_type(), super::constants::constant_space(module), "");
    table.set_initializer(&contents);
    table.set_constant(true);
    table.set_linkage(linkage_beside(kernel));
    // A declaration may count on the alignment that C gives an array, or on gfortran's, which grows with the size.
    table.set_alignment(if is_fortran(module, kernel) { 64 } else { 16 });
    if let Some(declared) = declared {
        declared.as_pointer_value().replace_all_uses_with(
            table.as_pointer_value().const_cast(declared.as_pointer_value().get_type()),
        );
        // SAFETY: it has no uses left, and no handle to it outlives this.
        unsafe { declared.delete() };
    }
    table.set_name(name);
}
