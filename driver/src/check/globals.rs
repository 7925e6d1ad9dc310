//! The global variables of the loaded code.

use std::collections::BTreeSet;

use crout_llvm::Global;
use crout_oracle::{Number, Region, RegionKind, Variable};

#[derive(Default)]
pub struct Globals {
    /// The address of each of the summary's globals.
    starts: Vec<usize>,
    /// Whether the user has set them up with `--init`.
    pub are_set_up: bool,
}

/// One global variable, which lives as long as the loaded code.
#[derive(Clone, Copy)]
pub struct Loaded<'a> {
    pub global: &'a Global,
    start: usize,
    /// Whether it is all zeros and nothing has set it up, so that the check may choose its values.
    pub is_free: bool,
}

/// The globals that a check found to be unset, by their names.
#[derive(Default)]
pub struct Unset {
    pub seeded: BTreeSet<String>,
    pub zero: BTreeSet<String>,
    pub null: BTreeSet<String>,
}

impl Globals {
    pub fn new(starts: Vec<usize>, are_set_up: bool) -> Self {
        Self { starts, are_set_up }
    }

    pub fn load<'a>(&self, number: usize, global: &'a Global) -> Loaded<'a> {
        let loaded = Loaded { global, start: self.starts[number], is_free: false };
        Loaded { is_free: !self.are_set_up && loaded.with_bytes(is_blank), ..loaded }
    }
}

fn is_blank(bytes: &mut [u8]) -> bool {
    bytes.chunks(1 << 12).all(|chunk| *chunk == [0; 1 << 12][..chunk.len()])
}

impl Loaded<'_> {
    fn with_bytes<T>(self, work: impl FnOnce(&mut [u8]) -> T) -> T {
        let start = std::ptr::with_exposed_provenance_mut(self.start);
        // SAFETY: the loaded code gave this address for a mutable variable of this size, and is not running.
        work(unsafe { std::slice::from_raw_parts_mut(start, self.global.size) })
    }

    pub fn region(self, seed: u64) -> Region {
        let kind = RegionKind::Global { seed: self.is_free.then_some(seed) };
        Region { start: self.start, size: self.global.size, kind }
    }

    pub fn put(self, offset: usize, number: Number, value: f64) {
        self.put_bytes(offset, &number.encode(value)[..number.bytes()]);
    }

    pub fn put_bytes(self, offset: usize, new: &[u8]) {
        self.with_bytes(|bytes| bytes[offset..offset + new.len()].copy_from_slice(new));
    }

    pub fn bytes(self) -> Vec<u8> {
        self.with_bytes(|bytes| bytes.to_vec())
    }

    pub fn has_null(self) -> bool {
        self.with_bytes(|bytes| self.global.pointers.iter().any(|&at| is_blank(&mut bytes[at..at + 8])))
    }
}

impl Unset {
    /// Notes what one call read from one global: each number, its value, and whether that was seeded.
    pub fn add(&mut self, global: Loaded<'_>, is_set_up: bool, reads: &[(Variable, f64, bool)]) {
        let is_zero_float = |read: &(Variable, f64, bool)| read.1 == 0.0 && !read.0.is_integer();
        if reads.iter().any(|read| read.2) {
            self.seeded.insert(global.global.name.clone());
        } else if !reads.is_empty() && reads.iter().all(|read| read.1 == 0.0)
            || !is_set_up && reads.iter().any(is_zero_float)
        {
            self.zero.insert(global.global.name.clone());
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let kinds = [
            (&self.seeded, "was zero, so the check gave it values near 1"),
            (&self.zero, "holds zeros, which may hide a wrong entry"),
            (&self.null, "holds a null pointer or an unallocated array"),
        ];
        let warning = |(names, what): (&BTreeSet<String>, &str)| {
            let more =
                Some(names.len()).filter(|&count| count > 4).map(|count| format!(" and {} more", count - 4));
            let list = Vec::from_iter(names.iter().take(4).map(String::as_str)).join(", ")
                + &more.unwrap_or_default();
            (!names.is_empty())
                .then(|| format!("{}{list} {what}", if names.len() > 1 { "each of " } else { "" }))
        };
        kinds.into_iter().filter_map(warning).collect()
    }
}
