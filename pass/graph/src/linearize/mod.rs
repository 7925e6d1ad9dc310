//! The extended Jacobian: one vertex for each active value, one edge for each local partial.

mod quotient;
mod row;

use crate::accumulate::Seeding;
use crate::expr::{Conversion, Graph, NodeId, NodeMap, Op, Ref, Scalar};
use crate::partials::{Care, Purpose};
use crate::plan::Strategy;
use crate::{Kernel, Options};
use row::{Context, Row};

/// Vertices are numbered topologically: inputs, then intermediates, then outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Vertex(pub u32);

impl Vertex {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: Vertex,
    pub to: Vertex,
    pub partial: Ref,
}

/// The two simplifications of Pryce and Tadjouddine, which can be turned off to see their worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Propagation {
    /// Fold entries that are known at compile time.
    pub constants: bool,
    /// Let an entry that equals another, up to sign, stand for it.
    pub aliases: bool,
}

impl Default for Propagation {
    fn default() -> Self {
        Self { constants: true, aliases: true }
    }
}

#[derive(Clone)]
pub struct Linearized {
    /// The kernel, with the partials added to its graph.
    pub kernel: Kernel,
    pub intermediates: usize,
    /// The node of each vertex, if it has one. An input has that of its first user.
    pub nodes: Vec<Option<NodeId>>,
    /// Sorted by head; at most one between two vertices.
    pub edges: Vec<Edge>,
    /// The type of the partials: the widest that an active value has, and with care `double`, for its range.
    pub working: Scalar,
    /// Partials that can be infinite or NaN at finite points.
    pub singular: Vec<Ref>,
    /// Nodes from this index on belong to the elimination.
    pub first_elimination_node: usize,
    /// For a loop's body, the ways in which its inputs may carry their derivatives. Else empty.
    pub seedings: Vec<Seeding>,
}

impl Linearized {
    pub fn inputs(&self) -> usize {
        self.kernel.inputs
    }

    pub fn outputs(&self) -> usize {
        self.kernel.outputs.len()
    }

    pub fn first_output(&self) -> usize {
        self.inputs() + self.intermediates
    }

    pub fn vertex_count(&self) -> usize {
        self.first_output() + self.outputs()
    }

    pub fn intermediate_vertices(&self) -> impl DoubleEndedIterator<Item = Vertex> + use<> {
        (self.inputs() as u32..self.first_output() as u32).map(Vertex)
    }

    /// Attributes the nodes made from now on to a vertex's line.
    pub(crate) fn blame(&mut self, vertex: Vertex) {
        let graph = &mut self.kernel.graph;
        graph.set_origin(self.nodes[vertex.index()].map_or(0, |id| graph.origin(id)));
    }

    pub fn is_intermediate(&self, vertex: Vertex) -> bool {
        (self.inputs()..self.first_output()).contains(&vertex.index())
    }
}

pub(crate) fn linearize(kernel: Kernel, options: &Options) -> Linearized {
    let purpose = if matches!(options.strategy, Strategy::Search { .. }) {
        Purpose::Search
    } else {
        Purpose::Accumulate
    };
    let mut linearized =
        linearize_with(kernel, if options.reckless { Care::Reckless } else { Care::Fast }, purpose);
    if linearized.kernel.holds_derivatives {
        // Any of these may hold a product of the chain rule that went wrong.
        let partials = linearized.edges.iter().map(|edge| edge.partial);
        linearized.singular.extend(partials.filter(|&partial| !linearized.kernel.graph.is_constant(partial)));
    }
    if !options.propagation.constants {
        let graph = &mut linearized.kernel.graph;
        for edge in &mut linearized.edges {
            if graph.is_constant(edge.partial) {
                edge.partial = graph.opaque_copy(edge.partial);
            }
        }
        linearized.first_elimination_node = graph.node_count();
    }
    linearized
}

