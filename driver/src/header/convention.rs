//! Whether a call through one prototype reaches a function that has another.
//!
//! On x86-64 and AArch64 each value is followed to its register or stack slot. On any other target the two must
//! be alike value by value, so that the back end treats them alike.

use crout_llvm::architecture;
use crout_llvm::interface::prototype::{Extension, Part, Passed};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    SystemV,
    Windows,
    Arm64 {
        is_apple: bool,
    },
    /// With the bytes of the integers that all take one register or slot.
    Other {
        word: u64,
    },
}

#[derive(PartialEq)]
enum Site {
    IntRegister(u64),
    FloatRegister(u64),
    Stack(u64),
    /// Wherever the back end puts such a part, in a parameter of this many parts with this alignment.
    Like(Part, usize, u64),
}

struct Place<'a> {
    site: Site,
    part: Part,
    of: &'a Passed,
}

impl Convention {
    pub fn of(triple: &str) -> Self {
        match architecture(triple) {
            "x86_64" if triple.contains("windows") => Self::Windows,
            "x86_64" => Self::SystemV,
            "aarch64" | "arm64" | "arm64e" => Self::Arm64 { is_apple: triple.contains("apple") },
            "riscv64" | "loongarch64" | "powerpc64le" => Self::Other { word: 8 },
            _ => Self::Other { word: 4 },
        }
    }

    pub fn is_x86_64(self) -> bool {
        matches!(self, Self::SystemV | Self::Windows)
    }

    /// Whether C's own type for this single number or pointer is sure to be passed in the same way.
    pub fn is_plain(self, passed: &Passed, is_returned: bool) -> bool {
        !passed.is_in_register
            && match passed.parts[..] {
                [] | [Part::Float(4 | 8) | Part::Int(8)] => true,
                [Part::Int(..=4)] if self == Self::SystemV => true,
                [Part::Int(4)] => {
                    let is_widened_by_callee = self == Self::Other { word: 8 } && is_returned;
                    passed.extension == Some(Extension::Sign)
                        || passed.extension.is_none() && !is_widened_by_callee
                }
                _ => false,
            }
    }

    /// Whether a caller that passes `declared` gives the function the `actual` parameters.
    pub fn delivers(self, declared: &[Passed], actual: &[Passed]) -> bool {
        let is_given = |(given, taken): (&Place<'_>, &Place<'_>)| {
            let is_aligned = given.of.alignment >= taken.of.alignment;
            let fits = match (given.part, taken.part) {
                (Part::Result(room), Part::Result(size)) => room >= size && is_aligned,
                (Part::Result(_), _) => false,
                (Part::Copy(_), _) | (_, Part::Copy(_) | Part::Result(_)) => true,
                (given, taken) => bytes(given) >= bytes(taken),
            };
            // Beyond the stack's own alignment, the caller has to be told.
            let fits = fits
                && (!matches!(taken.site, Site::Stack(_))
                    || stack_alignment(taken.of) <= stack_alignment(given.of).max(16));
            let is_widened = taken.of.extension.is_none()
                || given.of.extension == taken.of.extension
                || bytes(given.part) >= 4 && bytes(taken.part) < 4;
            fits && is_widened
                && given.site == taken.site
                && given.of.is_in_register == taken.of.is_in_register
        };
        let (given, taken) = (self.places(declared, false), self.places(actual, false));
        given.len() == taken.len() && given.iter().zip(&taken).all(is_given)
    }

    /// Flang puts every struct on the stack once either kind of register has overflowed, and gfortran does not.
    pub fn fortran_compilers_agree(self, earlier: &[Passed], record: &[Passed]) -> bool {
        let count =
            |is: fn(&Part) -> bool| earlier.iter().flat_map(|it| &it.parts).filter(|it| is(it)).count();
        let has_overflowed = count(|part| matches!(part, Part::Int(_) | Part::Result(_))) > 6
            || count(|part| matches!(part, Part::Float(_) | Part::Vector(_))) > 8;
        let all = [earlier, record].concat();
        let is_on_stack = self.places(&all, false).last().is_some_and(|it| matches!(it.site, Site::Stack(_)));
        self != Self::SystemV || !has_overflowed || is_on_stack
    }

    /// Whether a caller that expects `declared` finds what the function returns.
    pub fn receives(self, declared: &Passed, actual: &Passed) -> bool {
        let [expected, found] =
            [declared, actual].map(|passed| self.places(std::slice::from_ref(passed), true));
        let callers_widen = self.is_x86_64() || self == Self::Arm64 { is_apple: false };
        let is_found = |(expected, found): (&Place<'_>, &Place<'_>)| {
            expected.site == found.site && bytes(expected.part) >= bytes(found.part)
        };
        (callers_widen || declared.extension.is_none() || declared.extension == actual.extension)
            && declared.is_in_register == actual.is_in_register
            && expected.len() == found.len()
            && expected.iter().zip(&found).all(is_found)
    }

