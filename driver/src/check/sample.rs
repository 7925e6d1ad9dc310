//! Everything that one call starts from.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::rc::Rc;

use crout_llvm::spec::{Intent, Word};
use crout_oracle::{Number, Region, Variable, hooks};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::arguments::{Arguments, Call};
use super::buffer::Buffer;
use super::isolate::{in_child, in_child_until};
use super::subject::Subject;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Given,
    Seeded,
    /// The check went looking for it, so it may be where a kernel takes a shortcut.
    Steered,
}

#[derive(Clone)]
pub struct Sample<'a> {
    pub subject: &'a Subject<'a>,
    pub origin: Origin,
    pub point: Vec<f64>,
    pub arguments: Arguments<'a>,
    /// For a block, where in memory each input comes from, unless the block computes it.
    pub sources: Vec<Option<Variable>>,
    /// For a rule, the call that supplies its `param`s.
    pub host: Option<Rc<Host<'a>>>,
    /// What the values of unset globals are made from.
    pub seed: u64,
    /// By the number of the global and the offset in it.
    globals: BTreeMap<(usize, usize), (Number, f64)>,
    /// The values that steering has set.
    pub changes: BTreeMap<Variable, f64>,
}

/// One call of a rule's callee by a kernel. The rule is checked while the kernel waits there, so
/// that whatever its arguments point to is as the kernel made it.
pub struct Host<'a> {
    sample: Sample<'a>,
    rule: usize,
    /// How many calls come before it.
    skipped: usize,
    arguments: Cell<*const *mut c_void>,
}

impl<'a> Sample<'a> {
    pub fn new(
        subject: &'a Subject<'a>,
        origin: Origin,
        point: &[f64],
        arguments: Arguments<'a>,
        seed: u64,
    ) -> Self {
        let (sources, host, globals, changes) = Default::default();
        let mut sample =
            Self { subject, origin, point: Vec::new(), arguments, sources, host, seed, globals, changes };
        sample.set_point(point);
        sample
    }

    pub fn set_point(&mut self, point: &[f64]) {
        self.point = point.iter().map(|&value| self.subject.interface.precision.round(value)).collect();
        for (source, &value) in self.sources.clone().into_iter().zip(point) {
            source.into_iter().for_each(|source| self.set(source, value));
        }
    }

    pub fn with_point(&self, point: &[f64]) -> Self {
        let mut moved = self.clone();
        moved.set_point(point);
        moved
    }

    pub fn set(&mut self, variable: Variable, value: f64) {
        match variable {
            Variable::Input(column) => self.point[column] = self.subject.interface.precision.round(value),
            Variable::Memory { region, offset, number } => match self.global_number(region) {
                Some(global) => _ = self.globals.insert((global, offset as usize), (number, value)),
                None => self.arguments.put(region, offset, number, value),
            },
        }
    }

    /// As [`Self::set`], and the report will mention it.
    pub fn steer(&mut self, variable: Variable, value: f64) {
        self.set(variable, value);
        self.origin = Origin::Steered;
        self.changes.insert(variable, value);
    }

    /// The regions are the arguments' buffers, and then the globals.
    pub fn global_number(&self, region: usize) -> Option<usize> {
        region.checked_sub(self.arguments.buffer_count())
    }

    pub fn regions(&self, call: &mut Call) -> Vec<Region> {
        let globals = self.subject.globals.iter().map(|global| global.region(self.seed));
        self.arguments.regions(call).into_iter().chain(globals).collect()
    }

    pub fn is_input(&self, variable: Variable) -> bool {
        matches!(variable, Variable::Input(_)) || self.sources.contains(&Some(variable))
    }

    /// Whether the check, and not the user or the program, chose its value.
    pub fn is_free(&self, variable: Variable) -> bool {
        let Variable::Memory { region, .. } = variable else { return true };
        let global = self.global_number(region).map(|number| self.subject.globals[number]);
        self.is_input(variable)
            || global.map_or_else(|| self.arguments.is_free(region), |global| global.is_free)
    }

