//! The calls that `crout.hpp` makes, each of which asks for one derivative of a function that may have no name:
//!
//! `crout_call(kernel, product, inputs, outputs, x, context, y, seeds, result)`

use inkwell::module::{Linkage, Module};
use inkwell::values::BasicMetadataValueEnum;
use llvm_sys::LLVMValueKind::LLVMConstantIntValueKind;

use crate::choices::Product;
use crate::emit::{inherit, with_pointers};
use crate::ir::Value;
use crate::request::{Request, Source};
use crate::spec::Spec;
use crate::{Error, Result, marks};

const MARK: &str = "crout_call__needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver";
const PRODUCTS: [Product; 4] = [Product::Jacobian, Product::Jvp, Product::Vjp, Product::Hessian];

/// Points each call at the function that its request will define.
pub fn requests<'ctx>(module: &Module<'ctx>) -> Result<Vec<Request<'ctx>>> {
    let request = |(number, call): (usize, Value<'ctx>)| {
        let frames = call.frames(call.block().function());
        let constant = |at: usize| {
            let operand = (call.argument_count() == 9).then(|| call.operand(at))?;
            (operand.kind() == LLVMConstantIntValueKind).then(|| operand.small_int_constant() as usize)
        };
        let product = constant(1).and_then(|number| PRODUCTS.get(number).copied());
        let (Some(kernel), Some(product), Some(inputs), Some(outputs)) =
            (call.operand(0).to_function(), product, constant(2), constant(3))
        else {
            return Err(Error::invalid("this call is not as crout.hpp makes it")
                .help("use the header of this release")
                .within(frames));
        };
        let name = (number..)
            .map(|number| format!("crout_call{number}"))
            .find(|name| module.get_function(&product.symbol(name)).is_none());
        let name = name.expect("numbers do not run out");
        let mut spec = Spec::parse(&format!("(in[{inputs}], param, out[{outputs}]) as {name}"))?;
        spec.choices.generate = vec![product];

        let has_seeds = product != Product::Jacobian;
        let generated = module.add_function(
            &product.symbol(&name),
            with_pointers(module, kernel, 1 + usize::from(has_seeds)),
            None,
        );
        let adapter = module.add_function(
            "crout.call",
            call.called_type().to_inkwell().into_function_type(),
            Some(Linkage::Internal),
        );
        inherit(module, adapter, kernel);
        let builder = module.get_context().create_builder();
        builder.position_at_end(module.get_context().append_basic_block(adapter, ""));
        let passed = adapter.get_param_iter().enumerate().skip(4).filter(|&(at, _)| at != 7 || has_seeds);
        let arguments: Vec<BasicMetadataValueEnum<'ctx>> = passed.map(|(_, value)| value.into()).collect();
        builder.build_call(generated, &arguments, "")?;
        builder.build_return(None)?;
        call.set_callee(adapter.into());
        Ok(Request {
            function: kernel.into(),
            spec,
            place: frames[frames.len() - 1].clone(),
            source: Source::Call,
        })
    };
    marks::calls_of(module, MARK).into_iter().enumerate().map(request).collect()
}
