//! An element: the batches that the runtime calls, all with one signature.

use std::rc::Rc;

use crout_graph::accumulate::Layout;
use crout_graph::expr::Scalar;
use crout_graph::factors::{Factors, factor};
use crout_graph::placement::{Dimensions, Placement};
use crout_graph::{Array, Kernel, along, pattern, weighted};
use inkwell::module::Module;
use inkwell::values::FunctionValue;

use super::Pipeline;
use super::functions::{Batched, Body, Design, Job};
use crate::choices::{Choices, Product};
use crate::emit::{Sizes, Target, add_unpacker, element, publish};
use crate::function::{Extra, Function, batch_extras};
use crate::import::Subject;
use crate::signature::Signature;
use crate::spec::Spec;
use crate::{Error, Result};

pub struct Element<'ctx> {
    sizes: Sizes,
    pattern: Vec<(usize, usize)>,
    factors: Factors,
    batches: [(&'static str, Batched<'ctx>); 5],
}

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn design_element(&self, job: &Job<'_, 'ctx>) -> Result<Design<'ctx>> {
        let (original, own) = (job.request.function, &job.imported.kernel);
        let mut function = Function::new(Product::Element, job.name, job.choices, false);
        function.extras = vec![Extra::Description];
        let (processor, mut options) = self.target(original, Layout::RowMajor)?;
        options.vector_calls &= !job.choices.no_vector_math;
        options.series &= !job.choices.no_vector_math;
        let target = Target {
            symbol: function.symbol.clone(),
            kernel: original,
            signature: None,
            extras: function.extras.clone(),
            precision: Scalar::F64,
            processor,
            machine: options.machine,
        };
        publish::check_names(self.module, &target, &[])?;
        if self.layout.pointer_bytes() != 8 || crate::target::is_gpu(&target.processor.triple) {
            return Err(Error::unsupported("an element for this target: the runtime is for 64-bit CPUs")
                .help("generate `batch`"));
        }

        let callee = original.to_function().expect("a kernel is a function");
        let (unpacker, sizes) =
            add_unpacker(self.module, callee, job.signature, (own.outputs.len(), own.precision))?;
        let Sizes { inputs, outputs, data, .. } = sizes;
        let spec =
            Spec::parse(&format!("(in[{inputs}], each[{}], param, out[{outputs}], each[1])", data.max(1)))?;
        let signature = Signature {
            precision: Some(Scalar::F64),
            ..Signature::bind(unpacker.into(), &spec, &self.layout, false)?
        };
        let mut extras = batch_extras(unpacker.into(), &signature, true, &self.layout);
        extras.push(Extra::Matrix("result".to_owned(), vec![1]));
        let subject = Subject::Kernel { signature: &signature, batch: &extras, is_second_order: false };
        let imported = self.import(unpacker.into(), original, subject)?;
        let kernel = &imported.kernel;
        if kernel.stores.len() > outputs {
            return Err(Error::unsupported(
                "an element that writes to a global or a `param`, although it runs on many threads",
            )
            .help("make that an output"));
        }

        // The extras follow the unpacker's five parameters: count, stride, x, data, params, y, seeds.
        let [data_array, seeds] = [8, 11].map(|argument| Array { argument, stride: Some(6) });
        let (pattern, factors) = (
            pattern(kernel, &options),
            factor(kernel, (data_array, data), job.choices.stores_factors(), &options),
        );
        let mut choices = Choices::default();
        choices.no_vector_math = job.choices.no_vector_math;
        let batch = |role: &'static str, kernel: Kernel, entries: Vec<(usize, usize)>| {
            let dimensions =
                Dimensions { rows: kernel.outputs.len(), columns: kernel.inputs, layout: Layout::RowMajor };
            let kernel =
                Kernel { placement: Some(Rc::new(Placement::listed(dimensions, entries, true))), ..kernel };
            let target = Target {
                symbol: format!("{}.{role}", target.symbol),
                kernel: unpacker.into(),
                signature: Some(signature.clone()),
                extras: extras.clone(),
                ..target.clone()
            };
            (role, Batched::new(&kernel, &imported, &target, &options, &choices))
        };
        let silent = Kernel { stores: Vec::new(), ..kernel.clone() };
        let batches = [
            batch("values", Kernel { outputs: Vec::new(), ..kernel.clone() }, Vec::new()),
            batch("jacobian", silent.clone(), pattern.clone()),
            batch("jvp", along(&silent, 1, seeds), (0..outputs).map(|row| (row, 0)).collect()),
            batch("vjp", weighted(&silent, 1, seeds), (0..inputs).map(|column| (0, column)).collect()),
            batch("store", factors.kernel.clone(), factors.stored.clone()),
        ];
        function.stats = Some(batches[1].1.stats());
        function.remark = Some(format!(
            "{}\n  stored: {} numbers and {} vertices, for {} nonzeros",
            batches[1].1.remark(),
            factors.stored.len(),
            factors.vertices,
            pattern.len()
        ));
        Ok(Design {
            function,
            target,
            body: Some(Body::Element(Box::new(Element { sizes, pattern, factors, batches }))),
        })
    }
}

impl<'ctx> Element<'ctx> {
    pub fn build(&self, module: &Module<'ctx>, target: &Target<'ctx>) -> Result<FunctionValue<'ctx>> {
        let batches = self
            .batches
            .iter()
            .map(|(role, batch)| element::for_one_chunk(module, target, role, batch.build(module)?));
        let products = [false, true].into_iter().map(|is_transposed| {
            element::emit_product(module, target, (&self.factors, self.sizes), is_transposed)
        });
        let routines: Vec<FunctionValue<'ctx>> = batches.chain(products).collect::<Result<_>>()?;
        element::describe(module, target, (self.sizes, self.factors.stored.len()), &self.pattern, &routines)
    }
}
