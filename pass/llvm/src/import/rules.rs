//! Calls to a function whose Jacobian the user supplies.
//!
//! The inputs and outputs pass through stack memory of their own, so the callee sees plain numbers.

use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Op, Ref, Scalar};

use super::calls::regroup;
use super::effects::RULE_SLOTS;
use super::foreign::Foreign;
use super::memory::{Cell, Content};
use super::{Datum, Evaluator};
use crate::error::Dialect;
use crate::ir::{Type, Value};
use crate::names::source_name;
use crate::rule::{Convention, Rule};
use crate::signature::Argument;
use crate::spec::{Returned, Word};
use crate::{Error, Result};

/// An array that the callee gets a copy of.
struct Lent {
    pointer: Datum,
    copy: Ref,
    /// What each element is set to before a call.
    values: Vec<Ref>,
    is_output: bool,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn apply_rule(
        &mut self,
        rule: &Rule<'ctx>,
        call: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let types = rule.callee.parameters().into_iter().map(Value::ty);
        if !types.eq((0..arguments.len()).map(|at| call.operand(at).ty())) {
            return Err(Error::invalid(format_args!(
                "this call does not match the declaration of `{}`",
                source_name(self.setting.module, rule.callee)
            )));
        }
        let ty = self.rule_precision(rule, arguments)?;
        let (mut passed, mut passive) = (arguments.to_vec(), Vec::new());
        let (mut inputs, mut arrays) = (Vec::new(), Vec::new());
        for argument in &rule.signature.arguments {
            let given = &arguments[argument.parameters.clone()];
            match (&argument.word, argument.fields()) {
                (_, [field]) if argument.by_reference => {
                    let mut values = vec![self.graph.float(ty, f64::NAN); field.count()];
                    for (index, value) in values.iter_mut().enumerate().filter(|_| field.intent.is_input()) {
                        let element = self.offset_pointer(&given[0], index as i64 * ty.bytes() as i64);
                        let datum = self.load_scalar(&element, ty, false)?;
                        *value = self.rule_input(&datum, ty, argument)?;
                        inputs.push(*value);
                    }
                    let copy = self.stack_address(1 + arrays.len() as u32, field.count() as u64 * ty.bytes());
                    passed[argument.parameters.start] = Datum::Node(copy);
                    arrays.push(Lent {
                        pointer: given[0].clone(),
                        copy,
                        values,
                        is_output: field.intent.is_output(),
                    });
                }
                (_, [_]) => {
                    for datum in given.iter().flat_map(Datum::leaves) {
                        inputs.push(self.rule_input(&datum, ty, argument)?);
                    }
                }
                (word, _) => {
                    if let Word::Fixed(value) = *word {
                        self.expect_size(&given[0], argument.by_reference, value)?;
                    }
                    passive.extend_from_slice(given);
                }
            }
        }
        if let Err(exposure) = self.prepare_call(Some(rule.callee), &passive)? {
            let subject = format!(
                "`{}` is covered by its rule only for the inputs in that rule's spec",
                source_name(self.setting.module, rule.callee)
            );
            return Err(exposure.refusal(&subject).help(
                "name every input in the rule's spec, as in --rule 'f(in[3], param, out[2])=f_jacobian'",
            ));
        }

        let returned = rule.callee.value_type().return_type();
        let returned_outputs = if rule.signature.returned == Returned::Passive {
            0
        } else {
            self.setting.layout.leaves(returned).len()
        };
        let rows =
            arrays.iter().filter(|array| array.is_output).map(|array| array.values.len()).sum::<usize>()
                + returned_outputs;
        let jacobian = self.stack_address(0, (rows * inputs.len()) as u64 * ty.bytes());
        let is_curved = self.is_second_order && inputs.iter().any(|&input| self.fact(input).active);
        let curvatures = if is_curved {
            self.call_hessian(rule, &arrays, &passed, (rows, inputs.len()), ty)?
        } else {
            Vec::new()
        };
        let mut result = match rule.convention {
            Convention::Slope => self.call_with(rule.jacobian, &arrays, &passed)?,
            _ => {
                let taken = passed
                    .iter()
                    .enumerate()
                    .filter(|&(at, _)| rule.passes(at))
                    .map(|(_, datum)| datum.clone());
                self.call_with(rule.jacobian, &arrays, &Vec::from_iter(taken.chain([Datum::Node(jacobian)])))?
            }
        };
        let mut partials = match rule.convention {
            Convention::Slope => Vec::from_iter(self.float_node(&result)?),
            _ => self.read_copy(jacobian, rows * inputs.len(), ty),
        };
        if rule.is_column_major {
            partials = (0..partials.len())
                .map(|at| partials[at % inputs.len() * rows + at / inputs.len()])
                .collect();
        }
        if rule.convention != Convention::Whole || self.setting.is_strict {
            result = self.call_with(rule.callee, &arrays, &passed)?;
        }

        for (partial, slopes) in partials.iter_mut().zip(curvatures.chunks(inputs.len())) {
            *partial = self.link(*partial, slopes, &inputs);
        }
        let mut rows = partials.chunks(inputs.len());
        let mut link = |this: &mut Self, value: Ref| {
            Datum::Node(this.link(value, rows.next().expect("each output has a row"), &inputs))
        };
        let outputs: Vec<_> = arrays
            .iter()
            .filter(|array| array.is_output)
            .map(|array| (array, self.read_copy(array.copy, array.values.len(), ty)))
            .collect();
        for (array, values) in outputs {
            for (index, value) in values.into_iter().enumerate() {
                let (element, datum) = (
                    self.offset_pointer(&array.pointer, index as i64 * ty.bytes() as i64),
                    link(self, value),
                );
                self.store_cell(&element, Cell::new(ty.bytes(), Content::Scalar(datum)), ty)?;
            }
        }
        let leaves: Vec<Datum> = (result.leaves().into_iter())
            .map(|leaf| match leaf {
                Datum::Node(value) if returned_outputs > 0 => link(self, value),
                other => other,
            })
            .collect();
        Ok(regroup(returned, &mut leaves.into_iter()))
    }

