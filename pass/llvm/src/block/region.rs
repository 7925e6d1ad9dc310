//! The basic blocks between `crout_begin` and `crout_end`.

use llvm_sys::LLVMOpcode::{LLVMInvoke, LLVMRet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Mark, at, marks_in};
use crate::ir::{Block, Value};
use crate::{Error, Result};

pub type Blocks<'ctx> = FxHashSet<Block<'ctx>>;

pub struct Region<'ctx> {
    pub begin: Value<'ctx>,
    /// The blocks on a way to an end, in the function's order but with the first one first.
    pub members: Vec<Block<'ctx>>,
    /// The members that call `crout_end`; an optimiser may have made several of one.
    pub ends: Vec<Block<'ctx>>,
    /// The members, and the blocks in which they fail if no other code gets there.
    pub own: Blocks<'ctx>,
}

/// These blocks, and all that `next` leads to from them.
pub fn reachable<'ctx, Next: IntoIterator<Item = Block<'ctx>>>(
    starts: impl IntoIterator<Item = Block<'ctx>>,
    next: impl Fn(Block<'ctx>) -> Next,
) -> Blocks<'ctx> {
    let (mut reached, mut work) = (Blocks::default(), Vec::from_iter(starts));
    while let Some(block) = work.pop() {
        if reached.insert(block) {
            work.extend(next(block));
        }
    }
    reached
}

struct Flow<'ctx> {
    blocks: Vec<Block<'ctx>>,
    /// The mark that each `crout_begin`'s or `crout_end`'s block holds, and nothing else.
    edges: FxHashMap<Block<'ctx>, Mark>,
    predecessors: FxHashMap<Block<'ctx>, Vec<Block<'ctx>>>,
}

pub fn find(host: Value<'_>) -> Result<Vec<Region<'_>>> {
    let edges = marks_in(host)
        .into_iter()
        .filter(|(_, mark)| mark.is_edge())
        .map(|(call, _)| call.isolate())
        .collect::<Vec<_>>();
    let edges = edges.into_iter().filter_map(|call| Some((call.block(), Mark::called_by(call)?))).collect();
    let mut flow = Flow { blocks: host.blocks(), edges, predecessors: FxHashMap::default() };
    for &block in &flow.blocks {
        block
            .terminator()
            .successors()
            .for_each(|next| flow.predecessors.entry(next).or_default().push(block));
    }
    let is_begin = |block: &Block<'_>| flow.edges.get(block) == Some(&Mark::Begin);
    let after_ends =
        flow.edges.keys().filter(|block| !is_begin(block)).map(|end| end.terminator().successor(0));
    let outside = reachable(after_ends.chain([flow.blocks[0]]), |block| flow.up_to_marks(block, true));
    let regions: Vec<Region<'_>> = flow
        .blocks
        .iter()
        .filter(|block| is_begin(block))
        .map(|&begin| flow.region(begin, &outside))
        .collect::<Result<_>>()?;

    let is_member = |block: &Block<'_>| regions.iter().any(|region| region.members.contains(block));
    if let Some((call, _)) = marks_in(host).into_iter().find(|&(call, mark)| {
        mark != Mark::Begin && !is_member(&call.block()) && outside.contains(&call.block())
    }) {
        return Err(outside_any_block(call));
    }
    let jumps_in = |block: &&Block<'_>| {
        outside.contains(block) && !is_member(block) && flow.up_to_marks(**block, true).iter().any(is_member)
    };
    match flow.blocks.iter().find(jumps_in) {
        Some(from) => Err(at(
            from.terminator(),
            Error::invalid("this jumps into a marked block, past its crout_begin").help(ONE_WAY),
        )),
        None => Ok(regions),
    }
}

const ONE_WAY: &str = "a block is entered only at crout_begin and left only at crout_end; move the marks, or turn the jump into an `if`";

pub fn outside_any_block(call: Value<'_>) -> Error {
    let name = match Mark::called_by(call) {
        Some(Mark::Input) => "crout_input",
        Some(Mark::Output) => "crout_output",
        _ => "crout_end",
    };
    at(
        call,
        Error::invalid(format_args!("this {name} has no crout_begin before it"))
            .help("put crout_begin() earlier in the same function"),
    )
}

impl<'ctx> Flow<'ctx> {
    /// A block's successors, with or without the one for exceptions; a mark's block has none.
    fn up_to_marks(&self, block: Block<'ctx>, unwinding: bool) -> Vec<Block<'ctx>> {
        let last = block.terminator();
        let count = if !unwinding && last.opcode() == Some(LLVMInvoke) { 1 } else { usize::MAX };
        last.successors().take(count).filter(|_| !self.edges.contains_key(&block)).collect()
    }

    fn region(&self, begin: Block<'ctx>, outside: &Blocks<'ctx>) -> Result<Region<'ctx>> {
        let first = begin.terminator().successor(0);
        let ahead = reachable([first], |block| self.up_to_marks(block, true));
        let in_order = |set: &Blocks<'ctx>| {
            Vec::from_iter(self.blocks.iter().copied().filter(|block| set.contains(block)))
        };
        let mut ends = in_order(&ahead);
        ends.retain(|block| matches!(self.edges.get(block), Some(Mark::End(_))));
        if ends.is_empty() {
            let error = Error::invalid("this crout_begin has no crout_end after it")
                .help("end the block in the same function, before another begins");
            return Err(at(begin.first(), error));
        }
        let behind = |block: Block<'ctx>| {
            self.predecessors[&block]
                .iter()
                .copied()
                .filter(|earlier| ahead.contains(earlier) && !self.edges.contains_key(earlier))
        };
        let inside = reachable(ends.iter().copied(), behind);
        let mut members = in_order(&inside);
        members.sort_by_key(|&block| block != first);

        let goes_on = |block: &Block<'ctx>| {
            self.edges.contains_key(block) || block.terminator().opcode() == Some(LLVMRet)
        };
        for &member in &members {
            for next in self.up_to_marks(member, false).into_iter().filter(|next| !inside.contains(next)) {
                if reachable([next], |block| self.up_to_marks(block, false)).iter().any(goes_on) {
                    // A `break` or `return` of its own has the more telling line.
                    let jump = if self.predecessors[&next].len() == 1 && next.terminator().has_line() {
                        next
                    } else {
                        member
                    };
                    return Err(at(
                        jump.terminator(),
                        Error::invalid("this leaves a marked block without passing its crout_end")
                            .help(ONE_WAY),
                    ));
                }
            }
        }
        let own =
            ahead.into_iter().filter(|block| inside.contains(block) || !outside.contains(block)).collect();
        Ok(Region { begin: begin.first(), members, ends, own })
    }
}
