//! Calls: entering a body, or passing the call to whatever stands in for it.

use std::rc::Rc;

use llvm_sys::LLVMLinkage;
use llvm_sys::LLVMOpcode::LLVMInvoke;
use llvm_sys::LLVMValueKind::{
    LLVMFunctionValueKind, LLVMGlobalAliasValueKind, LLVMGlobalIFuncValueKind, LLVMInlineAsmValueKind,
};

use super::control::{Arrival, Frame, caught_exception};
use super::foreign::is_always_called;
use super::instructions::Operands;
use super::maths::Maths;
use super::memory::ObjectId;
use super::places::Place;
use super::services::{Service, service};
use super::{Datum, Evaluator, Path};
use crate::block::Mark;
use crate::error::Dialect;
use crate::ir::{Type, Value};
use crate::names::{demangle, source_name};
use crate::{Error, Kind, Result};

/// How calls to a function are evaluated.
#[derive(Clone)]
pub enum Callee<'ctx> {
    Body(Value<'ctx>),
    /// A body from the library, whose calling convention may be another target's.
    Model(Value<'ctx>),
    /// A body, and the model that gives its slopes.
    Smooth(Value<'ctx>, Value<'ctx>),
    Maths(Maths),
    /// Without the `llvm.` before it.
    Intrinsic(Rc<str>),
    Service(Service),
    Mark(Mark),
    /// The number of its rule.
    Rule(usize),
    Unknown,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn run_call(&mut self, frame: &Frame<'ctx>, call: Value<'ctx>) -> Result<Datum> {
        let arguments: Operands = (0..call.argument_count())
            .map(|at| self.operand(frame, call.operand(at)))
            .collect::<Result<_>>()?;
        let catches = call.opcode() == Some(LLVMInvoke) && frame.body.can_return_from(call.successor(1));
        self.catching += u32::from(catches);
        let callee = call.callee();
        let result = match callee.kind() {
            LLVMFunctionValueKind => self.call_function(frame, call, callee, &arguments),
            LLVMInlineAsmValueKind => self.inline_assembly(call, &arguments),
            LLVMGlobalIFuncValueKind => self.call_without_body(call, callee, &arguments),
            LLVMGlobalAliasValueKind if self.setting.may_be_replaced(callee) => {
                self.call_without_body(call, callee, &arguments)
            }
            _ => self
                .operand(frame, callee)
                .and_then(|pointer| self.call_pointer(frame, call, &pointer, &arguments)),
        };
        self.catching -= u32::from(catches);
        result
    }

    /// Calls each function that the pointer may name, and merges the outcomes.
    fn call_pointer(
        &mut self,
        frame: &Frame<'ctx>,
        call: Value<'ctx>,
        pointer: &Datum,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let places = self.places(pointer, 0)?;
        let function_at = |place: &Place| {
            self.objects[place.object].global.filter(|global| global.kind() == LLVMFunctionValueKind)
        };
        let Some(functions) = places.iter().map(function_at).collect::<Option<Vec<_>>>() else {
            return self.call_foreign(call, pointer, arguments)?.map_err(|exposure| {
                exposure.refusal("this is a call through a pointer that is known only at run time, such as a virtual call on a `param`")
                    .in_fortran(exposure.cause("this calls a dummy procedure, a procedure pointer or a type-bound procedure that is known only at run time"))
                    .help_in(Dialect::C, "choose the function or the object's class inside the kernel, or make it a template argument")
                    .help_in(Dialect::Rust, "choose the function or the object's type inside the kernel, or make it a generic argument")
                    .help_in(Dialect::Fortran, "differentiate a small routine that calls this one with the actual procedure or type")
                    .help("or put the call in a function of its own, and give that a rule")
            });
        };
        let (before, mut merged) = (self.state.clone(), None);
        for (place, function) in places.into_iter().zip(functions) {
            self.state = before.clone();
            self.state.path = self.path_where(place.when);
            let value = self.call_function(frame, call, function, arguments)?;
            let arrival = Arrival {
                state: self.state.clone(),
                values: [value].into_iter().collect(),
                carried: Vec::new(),
            };
            merged = match merged {
                _ if arrival.state.path == Path::NEVER => merged,
                Some(earlier) => Some(self.merge(earlier, arrival)?),
                None => Some(arrival),
            };
        }
        Ok(merged.map_or(Datum::Undefined, |mut arrival: Arrival| {
            self.state = arrival.state;
            arrival.values.remove(0)
        }))
    }

    fn call_function(
        &mut self,
        frame: &Frame<'ctx>,
        call: Value<'ctx>,
        function: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let callee = match self.callees.get(&function) {
            Some(known) => known.clone(),
            None => self.classify(function)?,
        };
        self.callees.entry(function).or_insert_with(|| callee.clone());
        match callee {
            Callee::Body(body) => self.follow(call, body, arguments),
            Callee::Smooth(body, model) => {
                let result = self.follow(call, body, arguments)?;
                self.with_slopes_of(model, call, arguments, result)
            }
            Callee::Mark(mark) => self.call_mark(mark, call, arguments),
            Callee::Rule(number) => {
                self.rules_used.insert(number);
                self.apply_rule(&self.setting.rules[number], call, arguments)
            }
            Callee::Model(model) => self.enter_model(call, model, arguments),
            Callee::Maths(maths) if maths.fits(call) => self.call_maths(maths, call, arguments, &frame.body),
            Callee::Intrinsic(name) => self.call_intrinsic(frame, &name, call, arguments),
            Callee::Service(service) => self.call_service(service, call, arguments),
            Callee::Maths(_) | Callee::Unknown => self.call_without_body(call, function, arguments),
        }
    }

    fn classify(&mut self, function: Value<'ctx>) -> Result<Callee<'ctx>> {
        let symbol = function.name();
        // A header may give a library function an inline body that only calls the real one.
        let is_borrowed =
            function.is_declaration() || function.linkage() == LLVMLinkage::LLVMAvailableExternallyLinkage;
        Ok(if let Some(number) = self.setting.rules.iter().position(|rule| rule.callee == function) {
            Callee::Rule(number)
        } else if let Some(mark) = Mark::of(function) {
            Callee::Mark(mark)
        } else if is_always_called(&symbol) {
            Callee::Unknown
        } else if let Some(maths) = Maths::named(&symbol)
            .filter(|_| is_borrowed || crate::target::device_maths_stem(&symbol).is_some())
        {
            Callee::Maths(maths)
        } else if let Some(name) = symbol.strip_prefix("llvm.") {
            Callee::Intrinsic(name.into())
        } else if let Some(service) = service(&symbol).filter(|_| is_borrowed || symbol.contains("__rust_")) {
            Callee::Service(service)
        } else if self.setting.may_be_replaced(function) {
            Callee::Unknown
        } else if !function.is_declaration() {
            self.smooth_model(&symbol)?
                .map_or(Callee::Body(function), |model| Callee::Smooth(function, model))
        } else if let Some(model) = self.setting.library.model(&symbol)? {
            Callee::Model(model)
        } else {
            // A library may call back into the kernel's own module.
            let own = self
                .setting
                .module
                .get_function(&symbol)
                .map(Value::from)
                .filter(|own| !own.is_declaration());
            let found = if own.is_some() { own } else { self.setting.library.definition(&symbol)? };
            let is_final = |found: &Value<'ctx>| {
                found.kind() == LLVMFunctionValueKind && !self.setting.may_be_replaced(*found)
            };
            found.filter(is_final).map_or(Callee::Unknown, Callee::Body)
        })
    }

    /// Enters a body. One that cannot be followed is called as it is, if it gets only passive values.
    fn follow(&mut self, call: Value<'ctx>, function: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        if self.tactics.opaque.get(&function) == Some(&true) {
            let callee = self.constant(function)?;
            return self.call_foreign(call, &callee, arguments)?.map_err(|_| {
                self.tactics.opaque.insert(function, false);
                self.tactics.start_over()
            });
        }
        let steps = self.steps;
        self.enter(call, function, arguments).inspect_err(|error| {
            let is_to_blame = error.kind() != Kind::Limit || 2 * (self.steps - steps) > self.steps;
            let is_untried = self.passive_callee.is_none() && !self.tactics.opaque.contains_key(&function);
            if is_to_blame
                && is_untried
                && call.callee() == function
                && function.shares_module_with(self.setting.kernel)
            {
                self.passive_callee = self.passive_reach(arguments).map(|_| function);
            }
        })
    }

    fn enter(&mut self, call: Value<'ctx>, function: Value<'ctx>, arguments: &[Datum]) -> Result<Datum> {
        let name = || demangle(&function.name());
        let parameters = function.parameters();
        // Further arguments matter only if the callee starts on them, which is refused then.
        let is_variadic = function.value_type().is_variadic_function();
        let arguments =
            &arguments[..if is_variadic { parameters.len().min(arguments.len()) } else { arguments.len() }];
        let agree = |a: Type<'ctx>, b: Type<'ctx>| {
            a == b || self.leaf_widths(a) == self.leaf_widths(b) && a.member_count() == b.member_count()
        };
        if parameters.len() != arguments.len()
            || !parameters
                .iter()
                .enumerate()
                .all(|(at, parameter)| agree(parameter.ty(), call.operand(at).ty()))
            || !agree(function.value_type().return_type(), call.ty()) && !call.users().is_empty()
        {
            return Err(Error::invalid(format_args!(
                "this call does not match the definition of `{}`",
                name()
            ))
            .help("correct its declaration"));
        }
        let (mut arguments, mut copies): (Operands, Vec<ObjectId>) = (arguments.into(), Vec::new());
        for (at, argument) in
            arguments.iter_mut().enumerate().filter(|(at, _)| parameters[*at].ty().is_pointer())
        {
            if let Some(size) = function.attribute_type(at, "byval").map(|ty| self.setting.layout.size(ty)) {
                let copy = self.allocate(Some(size))?;
                let original = std::mem::replace(argument, Datum::address(copy.address()));
                self.copy(argument, &original, size)?;
                copies.push(copy);
            }
        }
        let result = self.run_function(function, &arguments)?;
        copies.into_iter().for_each(|copy| self.release(copy));
        Ok(result)
    }

    fn leaf_widths(&self, ty: Type<'ctx>) -> Vec<Option<u32>> {
        self.setting
            .layout
            .leaves(ty)
            .iter()
            .map(|(_, leaf)| leaf.scalar().map(|scalar| scalar.bits()))
            .collect()
    }

    pub(super) fn call_without_body(
        &mut self,
        call: Value<'ctx>,
        function: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let types = (0..arguments.len()).map(|at| call.operand(at).ty()).chain([call.ty()]);
        let mut leaves = types.flat_map(|ty| self.setting.layout.leaves(ty)).map(|(_, leaf)| leaf);
        if let Some(odd) = leaves.find(|leaf| leaf.scalar().is_none()) {
            return Err(super::unsupported_type(odd));
        }
        let name = source_name(self.setting.module, function);
        if name.starts_with("__cxa_guard") {
            return Err(Error::unsupported("a local `static` that is initialised at run time")
                .help("make it `constexpr`, or move it out of the function"));
        }
        if name.starts_with("__cxa_") {
            return Err(caught_exception());
        }
        if ["setjmp", "_setjmp", "__sigsetjmp", "vfork", "fesetround", "fesetenv"].contains(&name.as_str()) {
            return Err(Error::unsupported(format_args!("`{name}`")).help("move it out of the kernel"));
        }
        let callee = self.constant(function)?;
        self.call_foreign(call, &callee, arguments)?.map_err(|exposure| match name.strip_prefix("_FortranA") {
            Some(routine) if routine.starts_with("io") => {
                Error::unsupported("input or output of a value that depends on the inputs").help("move it out of the kernel, or follow it with `stop`")
            }
            Some(routine) => Error::unsupported(format_args!("the Fortran runtime's `{routine}`")).help("write it out in plain loops and arithmetic"),
            None if function.kind() == LLVMGlobalIFuncValueKind => exposure
                .refusal(&format!("the loader chooses among several versions of `{name}`"))
                .help("compile this file for Crout without `target_clones` or `ifunc`"),
            None if !function.is_declaration() && function.is_overridable() => replaceable(exposure.refusal(&is_weak(&name)), &name),
            None => exposure.refusal(&format!("`{name}` has no body in the input"))
                .help(format_args!("give the driver the file that defines `{name}` as another input, or define it in this one"))
                .help_in(Dialect::C, format_args!("or supply its Jacobian, with CROUT_RULE or --rule {name}=JACOBIAN"))
                .help_in(Dialect::Rust, format_args!("or supply its Jacobian, with --rule {name}=JACOBIAN"))
                .help_in(Dialect::Fortran, format_args!("or supply its Jacobian, with --rule '{name}(SPEC)=JACOBIAN'"))
                .help("if it only prints or counts, move the call out of the kernel"),
        })
    }
}

pub fn is_weak(name: &str) -> String {
    format!("the definition of `{name}` is weak, so the program may run another")
}

/// Adds the remedies for a weak definition.
pub fn replaceable(error: Error, name: &str) -> Error {
    error
        .help(format_args!(
            "give the driver the file with the definition of `{name}` that replaces it, as another input"
        ))
        .help("if nothing replaces it, say so with --trust-weak")
}

/// Takes the next scalars and gives them the shape of a type.
pub fn regroup(ty: Type<'_>, leaves: &mut impl Iterator<Item = Datum>) -> Datum {
    match ty.member_count() {
        Some(count) => (0..count).map(|at| regroup(ty.member(at), leaves)).collect(),
        None => leaves.next().unwrap_or(Datum::Undefined),
    }
}
