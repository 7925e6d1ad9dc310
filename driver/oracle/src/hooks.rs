//! The functions that the traced copy of a kernel calls. `pipeline/traced` in the compiler makes the calls.
//!
//! Every argument is a 64-bit integer, a pointer or a `double`. The state is that of the one call in progress.

use std::cell::RefCell;
use std::ffi::c_void;
use std::slice::from_raw_parts;

use crate::{Id, Number, Recorder, Relation, Variable};

/// The inputs and outputs that a block has marked so far.
#[derive(Default)]
pub struct Marks {
    /// Before the call: the type of the marked numbers, and an input to set to another value.
    pub number: Option<Number>,
    pub change: Option<(usize, f64)>,
    pub inputs: Vec<f64>,
    /// With a recorder, the variable that each input is, if it is one.
    pub sources: Vec<Option<Variable>>,
    pub outputs: Vec<f64>,
    pub nodes: Vec<Id>,
    /// Whether one number was marked as two inputs, which only the compiler can tell apart.
    pub has_overlap: bool,
    /// The address that `crout_end` was given.
    pub jacobian: usize,
    addresses: Vec<usize>,
}

/// Gets a rule's number, and a pointer to each argument, before each call of its callee.
pub type RuleListener<'a> = &'a mut dyn FnMut(usize, *const *mut c_void);

#[derive(Default)]
pub struct Listeners {
    pub recorder: Option<Recorder>,
    pub marks: Marks,
    /// Called when the recorder can follow no further.
    pub on_limit: Option<fn() -> !>,
}

thread_local! {
    static LISTENERS: RefCell<Listeners> = RefCell::default();
    static ON_RULE: std::cell::Cell<*mut c_void> = const { std::cell::Cell::new(std::ptr::null_mut()) };
}

