//! Products with an element's stored factors, for a chunk of points.

use crout_graph::expr::{Scalar, Type};
use crout_graph::factors::{Entry, Factors, Source};
use inkwell::IntPredicate;
use inkwell::builder::Builder;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, FloatValue, FunctionValue, IntValue, PointerValue};
use rustc_hash::FxHashMap;

use super::batch::displace;
use super::constants::llvm_type;
use super::element::{CHUNK, declare_routine};
use super::{Sizes, Target};
use crate::{Error, Result};

/// The routine takes the stored entries in place of the point.
pub fn emit<'ctx>(
    module: &Module<'ctx>,
    target: &Target<'ctx>,
    (factors, sizes): (&Factors, Sizes),
    is_transposed: bool,
) -> Result<FunctionValue<'ctx>> {
    let function =
        declare_routine(module, target, if is_transposed { "apply_transposed" } else { "apply" }, false);
    let (context, lanes) = (module.get_context(), target.machine.lanes(Scalar::F64));
    let (builder, long) = (context.create_builder(), context.i64_type());
    let [entry, group, done] =
        ["entry", "group", "done"].map(|name| context.append_basic_block(function, name));
    builder.position_at_end(entry);
    builder.build_unconditional_branch(group)?;
    builder.position_at_end(group);
    let offset = builder.build_phi(long, "offset")?;

    let (seeds, results) =
        if is_transposed { (sizes.outputs, sizes.inputs) } else { (sizes.inputs, sizes.outputs) };
    let mut sums = vec![Vec::new(); results + factors.vertices];
    for &entry in &factors.entries {
        let (sum, operand) =
            if is_transposed { (entry.column, entry.row) } else { (entry.row, entry.column) };
        sums[sum].push((operand, entry));
    }
    let ty = llvm_type(context, Type::from(Scalar::F64).with_lanes(lanes));
    let mut product = Product {
        builder: &builder,
        function,
        fused: intrinsic(module, "llvm.fmuladd", ty)?,
        ty,
        offset: offset.as_basic_value().into_int_value(),
        seeds,
        vertices: FxHashMap::default(),
    };
    product.prefetch(module, factors.stored.len() as u64, lanes as u64)?;
    let mut order: Vec<usize> = (0..factors.vertices).collect();
    if is_transposed {
        order.reverse();
    }
    for vertex in order {
        let value = product.sum(&sums[results + vertex])?;
        product.vertices.insert(vertex, value);
    }
    for (row, terms) in sums[..results].iter().enumerate() {
        let value = product.sum(terms)?;
        builder.build_store(product.address(5, row)?, value)?.set_alignment(8).map_err(Error::internal)?;
    }

    let next = builder.build_int_add(product.offset, long.const_int(8 * lanes as u64, false), "")?;
    offset.add_incoming(&[(&long.const_zero(), entry), (&next, group)]);
    let goes_on = builder.build_int_compare(IntPredicate::ULT, next, long.const_int(8 * CHUNK, false), "")?;
    builder.build_conditional_branch(goes_on, group, done)?;
    builder.position_at_end(done);
    builder.build_return(None)?;
    Ok(function)
}

fn intrinsic<'ctx>(
    module: &Module<'ctx>,
    name: &str,
    ty: BasicTypeEnum<'ctx>,
) -> Result<FunctionValue<'ctx>> {
    let found = Intrinsic::find(name).and_then(|intrinsic| intrinsic.get_declaration(module, &[ty]));
    found.ok_or_else(|| Error::internal(format_args!("LLVM has no `{name}`")))
}

struct Product<'a, 'ctx> {
    builder: &'a Builder<'ctx>,
    function: FunctionValue<'ctx>,
    fused: FunctionValue<'ctx>,
    ty: BasicTypeEnum<'ctx>,
    /// In bytes, of this group of lanes.
    offset: IntValue<'ctx>,
    /// Operands from this number on are vertices.
    seeds: usize,
    vertices: FxHashMap<usize, BasicValueEnum<'ctx>>,
}

