//! Calls and writes that cannot wait for the kernel's end.
//!
//! They form one chain, in the order of the source. Each comes after the loads of the memory that it
//! may change, and later loads come after it. An effect on another path has its gate closed.

use crout_graph::expr::{IntOp, Node, Op, Ref, Scalar};
use crout_graph::{Guard, GuardAction};
use rustc_hash::FxHashMap;

use super::access::{int_of, words};
use super::facts::Fact;
use super::memory::{Cell, Content, ObjectId, Origin, Provenance, Reach, Window};
use super::places::Place;
use super::tactics::ASSEMBLY;
use super::{Datum, Evaluator, Path, with_stack};
use crate::{Error, Result};

pub struct Chain {
    /// `Ref::NONE` before the first effect.
    pub last: Ref,
    /// The loads and loops that read memory as that left it.
    pub reads: Vec<Ref>,
}

impl<'ctx> Evaluator<'_, 'ctx> {
    /// Adds an effect that happens on a path.
    pub(super) fn effect(&mut self, op: Op, operands: &[Ref], path: Path) -> Ref {
        let mut earlier = std::mem::take(&mut self.chain.reads);
        earlier.extend((self.chain.last != Ref::NONE).then_some(self.chain.last));
        let args = [self.graph.list(operands), self.graph.list(&earlier), self.gate_on(path)];
        self.chain.last = self.graph.node(op, Scalar::BOOL, &args);
        self.chain.last
    }

    /// Makes sure that the effects happen, whether or not anything uses what they give.
    pub(super) fn end_chain(&mut self) {
        let last = Guard { when: self.chain.last, action: GuardAction::Sequence };
        self.guards.extend((last.when != Ref::NONE).then_some(last));
    }

    /// Whether a window's address changes from round to round of a loop, so that it can hold no cells.
    pub(super) fn is_moving(&mut self, object: ObjectId) -> bool {
        let base =
            self.objects.window(object).and_then(|window| window.base).filter(|_| !self.rolling.is_empty());
        base.is_some_and(|base| self.fact(base).varies != 0)
    }

    /// A write to a window at an address that no offset describes.
    pub(super) fn write_through(&mut self, place: Place, cell: &Cell) -> Result<()> {
        let object = place.object;
        let reach = self.objects.window(object).map_or(Reach::Own, |window| window.reach);
        let may_meet = |other: &ObjectId| match self.block {
            Some(_) => self.may_alias(object, *other),
            None => {
                *other == object
                    || self.objects.window(*other).is_some_and(|window| window.reach.may_meet(reach))
            }
        };
        let others: Vec<ObjectId> = self.state.memory.objects().into_iter().filter(may_meet).collect();
        if self.block.is_some() {
            // Slopes would be lost in real memory, so what has one stays pending and follows the write.
            self.flush(|other, _| other == object)?;
            self.flush_cells(
                |other, _| others.contains(&other),
                |this, cell| this.is_active_cell(cell) && this.paths.implies(this.state.path, cell.written),
            )?;
            self.overtake_pending(place, cell)?;
        } else {
            self.flush(|other, _| others.contains(&other))?;
        }
        self.before_writing()?;
        let mut address = self.real_address(object, place.offset)?;
        if let Some(index) = place.index {
            address = self.graph.int_op(IntOp::Add, address, index);
        }
        let written = self.path_where(place.when);
        self.put(object, address, &Cell { written, ..cell.clone() })
    }

    /// Writes a cell to the real memory of a window now, on the current path.
    fn put(&mut self, object: ObjectId, address: Ref, cell: &Cell) -> Result<()> {
        let (current, path) = (self.state.path, self.paths.and(self.state.path, cell.written));
        self.state.path = path;
        let mut values = Vec::new();
        for (skip, size) in self.scalars_in(0, cell)? {
            let piece = self.slice(cell, skip, size);
            let datum = self.content_value(&piece.content, int_of(size))?;
            values.extend(self.escaping(&datum)?.map(|value| (skip, value)));
        }
        self.state.path = current;
        if self.holds_hidden_address(cell) {
            return Err(Error::unsupported(
                "a pointer to an input or an output is written to memory that is indexed at run time",
            )
            .help("store an index instead"));
        }
        self.has_loose_pointers |= values.iter().any(|&(_, value)| self.fact(value).pointer);
        if values.iter().any(|&(_, value)| self.fact(value).active) {
            self.note_leak(object);
        }
        for (skip, value) in values.into_iter().filter(|_| path != Path::NEVER) {
            let address = self.graph.int_op_const(IntOp::Add, address, skip.into());
            self.effect(Op::Put, &[address, value], path);
        }
        Ok(())
    }

    /// The offsets and sizes of the scalars by which a cell at this offset is written.
    pub(super) fn scalars_in(&mut self, offset: i64, cell: &Cell) -> Result<Vec<(u64, u64)>> {
        let element = self.precision.bytes();
        self.charge(1 + cell.size / element)?;
        Ok(match cell.content {
            Content::Scalar(Datum::Undefined) => Vec::new(),
            Content::Scalar(_) => vec![(0, cell.size)],
            _ => words(offset, cell.size, element).collect(),
        })
    }

    /// Writes out what is pending for the windows that pass a test, so that their real memory is current.
    pub(super) fn flush(&mut self, is_chosen: impl Fn(ObjectId, &Window) -> bool) -> Result<()> {
        self.flush_cells(is_chosen, |_, _| false)
    }

    pub(super) fn flush_cells(
        &mut self,
        is_chosen: impl Fn(ObjectId, &Window) -> bool,
        stays: fn(&mut Self, &Cell) -> bool,
    ) -> Result<()> {
        for object in self.state.memory.objects() {
            if !self
                .objects
                .window(object)
                .is_some_and(|window| window.is_shared() && is_chosen(object, window))
            {
                continue;
            }
            self.before_writing()?;
            for (&offset, cell) in self.state.memory.cells(object).cloned().unwrap_or_default().iter() {
                let is_marked = self
                    .objects
                    .window(object)
                    .is_some_and(|window| window.mark_at(offset, self.precision.bytes()).is_some());
                if !is_marked && !stays(self, cell) {
                    let address = self.real_address(object, offset)?;
                    self.put(object, address, cell)?;
                    self.overwrite_marks(object, offset, cell)?;
                    self.state.memory.cells_mut(object).remove(&offset);
                }
            }
            self.state.memory.0.retain(|&other, cells| other != object || !cells.is_empty());
        }
        Ok(())
    }

    /// Copies an object's cells to its real memory, for a callee that only reads. They stay pending.
    pub(super) fn show_cells(&mut self, object: ObjectId) -> Result<()> {
        let (leak, had_leaked) =
            (self.widest_leak, self.objects.window(object).is_some_and(|window| window.has_leaked));
        let revised = self.revised.len();
        for (&offset, cell) in self.state.memory.cells(object).cloned().unwrap_or_default().iter() {
            let address = self.real_address(object, offset)?;
            self.put(object, address, cell)?;
        }
        // Reads still find the cells, so no slope is lost.
        self.revised.truncate(revised);
        self.widest_leak = leak;
        self.objects.window_mut(object).into_iter().for_each(|window| window.has_leaked = had_leaked);
        Ok(())
    }

    /// Whether a cell may point to memory whose contents only the evaluator knows.
    pub(super) fn holds_hidden_address(&mut self, cell: &Cell) -> bool {
        let Content::Scalar(datum) = &cell.content else { return false };
        let Some(node) = self.int_node(datum).filter(|&node| self.fact(node).modelled) else { return false };
        let base = self.split_pointer(node).map_or(node, |(base, _)| base);
        let is_hidden = |address: u64| {
            self.objects.locate(address).is_some_and(|(target, _)| match self.objects.window(target) {
                Some(window) => !window.is_shared() || window.provenance == Provenance::Scratch,
                None => self.objects[target].global.is_none(),
            })
        };
        self.choices(base, 4).is_none_or(|addresses| addresses.into_iter().any(is_hidden))
    }

    pub(super) fn is_active_cell(&mut self, cell: &Cell) -> bool {
        match cell.content {
            Content::Scalar(Datum::Node(node)) => self.fact(node).active,
            Content::Initial(source, _) => self.objects.window(source).is_some_and(Window::has_inputs),
            _ => false,
        }
    }

    /// A lazy copy must be made before its source can change.
    pub(super) fn before_writing(&mut self) -> Result<()> {
        self.load_copies(|this, source| this.objects.window(source).is_some_and(Window::is_shared))
    }

    /// Makes the lazy copies whose source passes a test.
    pub(super) fn load_copies(&mut self, is_chosen: impl Fn(&mut Self, ObjectId) -> bool) -> Result<()> {
        for object in self.copy_targets.clone() {
            for (&offset, cell) in self.state.memory.cells(object).cloned().unwrap_or_default().iter() {
                if !matches!(cell.content, Content::Initial(source, _) if is_chosen(self, source)) {
                    continue;
                }
                for (skip, size) in self.scalars_in(offset, cell)? {
                    let (path, piece) = (self.state.path, self.slice(cell, skip, size));
                    self.state.path = self.paths.and(path, cell.written);
                    let content = Content::Scalar(self.content_value(&piece.content, int_of(size))?);
                    self.state.path = path;
                    self.write(object, offset + skip as i64, Cell { content, ..piece });
                }
            }
        }
        Ok(())
    }

    /// Gives one of the kernel's own objects real memory, on the stack of the generated function.
    pub(super) fn move_to_stack(&mut self, object: ObjectId) -> Result<()> {
        if self.objects[object].size.is_none_or(|size| size > LARGEST_SLOT) {
            return Err(Error::unsupported("an array whose size is known only at run time, or is over a megabyte, would need real memory")
                .help("generated code allocates nothing; have the caller supply scratch space as a `param`")
                .help(ASSEMBLY));
        }
        let base = Some(self.slot_of(object));
        let (provenance, description) = (Provenance::Local { is_captured: true }, "a local".to_owned());
        let window =
            Window { base, private: true, is_local: true, provenance, description, ..Window::default() };
        self.objects[object].origin = Origin::Caller(Box::new(window));
        self.revised.push(object);
        Ok(())
    }

    pub(super) fn stack_address(&mut self, number: u32, size: u64) -> Ref {
        self.graph.node(Op::Slot { number, size: size as u32 }, Scalar::ADDRESS, &[])
    }

    /// Notes that real memory holds a value with a slope.
    fn note_leak(&mut self, object: ObjectId) {
        let window = self.objects.window_mut(object).expect("real memory is a window");
        let reach = if self.block.is_some() && !window.is_local { Reach::Anywhere } else { window.reach };
        if !std::mem::replace(&mut window.has_leaked, true) {
            self.revised.push(object);
        }
        self.widest_leak = self.widest_leak.max(Some(reach));
    }

    /// A load from a window, which has a slope that cannot be known if a value with one may have got there.
    pub(super) fn with_leaks(&mut self, object: ObjectId, load: Ref) -> Ref {
        let may_hold = |window: &Window| {
            let is_apart =
                matches!(window.provenance, Provenance::Scratch | Provenance::Local { is_captured: false });
            window.has_leaked
                || !is_apart && self.widest_leak.is_some_and(|reach| reach.may_meet(window.reach))
        };
        let ty = self.graph.scalar(load);
        if !self.objects.window(object).is_some_and(may_hold)
            || self.wants_pointer
            || ty.bits() < self.precision.bits()
        {
            return load;
        }
        let error = Error::unsupported("this may read back a value that depends on the inputs, from memory that is written at a run-time index or by a call")
            .help("keep such values in local arrays of fixed size")
            .help(ASSEMBLY);
        self.unknown(error, ty, load)
    }

    /// An address with its suspect loads as they are: no slope passes through an index.
    pub(super) fn without_suspicion(&mut self, value: Ref, images: &mut FxHashMap<Ref, Ref>) -> Ref {
        if value == Ref::NONE || !self.fact(value).active || self.graph.scalar(value).is_float() {
            return value;
        }
        if let Some(&known) = images.get(&value) {
            return known;
        }
        let node = self.graph[value];
        let image = match node.op {
            Op::Unknown(_) => node.args[0],
            _ => {
                let args = node.args.map(|arg| with_stack(|| self.without_suspicion(arg, images)));
                self.graph.intern(Node { args, ..node }).negated_if(value.is_negated())
            }
        };
        images.insert(value, image);
        image
    }

    /// A node that refuses the kernel if it matters: by its slope if it has a value, and else at all.
    pub(super) fn unknown(&mut self, error: Error, ty: Scalar, value: Ref) -> Ref {
        self.unknowns.push(self.here(error));
        let node = self.graph.node(Op::Unknown(self.unknowns.len() as u32 - 1), ty, &[value]);
        let fact = self.fact(node);
        self.assert_fact(node, Fact { active: value != Ref::NONE, ..fact });
        node
    }
}

/// The most bytes of stack that one of the kernel's own objects may take.
pub const LARGEST_SLOT: u64 = 1 << 20;

/// Stack slots below this number hold the arguments of rules.
pub const RULE_SLOTS: u32 = 1 << 16;
