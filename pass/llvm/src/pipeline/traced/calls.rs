//! Carries tags across calls.

use llvm_sys::LLVMOpcode::{LLVMFAdd, LLVMFMul, LLVMIntToPtr, LLVMPtrToInt};
use llvm_sys::LLVMValueKind::LLVMInlineAsmValueKind;

use super::SLOTS;
use super::reach::behind_alias;
use super::tags::{Function, Tagged, is_float, lane_count};
use crate::SiteKind;
use crate::block::Mark;
use crate::ir::{Shape, Type, Value};
use crate::names::demangle;

/// No hook gives this tag, so the listener takes its value to depend on anything.
const LOST: u64 = u64::MAX;

/// Whether a function that takes pointers is known to write no float that its caller reads.
fn is_harmless(name: &str) -> bool {
    const NAMES: [&str; 8] =
        ["free", "printf", "fprintf", "puts", "fputs", "fflush", "strlen", "crout_kernel_"];
    const INTRINSICS: [&str; 9] =
        ["lifetime", "invariant", "stack", "assume", "prefetch", "threadlocal", "objectsize", "ptr", "fake"];
    const FAMILIES: [&str; 5] =
        ["operator delete", "__rust_dealloc", "__rustc::__rust_dealloc", "__cxa_guard", "_FortranAio"];
    let starts = |name: &str, starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    NAMES.contains(&name)
        || starts(name, &FAMILIES)
        || name.strip_prefix("llvm.").is_some_and(|intrinsic| starts(intrinsic, &INTRINSICS))
}

/// `sin` for `llvm.sin.v4f32`.
fn operation_name(symbol: &str) -> String {
    let Some(intrinsic) = symbol.strip_prefix("llvm.") else { return symbol.to_owned() };
    let is_type = |part: &&str| {
        part.starts_with(['f', 'i', 'v', 'p']) && part[1..].starts_with(|c: char| c.is_ascii_digit())
    };
    intrinsic.split('.').filter(|part| !is_type(part)).collect::<Vec<_>>().join(".")
}

