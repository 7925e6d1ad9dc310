//! Import by partial evaluation.
//!
//! The kernel's IR is executed abstractly. Integers and pointers are concrete where they can be,
//! floats are nodes of a graph, calls are entered, and vectors are split into lanes. A branch on a
//! run-time value runs both sides, which merge with selects where they meet again. What remains
//! is pure dataflow, the same whatever the frontend or its optimisation level.

mod access;
mod address;
mod addresses;
mod batch;
mod bits;
mod block;
mod body;
mod boundary;
mod calls;
mod cases;
mod constants;
mod control;
mod datum;
mod descriptor;
mod effects;
mod facts;
mod foreign;
mod heap;
mod indexing;
mod instructions;
mod integers;
mod intrinsics;
mod library;
mod loops;
mod maths;
mod memory;
mod merge;
mod models;
mod narrow;
mod origins;
mod paths;
mod places;
mod rounding;
mod rules;
mod services;
mod smooth;
mod tactics;
mod unions;
mod wide;
mod x86;

use std::collections::BTreeSet;
use std::rc::Rc;

use crout_graph::expr::{Graph, NodeId, Ref, Scalar};
use crout_graph::{Guard, GuardAction, Kernel, Loop};
use inkwell::module::Module;
use rustc_hash::{FxHashMap, FxHashSet};

pub use block::{LiveIn, Overlap};
pub use constants::is_only_read;
pub use descriptor::{contiguous_descriptor, is_descriptor};
pub use foreign::Foreign;
pub use library::{BitcodeSource, Library, parse_module};
pub use maths::intrinsic_name;
pub use smooth::SMOOTH_FUNCTIONS;
pub use tactics::ASSEMBLY;

use crate::error::Dialect;
use crate::function::Extra;
use crate::ir::{Layout, Type, Value};
use crate::limits::Limits;
use crate::rule::Rule;
use crate::signature::Signature;
use crate::{Error, Location, Result};
use body::Body;
use datum::Datum;
use facts::Facts;
use memory::{Memory, ObjectId, Objects};
use paths::{Path, Paths};
use tactics::Tactics;

/// Evaluating an instruction takes about as long as looking up so many nodes.
const UNITS_A_STEP: usize = 5;

/// What the evaluation of one kernel works from.
pub struct Setting<'a, 'ctx> {
    pub module: &'a Module<'ctx>,
    pub kernel: Value<'ctx>,
    pub layout: &'a Layout,
    pub limits: &'a Limits,
    pub is_strict: bool,
    pub is_fortran: bool,
    /// Whether the input's weak definitions are the ones that the program runs.
    pub trusts_weak: bool,
    /// Whether to attribute each node to its source line.
    pub traces_lines: bool,
    pub rules: &'a [Rule<'ctx>],
    pub library: &'a Library<'ctx>,
}

impl Setting<'_, '_> {
    /// The two floating-point types, as the kernel's language spells them.
    fn precisions(&self) -> &'static str {
        if self.is_fortran { "`real(4)` and `real(8)`" } else { "`float` and `double`" }
    }

    /// Whether the program may run with another definition of a global than the input's.
    fn may_be_replaced(&self, global: Value<'_>) -> bool {
        !self.trusts_weak && !global.is_declaration() && global.is_overridable()
    }
}

pub struct Imported<'ctx> {
    pub kernel: Kernel,
    /// The kernel before its made-up addresses were removed, if it had any.
    unsealed: Option<Kernel>,
    /// The instructions of the functions that were entered, each counted once.
    pub source_size: usize,
    /// The globals that `Op::Symbol` numbers.
    pub symbols: Vec<Value<'ctx>>,
    /// The calls that `Op::Foreign` numbers.
    pub foreign: Vec<Foreign<'ctx>>,
    /// The numbers of the rules that were applied.
    pub rules: BTreeSet<usize>,
    /// What the nodes' origins number, from 1.
    pub lines: Vec<Location>,
}

