//! Other derivatives, each as the Jacobian of a kernel made for it.

use fixedbitset::FixedBitSet;

use crate::accumulate::chain_product;
use crate::expr::{Conversion, Graph, IntOp, Node, NodeMap, Op, Ref, Scalar};
use crate::linearize::linearize_with;
use crate::partials::{Care, Purpose};
use crate::plan::Strategy;
use crate::{Kernel, Machine, Options, gate, loops, simplify};

/// An array that an argument points to.
#[derive(Clone, Copy)]
pub struct Array {
    pub argument: u32,
    /// In a batch, the argument that gives the distance between its elements.
    pub stride: Option<u32>,
}

impl Array {
    pub fn address(self, graph: &mut Graph, index: usize, scalar: Scalar) -> Ref {
        let mut argument = |index: u32| graph.node(Op::Argument { index, part: 0 }, Scalar::ADDRESS, &[]);
        let (start, stride) = (argument(self.argument), self.stride.map(argument));
        let stride = stride.unwrap_or_else(|| graph.int(64, 1));
        let distance = graph.int_op_const(IntOp::Mul, stride, index as u128 * u128::from(scalar.bytes()));
        graph.int_op(IntOp::Add, start, distance)
    }

    pub(crate) fn load(self, graph: &mut Graph, index: usize, scalar: Scalar) -> Ref {
        let address = self.address(graph, index, scalar);
        graph.node(Op::Load, scalar, &[address, Ref::NONE, Ref::TRUE])
    }
}

/// Its Jacobian is the kernel's times some directions, which lie one after another in `seeds`.
pub fn along(source: &Kernel, directions: usize, seeds: Array) -> Kernel {
    let (old, precision, mut graph) = (&source.graph, source.precision, Graph::default());
    let zero = graph.float(precision, 0.0);
    let steps: Vec<Ref> = (0..directions as u32)
        .map(|direction| graph.node(Op::Input(direction), precision, &[zero]))
        .collect();
    let mut image = NodeMap::new(old, Ref::NONE);
    for id in source.live_nodes() {
        let args = old[id].args.map(|arg| image.translate(arg));
        image[id] = match old[id].op {
            Op::Input(column) => {
                let slope = |(direction, &step)| {
                    (seeds.load(&mut graph, direction * source.inputs + column as usize, precision), step)
                };
                let slopes: Vec<(Ref, Ref)> = steps.iter().enumerate().map(slope).collect();
                graph.linked(args[0], &slopes)
            }
            _ => graph.intern(Node { args, ..old[id] }),
        };
    }
    Kernel { inputs: directions, ..source.moved_to(graph, |value| image.translate(value)) }
}

/// Its Jacobian is some rows of weights times the kernel's. They lie one after another in `seeds`.
pub fn weighted(source: &Kernel, directions: usize, seeds: Array) -> Kernel {
    let mut kernel = source.clone();
    let (graph, rows) = (&mut kernel.graph, source.outputs.len());
    let sum = |direction: usize| {
        let slope = |(row, &output)| (seeds.load(graph, direction * rows + row, source.precision), output);
        let slopes: Vec<(Ref, Ref)> = source.outputs.iter().enumerate().map(slope).collect();
        let zero = graph.float(source.precision, 0.0);
        graph.linked(zero, &slopes)
    };
    kernel.outputs = (0..directions).map(sum).collect();
    kernel
}

/// Its outputs are the gradient of a weighted sum of the kernel's, by a reverse sweep, so its Jacobian is a Hessian.
pub(crate) fn gradient(source: &Kernel, seeds: Array, care: Care, options: &Options) -> Kernel {
    // A loop is differentiated again, so its derivatives must be scalars.
    let in_scalars = Options {
        machine: Machine { vector_bits: 0, ..options.machine },
        strategy: Strategy::Search { effort: 0 },
        ..*options
    };
    let is_careful = care == Care::Careful;
    let kernel = simplify(&loops::expand(source, care, &in_scalars), is_careful || options.strict);
    let mut linearized = linearize_with(
        if is_careful { kernel } else { gate::gate(&kernel) },
        care,
        Purpose::DifferentiateAgain,
    );
    let (first_output, working) = (linearized.first_output(), linearized.working);
    let mut terms: Vec<Vec<(Ref, Ref)>> = vec![Vec::new(); linearized.vertex_count()];
    let graph = &mut linearized.kernel.graph;
    let (zero, one) = (graph.float(working, 0.0), graph.float(working, 1.0));
    for (row, terms) in terms[first_output..].iter_mut().enumerate() {
        let weight = seeds.load(graph, row, source.precision);
        terms.push((one, graph.convert(Conversion::FloatResize, weight, working)));
    }
    let adjoint = |graph: &mut Graph, terms: &[(Ref, Ref)]| match terms {
        [_, ..] if !is_careful => graph.inner_product(terms, true),
        _ => terms.iter().fold(zero, |sum, &(partial, adjoint)| {
            let term = chain_product(graph, partial, adjoint, care);
            graph.add(sum, term)
        }),
    };
    for row in linearized.edges.chunk_by(|a, b| a.to == b.to).rev() {
        let adjoint = adjoint(graph, &terms[row[0].to.index()]);
        row.iter().for_each(|edge| terms[edge.from.index()].push((edge.partial, adjoint)));
    }
    linearized.kernel.outputs = terms[..source.inputs].iter().map(|terms| adjoint(graph, terms)).collect();
    loops::reopen(&linearized.kernel)
}

/// The entries of the Jacobian that are not zero on every path, row by row.
pub fn pattern(source: &Kernel, options: &Options) -> Vec<(usize, usize)> {
    let linearized = linearize_with(
        simplify(&loops::expand(source, Care::Careful, options), true),
        Care::Careful,
        Purpose::Accumulate,
    );
    let mut columns = vec![FixedBitSet::new(); linearized.vertex_count()];
    columns.iter_mut().take(source.inputs).enumerate().for_each(|(column, own)| own.grow_and_insert(column));
    for edge in &linearized.edges {
        let [from, to] = columns
            .get_disjoint_mut([edge.from.index(), edge.to.index()])
            .expect("an edge joins two vertices");
        crate::work::charge(1 + from.len() / 4096);
        to.union_with(from);
    }
    let rows = columns[linearized.first_output()..].iter().enumerate();
    rows.flat_map(|(row, columns)| columns.ones().map(move |column| (row, column))).collect()
}
