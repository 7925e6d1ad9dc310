//! The cold function for points with infinities or NaNs.

use crout_graph::expr::Scalar;
use crout_graph::lower::{CarefulRoutine, SweepStep};
use inkwell::module::{Linkage, Module};
use inkwell::values::FunctionValue;

use super::routine::Emitter;
use super::{Blueprint, Exits, add_flag, add_function};
use crate::import::parse_module;
use crate::{Error, Result};

/// The columns that `sweep.ll` carries at once.
const LANES: u32 = 4;

pub fn emit<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    careful: &CarefulRoutine,
    symbol: &str,
    exits: Exits<'ctx>,
) -> Result<FunctionValue<'ctx>> {
    let function = add_function(module, blueprint, &format!("{symbol}.careful"), &careful.saved);
    function.set_linkage(Linkage::Internal);
    for flag in ["cold", "noinline", "noimplicitfloat"] {
        add_flag(module, function, flag);
    }
    // It seldom runs, so a long one is not worth the optimiser's time.
    if careful.routine.with_bodies().iter().map(|routine| routine.steps.len()).sum::<usize>() > 2000 {
        add_flag(module, function, "optnone");
    }
    let sweep = sweep_function(module, careful.routine.entry_type, careful.precision)?;

    let mut emitter = Emitter::new(
        module,
        blueprint,
        &careful.routine,
        module.get_context().append_basic_block(function, "entry"),
        exits,
    );
    emitter.variables =
        function.get_params().split_off(function.count_params() as usize - careful.saved.len());
    let (int, float) =
        (emitter.context.i32_type(), emitter.llvm_type(careful.routine.entry_type).into_float_type());
    let partials = emitter.builder.build_alloca(float.array_type(careful.partials as u32), "partials")?;
    let slots =
        emitter.builder.build_alloca(float.vec_type(LANES).array_type(careful.slots as u32), "slots")?;
    emitter.run_steps(0..careful.routine.steps.len(), Some(partials))?;

    let index = |value: u32| int.const_int(value.into(), false);
    let step_type =
        emitter.context.struct_type(&[int.into(), int.into(), int.into(), int.into(), float.into()], false);
    let step = |step: &SweepStep| {
        let [a, b, c, d] =
            [step.target, step.base, step.source, step.partial].map(|value| index(value).into());
        step_type.const_named_struct(&[a, b, c, d, float.const_float(step.scale).into()])
    };
    let steps = emitter.add_constant(
        &format!("{symbol}.steps"),
        &step_type.const_array(&careful.sweep.iter().map(step).collect::<Vec<_>>()),
    );
    let rows = emitter.add_constant(
        &format!("{symbol}.rows"),
        &int.const_array(&careful.output_slots.iter().copied().map(index).collect::<Vec<_>>()),
    );
    let pointers = [steps.as_pointer_value(), partials, slots, rows.as_pointer_value(), emitter.jacobian()];
    let counts = [
        careful.sweep.len(),
        careful.inputs,
        careful.output_slots.len(),
        careful.row_stride,
        careful.column_stride,
    ];
    let arguments: Vec<_> = pointers
        .map(Into::into)
        .into_iter()
        .chain(counts.map(|count| emitter.word(count as u64).into()))
        .collect();
    emitter.builder.build_call(sweep, &arguments, "")?;
    emitter.finish()?;
    Ok(function)
}

/// The module's copy of `sweep.ll` for these types.
fn sweep_function<'ctx>(
    module: &Module<'ctx>,
    working: Scalar,
    precision: Scalar,
) -> Result<FunctionValue<'ctx>> {
    let [work, result] =
        [working, precision].map(|scalar| if scalar == Scalar::F32 { "float" } else { "double" });
    let name = format!("crout.sweep.{work}.{result}");
    if module.get_function(&name).is_none() {
        let narrow = if working == precision { "bitcast" } else { "fptrunc" };
        let text = include_str!("sweep.ll")
            .replace("$NAME", &name)
            .replace("$WORK", work)
            .replace("$RESULT", result)
            .replace("$NARROW", narrow);
        let helper =
            parse_module(module.get_context(), text.as_bytes(), "sweep.ll").map_err(Error::internal)?;
        helper.set_triple(&module.get_triple());
        helper.set_data_layout(&module.get_data_layout());
        module.link_in_module(helper).map_err(Error::internal)?;
    }
    let function = module.get_function(&name).ok_or_else(|| Error::internal("the sweep was not linked"))?;
    function.set_linkage(Linkage::Internal);
    Ok(function)
}