    fn link(&mut self, value: Ref, partials: &[Ref], inputs: &[Ref]) -> Ref {
        let slopes: Vec<(Ref, Ref)> = partials
            .iter()
            .copied()
            .zip(inputs.iter().copied())
            .filter(|&(_, input)| self.fact(input).active)
            .collect();
        self.graph.linked(value, &slopes)
    }

    /// The Hessian of each output, one after another.
    fn call_hessian(
        &mut self,
        rule: &Rule<'ctx>,
        arrays: &[Lent],
        passed: &[Datum],
        (rows, columns): (usize, usize),
        ty: Scalar,
    ) -> Result<Vec<Ref>> {
        let Some(hessian) = rule.hessian else {
            let name = source_name(self.setting.module, rule.callee);
            return Err(Error::unsupported(format_args!(
                "the rule for `{name}` has no second derivatives, which a Hessian needs"
            ))
            .help(format_args!("supply them with --rule {name}=JACOBIAN,HESSIAN"))
            .help_in(Dialect::C, "or with CROUT_RULE_WITH_HESSIAN"));
        };
        if hessian.parameters().len() == passed.len() {
            let curvature = self.call_with(hessian, arrays, passed)?;
            return Ok(Vec::from_iter(self.float_node(&curvature)?));
        }
        let weights = self.stack_address(RULE_SLOTS - 1, rows as u64 * ty.bytes());
        let matrix = self.stack_address(RULE_SLOTS - 2, (columns * columns) as u64 * ty.bytes());
        let mut entries = Vec::new();
        for row in 0..rows {
            self.charge((columns * columns) as u64)?;
            let unit: Vec<Ref> =
                (0..rows).map(|other| self.graph.float(ty, f64::from(other == row))).collect();
            self.write_copy(weights, &unit);
            self.call_with(
                hessian,
                arrays,
                &[passed, &[Datum::Node(weights), Datum::Node(matrix)]].concat(),
            )?;
            entries.extend(self.read_copy(matrix, columns * columns, ty));
        }
        Ok(entries)
    }

