//! The model of memory: objects, and what has been written to them.
//!
//! Each object gets a made-up address, far from every other and from all real ones. Pointers are
//! then plain integers to the evaluator, and [`addresses`](super::addresses) keeps them from reaching run time.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use crout_graph::expr::Ref;
use rustc_hash::FxHashMap;

use super::{Datum, Path};
use crate::ir::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(u32);

/// Addresses are this tag, then 24 bits of object, then 32 bits of biased offset.
const TAG: u64 = 0x01 << 56;
const BIAS: i64 = 1 << 31;
pub const MOST_OBJECTS: usize = 1 << 24;
pub const LARGEST_OBJECT: u64 = 1 << 30;

pub fn is_model_address(value: u64) -> bool {
    value >> 56 == TAG >> 56 && (value as u32 as i64 - BIAS).unsigned_abs() <= LARGEST_OBJECT
}

impl ObjectId {
    pub const FIRST: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn address(self) -> u64 {
        TAG | u64::from(self.0) << 32 | BIAS as u64
    }
}

pub struct Object<'ctx> {
    /// `None` if the end is not known.
    pub size: Option<u64>,
    pub origin: Origin<'ctx>,
    /// The variable or function that this is.
    pub global: Option<Value<'ctx>>,
}

/// What an object holds before the kernel writes to it.
pub enum Origin<'ctx> {
    /// Nothing: the stack, the heap, or code.
    Fresh,
    /// This initialiser.
    Constant(Value<'ctx>),
    Caller(Box<Window>),
}

/// Memory that exists at run time.
#[derive(Default)]
pub struct Window {
    /// The real address; that of a global is made on demand.
    pub base: Option<Ref>,
    /// The extent and real stride of each dimension, where the elements need not be contiguous.
    pub strides: Vec<(usize, Ref)>,
    pub regions: Vec<Region>,
    /// In a batch, the number of the array in which the regions' values really are.
    pub array: Option<usize>,
    /// In a batch, the number of the array that receives these outputs from a copy on the stack.
    pub staged_for: Option<usize>,
    /// For messages.
    pub description: String,
    /// For messages too: the shape that the spec gives it.
    pub extents: Vec<usize>,
    /// The integer that the spec says is here.
    pub fixed: Option<i64>,
    /// The callee's own copy, so writes are not seen outside.
    pub private: bool,
    pub reach: Reach,
    pub was_read: bool,
    /// The kernel's own stand-in for a Fortran descriptor.
    pub is_descriptor: bool,
    /// One of the kernel's own objects, moved to the stack of the generated function.
    pub is_local: bool,
    /// An array of outputs that a callee has been given.
    pub is_lent: bool,
    /// Whether its real memory has been given a value that depends on the inputs.
    pub has_leaked: bool,
    /// In a block: what this is, or else the object that it lies in at a run-time offset.
    pub provenance: Provenance,
    pub parent: Option<ObjectId>,
    /// In a block: the input at each offset, by the path on which it was marked.
    pub marks: BTreeMap<i64, Vec<(Path, Ref)>>,
}

/// Which other windows one may be, although a kernel's arguments do not overlap.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    #[default]
    Own,
    /// Its pointer was itself loaded, so it may be another such window.
    Loaded,
    /// Its pointer comes from a loop or a call.
    Anywhere,
}

