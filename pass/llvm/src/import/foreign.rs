//! Calls that stay calls. The callee may touch any memory that it can reach, as long as no value
//! that depends on the inputs is there.

use std::collections::BTreeSet;

use crout_graph::expr::{Op, Ref};

use super::block::Touch;
use super::calls::regroup;
use super::memory::{Cell, Content, ObjectId, Origin, Provenance, Reach, Window};
use super::services::is_allocator;
use super::{Datum, Evaluator};
use crate::error::Dialect;
use crate::ir::{Type, Value};
use crate::names::demangle;
use crate::{Error, Result};

/// What an [`Op::Foreign`] numbers. Its operands are the callee's address and the arguments' scalars.
#[derive(Clone, Copy)]
pub struct Foreign<'ctx> {
    /// A call to imitate, or the function to call.
    pub model: Value<'ctx>,
    pub may_unwind: bool,
}

/// Why a callee cannot be given some arguments.
pub enum Exposure {
    Argument,
    /// It might read this, which holds a value that depends on the inputs.
    Memory(String),
}

/// Output routines, which touch none of the program's memory but what they are given.
fn only_prints(name: &str) -> bool {
    const NAMES: [&str; 12] = [
        "printf",
        "fprintf",
        "puts",
        "fputs",
        "putchar",
        "fputc",
        "fwrite",
        "fflush",
        "__printf_chk",
        "__fprintf_chk",
        "std::io::stdio::_print",
        "std::io::stdio::_eprint",
    ];
    const STREAMS: [&str; 4] =
        ["std::ostream::operator<<", "std::ostream::_M_insert", "std::__ostream_insert", "std::operator<<"];
    NAMES.contains(&name)
        || name.starts_with("_FortranAio")
        || STREAMS.iter().any(|stream| name.contains(stream))
}

/// Those of them that change nothing that they are given.
fn only_formats(name: &str) -> bool {
    only_prints(name) && name != "fwrite" && (!name.starts_with("_FortranAio") || name.contains("Output"))
}

/// Library functions whose bodies are at hand but hold the state of the running program.
pub fn is_always_called(symbol: &str) -> bool {
    crate::is_rust_symbol(symbol) && only_prints(&demangle(symbol))
}

