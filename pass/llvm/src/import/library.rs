//! Bodies that the input only declares: Crout's models of runtime functions, and other libraries' bitcode.

use std::cell::{Cell, OnceCell, RefCell};

use inkwell::context::ContextRef;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::Module;
use llvm_sys::core::{LLVMContextSetDiscardValueNames, LLVMContextShouldDiscardValueNames};

use crate::ir::Value;
use crate::{Error, Result};

/// Finds the bitcode of the object file that defines a symbol.
pub type BitcodeSource = Box<dyn Fn(&str) -> Option<Vec<u8>>>;

/// Its modules are only read; nothing of them is linked into the output.
pub struct Library<'ctx> {
    context: ContextRef<'ctx>,
    source: Option<BitcodeSource>,
    models: OnceCell<Module<'ctx>>,
    /// Those under `models/format1`, and whether they are the ones in use.
    format_1_models: OnceCell<Module<'ctx>>,
    is_for_format_1: Cell<bool>,
    loaded: RefCell<Vec<Module<'ctx>>>,
}

impl<'ctx> Library<'ctx> {
    pub fn new(context: ContextRef<'ctx>, source: Option<BitcodeSource>) -> Self {
        let (models, format_1_models, is_for_format_1, loaded) = Default::default();
        Self { context, source, models, format_1_models, is_for_format_1, loaded }
    }

    /// Runs an import with the models that older stored plans were fingerprinted with.
    pub fn with_format_1_models<T>(&self, import: impl FnOnce() -> T) -> T {
        self.is_for_format_1.set(true);
        let imported = import();
        self.is_for_format_1.set(false);
        imported
    }

    /// A stand-in, written in C++ under `models/`, for a function of the C or Fortran runtime.
    pub(super) fn model(&self, symbol: &str) -> Result<Option<Value<'ctx>>> {
        let (models, bitcode): (_, &[u8]) = match self.is_for_format_1.get() {
            true => (&self.format_1_models, include_bytes!(concat!(env!("OUT_DIR"), "/format1_models.bc"))),
            false => (&self.models, include_bytes!(concat!(env!("OUT_DIR"), "/models.bc"))),
        };
        if models.get().is_none() {
            let parsed = self.parse(bitcode).map_err(Error::internal)?;
            models.get_or_init(|| parsed);
        }
        Ok(models.get().and_then(|models| defined_in(models, symbol)))
    }

    pub(super) fn definition(&self, symbol: &str) -> Result<Option<Value<'ctx>>> {
        let mut loaded = self.loaded.borrow_mut();
        if let Some(found) = loaded.iter().find_map(|module| defined_in(module, symbol)) {
            return Ok(Some(found));
        }
        let Some(bitcode) = self.source.as_ref().and_then(|source| source(symbol)) else { return Ok(None) };
        let unreadable = |cause| {
            Error::invalid(format_args!(
                "the library bitcode that defines `{symbol}` cannot be read: {cause}"
            ))
        };
        loaded.push(self.parse(&bitcode).map_err(unreadable)?);
        Ok(loaded.last().and_then(|module| defined_in(module, symbol)))
    }

    fn parse(&self, bitcode: &[u8]) -> std::result::Result<Module<'ctx>, String> {
        parse_module(self.context, bitcode, "library")
    }
}

/// Reads bitcode or IR text.
pub fn parse_module<'ctx>(
    context: ContextRef<'ctx>,
    contents: &[u8],
    name: &str,
) -> std::result::Result<Module<'ctx>, String> {
    let buffer = MemoryBuffer::create_from_memory_range_copy(contents, name);
    // SAFETY: the context is live. Clang's drops the names of values, which IR text cannot do without.
    let parsed = unsafe {
        let discards = LLVMContextShouldDiscardValueNames(context.raw());
        LLVMContextSetDiscardValueNames(context.raw(), 0);
        let parsed = context.create_module_from_ir(buffer);
        LLVMContextSetDiscardValueNames(context.raw(), discards);
        parsed
    };
    parsed.map_err(|message| message.to_string())
}

fn defined_in<'ctx>(module: &Module<'ctx>, symbol: &str) -> Option<Value<'ctx>> {
    let found =
        module.get_function(symbol).map(Value::from).or_else(|| module.get_global(symbol).map(Value::from));
    found
        .or_else(|| Value::aliased(module, symbol))
        .filter(|found| !found.is_declaration() && !found.is_private())
}