pub(crate) fn linearize_with(mut kernel: Kernel, care: Care, purpose: Purpose) -> Linearized {
    let graph = &mut kernel.graph;
    let cone = graph.cone(kernel.outputs.iter().copied());
    let context = Context {
        active: activity(graph, &cone),
        powers: quotient::Powers::new(graph, &cone),
        is_steep: quotient::steep_nodes(graph, &cone),
        care,
        purpose,
        holds_derivatives: kernel.holds_derivatives,
    };
    let active = &context.active;
    let is_wide = |&id: &NodeId| active[id] && graph[id].ty.scalar == Scalar::F64;
    let working =
        if care == Care::Careful || cone.iter().any(is_wide) { Scalar::F64 } else { kernel.precision };

    // From the outputs back, so that only values that matter get partials.
    let mut uses = NodeMap::new(graph, 0u32);
    kernel.outputs.iter().for_each(|output| uses[output.node()] += 1);
    let mut rows = Vec::new();
    let mut singular = Vec::new();
    for &id in cone.iter().rev().filter(|&&id| active[id]) {
        if uses[id] > 0 && !matches!(graph[id].op, Op::Input(_)) {
            graph.set_origin(graph.origin(id));
            let row = Row::new(graph, id, &context);
            row.entries.iter().for_each(|&(operand, _)| uses[operand] += 1);
            if row.singular {
                singular.extend(row.entries.iter().map(|&(_, partial)| partial).chain(row.scale));
            }
            rows.push(row);
        }
    }
    rows.reverse();

    // An output that nothing else uses is its own vertex, as in the papers.
    let mut own_output = NodeMap::new(graph, None);
    for (index, output) in kernel.outputs.iter().enumerate() {
        if uses[output.node()] == 1 {
            own_output[output.node()] = Some(index);
        }
    }
    let count = |row: &Row| usize::from(own_output[row.id].is_none()) + usize::from(row.scale.is_some());
    let intermediates: usize = rows.iter().map(count).sum();
    let output_vertex = |index: usize| Vertex((kernel.inputs + intermediates + index) as u32);

    let mut vertex_of = NodeMap::new(graph, None);
    for &id in &cone {
        if let Op::Input(column) = graph[id].op {
            vertex_of[id] = Some(Vertex(column));
        }
    }
    let mut fresh = (kernel.inputs as u32..).map(Vertex);
    let mut edges = Vec::new();
    let mut nodes = vec![None; kernel.inputs + intermediates];
    nodes.extend(kernel.outputs.iter().map(|output| active[output.node()].then_some(output.node())));
    for row in rows {
        let inner = row.scale.and_then(|_| fresh.next());
        let own = own_output[row.id];
        let to = own.map(output_vertex).or_else(|| fresh.next()).expect("vertex numbers do not run out");
        let negated = own.is_some_and(|index| kernel.outputs[index].is_negated());
        let mut connect = |from: Vertex, head: Vertex, partial: Ref| {
            let partial = graph.convert(Conversion::FloatResize, partial, working);
            edges.push(Edge { from, to: head, partial: partial.negated_if(negated && head == to) });
        };
        for (operand, partial) in row.entries {
            connect(vertex_of[operand].expect("operands come first"), inner.unwrap_or(to), partial);
        }
        if let Some((inner, scale)) = inner.zip(row.scale) {
            connect(inner, to, scale);
        }
        vertex_of[row.id] = Some(to);
        inner.into_iter().chain([to]).for_each(|vertex| nodes[vertex.index()] = Some(row.id));
    }
    for (index, output) in kernel.outputs.iter().enumerate() {
        if let Some(from) = vertex_of[output.node()].filter(|&vertex| vertex != output_vertex(index)) {
            let partial = graph.float(working, 1.0).negated_if(output.is_negated());
            edges.push(Edge { from, to: output_vertex(index), partial });
        }
    }
    edges.sort_by_key(|edge| edge.to);
    for edge in edges.iter().filter(|edge| edge.from.index() < kernel.inputs) {
        nodes[edge.from.index()] = nodes[edge.from.index()].or(nodes[edge.to.index()]);
    }
    let first_elimination_node = graph.node_count();
    Linearized {
        kernel,
        intermediates,
        nodes,
        edges,
        working,
        singular,
        first_elimination_node,
        seedings: Vec::new(),
    }
}

/// Which of `nodes` have a slope that may be non-zero.
pub(crate) fn activity(graph: &Graph, nodes: &[NodeId]) -> NodeMap<bool> {
    let mut active = NodeMap::new(graph, false);
    for &id in nodes {
        let node = &graph[id];
        active[id] = match node.op {
            Op::Input(_) => true,
            Op::Call(function) if function.is_step() => false,
            _ => node.ty.scalar.is_float() && node.operands().any(|operand| active[operand.node()]),
        };
    }
    active
}