impl Imported<'_> {
    /// What a plan file knows the kernel by. The format includes the made-up addresses.
    pub fn fingerprint(&self) -> u64 {
        crout_graph::fingerprint(self.unsealed.as_ref().unwrap_or(&self.kernel))
    }
}

/// What is differentiated, and where its inputs and outputs are.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// With the extras of a batch, one of its points.
    Kernel {
        signature: &'a Signature,
        batch: &'a [Extra],
        is_second_order: bool,
    },
    Block {
        live_ins: &'a [LiveIn],
        precision: Option<Scalar>,
        overlap: Overlap,
    },
}

/// Pointers do not say what they point to, so the precision is the one at which the kernel makes sense.
pub fn import<'ctx>(setting: &Setting<'_, 'ctx>, subject: Subject<'_>) -> Result<Imported<'ctx>> {
    let (Subject::Kernel { signature: &Signature { precision: known, .. }, .. }
    | Subject::Block { precision: known, .. }) = subject;
    if setting.may_be_replaced(setting.kernel) && matches!(subject, Subject::Kernel { .. }) {
        let name = crate::names::demangle(&setting.kernel.name());
        return Err(calls::replaceable(Error::unsupported(calls::is_weak(&name)), &name));
    }
    let mut furthest: Option<((bool, u64), Error)> = None;
    let mut seen = FxHashSet::default();
    for precision in known.map_or(vec![Scalar::F64, Scalar::F32], |known| vec![known]) {
        let (evaluator, result) = evaluate(setting, subject, precision);
        let fits = evaluator.precisions_seen.is_empty() || evaluator.precisions_seen.contains(&precision);
        seen.extend(evaluator.precisions_seen);
        let error = match result {
            Ok(kernel) if fits => {
                let Evaluator { symbols, foreign, rules_used: rules, lines, objects, bodies, .. } = evaluator;
                let source_size = bodies.values().map(|body| body.slots.len()).sum();
                let (kernel, unsealed) = match addresses::seal(&kernel, &objects)? {
                    Some(sealed) => (sealed, Some(kernel)),
                    None => (kernel, None),
                };
                return Ok(Imported {
                    kernel,
                    unsealed,
                    source_size,
                    symbols,
                    foreign,
                    rules,
                    lines: lines.list,
                });
            }
            Ok(_) => crate::signature::mixed_precision(),
            Err(error) if error.kind() == crate::Kind::Limit => return Err(error),
            Err(error) => error,
        };
        let progress = (fits, evaluator.steps);
        if furthest.as_ref().is_none_or(|(best, _)| progress > *best) {
            furthest = Some((progress, error));
        }
    }
    let (_, error) = furthest.expect("a precision was tried");
    Err(if seen.len() > 1 {
        error.help(format_args!(
            "the inputs and outputs are used as both {}; they must have one type",
            setting.precisions()
        ))
    } else {
        error
    })
}

/// Starts over for as long as a failure suggests other tactics.
fn evaluate<'a, 'ctx>(
    setting: &'a Setting<'a, 'ctx>,
    subject: Subject<'_>,
    precision: Scalar,
) -> (Evaluator<'a, 'ctx>, Result<Kernel>) {
    let mut evaluator = Evaluator::new(setting, precision, Tactics::default());
    let attempts = || loop {
        let result = match subject {
            Subject::Kernel { signature, batch, is_second_order } => {
                (evaluator.batch, evaluator.is_second_order) = (batch.to_vec(), is_second_order);
                evaluator.run_kernel(signature)
            }
            Subject::Block { live_ins, overlap, .. } => evaluator.run_marked_block(live_ins, overlap),
        };
        match result.map_err(|error| evaluator.revise(error)) {
            Ok(kernel) => return Ok(kernel),
            Err(Ok(revised)) => evaluator = Evaluator::new(setting, precision, revised),
            Err(Err(error)) => return Err(error),
        }
    };
    // The budget runs out in the middle of an instruction, which is where to report it.
    let result = setting.limits.metered_import(attempts);
    let result = result.unwrap_or_else(|exhausted| Err(evaluator.here(exhausted)));
    (evaluator, result)
}