    /// That of a number passed by value, else that of the first input in memory, else the kernel's.
    fn rule_precision(&mut self, rule: &Rule<'ctx>, arguments: &[Datum]) -> Result<Scalar> {
        let is_input = |argument: &&Argument| {
            argument.by_reference && argument.fields().iter().any(|field| field.intent.is_input())
        };
        let Some(first) =
            rule.signature.arguments.iter().find(is_input).filter(|_| rule.signature.precision.is_none())
        else {
            return Ok(rule.signature.precision.unwrap_or(self.precision));
        };
        let places = self.places(&arguments[first.parameters.start], 0)?;
        let cell = places.first().and_then(|place| self.state.memory.cells(place.object)?.get(&place.offset));
        Ok(match cell.map(|cell| &cell.content) {
            Some(&Content::Scalar(Datum::Node(node))) if self.graph.scalar(node).is_float() => {
                self.graph.scalar(node)
            }
            _ => self.precision,
        })
    }

    fn rule_input(&mut self, datum: &Datum, ty: Scalar, argument: &Argument) -> Result<Ref> {
        let misfit = |what: &str| {
            Error::invalid(format_args!("the rule's spec does not fit: {} {what}", argument.describe()))
        };
        let bits = self.int_node(datum).ok_or_else(|| {
            misfit("is uninitialised").help("correct the size or the direction in the spec")
        })?;
        if self.fact(bits).pointer || self.graph.scalar(bits).bits() != ty.bits() {
            return Err(misfit("does not hold plain numbers")
                .help("give the rule a function that takes numbers and arrays of explicit shape"));
        }
        Ok(self.float_node(datum)?.expect("it is defined"))
    }

    /// The rule was written for this size.
    fn expect_size(&mut self, given: &Datum, by_reference: bool, value: i64) -> Result<()> {
        let actual =
            if by_reference { self.load_scalar(given, Scalar::Int(32), false)? } else { given.clone() };
        let actual = self.resize(&actual, 64, true);
        let agrees = self.int_test(IntTest::Eq, &actual, &Datum::address(value as u64));
        match self.int_node(&agrees) {
            Some(Ref::FALSE) | None => Err(Error::invalid(format_args!(
                "the rule's spec fixes an argument to {value}, but this call passes another value"
            ))),
            Some(agrees) => {
                self.guard(!agrees, GuardAction::WrongArgument);
                Ok(())
            }
        }
    }

    /// An output starts as NaN, so that one left unwritten cannot pass for a number.
    fn call_with(&mut self, function: Value<'ctx>, arrays: &[Lent], arguments: &[Datum]) -> Result<Datum> {
        arrays.iter().for_each(|array| self.write_copy(array.copy, &array.values));
        let types: Vec<Type<'ctx>> = function.parameters().iter().map(|parameter| parameter.ty()).collect();
        let foreign = Foreign { model: function, may_unwind: !function.has_attribute(None, "nounwind") };
        let callee = Datum::Node(self.symbol(function)?);
        self.make_call(foreign, &callee, &types, arguments, function.value_type().return_type())
    }

    fn write_copy(&mut self, copy: Ref, values: &[Ref]) {
        for (index, &value) in values.iter().enumerate() {
            let address = self.graph.int_op_const(
                IntOp::Add,
                copy,
                index as u128 * u128::from(self.graph.scalar(value).bytes()),
            );
            self.effect(Op::Put, &[address, value], self.state.path);
        }
    }

    fn read_copy(&mut self, copy: Ref, count: usize, ty: Scalar) -> Vec<Ref> {
        let read = |index: usize| {
            let address = self.graph.int_op_const(IntOp::Add, copy, index as u128 * u128::from(ty.bytes()));
            self.shared_load(address, ty, None)
        };
        (0..count).map(read).collect()
    }
}
