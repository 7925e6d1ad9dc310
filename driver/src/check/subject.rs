//! The entry points of one kernel, block or rule, and the ways to run the original. Only a child process may run them.

use crout_llvm::Tracing;
use crout_llvm::function::Function;
use crout_llvm::interface::Interface;
use crout_llvm::spec::Intent;
use crout_oracle::hooks::{self, Listeners, Marks};
use crout_oracle::{Id, Number, Recorder, Variable};

use super::Thunk;
use super::arguments::Call;
use super::globals::Loaded;
use super::isolate::leave_child;
use super::products::Caller;
use super::sample::{Origin, Sample};

pub struct Subject<'a> {
    pub(super) interface: &'a Interface,
    pub(super) is_fortran: bool,
    pub(super) tracing: &'a Tracing,
    /// Those that its code can reach.
    pub(super) globals: Vec<Loaded<'a>>,
    /// Whether `--init` has set them up.
    pub(super) is_set_up: bool,
    /// A block has only the traced copy.
    pub(super) kernel: Option<Thunk>,
    pub(super) traced: Thunk,
    /// The functions to check.
    pub(super) entries: Vec<Entry<'a>>,
    /// What a Hessian is compared with differences of.
    pub(super) jacobian: Option<Entry<'a>>,
}

#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub function: &'a Function,
    pub thunk: Thunk,
    /// For a function that was written by hand, or that calls a rule for its check.
    pub traced: Option<Thunk>,
}

/// One call of a traced copy.
pub struct Recording {
    pub recorder: Recorder,
    pub values: Vec<f64>,
    pub outputs: Vec<Id>,
    /// For a block: its inputs, where they came from, and whether two of them are one number.
    pub marked: Option<(Vec<f64>, Vec<Option<Variable>>, bool)>,
}

impl Subject<'_> {
    pub(super) fn is_block(&self) -> bool {
        self.kernel.is_none()
    }

    pub(super) fn number(&self) -> Number {
        super::number(self.interface.precision)
    }

    /// The outputs, with one input changed if that is asked for.
    pub(super) fn values(&self, sample: &Sample<'_>, change: Option<(usize, f64)>) -> Vec<f64> {
        let Some(kernel) = self.kernel else {
            return self.run_block(&sample.prepare(&[], &mut []), None, change).marks.outputs;
        };
        let mut point = sample.point.clone();
        change.into_iter().for_each(|(column, value)| point[column] = value);
        let call = sample.prepare(&point, &mut []);
        call.run(kernel);
        sample.arguments.outputs(&call)
    }

    /// Runs a block as it was written, and puts the globals back.
    pub(super) fn run_block(
        &self,
        call: &Call,
        recorder: Option<Recorder>,
        change: Option<(usize, f64)>,
    ) -> Listeners {
        let mut marks = Marks::default();
        (marks.number, marks.change) = (Some(self.number()), change);
        self.keeping_globals(|| {
            hooks::listen(Listeners { recorder, marks, on_limit: None }, || call.run(self.traced))
        })
    }

    pub(super) fn keeping_globals<T>(&self, work: impl FnOnce() -> T) -> T {
        let saved: Vec<Vec<u8>> = self.globals.iter().map(|global| global.bytes()).collect();
        let result = work();
        self.globals.iter().zip(saved).for_each(|(global, bytes)| global.put_bytes(0, &bytes));
        result
    }

    /// Follows the kernel, or the function with this number. A steered sample that takes too long ends the child.
    pub(super) fn record(&self, sample: &Sample<'_>, entry: Option<usize>) -> Recording {
        let caller = entry.map(|number| Caller { sample, entry: self.entries[number] });
        let mut extras = caller.as_ref().map_or(Vec::new(), |caller| caller.extras_for(1));
        let (mut call, number) = (sample.prepare(&sample.point, &mut extras), self.number());
        let mut recorder = Recorder::new(&self.tracing.operations, sample.regions(&mut call));
        let inputs = caller.as_ref().and_then(|caller| caller.batch_inputs(&mut extras));
        let inputs = inputs.unwrap_or_else(|| sample.arguments.addresses(&mut call, Intent::is_input));
        for (column, (address, &value)) in inputs.into_iter().zip(&sample.point).enumerate() {
            recorder.add_input(column, address, number, value);
        }
        let mut marks = Marks::default();
        marks.number = Some(number);
        let on_limit = (sample.origin == Origin::Steered).then_some(leave_child as fn() -> !);
        let thunk = caller.and_then(|caller| caller.entry.traced).unwrap_or(self.traced);
        let listen =
            || hooks::listen(Listeners { recorder: Some(recorder), marks, on_limit }, || call.run(thunk));
        let Listeners { recorder, marks, .. } =
            if self.is_block() { self.keeping_globals(listen) } else { listen() };
        let mut recorder = recorder.expect("the listeners come back whole");
        if self.is_block() {
            let marked = Some((marks.inputs, marks.sources, marks.has_overlap));
            return Recording { recorder, values: marks.outputs, outputs: marks.nodes, marked };
        }
        let values = if entry.is_none() { sample.arguments.outputs(&call) } else { Vec::new() };
        let addresses = sample.arguments.output_addresses(&mut call).into_iter().zip(&values);
        let outputs = addresses.map(|(address, &value)| recorder.output(address, number, value)).collect();
        Recording { recorder, values, outputs, marked: None }
    }
}