pub fn unsupported_type(ty: Type<'_>) -> Error {
    let name = ty.describe();
    let known_as = match name.as_str() {
        "x86_fp80" | "fp128" | "ppc_fp128" => " (`long double`)",
        "half" | "bfloat" => " (half precision)",
        _ => "",
    };
    let kinds = [("half", 2), ("bfloat", 3), ("x86_fp80", 10), ("fp128", 16), ("ppc_fp128", 16)];
    let kind = kinds
        .iter()
        .find(|kind| kind.0 == name)
        .map_or(format!("`{name}`"), |kind| format!("`real({})`", kind.1));
    Error::unsupported(format_args!("the type `{name}`{known_as}"))
        .in_fortran(format_args!("the type {kind}"))
        .help_in(Dialect::C, "use `float` or `double`, and integers of at most 128 bits")
        .help_in(Dialect::Rust, "use `f32` or `f64`")
        .help_in(Dialect::Fortran, "use `real(4)` or `real(8)`")
}

/// What differs from one run-time path to another.
#[derive(Clone)]
struct State {
    path: Path,
    memory: Memory,
}

struct Evaluator<'a, 'ctx> {
    setting: &'a Setting<'a, 'ctx>,
    precision: Scalar,
    graph: Graph,
    facts: Facts,
    paths: Paths,
    objects: Objects<'ctx>,
    addresses: addresses::Addresses,
    heap: heap::Heap,
    state: State,
    guards: Vec<Guard>,
    guards_seen: FxHashSet<Guard>,
    symbols: Vec<Value<'ctx>>,

    bodies: FxHashMap<Value<'ctx>, Rc<Body<'ctx>>>,
    callees: FxHashMap<Value<'ctx>, calls::Callee<'ctx>>,
    constants: FxHashMap<Value<'ctx>, Datum>,
    /// Run-time loads by address, preceding effect and type, each with the path on which it is safe.
    loads: FxHashMap<(Ref, Ref, Scalar), Vec<(Path, Ref)>>,
    load_log: Vec<(Ref, Ref, Scalar)>,
    /// Whether the load under way is of a pointer.
    wants_pointer: bool,
    /// The memory behind each pointer that is known only at run time.
    windows: FxHashMap<Ref, ObjectId>,
    /// The float that each integer node's bits spell.
    floats: FxHashMap<Ref, Option<Ref>>,
    /// Integers that the source promises do not wrap, as signed numbers or as unsigned ones.
    exact: FxHashSet<(Ref, bool)>,
    /// Bit fields of selects, by their lowest bit and width.
    fields: FxHashMap<(Ref, u32, u32), Ref>,
    /// The instruction, and its function, that made each integer from an active float's bits.
    origins: FxHashMap<NodeId, (Value<'ctx>, Value<'ctx>)>,
    /// What stands for each conversion of an active float's bits, and those bits.
    placeholders: Vec<(Ref, Ref)>,
    /// The float types with which the inputs and outputs were accessed.
    precisions_seen: FxHashSet<Scalar>,

    lines: origins::Lines<'ctx>,
    steps: u64,
    /// The instruction under way in each call.
    calls: Vec<Value<'ctx>>,
    tactics: Tactics<'ctx>,
    census: tactics::Census,
    /// The innermost callee that failed although it got only passive values.
    passive_callee: Option<Value<'ctx>>,
    loops: Vec<Rc<Loop>>,
    /// The kept loops under way, innermost last.
    rolling: Vec<loops::Rolling>,
    formulas: FxHashMap<ObjectId, loops::Formula>,
    chain: effects::Chain,
    foreign: Vec<Foreign<'ctx>>,
    rules_used: BTreeSet<usize>,
    /// The objects that may hold lazy copies.
    copy_targets: BTreeSet<ObjectId>,
    /// Objects whose real memory has come to matter, which earlier loads in a loop did not know.
    revised: Vec<ObjectId>,
    widest_leak: Option<memory::Reach>,
    /// Whether real memory may have been given a pointer into some window.
    has_loose_pointers: bool,
    /// The refusals that `Op::Unknown` numbers.
    unknowns: Vec<Error>,
    block: Option<block::Block<'ctx>>,
    batch: Vec<Extra>,
    /// The copies of what a batch gives for each point.
    read_only: BTreeSet<ObjectId>,
    /// Whether rules have to give their second derivatives too.
    is_second_order: bool,
    /// Calls under way whose exceptions the kernel catches.
    catching: u32,
    /// Loops that are being unrolled.
    unrolled_loops: u32,
    /// Whether any so far could end at run time.
    has_open_loop: bool,
    /// Where the first path that aborts does so.
    first_failure: Vec<crate::error::Frame>,
}