    /// Whether it is an integer that decides how often a loop runs.
    pub fn is_count(&self, variable: Variable) -> bool {
        matches!(variable, Variable::Memory { region, offset, .. } if self.arguments.is_count(region, offset))
    }

    /// In the form that `--point` takes.
    pub fn describe(&self) -> String {
        let values: Vec<String> = self.point.iter().map(|value| format!("{value:?}")).collect();
        let describe = |(&variable, &value): (&Variable, &f64)| {
            let Variable::Memory { region, offset, .. } = variable else { return None };
            match self.global_number(region) {
                _ if self.is_input(variable) => None,
                Some(global) => {
                    Some(format!("{value} at byte {offset} of {}", self.subject.globals[global].global.name))
                }
                None => (!self.subject.is_block()).then(|| self.arguments.describe(region, offset, value)),
            }
        };
        let changes = Vec::from_iter(self.changes.iter().filter_map(describe).take(4)).join(" and ");
        format!("--point {}{}{changes}", values.join(","), if changes.is_empty() { "" } else { " with " })
    }

    /// The memory for a call at this point. Only a child may ask for it, since it sets globals.
    pub fn prepare(&self, point: &[f64], extras: &mut [Buffer]) -> Call {
        for (&(global, offset), &(number, value)) in &self.globals {
            self.subject.globals[global].put(offset, number, value);
        }
        let mut call = self.arguments.prepare_call(point, extras);
        let parameters = self.subject.interface.parameters.iter().enumerate();
        for ((at, _), host) in
            parameters.filter(|(_, it)| it.word == Word::Param).zip(self.host.iter().cycle())
        {
            // SAFETY: the host is waiting in the hook that gave it a pointer for each argument.
            call.lend(at, unsafe { *host.arguments.get().add(at) });
        }
        call
    }

    /// Does some work with this sample in a child process. `None` if that dies.
    pub fn isolated<T: Serialize + DeserializeOwned>(
        &self,
        loud: bool,
        work: impl FnOnce() -> T,
    ) -> Option<T> {
        let Some(host) = &self.host else { return in_child(loud, work) };
        in_child_until(loud, |finish| {
            let (mut work, mut count) = (Some(work), 0);
            host.sample.on_calls(host.rule, |arguments| {
                if let Some(work) = work.take_if(|_| count == host.skipped) {
                    host.arguments.set(arguments);
                    finish(work());
                }
                count += 1;
            });
        })
    }

    fn on_calls(&self, rule: usize, mut listener: impl FnMut(*const *mut c_void)) {
        let mut filter = |number, arguments| {
            if number == rule {
                listener(arguments)
            }
        };
        hooks::listen_for_rules(&mut filter, || self.prepare(&self.point, &mut []).run(self.subject.traced));
    }

    /// The first few calls that the kernel makes here to a rule's callee, each with the inputs of `callee`.
    pub fn calls_of(&self, rule: usize, callee: &Arguments<'_>) -> Vec<(Rc<Host<'a>>, Vec<f64>)> {
        const MOST: usize = 64;
        let precision = super::number(callee.interface.precision);
        let inputs = |arguments: *const *mut c_void| {
            // SAFETY: the hook has a pointer for each argument, and the spec says that these numbers are behind it.
            let read = |(at, offset): (usize, i64)| unsafe {
                let start = (*arguments.add(at)).cast::<u8>().offset(offset as isize);
                precision.decode(std::slice::from_raw_parts(start, precision.bytes()))
            };
            callee.places(Intent::is_input).map(read).collect()
        };
        let points = in_child(false, || {
            let mut points: Vec<Vec<f64>> = Vec::new();
            self.on_calls(rule, |arguments| points.extend((points.len() < MOST).then(|| inputs(arguments))));
            points
        });
        let host = |skipped| {
            Rc::new(Host { sample: self.clone(), rule, skipped, arguments: Cell::new(std::ptr::null()) })
        };
        points.into_iter().flatten().enumerate().map(|(skipped, point)| (host(skipped), point)).collect()
    }
}