impl<'ctx> Function<'_, '_, 'ctx> {
    fn read_slots(&self, first: usize, end: usize, ty: Type<'ctx>) -> Vec<Value<'ctx>> {
        let builder = &self.tracer.builder;
        let read = |slot: usize| {
            if slot < end {
                builder.load(builder.int_type(64), self.tracer.slot(slot))
            } else {
                builder.word(LOST)
            }
        };
        let words = (first..).zip(self.words(ty));
        words.map(|(slot, word)| if word.ty.is_pointer() { self.no_tag() } else { read(slot) }).collect()
    }

    fn write_slots(&self, first: usize, tags: Vec<Value<'ctx>>) {
        (first..first + SLOTS)
            .zip(tags)
            .for_each(|(slot, tag)| _ = self.tracer.builder.store(tag, self.tracer.slot(slot)));
    }

    pub(super) fn receive_arguments(&mut self, copy: Value<'ctx>) {
        let mut first = 0;
        for (at, parameter) in copy.parameters().into_iter().enumerate() {
            let (builder, tags) = (&self.tracer.builder, self.read_slots(first, SLOTS, parameter.ty()));
            // The call itself has copied this argument, from the address in its slot.
            if let Some(ty) = copy.attribute_type(at, "byval").filter(|_| first < SLOTS) {
                let address = builder.load(builder.int_type(64), self.tracer.slot(first));
                let source = builder.cast(LLVMIntToPtr, address, builder.pointer_type());
                self.tracer.hook("copy", &[parameter, source, builder.word(self.tracer.layout.size(ty))]);
            }
            first += tags.len();
            self.set_tags(parameter, tags);
        }
    }

    pub(super) fn send_result(&self, result: Option<Value<'ctx>>) {
        self.write_slots(SLOTS, result.map_or(Vec::new(), |result| self.tags(result)));
    }

    /// The builder is before the call.
    pub(super) fn call(&mut self, call: Value<'ctx>) -> Option<Vec<Value<'ctx>>> {
        let (callee, next) = (behind_alias(call.callee()), call.next()?);
        let arguments: Vec<Value<'ctx>> = call.operands().take(call.argument_count()).collect();
        if let Some(mark) = Mark::of(callee) {
            self.mark(mark, &arguments);
            call.erase();
            return None;
        }
        self.announce_rule(callee, &arguments);
        if callee.kind() == LLVMInlineAsmValueKind {
            self.tracer.builder.before(next);
            return Some(self.passed_on(call, &arguments));
        }
        if callee.to_function().is_none() || self.tracer.copies.contains_key(&callee) {
            return Some(self.follow(call, callee, &arguments));
        }
        let (builder, name) = (&self.tracer.builder, operation_name(&callee.name()));
        let is_harmless = is_harmless(&demangle(&callee.name()));
        let is_known = ["memcpy", "memcpy.inline", "memmove", "memset", "memset.inline", "sincos", "sincosf"];
        if arguments.iter().any(|argument| argument.ty().lane().is_pointer()) && !is_known.contains(&&*name) {
            self.tracer.hook("escape", &[builder.word(u64::from(!is_harmless))]);
            return Some(self.lost(call.ty()));
        }
        builder.before(next);
        match (name.as_str(), &arguments[..]) {
            ("memcpy" | "memcpy.inline" | "memmove", _) if self.is_thunk => {}
            ("memcpy" | "memcpy.inline" | "memmove", &[to, from, size, ..]) => {
                _ = self.tracer.hook("copy", &[to, from, size])
            }
            ("memset" | "memset.inline", &[to, _, size, ..]) => {
                _ = self.tracer.hook("store", &[to, size, self.no_tag()])
            }
            ("sincos" | "sincosf", &[angle, sine, cosine]) => {
                for (name, address) in [("sin", sine), ("cos", cosine)] {
                    let value = self.tracer.builder.load(angle.ty(), address);
                    let tags = self.by_lanes(name, value, &[angle]);
                    self.store(value, &tags, address);
                }
            }
            _ => return self.pure_call(call, &name, &arguments),
        }
        None
    }

    /// The tags of a result that came from code that was not followed.
    fn lost(&self, ty: Type<'ctx>) -> Vec<Value<'ctx>> {
        self.words(ty)
            .into_iter()
            .map(|word| self.tracer.builder.word(if is_float(word.ty) { LOST } else { 0 }))
            .collect()
    }

    /// A call of a function with a copy, or through a pointer.
    fn follow(
        &mut self,
        call: Value<'ctx>,
        callee: Value<'ctx>,
        arguments: &[Value<'ctx>],
    ) -> Vec<Value<'ctx>> {
        let site = self.tracer.add_site(SiteKind::Call, call, self.original);
        let (builder, finder) = (&self.tracer.builder, self.tracer.finder);
        call.set_callee(self.tracer.copies.get(&callee).copied().unwrap_or_else(|| {
            let found = builder.call(finder.value_type(), finder, &[callee]);
            self.tracer.hook("escape", &[builder.equal(found, callee)]);
            self.write_slots(SLOTS, self.lost(call.ty()));
            found
        }));
        self.tracer.hook("enter", &[site]);
        let sent = |&argument: &Value<'ctx>| match argument.ty().shape() {
            Shape::Pointer => vec![builder.cast(LLVMPtrToInt, argument, builder.int_type(64))],
            _ => self.tags(argument),
        };
        self.write_slots(0, arguments.iter().flat_map(sent).collect());
        builder.before(call.next().expect("a call does not end its block"));
        let tags = self.read_slots(SLOTS, 2 * SLOTS, call.ty());
        self.tracer.hook("leave", &[]);
        tags
    }

    /// A call that is given only numbers. The builder is after it.
    fn pure_call(
        &mut self,
        call: Value<'ctx>,
        name: &str,
        arguments: &[Value<'ctx>],
    ) -> Option<Vec<Value<'ctx>>> {
        let plain = name.strip_suffix('f').unwrap_or(name);
        match (plain, arguments) {
            ("fabs", &[value]) | ("copysign", &[_, value]) => self.hidden_test(call, value, None),
            (_, &[a, b])
                if ["min", "max", "fmin", "fmax", "fdim"].iter().any(|start| plain.starts_with(start)) =>
            {
                self.hidden_test(call, a, Some(b));
            }
            _ => {}
        }
        // A C function takes a complex `float` as a vector, whose lanes it mixes.
        let is_by_lanes = call.callee().name().starts_with("llvm.") && !name.contains('.');
        let is_simple =
            |value: &Value<'ctx>| lane_count(value.ty()) == 1 || is_by_lanes && lane_count(value.ty()) > 0;
        let has_floats = self.words(call.ty()).iter().any(|word| is_float(word.ty));
        Some(match (plain, arguments) {
            ("lround" | "llround" | "lrint" | "llrint" | "fptosi.sat" | "fptoui.sat", [_]) => {
                self.by_lanes("integer", call, arguments)
            }
            _ if !has_floats && arguments.iter().any(|argument| is_float(argument.ty().lane())) => {
                return None;
            }
            _ if !has_floats => self.passed_on(call, arguments),
            ("vector.reduce.fadd" | "vector.reduce.fmul", &[start, vector])
                if lane_count(vector.ty()) > 0 =>
            {
                vec![self.reduction(call, plain.ends_with("fadd"), start, vector)]
            }
            ("sincos", [_]) => {
                let parts =
                    [("sin", 0), ("cos", 1)].map(|(name, at)| (name, self.tracer.builder.member(call, at)));
                parts.into_iter().flat_map(|(name, part)| self.by_lanes(name, part, arguments)).collect()
            }
            _ if arguments.len() <= 3 && arguments.iter().chain([&call]).all(is_simple) => {
                self.by_lanes(name, call, arguments)
            }
            _ => self.mixture(call, arguments),
        })
    }

    fn reduction(
        &mut self,
        call: Value<'ctx>,
        is_sum: bool,
        start: Value<'ctx>,
        vector: Value<'ctx>,
    ) -> Value<'ctx> {
        let (name, opcode) = if is_sum { ("fadd", LLVMFAdd) } else { ("fmul", LLVMFMul) };
        let (mut total, count) = (self.lane(start, 0), lane_count(vector.ty()));
        for lane in 0..count {
            let term = self.lane(vector, lane);
            // The real order of the terms may differ, so the last step takes the real result.
            let value = if lane + 1 < count {
                self.tracer.builder.binary(opcode, total.value, term.value)
            } else {
                call
            };
            total = Tagged { tag: self.report(name, value, &[total, term]), value };
        }
        total.tag
    }

    /// Each float of the result depends on each float of the arguments, in some way.
    fn mixture(&mut self, call: Value<'ctx>, arguments: &[Value<'ctx>]) -> Vec<Value<'ctx>> {
        let operands: Option<Vec<_>> = arguments.iter().map(|&argument| self.scalars(argument)).collect();
        let (Some(operands), Some(results)) = (operands, self.scalars(call)) else {
            return self.lost(call.ty());
        };
        let tag = |Tagged { value, .. }: Tagged<'ctx>| {
            let start = self.no_tag();
            let mix = |tag, &operand: &Tagged<'ctx>| {
                self.report("unknown", value, &[Tagged { tag, value }, operand])
            };
            operands.iter().flatten().fold(start, mix)
        };
        results.into_iter().map(tag).collect()
    }

    /// `None` if a part of the value is not a number.
    fn scalars(&self, value: Value<'ctx>) -> Option<Vec<Tagged<'ctx>>> {
        let parts = match value.ty().shape() {
            Shape::Struct(count) | Shape::Array(_, count) => {
                (0..count).map(|at| self.tracer.builder.member(value, at)).collect()
            }
            _ => vec![value],
        };
        let lanes = parts
            .iter()
            .flat_map(|&part| (0..lane_count(part.ty())).map(move |lane| self.lane(part, lane).value));
        let (lanes, tags) = (Vec::from_iter(lanes), self.tags(value));
        (lanes.len() == tags.len())
            .then(|| lanes.into_iter().zip(tags).map(|(value, tag)| Tagged { tag, value }).collect())
    }

    fn mark(&self, mark: Mark, arguments: &[Value<'ctx>]) {
        let builder = &self.tracer.builder;
        match (mark, arguments) {
            (Mark::Input | Mark::Output, &[values, count]) => {
                // Fortran passes the count by reference.
                let count =
                    if count.ty().is_pointer() { builder.load(builder.int_type(32), count) } else { count };
                self.tracer.hook("mark", &[builder.word(u64::from(mark == Mark::Input)), values, count]);
            }
            (Mark::End(_), &[jacobian]) => _ = self.tracer.hook("end", &[jacobian]),
            _ => {}
        }
    }

    /// Hands the listener the arguments of a rule's callee, as the rule's own entry point takes them.
    fn announce_rule(&self, callee: Value<'ctx>, arguments: &[Value<'ctx>]) {
        let Some(number) = self.tracer.rules.iter().position(|rule| rule.callee == callee) else { return };
        let (builder, wanted) = (&self.tracer.builder, &self.tracer.rules[number].signature.arguments);
        if arguments.len() != callee.parameters().len() {
            return;
        }
        // The stack is given back at once, since the call may be in a loop.
        let [save, restore] = ["llvm.stacksave", "llvm.stackrestore"].map(|name| {
            let intrinsic = inkwell::intrinsics::Intrinsic::find(name).expect("LLVM has this intrinsic");
            let pointer = self.tracer.module.get_context().ptr_type(inkwell::AddressSpace::default());
            Value::from(
                intrinsic.get_declaration(self.tracer.module, &[pointer.into()]).expect("it takes one type"),
            )
        });
        let stack = builder.call(save.value_type(), save, &[]);
        let buffers = builder.local(8 * wanted.len() as u64);
        for (at, argument) in (0..).zip(wanted) {
            let pieces = &arguments[argument.parameters.clone()];
            let buffer =
                if argument.by_reference { pieces[0] } else { builder.local(argument.bytes_by_value) };
            for (&piece, &offset) in
                pieces.iter().zip(&argument.piece_offsets).filter(|_| !argument.by_reference)
            {
                builder.store(piece, builder.displace(buffer, offset));
            }
            builder.store(buffer, builder.displace(buffers, 8 * at));
        }
        self.tracer.hook("rule", &[builder.word(number as u64), buffers]);
        builder.call(restore.value_type(), restore, &[stack]);
    }
}
