//! Which procedures flang and gfortran call differently, read from flang's HLFIR.
//!
//! In LLVM IR, a function that returns an array or a derived type looks like a subroutine with one more argument.

use inkwell::module::Module;
use llvm_sys::LLVMOpcode::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{Shape, Value};
use crate::names::is_fortran;

/// What the sources say of each procedure that they define or call, by flang's own name for it.
#[derive(Default)]
pub struct Conventions(FxHashMap<String, Procedure>);

#[derive(Default)]
pub struct Procedure {
    /// Whether its result is an array, a derived type, an allocatable or a pointer, and it is not `bind(c)`.
    pub has_hidden_result: bool,
    /// Whether a `value` argument is optional, a character or of a derived type.
    pub has_copied_value: bool,
    pub has_descriptor_argument: bool,
    pub has_class_argument: bool,
    /// Whether it calls a function with a hidden result through a pointer or a dummy argument.
    calls_for_hidden_result: bool,
    /// Whether it uses a derived type or a COMMON block with an allocatable or a pointer inside.
    uses_inner_descriptor: bool,
    mentions: FxHashSet<String>,
}

impl Procedure {
    /// Whether a call by one compiler would go wrong in the other's code, even if it passed no descriptor.
    pub fn differs(&self) -> bool {
        self.has_hidden_result || self.has_copied_value
    }
}

impl Conventions {
    /// Takes in the output of flang's `-emit-hlfir` and `-fdebug-unparse-with-modules` for one file.
    pub fn read(&mut self, hlfir: &str, reprinted: &str) {
        let (mut open, with_values) = (None, super::values::procedures_with_copied_values(reprinted));
        for line in hlfir.lines() {
            if let Some(heading) = line.strip_prefix("  func.func ") {
                let Some(name) = symbols_in(heading).next() else { continue };
                let own = self.0.entry(name.to_owned()).or_default();
                let is_c = heading.contains("bind_c") || heading.contains("fir.runtime");
                own.has_hidden_result |= !is_c && has_hidden_result(heading);
                own.has_copied_value |=
                    !is_c && name.rsplit_once('P').is_some_and(|(_, plain)| with_values.contains(plain));
                own.has_descriptor_argument |= has_descriptor(heading);
                own.has_class_argument |= heading.contains("!fir.class<");
                open = Some(name);
            } else if !line.starts_with("   ") && !line.trim_start().starts_with('^') {
                open = None;
            }
            let Some(own) = open.and_then(|name| self.0.get_mut(name)) else { continue };
            own.mentions.extend(symbols_in(line).map(str::to_owned));
            own.uses_inner_descriptor |=
                has_type_with_descriptor(line) || line.contains(" storage(") && has_descriptor(line);
            let (operation, types) = line.split_once(" : ").unwrap_or((line, ""));
            if operation.contains("fir.call %") && !operation.contains("bind_c") {
                own.calls_for_hidden_result |= has_hidden_result(types);
            }
        }
    }

    /// `None` for a function that came as bitcode, or from another language.
    pub fn of(&self, symbol: &str) -> Option<&Procedure> {
        let external = |name| self.0.get(&format!("_QP{name}"));
        self.0.get(symbol).or_else(|| external(symbol.strip_suffix('_')?)).or_else(|| external(symbol))
    }

    pub fn differs(&self, function: Value<'_>) -> bool {
        function.to_function().is_some() && self.of(&function.name()).is_some_and(Procedure::differs)
    }

    /// Whether a call through a pointer may be to a function with a hidden result.
    pub fn may_have_hidden_result(&self, call: Value<'_>) -> bool {
        let caller = self.of(&call.block().function().name());
        returns_nothing(call) && caller.is_some_and(|caller| caller.calls_for_hidden_result)
    }

    /// Whether a call came as bitcode, and its first argument could be the room for a result.
    pub fn is_in_doubt(&self, module: &Module<'_>, call: Value<'_>) -> bool {
        let (caller, callee) = (call.block().function(), call.callee().name());
        let is_room = |first: Value<'_>| match first.opcode() {
            Some(LLVMAlloca) => {
                matches!(first.allocated_type().shape(), Shape::Array(..) | Shape::Struct(_))
                    || first.operand(0).opcode().is_some()
            }
            Some(LLVMCall) => first.callee().name() == "malloc",
            _ => false,
        };
        (callee.is_empty() || callee.ends_with('_') || callee.starts_with("_Q"))
            && returns_nothing(call)
            && call.argument_count() > 0
            && is_room(call.operand(0))
            && self.of(&caller.name()).or(self.of(&callee)).is_none()
            && is_fortran(module, caller)
    }

    /// Whether these procedures, or any that they call, use a derived type or a COMMON block with a descriptor inside.
    pub fn reach_inner_descriptor(&self, symbols: impl IntoIterator<Item = String>) -> bool {
        let (mut pending, mut seen) = (Vec::from_iter(symbols), FxHashSet::default());
        while let Some(symbol) = pending.pop() {
            let Some(own) = self.of(&symbol).filter(|_| seen.insert(symbol)) else { continue };
            if own.uses_inner_descriptor {
                return true;
            }
            pending.extend(own.mentions.iter().cloned());
        }
        false
    }
}

fn returns_nothing(call: Value<'_>) -> bool {
    call.ty().to_inkwell().is_void_type()
}

fn symbols_in(line: &str) -> impl Iterator<Item = &str> {
    let is_end = |c: char| !(c.is_ascii_alphanumeric() || "_$.".contains(c));
    line.split('@').skip(1).filter_map(move |rest| rest.split(is_end).next())
}

/// What follows the bracket that closes the first one in a text.
fn after_brackets(text: &str, [open, close]: [char; 2]) -> &str {
    let mut depth = 0;
    let end = text.find(|c| {
        depth += i32::from(c == open) - i32::from(c == close);
        c == close && depth == 0
    });
    end.map_or("", |end| &text[end + 1..])
}

/// Both compilers treat `c_ptr` and `c_funptr` as plain addresses.
fn is_derived(ty: &str) -> bool {
    ty.starts_with("!fir.type<") && !ty.starts_with("!fir.type<_QM__fortran_builtinsT__builtin_c_")
}

/// Of a signature such as `(!fir.ref<f64>) -> !fir.array<3xf64>`.
fn has_hidden_result(signature: &str) -> bool {
    let result = after_brackets(signature, ['(', ')']).strip_prefix(" -> ").unwrap_or_default();
    is_derived(result) || ["!fir.array<", "!fir.box<", "!fir.class<"].iter().any(|ty| result.starts_with(ty))
}

fn has_descriptor(text: &str) -> bool {
    text.contains("!fir.box<") || text.contains("!fir.class<")
}

fn has_type_with_descriptor(line: &str) -> bool {
    line.match_indices("!fir.type<").any(|(at, _)| {
        let ty = &line[at..];
        // A type that contains a pointer to itself is named there without its components.
        let has_components = ty.find(['{', '>']).is_some_and(|first| ty[first..].starts_with('{'));
        has_components && has_descriptor(&ty[..ty.len() - after_brackets(ty, ['{', '}']).len()])
    })
}