impl<'ctx> Evaluator<'_, 'ctx> {
    /// Makes a call as it stands, unless the callee could see a value that depends on the inputs.
    pub(super) fn call_foreign(
        &mut self,
        call: Value<'ctx>,
        callee: &Datum,
        arguments: &[Datum],
    ) -> Result<std::result::Result<Datum, Exposure>> {
        // What is known of a weak definition need not hold for the one that runs.
        let function = call
            .callee()
            .to_function()
            .map(Value::from)
            .filter(|&function| !self.setting.may_be_replaced(function));
        if let Err(exposure) = self.prepare_call(function, arguments)? {
            return Ok(Err(exposure));
        }
        let types: Vec<Type<'ctx>> = (0..arguments.len()).map(|at| call.operand(at).ty()).collect();
        let may_unwind = call.may_unwind();
        self.make_call(Foreign { model: call, may_unwind }, callee, &types, arguments, call.ty()).map(Ok)
    }

    /// Brings real memory up to date for a callee that gets these arguments.
    pub(super) fn prepare_call(
        &mut self,
        function: Option<Value<'ctx>>,
        arguments: &[Datum],
    ) -> Result<std::result::Result<(), Exposure>> {
        let name = function.map(|function| demangle(&function.name())).unwrap_or_default();
        // A block behaves as it did without its marks, so it may print what it computes.
        let may_show = self.block.is_some() && only_formats(&name);
        let Some(given) = self.reach(arguments, may_show) else { return Ok(Err(Exposure::Argument)) };
        let is_confined = only_prints(&name)
            || function.is_some_and(|function| function.touches_only_arguments() || is_allocator(function));
        if let Some(description) = (!is_confined).then(|| self.active_memory_in_sight(&given)).flatten() {
            return Ok(Err(Exposure::Memory(description)));
        }
        for &object in &given {
            let is_global = self.objects[object].global.is_some();
            if !only_prints(&name) {
                self.note_lent(object);
            }
            match &mut self.objects[object].origin {
                Origin::Caller(window) if let Some(array) = window.array => {
                    if !self.tactics.lent_arrays.insert(array) {
                        return Err(super::batch::not_contiguous());
                    }
                    return Err(self.tactics.start_over());
                }
                Origin::Caller(window) if !window.is_shared() && !window.regions.is_empty() => {
                    (window.is_lent, self.has_loose_pointers) = (true, true);
                    self.revised.push(object);
                }
                Origin::Caller(window) if window.provenance == Provenance::Scratch => {
                    return Err(self.share_scratch(object));
                }
                Origin::Fresh if !is_global => {
                    self.has_loose_pointers = true;
                    self.move_to_stack(object)?;
                }
                _ => {}
            }
        }
        let is_in_reach = |window: &Window| {
            !matches!(window.provenance, Provenance::Scratch | Provenance::Local { is_captured: false })
        };
        self.flush_cells(
            |object, window| !is_confined && is_in_reach(window) || given.contains(&object),
            |this, cell| this.is_active_cell(cell) || this.holds_hidden_address(cell),
        )?;
        if may_show {
            given.iter().try_for_each(|&object| self.show_cells(object))?;
        } else if self.block.is_some() {
            // How far a callee reads is not known, but a pointer to an input shows.
            for pointer in arguments.iter().flat_map(Datum::leaves) {
                if matches!(pointer, Datum::Node(node) if self.fact(node).pointer && !self.fact(node).modelled)
                {
                    for place in self.places(&pointer, 0)? {
                        self.guard_apart(place.object, place.offset..place.offset + 1, |touch| {
                            touch == Touch::Mark
                        })?;
                    }
                }
            }
        }
        self.before_writing().map(Ok)
    }

    pub(super) fn make_call(
        &mut self,
        foreign: Foreign<'ctx>,
        callee: &Datum,
        types: &[Type<'ctx>],
        arguments: &[Datum],
        returned: Type<'ctx>,
    ) -> Result<Datum> {
        if foreign.may_unwind && self.catching > 0 {
            return Err(super::control::caught_exception());
        }
        let layout = self.setting.layout;
        let mut operands = Vec::from_iter(self.escaping(callee)?);
        for (&ty, argument) in types.iter().zip(arguments) {
            for ((_, leaf), datum) in
                layout.leaves(ty).into_iter().zip(regroup(ty, &mut argument.leaves().into_iter()).leaves())
            {
                let bits = leaf.scalar().ok_or_else(|| super::unsupported_type(leaf))?.bits();
                operands.push(self.escaping(&datum)?.unwrap_or_else(|| self.graph.int(bits as u8, 0)));
            }
        }
        let op = Op::Foreign(self.foreign.len() as u32);
        self.foreign.push(foreign);
        let node = self.effect(op, &operands, self.state.path);
        let mut results = Vec::new();
        for (number, (_, leaf)) in (0..).zip(layout.leaves(returned)) {
            let result = self.graph.node(
                Op::Result(number),
                leaf.scalar().ok_or_else(|| super::unsupported_type(leaf))?,
                &[node],
            );
            if leaf.is_pointer() {
                self.facts.mark_pointer(result);
            }
            results.push(Datum::Node(result));
        }
        Ok(regroup(returned, &mut results.into_iter()))
    }

    /// The objects that these values lead to; `None` if any of it depends on the inputs.
    pub(super) fn passive_reach(&mut self, arguments: &[Datum]) -> Option<BTreeSet<ObjectId>> {
        self.reach(arguments, false)
    }

    fn reach(&mut self, arguments: &[Datum], may_be_active: bool) -> Option<BTreeSet<ObjectId>> {
        let mut objects = BTreeSet::new();
        let mut work: Vec<Ref> =
            arguments.iter().flat_map(Datum::leaves).filter_map(|leaf| self.int_node(&leaf)).collect();
        let mut seen = BTreeSet::new();
        while let Some(value) = work.pop() {
            let (fact, node) = (self.fact(value), self.graph[value]);
            if fact.active && !may_be_active {
                return None;
            }
            if !(fact.pointer || fact.modelled) || !seen.insert(value) {
                continue;
            }
            let object = match node.op {
                Op::Const(address) => self.objects.locate(address).map(|place| place.0),
                Op::Copy(_) => {
                    self.addresses.made_up(value).and_then(|address| self.objects.named_by(address))
                }
                Op::Select | Op::Int(_) | Op::Convert(_) => {
                    work.extend(node.operands());
                    None
                }
                _ => self.windows.get(&value).copied(),
            };
            let related = object.into_iter().flat_map(|object| self.with_parts(object));
            for object in related.collect::<Vec<_>>().into_iter().filter(|&object| objects.insert(object)) {
                if self.objects.window(object).is_some_and(|window| {
                    !may_be_active && (window.has_inputs() || window.has_leaked) || window.is_descriptor
                }) {
                    return None;
                }
                for cell in self.state.memory.cells(object).cloned().unwrap_or_default().values() {
                    if !may_be_active && self.is_active_cell(cell) {
                        return None;
                    }
                    if let Content::Scalar(datum) = &cell.content {
                        work.extend(self.int_node(datum));
                    }
                }
            }
        }
        Some(objects)
    }

    /// Memory that any callee could find, and that holds a value that depends on the inputs.
    fn active_memory_in_sight(&mut self, given: &BTreeSet<ObjectId>) -> Option<String> {
        let in_sight = |this: &Self, object: ObjectId, window: &Window| {
            let root = window.parent.unwrap_or(object);
            let is_loaded = this.block.is_none() && window.reach != Reach::Own;
            this.objects[root].global.is_some() || window.is_local || window.is_lent || is_loaded
        };
        let marked = self.block.iter().flat_map(|block| block.touched());
        let suspects: BTreeSet<ObjectId> = self
            .state
            .memory
            .objects()
            .into_iter()
            .chain(self.revised.iter().copied())
            .chain(marked)
            .collect();
        for object in suspects {
            let Some(window) = self.objects.window(object).filter(|window| in_sight(self, object, window))
            else {
                continue;
            };
            let (is_tainted, root) =
                (window.has_leaked || window.has_inputs(), window.parent.unwrap_or(object));
            let cells = self.state.memory.cells(object).cloned().unwrap_or_default();
            let is_exposed = |this: &mut Self, cell: &Cell| {
                this.is_active_cell(cell) || !given.contains(&object) && this.holds_hidden_address(cell)
            };
            if is_tainted || cells.values().any(|cell| is_exposed(self, cell)) {
                let description = &self.objects.window(root)?.description;
                return Some(if description.is_empty() {
                    "memory behind a pointer".to_owned()
                } else {
                    description.clone()
                });
            }
        }
        None
    }
}

impl Exposure {
    /// `subject` says which callee this is, and why it cannot be followed.
    pub fn cause(&self, subject: &str) -> String {
        match self {
            Self::Argument => format!("{subject}, and it receives a value that depends on the inputs"),
            Self::Memory(place) => format!(
                "{subject}, and it could read {place}, which holds a value that depends on the inputs"
            ),
        }
    }

    pub fn refusal(&self, subject: &str) -> Error {
        let error = Error::unsupported(self.cause(subject));
        match self {
            Self::Argument => error,
            Self::Memory(_) => error
            .help("if it does not read that, make the call before the value is stored there, or keep the value in a local")
            .help_in(Dialect::C, "if it reads nothing but its arguments, declare it `__attribute__((const))`"),
        }
    }
}
