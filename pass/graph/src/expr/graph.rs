//! The node arena and its hash table.

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use rustc_hash::FxBuildHasher;

use super::{Node, NodeId, Op, Ref, Scalar, Type};
use crate::work;

/// A side table stands for the pass that fills it, which is quicker for each node than a look-up.
const NODES_A_UNIT: usize = 8;
const END: u32 = u32::MAX;

/// The table is chained through the arena, newest node first, so that the plan search can drop
/// all it built for one plan by popping nodes.
#[derive(Clone)]
pub struct Graph {
    nodes: Vec<Node>,
    links: Vec<Link>,
    buckets: Vec<u32>,
    /// What new nodes are attributed to.
    origin: Origin,
}

/// A place in the source, by a number that the maker of the graph gives it; 0 for none.
pub type Origin = u32;

#[derive(Clone, Copy)]
struct Link {
    hash: u32,
    next: u32,
    origin: Origin,
    constant: bool,
    depth: u16,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), links: Vec::new(), buckets: vec![END; 256], origin: 0 };
        // `Ref::TRUE` is node 0.
        graph.node(Op::Const(1), Scalar::BOOL, &[]);
        graph
    }
}

impl Graph {
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        self.ids_from(0)
    }

    pub fn ids_from(&self, first: usize) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (first as u32..self.nodes.len() as u32).map(NodeId)
    }

    pub fn origin(&self, id: NodeId) -> Origin {
        self.links[id.index()].origin
    }

    /// Holds for the nodes made from now on.
    pub fn set_origin(&mut self, origin: Origin) {
        self.origin = origin;
    }

    /// The node as given, with no folding.
    #[inline]
    pub fn node(&mut self, op: Op, ty: impl Into<Type>, operands: &[Ref]) -> Ref {
        let mut args = [Ref::NONE; 3];
        args[..operands.len()].copy_from_slice(operands);
        self.intern(Node { op, ty: ty.into(), args })
    }

    #[inline]
    pub fn intern(&mut self, node: Node) -> Ref {
        // A look-up in a table that outgrows the processor's caches takes several times as long.
        work::charge(1 + (self.buckets.len() >> 18).min(3));
        let hash = hash(&node);
        self.find_hashed(&node, hash).unwrap_or_else(|| self.push(node, hash)).into()
    }

    /// A copy of the value that nothing folds or shares.
    pub fn opaque_copy(&mut self, value: Ref) -> Ref {
        self.node(Op::Copy(self.nodes.len() as u32), self[value].ty, &[value])
    }

    pub fn find(&self, node: &Node) -> Option<NodeId> {
        self.find_hashed(node, hash(node))
    }

    /// Forgets every node made since the graph had `count` of them.
    pub fn truncate(&mut self, count: usize) {
        let mask = self.buckets.len() - 1;
        for link in self.links.drain(count..).rev() {
            self.buckets[link.hash as usize & mask] = link.next;
        }
        self.nodes.truncate(count);
    }

    /// Whether the value is a constant or a vector of constants.
    #[inline]
    pub fn is_constant(&self, value: Ref) -> bool {
        self.links[value.node().index()].constant
    }

    /// About how many multiplications' time passes before the value is ready.
    #[inline]
    pub(super) fn depth(&self, value: Ref) -> u16 {
        self.links[value.node().index()].depth
    }

    pub fn scalar(&self, value: Ref) -> Scalar {
        self[value].ty.scalar
    }

    /// The nodes that `roots` depend on, operands first.
    pub fn cone(&self, roots: impl IntoIterator<Item = Ref>) -> Vec<NodeId> {
        let mut live = NodeMap::new(self, false);
        for root in roots {
            live[root.node()] = true;
        }
        for id in self.ids().rev() {
            if live[id] {
                self[id].operands().for_each(|operand| live[operand.node()] = true);
            }
        }
        self.ids().filter(|&id| live[id]).collect()
    }

    #[inline]
    fn find_hashed(&self, node: &Node, hash: u32) -> Option<NodeId> {
        let mut at = self.buckets[hash as usize & (self.buckets.len() - 1)];
        while at != END {
            let link = self.links[at as usize];
            if link.hash == hash && self.nodes[at as usize] == *node {
                return Some(NodeId(at));
            }
            at = link.next;
        }
        None
    }

    #[inline]
    fn push(&mut self, node: Node, hash: u32) -> NodeId {
        if self.nodes.len() * 4 > self.buckets.len() {
            self.grow();
        }
        let constant = match node.op {
            Op::Const(_) | Op::Label(_) => true,
            Op::Splat | Op::Concat => node.operands().all(|operand| self.is_constant(operand)),
            _ => false,
        };
        let steps = match node.op {
            Op::Add(_) | Op::Mul | Op::MulAdd(_) => 1,
            Op::Div | Op::Call(_) => 5,
            _ => 0,
        };
        let depth =
            node.operands().map(|operand| self.depth(operand).saturating_add(steps)).max().unwrap_or(0);
        let id = self.nodes.len() as u32;
        let slot = hash as usize & (self.buckets.len() - 1);
        self.links.push(Link { hash, next: self.buckets[slot], origin: self.origin, constant, depth });
        self.nodes.push(node);
        self.buckets[slot] = id;
        NodeId(id)
    }

    #[cold]
    fn grow(&mut self) {
        self.buckets = vec![END; self.buckets.len() * 2];
        let mask = self.buckets.len() - 1;
        for (id, link) in self.links.iter_mut().enumerate() {
            link.next = std::mem::replace(&mut self.buckets[link.hash as usize & mask], id as u32);
        }
    }
}

#[inline]
fn hash(node: &Node) -> u32 {
    let [a, b, c] = node.args.map(|arg| u64::from(arg.0));
    FxBuildHasher.hash_one((node.op, a << 32 | b, c << 8 | u64::from(node.ty.lanes))) as u32
}

impl Index<NodeId> for Graph {
    type Output = Node;

    #[inline]
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Index<Ref> for Graph {
    type Output = Node;

    #[inline]
    fn index(&self, value: Ref) -> &Node {
        &self[value.node()]
    }
}

/// A side table with one entry for each node.
#[derive(Clone, Default)]
pub struct NodeMap<T>(Vec<T>);

impl<T: Clone> NodeMap<T> {
    pub fn new(graph: &Graph, fill: T) -> Self {
        work::charge(graph.node_count() / NODES_A_UNIT);
        Self(vec![fill; graph.node_count()])
    }

    /// Starts over, keeping the allocation.
    pub fn reset(&mut self, graph: &Graph, fill: T) {
        work::charge(graph.node_count() / NODES_A_UNIT);
        self.0.clear();
        self.0.resize(graph.node_count(), fill);
    }
}

impl NodeMap<Ref> {
    /// The image of a value under a map from one graph's nodes to another's values.
    pub fn translate(&self, value: Ref) -> Ref {
        if value == Ref::NONE { value } else { self[value.node()].negated_if(value.is_negated()) }
    }
}

impl<T> Index<NodeId> for NodeMap<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: NodeId) -> &T {
        &self.0[id.index()]
    }
}

impl<T> IndexMut<NodeId> for NodeMap<T> {
    #[inline]
    fn index_mut(&mut self, id: NodeId) -> &mut T {
        &mut self.0[id.index()]
    }
}
