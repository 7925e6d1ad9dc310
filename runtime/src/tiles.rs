//! Orders the elements so that each tile of them is a compact patch of the mesh, whatever the user's order.

use std::collections::VecDeque;

use crate::lanes::CHUNK;

/// The chunks in a tile, which is one thread's unit of work. It is fixed, since it decides the order of the sums.
pub const TILE: usize = 64;

/// Grows each tile breadth first, from a node that an earlier tile left unfinished.
pub fn order<Nodes: Iterator<Item = usize>>(
    count: usize,
    nodes: usize,
    nodes_of: impl Fn(usize) -> Nodes,
) -> Vec<u32> {
    let mut starts = vec![0; nodes + 1];
    (0..count).flat_map(&nodes_of).for_each(|node| starts[node + 1] += 1);
    (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
    let (mut elements, mut next) = (vec![0; starts[nodes]], starts.clone());
    for element in 0..count {
        for node in nodes_of(element) {
            elements[next[node]] = element as u32;
            next[node] += 1;
        }
    }

    next.copy_from_slice(&starts);
    let (mut order, mut is_placed) = (Vec::with_capacity(count), vec![false; count]);
    let (mut front, mut unfinished, mut fresh) = (VecDeque::new(), VecDeque::new(), 0..nodes);
    while let Some(node) = front.pop_front().or_else(|| unfinished.pop_front()).or_else(|| fresh.next()) {
        while next[node] < starts[node + 1] {
            let element = elements[next[node]];
            next[node] += 1;
            if std::mem::replace(&mut is_placed[element as usize], true) {
                continue;
            }
            order.push(element);
            front.extend(nodes_of(element as usize).filter(|&other| other != node));
            if order.len().is_multiple_of(TILE * CHUNK) {
                unfinished.append(&mut front);
            }
        }
    }
    spread(&mut order);
    order
}

/// Deals each few chunks' elements out anew, so that neighbouring lanes seldom wait to add to the same node.
fn spread(order: &mut [u32]) {
    const CHUNKS: usize = 8;
    for group in order.as_chunks_mut::<{ CHUNKS * CHUNK }>().0 {
        *group = std::array::from_fn(|at| group[at % CHUNK * CHUNKS + at / CHUNK]);
    }
}
