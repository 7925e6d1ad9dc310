//! What depends on what, through loops.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Loop;
use crate::Kernel;
use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Through {
    Values,
    Slopes,
}

/// The nodes that some roots need, in any round.
pub(super) struct Reach<'a> {
    kernel: &'a Kernel,
    through: Through,
    updates: FxHashMap<usize, Ref>,
    pub reached: NodeMap<bool>,
    /// For each loop node, its operands and what is needed in its body.
    inner: FxHashMap<NodeId, (Vec<Ref>, Self)>,
}

impl<'a> Reach<'a> {
    pub fn new(kernel: &'a Kernel, through: Through, roots: impl IntoIterator<Item = Ref>) -> Self {
        let (reached, updates, inner) =
            (NodeMap::new(&kernel.graph, false), Default::default(), Default::default());
        let mut reach = Self { kernel, through, updates, reached, inner };
        reach.add(roots.into_iter().collect());
        reach
    }

    pub fn in_body(looped: &'a Loop, through: Through) -> Self {
        Self { updates: looped.updates().collect(), ..Self::new(&looped.body, through, []) }
    }

    /// Returns the variables that were not needed before.
    pub fn add(&mut self, mut work: Vec<Ref>) -> Vec<usize> {
        let (graph, mut variables) = (&self.kernel.graph, Vec::new());
        while let Some(value) = work.pop() {
            let node = &graph[value];
            if self.through == Through::Slopes && !passes_slope(node)
                || std::mem::replace(&mut self.reached[value.node()], true)
            {
                continue;
            }
            match node.op {
                Op::Variable(variable) => {
                    variables.push(variable as usize);
                    work.extend(self.updates.get(&(variable as usize)));
                }
                Op::Loop(_) => {
                    work.extend(node.args[1..].iter().filter(|&&arg| arg != Ref::NONE));
                    let control = |looped: &Loop| {
                        looped.body.guards.iter().map(|guard| guard.when).chain([looped.again()]).collect()
                    };
                    work.extend(self.add_within(value.node(), control));
                }
                Op::Result(index) if matches!(graph[node.args[0]].op, Op::Loop(_)) => {
                    work.push(node.args[0]);
                    work.extend(
                        self.add_within(node.args[0].node(), |looped| vec![looped.results()[index as usize]]),
                    );
                }
                Op::Linked if self.through == Through::Slopes => {
                    work.extend(graph.slopes(value.node()).into_iter().map(|(_, operand)| operand));
                }
                _ => work.extend(node.operands()),
            }
        }
        variables
    }

    /// Returns the operands that the loop newly needs.
    fn add_within(&mut self, id: NodeId, roots: impl FnOnce(&Loop) -> Vec<Ref>) -> Vec<Ref> {
        let (kernel, through) = (self.kernel, self.through);
        let looped = kernel.loop_at(id).expect("this is a loop");
        let start = || (kernel.graph.items(kernel.graph[id].args[0]), Self::in_body(looped, through));
        let (operands, inner) = self.inner.entry(id).or_insert_with(start);
        inner.add(roots(looped)).into_iter().map(|variable| operands[variable]).collect()
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.kernel.graph.ids().filter(|&id| self.reached[id])
    }

    fn first_unknown(&self) -> Option<u32> {
        self.nodes().find_map(|id| match self.kernel.graph[id] {
            Node { op: Op::Unknown(number), args, .. }
                if self.through == Through::Slopes || args[0] == Ref::NONE =>
            {
                Some(number)
            }
            Node { op: Op::Result(_), args, .. } if self.through == Through::Slopes => {
                self.inner.get(&args[0].node())?.1.first_unknown()
            }
            _ => self.inner.get(&id)?.1.first_unknown(),
        })
    }

    /// The kernel without what was not reached. `Ref::TRUE` stands in the gaps that this leaves in lists.
    fn pruned(&self) -> Kernel {
        let (old, mut graph, mut loops) = (&self.kernel.graph, Graph::default(), Vec::new());
        let mut image = NodeMap::new(old, Ref::TRUE);
        for id in self.nodes() {
            graph.set_origin(old.origin(id));
            let mut node = Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] };
            if let Some(((operands, inner), looped)) = self.inner.get(&id).zip(self.kernel.loop_at(id)) {
                let mut kept = vec![Ref::TRUE; operands.len()];
                let mut is_used = vec![false; operands.len()];
                for id in inner.nodes() {
                    if let Op::Variable(variable) = looped.body.graph[id].op {
                        kept[variable as usize] = image.translate(operands[variable as usize]);
                        is_used[variable as usize] = true;
                    }
                }
                let mut body = inner.pruned();
                let mut stays =
                    std::iter::once(true).chain(looped.carried.iter().map(|&variable| is_used[variable]));
                body.returned.retain(|_| stays.next().unwrap_or(true));
                let carried = looped.carried.iter().copied().filter(|&variable| is_used[variable]).collect();
                (node.op, node.args[0]) = (Op::Loop(loops.len() as u32), graph.list(&kept));
                loops.push(Rc::new(Loop { body, carried, stats: None }));
            }
            image[id] = graph.intern(node);
        }
        Kernel { loops, ..self.kernel.moved_to(graph, |value| image.translate(value)) }
    }
}

fn passes_slope(node: &Node) -> bool {
    node.ty.scalar.is_float() && !matches!(node.op, Op::Call(function) if function.is_step())
}

/// Drops the variables and results of loops that nothing needs.
pub fn prune(kernel: &Kernel) -> Kernel {
    Reach::new(kernel, Through::Values, kernel.roots()).pruned()
}

/// The number of an [`Op::Unknown`] that the kernel or its Jacobian cannot do without.
pub fn first_unknown(kernel: &Kernel) -> Option<u32> {
    let value = Reach::new(kernel, Through::Values, kernel.roots()).first_unknown();
    value.or_else(|| Reach::new(kernel, Through::Slopes, kernel.outputs.iter().copied()).first_unknown())
}

/// Which nodes may have a slope, given the variables that do.
pub(super) fn varied(kernel: &Kernel, variables: &[bool]) -> NodeMap<bool> {
    let graph = &kernel.graph;
    let mut varied = NodeMap::new(graph, false);
    let mut results: FxHashMap<NodeId, Vec<bool>> = FxHashMap::default();
    for id in graph.ids() {
        let node = &graph[id];
        if let Some(looped) = kernel.loop_at(id).filter(|looped| !looped.is_expanded()) {
            let operands = graph.items(node.args[0]).iter().map(|operand| varied[operand.node()]).collect();
            let inner = varied_in_body(looped, operands);
            results.insert(id, looped.results().iter().map(|result| inner[result.node()]).collect());
        }
        varied[id] = match node.op {
            Op::Input(_) => true,
            Op::Variable(variable) => variables.get(variable as usize) == Some(&true),
            Op::Result(index) => {
                results.get(&node.args[0].node()).is_some_and(|results| results[index as usize])
            }
            _ => passes_slope(node) && node.operands().any(|operand| varied[operand.node()]),
        };
    }
    varied
}

/// Which nodes may have a slope in some round, given the operands that do.
pub(super) fn varied_in_body(looped: &Loop, mut variables: Vec<bool>) -> NodeMap<bool> {
    loop {
        let (varied, before) = (varied(&looped.body, &variables), variables.clone());
        looped.updates().for_each(|(variable, next)| variables[variable] |= varied[next.node()]);
        if variables == before {
            return varied;
        }
    }
}
