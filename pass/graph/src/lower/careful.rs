//! The routine for points with infinities or NaNs: the source's own arithmetic, then a table-driven
//! forward sweep in which zero times anything is zero.
//!
//! It does not depend on the plan, so singular points get the same answer in every order.

use rustc_hash::FxHashMap;

use super::{Routine, Step, schedule};
use crate::accumulate::Piece;
use crate::expr::{Ref, Scalar, Type};
use crate::linearize::{Linearized, linearize_with};
use crate::partials::{Care, Purpose};
use crate::tuning::Schedule;
use crate::{Kernel, Options, loops, restart, simplify};

/// `slots[target] = slots[base] + scale * partials[partial] * slots[source]`
#[derive(Clone, Copy, Debug)]
pub struct SweepStep {
    pub target: u32,
    pub base: u32,
    pub source: u32,
    pub partial: u32,
    pub scale: f64,
}

/// For one column of the Jacobian, the sweep starts with a one in that input's slot and zeros in
/// the other inputs' and in the slot after them, which stays zero.
pub struct CarefulRoutine {
    /// Computes the kernel's effects, and writes the partials as its entries.
    pub routine: Routine,
    /// The types of the values that it gets from the fast routine.
    pub saved: Vec<Type>,
    pub partials: usize,
    pub sweep: Vec<SweepStep>,
    pub slots: usize,
    pub inputs: usize,
    /// Where each row's entry is when the sweep ends.
    pub output_slots: Vec<u32>,
    pub precision: Scalar,
    pub row_stride: usize,
    pub column_stride: usize,
}

impl CarefulRoutine {
    pub(crate) fn new(source: &Kernel, options: &Options) -> Self {
        let options = &Options { vector_calls: false, series: false, ..*options };
        let kernel =
            simplify(&loops::expand(&restart::after_fast_routine(source), Care::Careful, options), true);
        let mut linearized = linearize_with(kernel, Care::Careful, Purpose::Accumulate);
        let one = linearized.kernel.graph.float(linearized.working, 1.0);
        let (sweep, partials, slots, output_slots) = tabulate(&linearized, one);

        let write = |(offset, &value)| Step::Write(Piece { offset, value });
        let writes: Vec<Step> = partials.iter().enumerate().map(write).collect();
        let Linearized { kernel, working, .. } = linearized;
        let steps = schedule::schedule(&kernel, &writes, Ref::FALSE, Schedule::WithKernel);
        let (row_stride, column_stride) = options.layout.strides(kernel.outputs.len(), kernel.inputs);
        Self {
            saved: source.saved.iter().map(|&value| source.graph[value].ty).collect(),
            partials: partials.len(),
            sweep,
            slots,
            inputs: kernel.inputs,
            output_slots,
            precision: kernel.precision,
            row_stride,
            column_stride,
            routine: Routine::new(kernel, working, steps, options),
        }
    }
}

/// The steps, the distinct partials, the number of slots and the outputs' slots.
fn tabulate(linearized: &Linearized, one: Ref) -> (Vec<SweepStep>, Vec<Ref>, usize, Vec<u32>) {
    let zero_slot = linearized.inputs() as u32;
    let mut slot_of: Vec<u32> =
        (0..linearized.vertex_count() as u32).map(|vertex| vertex.min(zero_slot)).collect();
    let mut uses_left = vec![0u32; slot_of.len()];
    linearized.edges.iter().for_each(|edge| uses_left[edge.from.index()] += 1);
    let (mut slots, mut free) = (zero_slot + 1, Vec::new());
    let (mut partials, mut index_of) = (Vec::new(), FxHashMap::default());
    let mut sweep = Vec::new();
    for row in linearized.edges.chunk_by(|a, b| a.to == b.to) {
        let target = free.pop().unwrap_or_else(|| {
            slots += 1;
            slots - 1
        });
        slot_of[row[0].to.index()] = target;
        for (position, edge) in row.iter().enumerate() {
            let (value, scale) = match linearized.kernel.graph.float_value(edge.partial) {
                Some(constant) => (one, constant),
                None => (edge.partial.positive(), if edge.partial.is_negated() { -1.0 } else { 1.0 }),
            };
            let partial = *index_of.entry(value).or_insert_with(|| {
                partials.push(value);
                partials.len() as u32 - 1
            });
            let (base, source) = (if position == 0 { zero_slot } else { target }, slot_of[edge.from.index()]);
            sweep.push(SweepStep { target, base, source, partial, scale });
            uses_left[edge.from.index()] -= 1;
            if uses_left[edge.from.index()] == 0 && source > zero_slot {
                free.push(source);
            }
        }
    }
    (sweep, partials, slots as usize, slot_of.split_off(linearized.first_output()))
}
