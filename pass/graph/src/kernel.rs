//! A kernel as pure dataflow plus the few effects it leaves behind.

use std::rc::Rc;

use crate::Loop;
use crate::expr::{Graph, NodeId, Op, Ref, Rigor, Scalar};
use crate::placement::Placement;

#[derive(Clone)]
pub struct Kernel {
    pub graph: Graph,
    /// The type of the inputs, the outputs and the Jacobian.
    pub precision: Scalar,
    /// The number of columns. [`Op::Input`](crate::expr::Op::Input) nodes are numbered below it.
    pub inputs: usize,
    /// The rows.
    pub outputs: Vec<Ref>,
    /// In program order: a later one may read memory that is safe only once the earlier have passed.
    pub guards: Vec<Guard>,
    pub stores: Vec<Store>,
    /// The scalars of the returned value.
    pub returned: Vec<Ref>,
    /// What [`Op::Loop`] numbers.
    pub loops: Vec<Rc<Loop>>,
    /// The Jacobian's address, where that is not an argument.
    pub destination: Option<Ref>,
    /// Roots that the code around a loop's body needs more closely than to rounding.
    pub demands: Vec<(Ref, Rigor)>,
    /// What [`Op::Saved`] numbers.
    pub saved: Vec<Ref>,
    /// Where the entries go, if not into one dense array.
    pub placement: Option<Rc<Placement>>,
    /// Whether it has been simplified and differentiated once already.
    pub holds_derivatives: bool,
}

/// A condition under which the dataflow does not describe the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Guard {
    pub when: Ref,
    pub action: GuardAction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum GuardAction {
    /// The kernel aborts or throws here, so running it reproduces the failure.
    RunOriginal,
    /// Stop the program: an index has left its array.
    OutOfBounds,
    /// Stop the program: an argument is not what the spec fixed it to.
    WrongArgument,
    /// Memory that was taken to be apart overlaps, so code that allows for that starts over.
    Overlap,
    /// Never taken: `when` is a loop, an effect or a case's test, which has to have run by here.
    Sequence,
}

/// A write that the caller can see.
#[derive(Clone, Copy, Debug)]
pub struct Store {
    pub address: Ref,
    pub value: Ref,
    pub when: Ref,
    /// The kernel also reads this memory, so the write must wait until nothing can start over.
    pub late: bool,
}

impl Kernel {
    /// A kernel with outputs and no effects.
    pub fn pure(graph: Graph, precision: Scalar, inputs: usize, outputs: Vec<Ref>) -> Self {
        let returned = outputs.clone();
        let (guards, stores, loops, destination, demands, saved) = Default::default();
        Self {
            graph,
            precision,
            inputs,
            outputs,
            guards,
            stores,
            returned,
            loops,
            destination,
            demands,
            saved,
            placement: None,
            holds_derivatives: false,
        }
    }

    /// The loop that a node stands for, if it is one.
    pub fn loop_at(&self, id: NodeId) -> Option<&Loop> {
        if let Op::Loop(number) = self.graph[id].op { Some(&self.loops[number as usize]) } else { None }
    }

    /// Whether one of these nodes, or any in a loop among them, passes the test.
    pub fn holds(&self, nodes: &[NodeId], test: fn(Op) -> bool) -> bool {
        nodes.iter().any(|&id| {
            test(self.graph[id].op) || self.loop_at(id).is_some_and(|inner| inner.body.contains(test))
        })
    }

    pub fn contains(&self, test: fn(Op) -> bool) -> bool {
        self.holds(&self.live_nodes(), test)
    }

    /// Every value that the world outside the graph uses.
    pub fn roots(&self) -> impl Iterator<Item = Ref> + '_ {
        let guards = self.guards.iter().map(|guard| guard.when);
        let stores = self.stores.iter().flat_map(|store| [store.address, store.value, store.when]);
        let values = [&self.returned, &self.outputs, &self.saved].into_iter().flatten().copied();
        guards.chain(stores).chain(values).chain(self.destination)
    }

    /// The nodes that the roots depend on, operands first.
    pub fn live_nodes(&self) -> Vec<NodeId> {
        self.graph.cone(self.roots())
    }

    /// The same kernel over `graph`, which holds `translate(value)` for each of its values.
    pub fn moved_to(&self, graph: Graph, translate: impl Fn(Ref) -> Ref) -> Self {
        let all = |values: &[Ref]| values.iter().map(|&value| translate(value)).collect();
        let guard = |guard: &Guard| Guard { when: translate(guard.when), ..*guard };
        let store = |store: &Store| Store {
            address: translate(store.address),
            value: translate(store.value),
            when: translate(store.when),
            late: store.late,
        };
        let demands = self.demands.iter().map(|&(value, rigor)| (translate(value.positive()), rigor));
        Self {
            graph,
            precision: self.precision,
            inputs: self.inputs,
            outputs: all(&self.outputs),
            guards: self.guards.iter().map(guard).collect(),
            stores: self.stores.iter().map(store).collect(),
            returned: all(&self.returned),
            loops: self.loops.clone(),
            destination: self.destination.map(&translate),
            demands: demands.filter(|&(value, _)| value != Ref::NONE).collect(),
            saved: all(&self.saved),
            placement: self.placement.clone(),
            holds_derivatives: self.holds_derivatives,
        }
    }
}