impl<'a, 'ctx> Evaluator<'a, 'ctx> {
    fn new(setting: &'a Setting<'a, 'ctx>, precision: Scalar, tactics: Tactics<'ctx>) -> Self {
        Self {
            setting,
            precision,
            graph: Graph::default(),
            facts: Facts::default(),
            paths: Paths::default(),
            objects: Objects::default(),
            addresses: addresses::Addresses::default(),
            heap: heap::Heap::default(),
            state: State { path: Path::ALWAYS, memory: Memory::default() },
            guards: Vec::new(),
            guards_seen: FxHashSet::default(),
            symbols: Vec::new(),
            bodies: FxHashMap::default(),
            callees: FxHashMap::default(),
            constants: FxHashMap::default(),
            loads: FxHashMap::default(),
            windows: FxHashMap::default(),
            floats: FxHashMap::default(),
            exact: FxHashSet::default(),
            fields: FxHashMap::default(),
            origins: FxHashMap::default(),
            placeholders: Vec::new(),
            precisions_seen: FxHashSet::default(),
            lines: origins::Lines::default(),
            steps: 0,
            load_log: Vec::new(),
            wants_pointer: false,
            calls: Vec::new(),
            tactics,
            census: tactics::Census::default(),
            passive_callee: None,
            loops: Vec::new(),
            rolling: Vec::new(),
            formulas: FxHashMap::default(),
            chain: effects::Chain { last: Ref::NONE, reads: Vec::new() },
            foreign: Vec::new(),
            rules_used: BTreeSet::new(),
            copy_targets: BTreeSet::new(),
            revised: Vec::new(),
            widest_leak: None,
            has_loose_pointers: false,
            unknowns: Vec::new(),
            block: None,
            batch: Vec::new(),
            read_only: BTreeSet::new(),
            is_second_order: false,
            catching: 0,
            unrolled_loops: 0,
            has_open_loop: false,
            first_failure: Vec::new(),
        }
    }

    /// Counts work against the limits.
    #[inline]
    fn charge(&mut self, steps: u64) -> Result<()> {
        let limits = self.setting.limits;
        crout_graph::work::charge(UNITS_A_STEP * steps.min(limits.max_steps).min(1 << 20) as usize);
        self.steps = self.steps.saturating_add(steps);
        if self.steps > limits.max_steps {
            let cause = format_args!(
                "the kernel is still running after {} steps; does a loop never end?",
                limits.max_steps
            );
            return Err(Error::limit(cause, "--max-steps"));
        }
        if self.graph.node_count() + self.paths.size() > limits.max_nodes {
            let cause = format_args!(
                "the kernel's graph has grown past {} nodes; does a loop never end?",
                limits.max_nodes
            );
            return Err(Error::limit(cause, "--max-nodes"));
        }
        Ok(())
    }

    /// The current path, narrowed by a condition.
    fn path_where(&mut self, condition: Ref) -> Path {
        let condition = self.paths.of_condition(&self.graph, condition);
        self.paths.and(self.state.path, condition)
    }

    /// Takes `action` at run time if the current path is followed and the condition holds.
    fn guard(&mut self, condition: Ref, action: GuardAction) {
        let path = self.path_where(condition);
        let guard = Guard { when: self.paths.condition(&mut self.graph, path), action };
        if path != Path::NEVER && self.guards_seen.insert(guard) {
            self.guards.push(guard);
        }
    }
}

/// Runs recursive work on a stack that grows, since its depth follows the input.
fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, work)
}
