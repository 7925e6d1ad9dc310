//! Private stand-ins for flang's runtime, which a program built by gfortran lacks.
//!
//! Output and `stop` go to gfortran's library, through `models/gfortran_runtime.cpp`. The rest is served by the models.

use inkwell::attributes::AttributeLoc;
use inkwell::module::{Linkage, Module};

use super::symbols::is_flang_runtime;
use crate::import::parse_module;
use crate::ir::Value;
use crate::{Error, Result};

pub struct Provided<'ctx>(Module<'ctx>);

impl<'ctx> Provided<'ctx> {
    pub fn new(module: &Module<'ctx>) -> Result<Self> {
        let bitcode = include_bytes!(concat!(env!("OUT_DIR"), "/gfortran_runtime.bc"));
        parse_module(module.get_context(), bitcode, "runtime").map(Self).map_err(Error::internal)
    }

    /// Whether there is a definition that a call through this declaration can reach. It may take fewer arguments.
    pub fn has(&self, declaration: Value<'ctx>) -> bool {
        let own = self.0.get_function(&declaration.name()).filter(|own| own.count_basic_blocks() > 0);
        own.zip(declaration.to_function()).is_some_and(|(own, wanted)| {
            let (own, wanted) = (own.get_type(), wanted.get_type());
            wanted.get_param_types().starts_with(&own.get_param_types())
                && (wanted.get_return_type().is_none() || own.get_return_type() == wanted.get_return_type())
        })
    }
}

/// Defines what the module still needs of flang's runtime.
pub fn provide<'ctx>(module: &Module<'ctx>) -> Result<()> {
    let is_missing = |function: &Value<'ctx>| {
        let name = function.name();
        function.is_declaration()
            && (is_flang_runtime(&name)
                || name.starts_with("crout_gfortran_")
                || name.starts_with("crout_model_"))
    };
    let missing: Vec<_> = module.get_functions().map(Value::from).filter(is_missing).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let provided = Provided::new(module)?;
    // Only a path that ends in `stop` gets here with something that has no stand-in.
    for function in missing.into_iter().filter(|&function| !provided.has(function)) {
        let (context, builder) = (module.get_context(), module.get_context().create_builder());
        let (name, function) = (function.name(), function.to_function().expect("this is a function"));
        function.as_global_value().set_name("crout.unavailable");
        function.set_linkage(Linkage::Internal);
        builder.position_at_end(context.append_basic_block(function, ""));
        let message = format!("the kernel stops, on a path that needs {name} from flang's runtime");
        let message = super::either::add_text(module, &message);
        let ty = context.void_type().fn_type(&[message.get_type().into()], false);
        let stops = module.get_function(STOPS).unwrap_or_else(|| module.add_function(STOPS, ty, None));
        builder.build_call(stops, &[message.into()], "")?;
        builder.build_unreachable()?;
    }
    let Provided(library) = provided;
    library.set_triple(&module.get_triple());
    library.set_data_layout(&module.get_data_layout());
    let mut private = Vec::new();
    for function in library.get_functions().filter(|function| function.count_basic_blocks() > 0) {
        for attribute in ["target-cpu", "target-features", "tune-cpu"] {
            function.remove_string_attribute(AttributeLoc::Function, attribute);
        }
        if !Value::from(function).is_private() {
            // The linker takes a function with this linkage only if something calls it.
            function.set_linkage(Linkage::LinkOnceODR);
            private.push(Value::from(function).name());
        }
    }
    crate::unit::link_modules(module, library).map_err(Error::internal)?;
    for function in private.iter().filter_map(|name| module.get_function(name)) {
        Value::from(function).leave_comdat();
        function.set_linkage(Linkage::Internal);
    }
    Ok(())
}

const STOPS: &str = "crout_model_stops";