impl Reach {
    pub fn may_meet(self, other: Self) -> bool {
        self.max(other) == Self::Anywhere || self.min(other) == Self::Loaded
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Provenance {
    #[default]
    Unknown,
    Global,
    Argument,
    Local {
        is_captured: bool,
    },
    /// A local that only the block uses.
    Scratch,
}

impl Window {
    /// Whether an effect may change it.
    pub fn is_shared(&self) -> bool {
        (self.regions.is_empty() || self.is_lent) && self.fixed.is_none() && !self.is_descriptor
    }

    pub fn has_inputs(&self) -> bool {
        !self.marks.is_empty() || self.regions.iter().any(|region| region.first_column.is_some())
    }

    pub fn region_at(&self, offset: i64, element: u64) -> Option<&Region> {
        self.regions
            .iter()
            .find(|region| (0..(region.count as u64 * element) as i64).contains(&(offset - region.offset)))
    }

    /// The start of the marked input that holds a byte.
    pub fn mark_at(&self, offset: i64, element: u64) -> Option<i64> {
        self.marks.range(offset + 1 - element as i64..=offset).next().map(|(&start, _)| start)
    }
}

/// Consecutive inputs or outputs.
#[derive(Clone, Copy)]
pub struct Region {
    pub offset: i64,
    pub count: usize,
    pub first_column: Option<usize>,
    pub is_output: bool,
}

#[derive(Default)]
pub struct Objects<'ctx> {
    /// Each with the number of objects that were made before it.
    list: Vec<(Object<'ctx>, u64)>,
    /// Locals of calls that have returned.
    free: Vec<ObjectId>,

    count: u64,
}

impl<'ctx> Objects<'ctx> {
    /// `None` once addresses have run out.
    pub fn add(&mut self, object: Object<'ctx>) -> Option<ObjectId> {
        let id = self.free.pop().unwrap_or(ObjectId(self.list.len() as u32));
        match self.list.get_mut(id.0 as usize) {
            Some(old) => *old = (object, self.count),
            None => self.list.push((object, self.count)),
        }
        self.count += 1;
        (self.list.len() <= MOST_OBJECTS).then_some(id)
    }

    pub fn serial(&self, id: ObjectId) -> u64 {
        self.list[id.0 as usize].1
    }

    pub fn next_serial(&self) -> u64 {
        self.count
    }

    pub fn recycle(&mut self, id: ObjectId) {
        self.free.push(id);
    }

    /// The object and offset that a made-up address names.
    pub fn locate(&self, address: u64) -> Option<(ObjectId, i64)> {
        let id = (address >> 32) as u32 & (MOST_OBJECTS as u32 - 1);
        (address >> 56 == TAG >> 56 && (id as usize) < self.list.len())
            .then(|| (ObjectId(id), i64::from(address as u32) - BIAS))
    }

    /// The object whose made-up address this is, or is near.
    #[inline]
    pub fn named_by(&self, value: u64) -> Option<ObjectId> {
        is_model_address(value).then(|| Some(self.locate(value)?.0)).flatten()
    }

    /// Whether a number would pass for the address of an object, now or soon.
    #[inline]
    pub fn may_come_to_name(&self, value: u64) -> bool {
        is_model_address(value) && ((value ^ TAG) >> 32) < self.list.len() as u64 + 4096
    }

    pub fn window(&self, id: ObjectId) -> Option<&Window> {
        if let Origin::Caller(window) = &self[id].origin { Some(window) } else { None }
    }

    pub fn window_mut(&mut self, id: ObjectId) -> Option<&mut Window> {
        if let Origin::Caller(window) = &mut self[id].origin { Some(window) } else { None }
    }
}

impl<'ctx> Index<ObjectId> for Objects<'ctx> {
    type Output = Object<'ctx>;

    fn index(&self, id: ObjectId) -> &Object<'ctx> {
        &self.list[id.0 as usize].0
    }
}

impl<'ctx> IndexMut<ObjectId> for Objects<'ctx> {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object<'ctx> {
        &mut self.list[id.0 as usize].0
    }
}

/// A run of written bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub size: u64,
    pub content: Content,
    /// Elsewhere the bytes are still the caller's. Always true outside windows.
    pub written: Path,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// One scalar as wide as the cell, or any number of undefined bytes.
    Scalar(Datum),
    Fill(u8),
    /// What an object held on entry from this offset on. Copies stay lazy, so they need no type
    /// and cost the same for any size.
    Initial(ObjectId, i64),
}

impl Cell {
    pub fn new(size: u64, content: Content) -> Self {
        Self { size, content, written: Path::ALWAYS }
    }
}

/// Cells by offset; they do not overlap.
pub type Cells = BTreeMap<i64, Cell>;

/// The cells that overlap `start..end`.
pub fn overlapping(cells: &Cells, start: i64, end: i64) -> impl Iterator<Item = (i64, &Cell)> {
    let before = cells.range(..start).next_back().filter(|(at, cell)| **at + cell.size as i64 > start);
    before.into_iter().chain(cells.range(start..end)).map(|(&at, cell)| (at, cell))
}

/// Paths share the cells of an object until one of them writes to it.
#[derive(Clone, Default)]
pub struct Memory(pub FxHashMap<ObjectId, Rc<Cells>>);

impl Memory {
    pub fn object_count(&self) -> usize {
        self.0.len()
    }

    pub fn cells(&self, object: ObjectId) -> Option<&Rc<Cells>> {
        self.0.get(&object)
    }

    pub fn cells_mut(&mut self, object: ObjectId) -> &mut Cells {
        Rc::make_mut(self.0.entry(object).or_default())
    }

    /// The objects that have cells, in a fixed order.
    pub fn objects(&self) -> Vec<ObjectId> {
        let mut objects: Vec<ObjectId> = self.0.keys().copied().collect();
        objects.sort_unstable();
        objects
    }
}
