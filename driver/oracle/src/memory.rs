//! Shadow memory: beside each byte that a call stores, one byte of the tag of the stored value.

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RegionKind {
    /// Each number that is read from it is a variable.
    Parameters,
    /// The same, for a global variable. With a seed, a float that is zero gets a value when it is first read.
    Global { seed: Option<u64> },
    /// It holds inputs, and reading anything else from it is out of bounds.
    Inputs,
}

/// Memory that a call starts with.
#[derive(Clone, Copy)]
pub struct Region {
    pub start: usize,
    pub size: usize,
    pub kind: RegionKind,
}

/// Some bytes of a region, where they are or where they were copied to.
#[derive(Clone, Copy)]
struct View {
    start: usize,
    size: usize,
    region: usize,
    offset: usize,
}

#[derive(Clone, Copy)]
struct Byte {
    tag: u8,
    /// What was stored, by which a write that was not followed shows.
    value: u8,
}

/// What a load finds.
pub enum Found {
    Tag(u64),
    /// Bytes of a region that nothing has written.
    Untouched {
        region: usize,
        offset: usize,
    },
}

#[derive(Default)]
pub struct Memory {
    pub regions: Vec<Region>,
    words: FxHashMap<usize, [Option<Byte>; 8]>,
    /// The latest comes last.
    views: Vec<View>,
    /// Once code that is not followed has had a pointer: each region as it was before, unless it is huge.
    before_escape: Option<Vec<Vec<u8>>>,
}

impl Memory {
    pub fn new(regions: Vec<Region>) -> Self {
        let view =
            |(region, &Region { start, size, .. }): (usize, &Region)| View { start, size, region, offset: 0 };
        Self { views: regions.iter().enumerate().map(view).collect(), regions, ..Self::default() }
    }

    fn byte(&self, address: usize) -> Option<Byte> {
        self.words.get(&(address / 8))?[address % 8]
    }

    fn set(&mut self, address: usize, byte: Option<Byte>) {
        self.words.entry(address / 8).or_default()[address % 8] = byte;
    }

    fn view(&self, address: usize) -> Option<View> {
        let view = self.views.iter().rfind(|view| address.wrapping_sub(view.start) < view.size)?;
        let skip = address - view.start;
        Some(View { start: address, size: view.size - skip, region: view.region, offset: view.offset + skip })
    }

    /// The region and offset that a byte still comes from.
    fn origin(&self, address: usize, value: u8) -> Option<View> {
        let is_intact = |view: &View| {
            self.before_escape
                .as_ref()
                .is_none_or(|regions| regions[view.region].get(view.offset) == Some(&value))
        };
        self.byte(address).is_none().then(|| self.view(address))?.filter(is_intact)
    }

    fn tag(&self, address: usize, value: u8) -> u8 {
        match self.byte(address) {
            Some(byte) if byte.value == value => byte.tag,
            _ if self.before_escape.is_some() && self.origin(address, value).is_none() => u8::MAX,
            _ => 0,
        }
    }

    /// `values` are the bytes that are there now.
    pub fn load(&self, address: usize, values: &[u8]) -> Found {
        let bytes = || values.iter().enumerate().map(|(at, &value)| (address + at, value));
        match self.origin(address, values[0]) {
            Some(View { region, offset, .. })
                if bytes().all(|(at, value)| self.origin(at, value).is_some()) =>
            {
                Found::Untouched { region, offset }
            }
            _ => Found::Tag(
                bytes().rev().fold(0, |tag, (at, value)| tag << 8 | u64::from(self.tag(at, value))),
            ),
        }
    }

    /// The tag's eight bytes repeat.
    pub fn store(&mut self, address: usize, values: &[u8], tag: u64) {
        for (at, &value) in values.iter().enumerate() {
            self.set(address + at, Some(Byte { tag: tag.to_le_bytes()[at % 8], value }));
        }
    }

    /// `values` are the bytes that were copied.
    pub fn copy(&mut self, to: usize, from: usize, values: &[u8]) {
        const MOST_VIEWS: usize = 256;
        let view = self.view(from).filter(|view| view.size >= values.len() && self.views.len() < MOST_VIEWS);
        let copied = |(at, &value): (usize, &u8)| {
            let stays_untouched = view.is_some() && self.origin(from + at, value).is_some();
            (!stays_untouched).then(|| Byte { tag: self.tag(from + at, value), value })
        };
        let bytes: Vec<Option<Byte>> = values.iter().enumerate().map(copied).collect();
        if let Some(view) = view.filter(|_| bytes.iter().any(Option::is_none)) {
            self.views.retain(|old| (old.start, old.size) != (to, values.len()));
            self.views.push(View { start: to, size: values.len(), ..view });
        }
        bytes.into_iter().enumerate().for_each(|(at, byte)| self.set(to + at, byte));
    }

    /// Notes that code that is not followed may write anywhere. `read` gives a region's bytes.
    pub fn escape(&mut self, read: impl Fn(&Region) -> Vec<u8>) {
        const HUGE: usize = 1 << 22;
        let copy = |region: &Region| if region.size < HUGE { read(region) } else { Vec::new() };
        self.before_escape.get_or_insert_with(|| self.regions.iter().map(copy).collect());
    }

    /// Notes a change to a region that counts as its state before the call.
    pub fn amend(&mut self, region: usize, offset: usize, values: &[u8]) {
        let before =
            self.before_escape.as_mut().and_then(|all| all[region].get_mut(offset..offset + values.len()));
        before.into_iter().for_each(|before| before.copy_from_slice(values));
    }
}
