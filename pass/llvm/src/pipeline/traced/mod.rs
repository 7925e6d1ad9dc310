//! Copies of the user's functions that report what they do, for `crout check`.
//!
//! A copy computes what its original does. Each scalar travels with a tag of 64 bits, which a hook
//! gave it: 0 for a constant, and otherwise whatever the listener chose. Floating-point operations,
//! tests, loads and stores call the hooks, and other instructions move tags as they move bits. The
//! crate `crout-oracle` defines the hooks. Nothing here uses the importer, so a fault in that shows.

mod calls;
mod reach;
mod tags;
mod tests_made;

use inkwell::AddressSpace;
use inkwell::attributes::AttributeLoc;
use inkwell::module::{Linkage, Module};
use llvm_sys::LLVMOpcode::LLVMZExt;
use rustc_hash::FxHashMap;

use crate::emit::GENERATED;
use crate::ir::{Builder, Layout, Value};
use crate::rule::Rule;
use crate::{GLOBALS_THUNK, Site, SiteKind, Tracing, hook_pointer, traced_thunk};
use reach::Reach;

/// The tags of a call's arguments, and then those of its result, have this many slots each.
const SLOTS: usize = 256;

/// What the copies of one module share.
struct Tracer<'a, 'ctx> {
    module: &'a Module<'ctx>,
    layout: &'a Layout,
    rules: &'a [Rule<'ctx>],
    builder: Builder<'ctx>,
    /// By their originals.
    copies: FxHashMap<Value<'ctx>, Value<'ctx>>,
    slots: Value<'ctx>,
    /// A function that gives the copy of a function, or the function itself if it has none.
    finder: Value<'ctx>,
    tracing: Tracing,
}

/// Adds a traced copy of each of these entry points, and of all that they can call.
pub fn add_copies<'ctx>(
    module: &Module<'ctx>,
    layout: &Layout,
    rules: &[Rule<'ctx>],
    thunks: &[String],
) -> Tracing {
    let roots: Vec<Value<'ctx>> = thunks
        .iter()
        .map(|name| module.get_function(name).expect("each entry point was added").into())
        .collect();
    let reach = Reach::from(&roots);
    let (context, builder) = (module.get_context(), Builder::new(module));
    let pointer = context.ptr_type(AddressSpace::default());
    let slots = module.add_global(context.i64_type().array_type(2 * SLOTS as u32), None, "crout_check.tags");
    slots.set_initializer(&context.i64_type().array_type(2 * SLOTS as u32).const_zero());
    let finder = module.add_function(
        "crout_check.find",
        pointer.fn_type(&[pointer.into()], false),
        Some(Linkage::Internal),
    );
    let tracing = Tracing {
        globals: reach.globals.iter().map(|&global| reach::describe(module, layout, global)).collect(),
        globals_of: thunks.iter().cloned().zip(roots.iter().map(|&root| reach.globals_of(root))).collect(),
        ..Tracing::default()
    };
    let copy = |&original: &Value<'ctx>| {
        let copy = original.plain_copy();
        if roots.contains(&original) {
            copy.to_global().set_name(&traced_thunk(&original.name()));
            copy.to_global().set_linkage(Linkage::External);
        } else {
            copy.to_global().set_name(&format!("crout_check.traced.{}", original.name()));
        }
        copy.run_passes(c"unreachableblockelim,sroa<preserve-cfg>");
        (original, copy)
    };
    let copies = reach.functions.iter().map(copy).collect();
    let mut tracer = Tracer {
        module,
        layout,
        rules,
        builder,
        copies,
        slots: slots.into(),
        finder: finder.into(),
        tracing,
    };
    for &original in &reach.functions {
        tags::Function::trace(&mut tracer, original, roots.contains(&original));
    }

    let Tracer { builder, copies, finder, tracing, .. } = tracer;
    builder.start(finder);
    let wanted = finder.parameters()[0];
    let choose = |found, function: &Value<'ctx>| {
        builder.select(builder.equal(wanted, *function), copies[function], found)
    };
    builder.give_back(Some(reach.pointed_to.iter().fold(wanted, choose)));
    let addresses = start_thunk(module, &builder, GLOBALS_THUNK);
    for (at, &global) in (0..).zip(&reach.globals) {
        builder.store(global, builder.displace(addresses, 8 * at));
    }
    builder.give_back(None);
    tracing
}

/// Adds `void name(void **)`, goes into it, and returns its parameter.
pub fn start_thunk<'ctx>(module: &Module<'ctx>, builder: &Builder<'ctx>, name: &str) -> Value<'ctx> {
    let context = module.get_context();
    let ty = context.void_type().fn_type(&[context.ptr_type(AddressSpace::default()).into()], false);
    let thunk = Value::from(module.add_function(name, ty, None));
    builder.start(thunk);
    thunk.parameters()[0]
}

pub fn is_generated(function: Value<'_>) -> bool {
    function
        .to_function()
        .is_some_and(|own| own.get_string_attribute(AttributeLoc::Function, GENERATED).is_some())
}

impl<'ctx> Tracer<'_, 'ctx> {
    /// Calls a hook. Narrow integers are widened.
    fn hook(&self, name: &str, arguments: &[Value<'ctx>]) -> Value<'ctx> {
        let (builder, word, symbol) = (&self.builder, self.builder.int_type(64), hook_pointer(name));
        let pointer = self.module.get_global(&symbol).unwrap_or_else(|| {
            let ty = self.module.get_context().ptr_type(AddressSpace::default());
            let pointer = self.module.add_global(ty, None, &symbol);
            pointer.set_initializer(&ty.const_null());
            pointer
        });
        let widen = |&argument: &Value<'ctx>| match argument.ty() {
            ty if ty.is_pointer() || ty == builder.double_type() => argument,
            _ => builder.cast(LLVMZExt, argument, word),
        };
        let arguments: Vec<Value<'ctx>> = arguments.iter().map(widen).collect();
        let ty = builder.function_type(word, &Vec::from_iter(arguments.iter().map(|argument| argument.ty())));
        builder.call(ty, builder.load(builder.pointer_type(), pointer.into()), &arguments)
    }

    fn operation_number(&mut self, name: &str) -> Value<'ctx> {
        let names = &mut self.tracing.operations;
        let number = names.iter().position(|known| known == name).unwrap_or_else(|| {
            names.push(name.to_owned());
            names.len() - 1
        });
        self.builder.word(number as u64)
    }

    fn add_site(&mut self, kind: SiteKind, instruction: Value<'ctx>, original: Value<'ctx>) -> Value<'ctx> {
        self.tracing.sites.push(Site { kind, frames: instruction.frames(original) });
        self.builder.word(self.tracing.sites.len() as u64 - 1)
    }

    fn slot(&self, number: usize) -> Value<'ctx> {
        self.builder.displace(self.slots, 8 * number as u64)
    }
}
