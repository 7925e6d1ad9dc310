//! Calls to the models under `models/`, and what the models may ask of the importer.
//!
//! A model is compiled once, for the machine that builds Crout, but the call follows its own target's convention.
//! There a complex number may be two floats, an aggregate, the halves of an integer, or in memory behind a pointer.

use crout_graph::expr::Scalar;

use super::calls::regroup;
use super::{Datum, Evaluator};
use crate::ir::{Shape, Type, Value};
use crate::{Error, Result};

/// How one scalar of a call holds the model's.
#[derive(Clone, Copy)]
enum Passing {
    Direct,
    /// An integer with the bits of this many floats.
    Packed(Scalar, u32),
    /// The address of a complex number.
    InMemory(Scalar),
}

/// How a call's scalars correspond to a model's.
struct Convention {
    /// The parts of the result, if the first argument points to room for it.
    result_in_memory: Option<Scalar>,
    /// The model may leave out trailing arguments.
    arguments: Vec<Passing>,
    /// Empty if the result is in memory or is not used.
    result: Vec<Passing>,
}

/// Pairs off scalars until the model's are used up.
fn pair_off(given: &[Type<'_>], mut wanted: &[Type<'_>]) -> Option<Vec<Passing>> {
    let mut passings = Vec::new();
    for &ty in given {
        let Some(first) = wanted.first() else { break };
        let (own, part) = (ty.scalar()?, first.scalar()?);
        let (passing, count) = match ty.shape() {
            _ if own == part => (Passing::Direct, 1),
            Shape::Pointer if part.is_float() => (Passing::InMemory(part), 2),
            Shape::Scalar(Scalar::Int(_)) if part.is_float() && own.bits() % part.bits() == 0 => {
                let count = own.bits() / part.bits();
                (Passing::Packed(part, count), count as usize)
            }
            _ => return None,
        };
        let (parts, rest) = wanted.split_at_checked(count)?;
        if parts.iter().any(|other| other.scalar() != Some(part)) {
            return None;
        }
        passings.push(passing);
        wanted = rest;
    }
    wanted.is_empty().then_some(passings)
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn enter_model(
        &mut self,
        call: Value<'ctx>,
        model: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let Some(convention) = self.convention(call, model) else {
            return self.call_without_body(call, call.callee(), arguments);
        };
        let result = self.run_model(&convention, call, model, arguments)?;
        self.return_from_model(&convention, call, arguments, result)
    }

    /// The result of a call that has been made, with the derivatives of the model's.
    pub(super) fn with_slopes_of(
        &mut self,
        model: Value<'ctx>,
        call: Value<'ctx>,
        arguments: &[Datum],
        result: Datum,
    ) -> Result<Datum> {
        let is_used =
            |convention: &Convention| convention.result_in_memory.is_some() || !convention.result.is_empty();
        let Some(convention) = self.convention(call, model).filter(is_used) else { return Ok(result) };
        let values = match convention.result_in_memory {
            Some(part) => self.unpack(&[Passing::InMemory(part)], &arguments[..1])?,
            None => self.unpack(&convention.result, &spread(call.ty(), &result))?,
        };
        let smooth = self.run_model(&convention, call, model, arguments)?;
        let mut parts = Vec::new();
        for pair in values.into_iter().zip(smooth) {
            parts.push(match pair {
                (value, Datum::Node(smooth)) if self.fact(smooth).active => self
                    .float_op(&[value], |graph, value| {
                        super::smooth::with_slope_of(graph, value[0], smooth)
                    })?,
                (value, _) => value,
            });
        }
        self.return_from_model(&convention, call, arguments, parts)
    }

    fn convention(&self, call: Value<'ctx>, model: Value<'ctx>) -> Option<Convention> {
        let scalars = |ty| self.setting.layout.leaves(ty).into_iter().map(|(_, leaf)| leaf);
        let given: Vec<_> =
            (0..call.argument_count()).flat_map(|at| scalars(call.operand(at).ty())).collect();
        let wanted: Vec<_> =
            model.parameters().iter().flat_map(|parameter| scalars(parameter.ty())).collect();
        let returned: Vec<_> = scalars(model.value_type().return_type()).collect();
        let result_in_memory = match (call.ty().shape(), &returned[..], given.first()) {
            (Shape::Void, [part, _], Some(first)) if first.is_pointer() => part.scalar(),
            _ => None,
        };
        let arguments = pair_off(&given[usize::from(result_in_memory.is_some())..], &wanted)?;
        let expected: Vec<_> = scalars(call.ty()).filter(|_| !call.users().is_empty()).collect();
        let result = if expected.is_empty() { Vec::new() } else { pair_off(&expected, &returned)? };
        let fits =
            result.len() == expected.len() && !result.iter().any(|way| matches!(way, Passing::InMemory(_)));
        fits.then_some(Convention { result_in_memory, arguments, result })
    }

    /// The scalars that the model returns.
    fn run_model(
        &mut self,
        convention: &Convention,
        call: Value<'ctx>,
        model: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Vec<Datum>> {
        let given: Vec<Datum> = (arguments.iter().enumerate())
            .skip(usize::from(convention.result_in_memory.is_some()))
            .flat_map(|(at, argument)| spread(call.operand(at).ty(), argument))
            .collect();
        let mut scalars = self.unpack(&convention.arguments, &given)?.into_iter();
        let arguments: Vec<Datum> =
            model.parameters().iter().map(|parameter| regroup(parameter.ty(), &mut scalars)).collect();
        let result = self.run_function(model, &arguments).map_err(Error::without_frames)?;
        Ok(spread(model.value_type().return_type(), &result))
    }

    fn unpack(&mut self, passings: &[Passing], given: &[Datum]) -> Result<Vec<Datum>> {
        let mut scalars = Vec::new();
        for (&passing, datum) in passings.iter().zip(given) {
            match passing {
                Passing::Direct => scalars.push(datum.clone()),
                Passing::Packed(part, count) => {
                    scalars.extend((0..count).map(|at| self.bit_field(datum, at * part.bits(), part.bits())))
                }
                Passing::InMemory(part) => {
                    for offset in [0, part.bytes() as i64] {
                        let address = self.offset_pointer(datum, offset);
                        scalars.push(self.load_scalar(&address, part, false)?);
                    }
                }
            }
        }
        Ok(scalars)
    }

    fn return_from_model(
        &mut self,
        convention: &Convention,
        call: Value<'ctx>,
        arguments: &[Datum],
        result: Vec<Datum>,
    ) -> Result<Datum> {
        let mut parts = result.into_iter();
        if let Some(part) = convention.result_in_memory {
            for (offset, datum) in [0, part.bytes() as i64].into_iter().zip(&mut parts) {
                let address = self.offset_pointer(&arguments[0], offset);
                self.store_scalar(&address, part, &datum)?;
            }
        }
        let mut scalars = Vec::new();
        for &passing in &convention.result {
            scalars.extend(match passing {
                Passing::Packed(part, count) => {
                    let parts = parts.by_ref().take(count as usize).map(|datum| (datum, part.bits()));
                    Some(self.join(&parts.collect::<Vec<_>>()))
                }
                _ => parts.next(),
            });
        }
        Ok(regroup(call.ty(), &mut scalars.into_iter()))
    }

    /// Evaluates one of the functions that `models/support.h` declares.
    pub(super) fn serve_model(&mut self, call: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        match (call.callee().name().trim_start_matches("crout_model_"), arguments) {
            ("is_strict", []) => Ok(Datum::int(1, self.setting.is_strict.into())),
            ("is_beside_gfortran", []) => {
                Ok(Datum::int(1, crate::beside::is_beside_gfortran(self.setting.module).into()))
            }
            ("is_part_of_object", [address, size]) => {
                let place = address.known().and_then(|address| self.objects.locate(address as u64));
                let is_part = place.is_some_and(|(object, offset)| {
                    let sizes = self.objects[object].size.zip(size.known());
                    offset != 0 || sizes.is_some_and(|(whole, part)| part < whole.into())
                });
                Ok(Datum::int(1, is_part.into()))
            }
            ("refuses", [cause, remedy]) => Err(Error::unsupported(self.text(cause)).help(self.text(remedy))),
            ("linear" | "linearf", [value, pairs @ ..]) => {
                let mut slopes = Vec::new();
                for pair in pairs.chunks_exact(2) {
                    let pair = self.float_node(&pair[0])?.zip(self.float_node(&pair[1])?);
                    slopes.extend(pair.filter(|&(_, operand)| self.fact(operand).active));
                }
                self.float_op(std::slice::from_ref(value), |graph, value| graph.linked(value[0], &slopes))
            }
            (name, _) => Err(Error::invalid(format_args!("the name `crout_model_{name}` is Crout's own"))
                .help("rename the function")),
        }
    }

    /// The string literal at an address.
    fn text(&self, address: &Datum) -> String {
        let object = address.known().and_then(|address| self.objects.locate(address as u64));
        let text = object.and_then(|(object, _)| self.objects[object].global?.initializer()?.string());
        text.unwrap_or_default().trim_end_matches('\0').to_owned()
    }
}

/// One datum for each scalar of a type, even where the whole is undefined.
fn spread(ty: Type<'_>, datum: &Datum) -> Vec<Datum> {
    regroup(ty, &mut datum.leaves().into_iter()).leaves()
}
