//! The order in which a function's blocks are evaluated.
//!
//! Blocks are listed topologically, each loop's together and followed by a stop that starts its
//! next round. Always running the earliest stop that a path waits at makes all the paths into a
//! block merge before it runs, so the cost is linear in the branches, for irreducible code too.

use llvm_sys::LLVMOpcode;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, DfsPostOrder, Reversed, Walker};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::ir::{Block, Value};

pub struct Body<'ctx> {
    pub function: Value<'ctx>,
    pub stops: Vec<Stop<'ctx>>,
    /// The stop of each block from which the function can return.
    positions: FxHashMap<Block<'ctx>, usize>,
    /// For each loop header's stop, the stop that ends the round.
    repeats: FxHashMap<usize, usize>,
    pub slots: FxHashMap<Value<'ctx>, Slot>,
    pub shared_slots: usize,
    pub carried_slots: usize,
    /// Whether the back end fuses `llvm.fmuladd` here.
    pub fuses: bool,
    /// Whether it also fuses separate instructions that allow it.
    pub contracts: bool,
}

#[derive(Clone, Copy)]
pub enum Stop<'ctx> {
    Block(Block<'ctx>),
    /// Goes back to the header at this stop.
    Repeat(usize),
}

/// Where a register lives.
#[derive(Clone, Copy)]
pub enum Slot {
    /// Within one round a block runs at most once, so all paths can share its results.
    Shared(usize),
    /// Used after its loop, which paths leave in different rounds.
    Carried(usize),
}

type Flow = DiGraphMap<usize, (), FxBuildHasher>;

impl<'ctx> Body<'ctx> {
    pub fn new(function: Value<'ctx>, fuses: bool) -> Self {
        let blocks = function.blocks();
        let index: FxHashMap<Block<'ctx>, usize> =
            blocks.iter().enumerate().map(|(at, &block)| (block, at)).collect();
        let exit = blocks.len();
        let mut flow = Flow::default();
        flow.add_node(0);
        flow.add_node(exit);
        for (at, block) in blocks.iter().enumerate() {
            let returns = block.terminator().opcode() == Some(LLVMOpcode::LLVMRet);
            flow.extend(
                block
                    .terminator()
                    .successors()
                    .map(|next| index[&next])
                    .chain(returns.then_some(exit))
                    .map(|next| (at, next)),
            );
        }
        let returning: FxHashSet<usize> = Dfs::new(Reversed(&flow), exit).iter(Reversed(&flow)).collect();
        let mut members: Vec<usize> = DfsPostOrder::new(&flow, 0)
            .iter(&flow)
            .filter(|&at| at != exit && returning.contains(&at))
            .collect();
        members.reverse();

        let contracts = fuses && !function.has_attribute(None, "optnone");
        let (positions, repeats, slots) = Default::default();
        let mut body = Self {
            function,
            stops: Vec::new(),
            positions,
            repeats,
            slots,
            shared_slots: 0,
            carried_slots: 0,
            fuses,
            contracts,
        };
        body.arrange(&flow, &blocks, &members);
        body.assign_slots();
        body
    }

    /// Appends the stops of these blocks, which are in reverse postorder.
    fn arrange(&mut self, flow: &Flow, blocks: &[Block<'ctx>], members: &[usize]) {
        let rank: FxHashMap<usize, usize> =
            members.iter().enumerate().map(|(rank, &at)| (at, rank)).collect();
        let mut inner = Flow::default();
        for &at in members {
            inner.add_node(at);
            inner.extend(flow.neighbors(at).filter(|next| rank.contains_key(next)).map(|next| (at, next)));
        }
        for mut component in kosaraju_scc(&inner).into_iter().rev() {
            component.sort_unstable_by_key(|at| rank[at]);
            let (header, position) = (component[0], self.stops.len());
            self.positions.insert(blocks[header], position);
            self.stops.push(Stop::Block(blocks[header]));
            if component.len() > 1 || inner.contains_edge(header, header) {
                super::with_stack(|| self.arrange(flow, blocks, &component[1..]));
                self.repeats.insert(position, self.stops.len());
                self.stops.push(Stop::Repeat(position));
            }
        }
    }

    fn assign_slots(&mut self) {
        let mut shared = self.function.parameters();
        let mut loops = Vec::from_iter(std::iter::once(0..self.stops.len()));
        for (position, &stop) in self.stops.iter().enumerate() {
            loops.extend(self.repeats.get(&position).map(|&end| position..end));
            let Stop::Block(block) = stop else {
                loops.pop();
                continue;
            };
            let own_loop = loops.last().expect("the function itself stays");
            let is_outside = |user: Value<'ctx>| {
                self.positions.get(&user.block()).is_some_and(|at| !own_loop.contains(at))
            };
            for instruction in block.instructions() {
                if loops.len() > 1 && instruction.users().into_iter().any(is_outside) {
                    self.slots.insert(instruction, Slot::Carried(self.carried_slots));
                    self.carried_slots += 1;
                } else {
                    shared.push(instruction);
                }
            }
        }
        self.shared_slots = shared.len();
        self.slots.extend(shared.into_iter().enumerate().map(|(at, value)| (value, Slot::Shared(at))));
    }

    /// The stop that an edge from the stop `from` leads to; `None` if the block can only abort or throw.
    pub fn destination(&self, from: usize, block: Block<'ctx>) -> Option<usize> {
        let position = *self.positions.get(&block)?;
        Some(if position <= from { self.repeats[&position] } else { position })
    }

    /// For a loop's header, the stop that ends its rounds.
    pub fn repeat_of(&self, header: usize) -> Option<usize> {
        self.repeats.get(&header).copied()
    }

    /// The block at a stop, or the header that it goes back to.
    pub fn block_at(&self, position: usize) -> Block<'ctx> {
        match self.stops[position] {
            Stop::Block(block) => block,
            Stop::Repeat(header) => self.block_at(header),
        }
    }

    pub fn can_return_from(&self, block: Block<'ctx>) -> bool {
        self.positions.contains_key(&block)
    }
}
