//! A Jacobian as a product of sparse factors, which may take far fewer numbers than its entries do.
//!
//! Eliminating every vertex but a few leaves a small extended Jacobian. Its entries are those of an ordinary
//! Jacobian, of a kernel in which each remaining vertex is both an output and an input.

mod cut;

use rustc_hash::FxHashMap;

use crate::accumulate::{Layout, accumulate};
use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref};
use crate::plan::{self, Strategy};
use crate::{Array, Kernel, Machine, Options, extended_jacobian, simplify};

pub struct Factors {
    /// The remaining vertices follow the source's own inputs and outputs, and each depends only on earlier ones.
    pub kernel: Kernel,
    pub vertices: usize,
    /// The rows and columns of the entries that have to be stored.
    pub stored: Vec<(usize, usize)>,
    /// By row, then by column.
    pub entries: Vec<Entry>,
}

/// Its value is `scale` times its source.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
    pub scale: f64,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    One,
    /// An element of the array that is given with each point.
    Data(usize),
    Stored(usize),
}

/// `data` holds this many passive values, which need not be stored again. Without `may_cut`, there is one factor.
pub fn factor(source: &Kernel, (data, count): (Array, usize), may_cut: bool, options: &Options) -> Factors {
    let data_in = |graph: &mut Graph| -> FxHashMap<NodeId, usize> {
        (0..count).map(|index| (data.load(graph, index, source.precision).node(), index)).collect()
    };
    let (mut kernel, mut vertices) = (source.clone(), 0);
    if may_cut && !source.contains(|op| op.is_effect() || matches!(op, Op::Loop(_))) {
        let mut simple = simplify(source, options.strict);
        let data = data_in(&mut simple.graph);
        let cut = cut::choose(&simple, |id| data.contains_key(&id));
        (kernel, vertices) = (cut_at(&simple, &cut), cut.len());
    }

    let (strategy, machine) = (Strategy::Search { effort: 0 }, Machine::SCALAR);
    let options = Options { strategy, machine, layout: Layout::RowMajor, ..*options };
    let mut linearized = extended_jacobian(&kernel, &options);
    let plan = plan::choose(&mut linearized, &options);
    let mut pieces = accumulate(&mut linearized, &plan, &options).pieces;
    pieces.sort_unstable_by_key(|piece| piece.offset);
    let graph = &mut linearized.kernel.graph;
    let mut known: FxHashMap<NodeId, (f64, Source)> =
        data_in(graph).into_iter().map(|(id, index)| (id, (1.0, Source::Data(index)))).collect();
    let (mut stored, mut entries) = (Vec::new(), Vec::new());
    for piece in pieces.into_iter().filter(|piece| !graph.is_zero(piece.value)) {
        let (row, column) = (piece.offset / kernel.inputs, piece.offset % kernel.inputs);
        let (coefficient, rest) = graph.split_coefficient(piece.value);
        let scale = coefficient.and_then(|constant| graph.float_value(constant)).unwrap_or(1.0);
        let scale = if rest.is_negated() { -scale } else { scale };
        let (scale, source) = match (graph.float_value(piece.value), known.get(&rest.node())) {
            (Some(constant), _) => (constant, Source::One),
            (_, Some(&(first, source))) if (scale / first).is_normal() => (scale / first, source),
            _ => {
                known.insert(rest.node(), (scale, Source::Stored(stored.len())));
                stored.push((row, column));
                (1.0, Source::Stored(stored.len() - 1))
            }
        };
        entries.push(Entry { row, column, scale, source });
    }
    Factors { kernel, vertices, stored, entries }
}

/// `cut` is in topological order.
fn cut_at(source: &Kernel, cut: &[NodeId]) -> Kernel {
    let (old, mut graph, mut outputs) = (&source.graph, Graph::default(), Vec::new());
    let mut image = NodeMap::new(old, Ref::NONE);
    for id in source.live_nodes() {
        image[id] = graph.intern(Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] });
        if let Ok(number) = cut.binary_search(&id) {
            outputs.push(image[id]);
            image[id] = graph.node(Op::Input((source.inputs + number) as u32), old[id].ty, &[image[id]]);
        }
    }
    let mut kernel = source.moved_to(graph, |value| image.translate(value));
    kernel.inputs += cut.len();
    kernel.outputs.extend(outputs);
    kernel
}
