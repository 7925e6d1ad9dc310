//! Which sides of which tests the samples have reached.

use crout_llvm::{Location, SiteKind};
use crout_oracle::{Seen, TestId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::sample::Sample;
use super::subject::Subject;

/// A side of a test to get to.
pub struct Target {
    /// The function that holds the test; `None` for the kernel.
    pub entry: Option<usize>,
    pub test: TestId,
    pub side: bool,
    /// Whether to stay close to where the test turns.
    pub is_close: bool,
}

struct Test {
    entry: Option<usize>,
    seen: Seen,
    kind: SiteKind,
    /// The samples that made the test, each with how far it was from turning.
    samples: Vec<(f64, usize)>,
    /// How many samples had made it when it was last tried.
    tried_with: usize,
    tries: usize,
}

pub struct Coverage<'a> {
    subject: &'a Subject<'a>,
    tests: Vec<Test>,
    numbers: FxHashMap<TestId, usize>,
    /// The thresholds that have had their close samples, each with the side.
    approached: FxHashSet<(usize, bool)>,
    /// Whether some call could not be followed to its end.
    pub is_partial: bool,
}

impl Test {
    fn missing_side(&self) -> Option<bool> {
        match (self.kind, self.seen.sides) {
            (SiteKind::Test | SiteKind::Nesting, [true, false]) => Some(true),
            (SiteKind::Test, [false, true]) => Some(false),
            _ => None,
        }
    }

    /// The closest sample, and the latest, which may have come by another path.
    fn starts(&self) -> Vec<usize> {
        let closest = self.samples.iter().min_by(|a, b| a.0.total_cmp(&b.0));
        let mut starts: Vec<usize> = closest.into_iter().chain(self.samples.last()).map(|it| it.1).collect();
        starts.dedup();
        starts
    }

    fn target(&self, side: bool, is_close: bool) -> (Target, Vec<usize>) {
        (Target { entry: self.entry, test: self.seen.test.clone(), side, is_close }, self.starts())
    }
}

impl<'a> Coverage<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Self {
        let (tests, numbers, approached) = Default::default();
        Self { subject, tests, numbers, approached, is_partial: false }
    }

    /// `found` is the tests of one traced call at the sample with this index, and whether the call was cut short.
    pub fn add(
        &mut self,
        sample: &Sample<'_>,
        index: usize,
        entry: Option<usize>,
        found: Option<(Vec<Seen>, bool)>,
    ) {
        let (tests, is_cut_short) = found.unwrap_or((Vec::new(), entry.is_none()));
        self.is_partial |= is_cut_short;
        for seen in tests {
            // The tests on a loop's length are mostly an optimiser's, and a longer loop may leave its arrays.
            if seen.is_order && seen.integers.iter().any(|&integer| sample.is_count(integer)) {
                continue;
            }
            let number = *self.numbers.entry(seen.test.clone()).or_insert_with(|| {
                let mut kind = self.subject.tracing.sites[seen.test[seen.test.len() - 1] as usize].kind;
                if kind == SiteKind::Test && seen.integers.iter().any(|&integer| sample.is_count(integer)) {
                    kind = SiteKind::Nesting;
                }
                self.tests.push(Test {
                    entry,
                    seen: seen.clone(),
                    kind,
                    samples: Vec::new(),
                    tried_with: 0,
                    tries: 0,
                });
                self.tests.len() - 1
            });
            let test = &mut self.tests[number];
            test.seen.sides = [0, 1].map(|side| test.seen.sides[side] || seen.sides[side]);
            let distance = seen.values.map_or(0.0, |[a, b]| (a - b).abs());
            if test.samples.iter().all(|other| distance < other.0) {
                test.seen.values = seen.values;
            }
            test.samples.push((distance, index));
        }
    }

    /// The next side to steer to, and the samples to start from.
    pub fn next_target(&mut self) -> Option<(Target, Vec<usize>)> {
        // A second try comes after all first ones, whose samples may have opened a way.
        for tries in 0..2 {
            let is_due = |test: &&mut Test| {
                test.tries == tries && test.samples.len() > test.tried_with && test.missing_side().is_some()
            };
            if let Some(test) = self.tests.iter_mut().find(is_due) {
                (test.tries, test.tried_with) = (tries + 1, test.samples.len());
                return Some(test.target(test.missing_side()?, false));
            }
        }
        self.next_threshold()
    }

    /// Code that was written by hand may switch at another value than the kernel. Then a point just
    /// beside one of the two thresholds lies between them.
    fn next_threshold(&mut self) -> Option<(Target, Vec<usize>)> {
        const MOST: usize = 64;
        if self.subject.entries.iter().all(|entry| entry.traced.is_none()) || self.approached.len() >= MOST {
            return None;
        }
        let is_threshold = |test: &&Test| {
            test.kind == SiteKind::Test
                && test.seen.is_order
                && !test.seen.is_integer
                && test.seen.sides == [true; 2]
        };
        let mut sides = self.tests.iter().filter(is_threshold).flat_map(|test| [(test, false), (test, true)]);
        // A function that calls the kernel repeats its tests, after one more call.
        let (test, side) = sides.find(|&(test, side)| {
            let is_same = |other: &Test| test.seen.test.ends_with(&other.seen.test[1..]);
            let first = self.tests.iter().position(is_same).expect("a test is the same as itself");
            self.approached.insert((first, side))
        })?;
        Some(test.target(side, true))
    }

    /// In words, the tests of the kernel and of this function that always came out the same way.
    pub fn unreached(&self, entry: usize) -> Vec<String> {
        let is_listed = |test: &&Test| {
            test.kind == SiteKind::Test
                && test.missing_side().is_some()
                && test.entry.is_none_or(|own| own == entry)
        };
        let mut places = FxHashSet::default();
        let describe = |test: &Test| {
            let place = Some(self.place(&test.seen.test)).filter(|place| places.insert(place.clone()))?;
            let values = test.seen.values.map(|values| {
                let [a, b] = values.map(|value| super::tally::short(value, test.seen.is_integer));
                format!("; at its closest it compared {a} with {b}")
            });
            Some(format!("one side of the test {place}{}", values.unwrap_or_default()))
        };
        self.tests.iter().filter(is_listed).filter_map(describe).collect()
    }

    /// The innermost line that is not in a library's header.
    fn place(&self, test: &TestId) -> String {
        let frames = || test.iter().rev().flat_map(|&site| &self.subject.tracing.sites[site as usize].frames);
        let is_users = |location: &&Location| {
            !["/usr/", "/rustc/", "library/core/", "library/std/", "library/alloc/"]
                .iter()
                .any(|start| location.file.starts_with(start))
                && !["/include/c++/", "/.cargo/", "/rustlib/"].iter().any(|part| location.file.contains(part))
        };
        let locations = || frames().filter_map(|frame| frame.location.as_ref());
        match locations().find(is_users).or(locations().next()) {
            Some(location) => format!("at {location}"),
            None => format!("in `{}`", frames().next().map_or("", |frame| &frame.function)),
        }
    }
}
