//! The cold function for points with infinities or NaNs.

use crout_graph::expr::Scalar;
use crout_graph::lower::{CarefulRoutine, SweepStep};
use inkwell::module::{Linkage, Module};
use inkwell::values::{FunctionValue, PointerValue};

use super::constants::llvm_type;
use super::declare::add_attribute;
use super::routine::Emitter;
use super::{Blueprint, Exits};
use crate::function::Extra;
use crate::import::parse_module;
use crate::ir::Layout;
use crate::{Error, Result};

/// The columns that `sweep.ll` carries at once.
const LANES: u32 = 4;

pub fn emit<'ctx>(
    module: &Module<'ctx>,
    blueprint: &Blueprint<'ctx>,
    careful: &CarefulRoutine,
    exits: Exits<'ctx>,
) -> Result<FunctionValue<'ctx>> {
    let (symbol, saved) = (
        &blueprint.target.symbol,
        Vec::from_iter(careful.saved.iter().map(|&ty| llvm_type(module.get_context(), ty))),
    );
    let function = blueprint.target.declare(
        module,
        &format!("{symbol}.careful"),
        blueprint.role,
        &saved,
        blueprint.may_unwind(),
    );
    for flag in ["cold", "noinline", "noimplicitfloat"] {
        add_attribute(module, function, flag, 0);
    }
    // It seldom runs, so a long one is not worth the optimiser's time.
    if careful.routine.with_bodies().iter().map(|routine| routine.steps.len()).sum::<usize>() > 2000 {
        add_attribute(module, function, "optnone", 0);
    }
    let sweep = sweep_function(module, careful.routine.entry_type, careful.precision)?;
    super::inherit(module, sweep, function);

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
    let partials = emitter.stack_slot(float.array_type(careful.partials as u32).into(), 1)?;
    let slots = emitter.stack_slot(float.vec_type(LANES).array_type(careful.slots as u32).into(), 1)?;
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
    let (places, place_count) = places(&emitter, careful);
    let (matrices, pointer) = (emitter.matrices(), partials.get_type());
    let arrays = emitter.stack_slot(pointer.array_type(matrices.len() as u32).into(), 1)?;
    for (offset, matrix) in (0..).step_by(Layout::of(module).pointer_bytes() as usize).zip(matrices) {
        emitter.builder.build_store(emitter.advance(arrays, offset)?, matrix)?;
    }
    let pointers = [steps, partials, slots, rows, arrays, places.unwrap_or(pointer.const_null())];
    let sizes = [(Extra::Leading, 0), (Extra::Stride, 1)]
        .map(|(extra, otherwise)| emitter.size(&extra).unwrap_or(emitter.word(otherwise)));
    let counts = [
        careful.sweep.len(),
        careful.inputs,
        careful.output_slots.len(),
        careful.row_stride,
        careful.column_stride,
        place_count,
    ];
    let arguments: Vec<_> = pointers
        .map(Into::into)
        .into_iter()
        .chain(counts.map(|count| emitter.word(count as u64).into()))
        .chain(sizes.map(Into::into))
        .collect();
    emitter.builder.build_call(sweep, &arguments, "")?;
    emitter.finish()?;
    Ok(function)
}

/// Where the result is not one dense array, a table of where each entry goes, and its length.
fn places<'ctx>(
    emitter: &Emitter<'_, 'ctx>,
    careful: &CarefulRoutine,
) -> (Option<PointerValue<'ctx>>, usize) {
    let Some(placement) = &emitter.blueprint.program.placement else { return (None, 0) };
    let place = |(number, &(row, column)): (usize, &(usize, usize))| {
        let run = placement.locate(number);
        [column, careful.output_slots[row] as usize, run.array, run.line, run.offset]
    };
    let mut places: Vec<[usize; 5]> = placement.entries.iter().enumerate().map(place).collect();
    places.sort_unstable();
    let numbers: Vec<_> = places.as_flattened().iter().map(|&number| emitter.word(number as u64)).collect();
    let table = emitter.add_constant(
        &format!("{}.places", emitter.blueprint.target.symbol),
        &emitter.context.i64_type().const_array(&numbers),
    );
    (Some(table), places.len())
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