impl<'ctx> Product<'_, 'ctx> {
    /// Asks for this group's share of the next chunk, in order. The processor cannot guess that from the loads.
    fn prefetch(&self, module: &Module<'ctx>, stored: u64, lanes: u64) -> Result<()> {
        const LINE: u64 = 64;
        let (long, int) = (self.offset.get_type(), module.get_context().i32_type());
        let first = self.function.get_first_param().expect("a routine has parameters").into_pointer_value();
        let share = displace(
            self.builder,
            first,
            self.builder.build_int_mul(self.offset, long.const_int(stored, false), "")?,
        )?;
        let prefetch = intrinsic(module, "llvm.prefetch", first.get_type().into())?;
        let [read, locality, data] = [0, 2, 1].map(|value| int.const_int(value, false).into());
        for line in 0..(8 * stored * lanes).div_ceil(LINE) {
            let address =
                displace(self.builder, share, long.const_int(8 * CHUNK * stored + LINE * line, false))?;
            self.builder.build_call(prefetch, &[address.into(), read, locality, data], "")?;
        }
        Ok(())
    }

    fn sum(&self, terms: &[(usize, Entry)]) -> Result<BasicValueEnum<'ctx>> {
        // Terms with one scale share its multiplication.
        let mut groups: Vec<(f64, BasicValueEnum<'ctx>)> = Vec::new();
        for &(operand, Entry { scale, source, .. }) in terms {
            let operand = match operand.checked_sub(self.seeds) {
                Some(vertex) => self.vertices[&vertex],
                None => self.load(4, operand)?,
            };
            let factor = match source {
                Source::One => self.constant(1.0),
                Source::Data(index) => self.load(1, index)?,
                Source::Stored(index) => self.load(0, index)?,
            };
            match groups.iter_mut().find(|group| group.0 == scale) {
                Some(group) => group.1 = self.multiply_add(factor, operand, group.1)?,
                None => groups.push((scale, self.multiply_add(factor, operand, self.constant(-0.0))?)),
            }
        }
        groups.sort_by_key(|group| group.0 != 1.0);
        let start = self.constant(if groups.is_empty() { 0.0 } else { -0.0 });
        groups
            .into_iter()
            .try_fold(start, |sum, (scale, value)| self.multiply_add(self.constant(scale), value, sum))
    }

    /// LLVM drops a factor of one and a sum of minus zero.
    fn multiply_add(
        &self,
        a: BasicValueEnum<'ctx>,
        b: BasicValueEnum<'ctx>,
        c: BasicValueEnum<'ctx>,
    ) -> Result<BasicValueEnum<'ctx>> {
        let call = self.builder.build_call(self.fused, &[a.into(), b.into(), c.into()], "")?;
        Ok(call.try_as_basic_value().basic().expect("it returns a value"))
    }

    fn constant(&self, value: f64) -> BasicValueEnum<'ctx> {
        let scalar: FloatValue<'ctx> = self.function.get_type().get_context().f64_type().const_float(value);
        match self.ty {
            BasicTypeEnum::VectorType(ty) => {
                inkwell::types::VectorType::const_vector(&vec![scalar; ty.get_size() as usize]).into()
            }
            _ => scalar.into(),
        }
    }

    fn load(&self, array: u32, row: usize) -> Result<BasicValueEnum<'ctx>> {
        let value = self.builder.build_load(self.ty, self.address(array, row)?, "")?;
        inkwell::values::BasicValue::as_instruction_value(&value).map(|load| load.set_alignment(8));
        Ok(value)
    }

    fn address(&self, array: u32, row: usize) -> Result<PointerValue<'ctx>> {
        let start =
            self.function.get_nth_param(array).expect("a routine has six parameters").into_pointer_value();
        let lanes = displace(self.builder, start, self.offset)?;
        displace(self.builder, lanes, self.offset.get_type().const_int(8 * CHUNK * row as u64, false))
    }
}