/// Each hook by the name of the pointer through which the copy calls it.
pub fn all() -> [(&'static str, *const ()); 12] {
    [
        ("load", load as *const ()),
        ("store", store as *const ()),
        ("copy", copy as *const ()),
        ("escape", escape as *const ()),
        ("operation", operation as *const ()),
        ("compare", compare as *const ()),
        ("both", both as *const ()),
        ("enter", enter as *const ()),
        ("leave", leave as *const ()),
        ("rule", rule as *const ()),
        ("mark", mark as *const ()),
        ("end", end as *const ()),
    ]
}

/// Lets the listeners follow a call of a traced copy, and hands them back.
pub fn listen(listeners: Listeners, call: impl FnOnce()) -> Listeners {
    let outer = LISTENERS.replace(listeners);
    call();
    LISTENERS.replace(outer)
}

/// The listener may itself call traced copies, whose rules it does not hear of.
pub fn listen_for_rules(mut listener: RuleListener<'_>, call: impl FnOnce()) {
    let outer = ON_RULE.replace((&raw mut listener).cast());
    call();
    ON_RULE.set(outer);
}

fn record(report: impl FnOnce(&mut Recorder) -> u64) -> u64 {
    LISTENERS.with_borrow_mut(|Listeners { recorder, on_limit, .. }| {
        let Some(recorder) = recorder else { return 0 };
        if recorder.goes_on() { report(recorder) } else { on_limit.map_or(0, |give_up| give_up()) }
    })
}

/// The copy gives a type as its size in bytes, negated for a float.
fn number(code: i64) -> Number {
    match code {
        -4 => Number::Float,
        ..0 => Number::Double,
        _ => Number::Integer { bytes: code as u8 },
    }
}

/// # Safety
/// The number must be writable.
unsafe fn write(address: *mut u8, number: Number, value: f64) {
    // SAFETY: the caller vouches for it.
    unsafe { address.copy_from(number.encode(value).as_ptr(), number.bytes()) }
}

/// Comes before the load.
unsafe extern "C" fn load(address: *mut u8, code: i64) -> u64 {
    let number = number(code);
    record(|recorder| {
        // SAFETY: the copy is about to read these bytes itself.
        let (tag, seeded) =
            recorder.load(address.addr(), number, unsafe { from_raw_parts(address, number.bytes()) });
        // SAFETY: only a mutable global, or a copy of one, is seeded.
        seeded.into_iter().for_each(|value| unsafe { write(address, number, value) });
        tag
    })
}

/// Comes after a store or a fill.
unsafe extern "C" fn store(address: *const u8, size: usize, tag: u64) -> u64 {
    record(|recorder| {
        if size > 0 {
            // SAFETY: the copy has just written these bytes.
            recorder.memory.store(address.addr(), unsafe { from_raw_parts(address, size) }, tag);
        }
        0
    })
}

/// Comes after the copy.
unsafe extern "C" fn copy(to: *const u8, from: *const u8, size: usize) -> u64 {
    record(|recorder| {
        if size > 0 {
            // SAFETY: the copy has just written these bytes.
            recorder.memory.copy(to.addr(), from.addr(), unsafe { from_raw_parts(to, size) });
        }
        0
    })
}

/// Comes before a call that may go to code that is not followed.
unsafe extern "C" fn escape(does: u64) -> u64 {
    record(|recorder| {
        if does != 0 {
            recorder.memory.escape(|region| {
                // SAFETY: the regions are the memory of the call in progress.
                unsafe { from_raw_parts(std::ptr::with_exposed_provenance(region.start), region.size) }
                    .to_vec()
            });
        }
        0
    })
}

extern "C" fn operation(
    name: usize,
    code: i64,
    value: f64,
    s: u64,
    a: f64,
    t: u64,
    b: f64,
    u: u64,
    c: f64,
) -> u64 {
    if s | t | u == 0 {
        return 0;
    }
    record(|recorder| recorder.operation(name, number(code), value, [(s, a), (t, b), (u, c)]))
}

extern "C" fn compare(
    site: u64,
    relation: usize,
    code: i64,
    outcome: u64,
    s: u64,
    a: f64,
    t: u64,
    b: f64,
) -> u64 {
    use Relation::*;
    let relation = [Equal, Unequal, Less, AtMost, Greater, AtLeast][relation];
    record(|recorder| match s | t {
        0 => 0,
        _ => recorder.compare(site as u32, relation, number(code), outcome != 0, [(s, a), (t, b)]),
    })
}

extern "C" fn both(site: u64, s: u64, first: u64, t: u64, second: u64) -> u64 {
    record(|recorder| recorder.both(site as u32, [(s, first != 0), (t, second != 0)]))
}

extern "C" fn enter(site: u64) -> u64 {
    record(|recorder| {
        recorder.tests.calls.push(site as u32);
        0
    })
}

extern "C" fn leave() -> u64 {
    record(|recorder| recorder.tests.calls.pop().map_or(0, u64::from))
}

extern "C" fn rule(number: usize, arguments: *const *mut c_void) -> u64 {
    let listener = ON_RULE.replace(std::ptr::null_mut());
    // SAFETY: `listen_for_rules` keeps the listener alive while it is set, and it is taken out while it runs.
    if let Some(listener) = unsafe { listener.cast::<RuleListener<'_>>().as_mut() } {
        listener(number, arguments);
    }
    ON_RULE.set(listener);
    0
}

/// Stands for `crout_input` and `crout_output`.
unsafe extern "C" fn mark(is_input: u64, start: *mut u8, count: usize) -> u64 {
    let Some(number) = LISTENERS.with_borrow(|listeners| listeners.marks.number) else { return 0 };
    for address in (0..count).map(|index| start.wrapping_add(index * number.bytes())) {
        // SAFETY: the block says that it has numbers here, and this process is only a child if it has not.
        let (tag, value) = unsafe {
            (load(address, -(number.bytes() as i64)), number.decode(from_raw_parts(address, number.bytes())))
        };
        LISTENERS.with_borrow_mut(|Listeners { recorder, marks, .. }| {
            if is_input == 0 {
                marks.outputs.push(value);
                marks.nodes.extend(recorder.as_mut().map(|it| it.output(address.addr(), number, value)));
                return;
            }
            let column = marks.inputs.len();
            marks.has_overlap |=
                marks.addresses.iter().zip(&marks.inputs).any(|it| it == (&address.addr(), &value));
            marks.addresses.push(address.addr());
            marks.inputs.push(value);
            marks.sources.extend(
                recorder.as_mut().map(|it| it.mark_input(column, address.addr(), number, (tag, value))),
            );
            if let Some((_, value)) = marks.change.filter(|change| change.0 == column) {
                // SAFETY: as above; the compiler refuses a mark on a constant.
                unsafe { write(address, number, value) };
            }
        });
    }
    0
}

/// Stands for `crout_end`.
extern "C" fn end(jacobian: *mut u8) -> u64 {
    LISTENERS.with_borrow_mut(|listeners| listeners.marks.jacobian = jacobian.expose_provenance());
    0
}