    fn places(self, parameters: &[Passed], is_returned: bool) -> Vec<Place<'_>> {
        let mut allocator = Allocator { convention: self, ints: 0, floats: 0, stack: 0 };
        let mut places = Vec::new();
        for of in parameters {
            let sites = match self {
                Self::SystemV | Self::Arm64 { .. } => allocator.sites(of),
                _ => of.parts.iter().map(|&part| (self.like(part, of, is_returned), part)).collect(),
            };
            places.extend(sites.into_iter().map(|(site, part)| Place { site, part, of }));
        }
        places
    }

    fn like(self, part: Part, of: &Passed, is_returned: bool) -> Site {
        let word = if let Self::Other { word } = self { word } else { 8 };
        let part = match part {
            Part::Int(bytes) => Part::Int(bytes.max(word)),
            // Both are a pointer in the next register.
            Part::Result(_) | Part::Vector(16..) if self == Self::Windows && !is_returned => Part::Int(8),
            Part::Result(_) => return Site::Like(Part::Result(0), 1, 0),
            other => other,
        };
        Site::Like(part, of.parts.len(), if part == Part::Int(word) { 0 } else { of.alignment })
    }
}

/// What has been handed out so far, on System V or AArch64.
struct Allocator {
    convention: Convention,
    ints: u64,
    floats: u64,
    stack: u64,
}

impl Allocator {
    /// A parameter has all its parts in registers, or none.
    fn sites(&mut self, passed: &Passed) -> Vec<(Site, Part)> {
        let is_arm = self.convention != Convention::SystemV;
        let words = |part: &Part| match *part {
            Part::Int(bytes) => bytes.div_ceil(8),
            Part::Result(_) => 1,
            _ => 0,
        };
        let ints: u64 = passed.parts.iter().map(words).sum();
        let floats = passed.parts.iter().filter(|part| words(part) == 0).count() as u64;
        match passed.parts[..] {
            [part @ Part::Result(_)] if is_arm => return vec![(Site::Like(Part::Result(0), 1, 0), part)],
            [Part::Copy(_)] => return self.on_stack(passed),
            [Part::Int(16)] if is_arm => self.ints = self.ints.next_multiple_of(2),
            _ => {}
        }
        if ints > 0 && self.ints + ints > if is_arm { 8 } else { 6 } || floats > 0 && self.floats + floats > 8
        {
            // AArch64 does not go back to a register that it has passed over.
            if is_arm {
                *if ints > 0 { &mut self.ints } else { &mut self.floats } = 8;
            }
            return self.on_stack(passed);
        }
        let mut sites = Vec::new();
        for &part in &passed.parts {
            if words(&part) == 0 {
                sites.push((Site::FloatRegister(self.floats), part));
                self.floats += 1;
            }
            for _ in 0..words(&part) {
                sites.push((Site::IntRegister(self.ints), eight_bytes_of(part)));
                self.ints += 1;
            }
        }
        sites
    }

    fn on_stack(&mut self, passed: &Passed) -> Vec<(Site, Part)> {
        let room = |part: Part| match part {
            Part::Vector(bytes) if self.convention == Convention::SystemV => bytes.max(16),
            Part::Result(_) => 8,
            other => bytes(other),
        };
        let slot = if self.convention == (Convention::Arm64 { is_apple: true }) { 1 } else { 8 };
        let natural = if let Part::Copy(_) = passed.parts[0] { 1 } else { room(passed.parts[0]) };
        self.stack = self.stack.next_multiple_of(natural.max(passed.alignment).max(slot));
        let mut sites = Vec::new();
        for &part in &passed.parts {
            let words = (self.stack..self.stack + room(part)).step_by(8);
            sites.extend(words.map(|offset| (Site::Stack(offset), eight_bytes_of(part))));
            self.stack += room(part);
        }
        self.stack = self.stack.next_multiple_of(slot);
        sites
    }
}

fn stack_alignment(passed: &Passed) -> u64 {
    let natural = if let Part::Copy(_) = passed.parts[0] { 1 } else { bytes(passed.parts[0]) };
    natural.max(passed.alignment)
}

fn eight_bytes_of(part: Part) -> Part {
    match part {
        Part::Int(bytes) | Part::Float(bytes) | Part::Vector(bytes) => Part::Int(bytes.min(8)),
        memory => memory,
    }
}

fn bytes(part: Part) -> u64 {
    let (Part::Int(bytes)
    | Part::Float(bytes)
    | Part::Vector(bytes)
    | Part::Copy(bytes)
    | Part::Result(bytes)) = part;
    bytes
}
