//! Builds vectors from the lanes of others with few shuffles.
//!
//! Each vector that is wanted draws on some sources. Round by round, these are merged in pairs. What
//! several vectors need of one pair shares a register, so a transposition comes out as a butterfly.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::loads::{Loads, Window};
use crate::Machine;
use crate::expr::{Graph, Mask, Node, NodeId, NodeMap, Op, Ref, Type};

/// The cone of the roots as a new graph, and where each root went.
pub(super) fn shuffle(old: &Graph, roots: &[Ref], machine: &Machine) -> (Graph, NodeMap<Ref>) {
    let live = old.cone(roots.iter().copied());
    let mut is_wanted = NodeMap::new(old, false);
    let operands = live.iter().filter(|&&id| old[id].op != Op::Concat).flat_map(|&id| old[id].operands());
    operands.chain(roots.iter().copied()).for_each(|value| is_wanted[value.node()] = true);

    let mut network = Network { old, machine, sources: Vec::new(), known: FxHashMap::default() };
    let loads = Loads::new(old, &live);
    let mut requests: Vec<Request> = (live.iter().copied())
        .filter(|&id| is_wanted[id] && !old.is_constant(id.into()))
        .filter_map(|id| network.request(id, &loads))
        .collect();
    for round in 1.. {
        let mut bins = FxHashMap::default();
        let open = requests.iter_mut().filter(|request| !request.is_met());
        if open.map(|request| network.merge_pairs(request, round, &mut bins)).count() == 0 {
            break;
        }
    }

    let (mut graph, mut image) = (Graph::default(), NodeMap::new(old, Ref::NONE));
    let mut requests = requests.iter().peekable();
    for id in live {
        image[id] = match requests.next_if(|request| request.id == id) {
            Some(request) => network.meet(request, &mut graph, &image),
            None => graph.intern(Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] }),
        };
    }
    (graph, image)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Lane {
    Constant(Ref),
    /// A source and a lane of it.
    Of(usize, usize),
}

struct Request {
    id: NodeId,
    lanes: SmallVec<[Lane; 8]>,
}

impl Request {
    fn sources(&self) -> SmallVec<[usize; 8]> {
        let source = |lane: &Lane| if let Lane::Of(source, _) = lane { Some(*source) } else { None };
        let mut sources: SmallVec<[usize; 8]> = self.lanes.iter().filter_map(source).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    fn is_met(&self) -> bool {
        self.sources().len() == 1
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Leaf {
    Value(Ref),
    /// And whether it is negated.
    Loaded(Window, bool),
}

enum Content {
    Leaf(Leaf),
    /// Lanes of two earlier sources.
    Bin([usize; 2], SmallVec<[Option<(usize, usize)>; 8]>),
}

struct Source {
    content: Content,
    ty: Type,
    /// Sources of nearby ranks are merged first, so that all requests choose the same pairs.
    rank: usize,
    built: Option<Ref>,
}

struct Network<'a> {
    old: &'a Graph,
    machine: &'a Machine,
    sources: Vec<Source>,
    known: FxHashMap<Leaf, usize>,
}

impl Network<'_> {
    /// `None` for a vector of scalars alone, which is best built by halves.
    fn request(&mut self, id: NodeId, loads: &Loads) -> Option<Request> {
        let (old, ty) = (self.old, self.old[id].ty);
        if !matches!(old[id].op, Op::Concat | Op::Splat) || !ty.scalar.is_float() {
            return None;
        }
        let parts: SmallVec<[(Ref, usize); 8]> =
            (0..ty.lanes.into()).map(|lane| old.source_of_lane(id.into(), lane)).collect();
        let nodes: SmallVec<[NodeId; 8]> = parts.iter().map(|part| part.0.node()).collect();
        let whole = loads.exactly(&nodes);
        let around = |id: NodeId| loads.around(id, ty.lanes.into()).filter(|_| self.machine.permutes(ty));
        let leaf = |(at, &(value, lane)): (usize, &(Ref, usize))| {
            // A load that is alone in its window is as cheap to insert.
            let shares = |&(window, _): &(Window, usize)| {
                nodes.iter().any(|&other| other != nodes[at] && around(other).is_some_and(|o| o.0 == window))
            };
            match whole.map(|window| (window, at)).or(around(nodes[at]).filter(shares)) {
                Some((window, lane)) => (Leaf::Loaded(window, value.is_negated()), window.lanes, lane),
                None => (Leaf::Value(value), old.lanes(value), lane),
            }
        };
        let leaves: SmallVec<[_; 8]> = parts.iter().enumerate().map(leaf).collect();
        let is_constant = |leaf: Leaf| matches!(leaf, Leaf::Value(value) if old.is_constant(value));
        if leaves.iter().all(|&(_, lanes, _)| lanes == 1) {
            return None;
        }
        let lane = |(leaf, lanes, lane): (Leaf, usize, usize)| match leaf {
            Leaf::Value(value) if is_constant(leaf) => Lane::Constant(value),
            _ => Lane::Of(self.leaf(leaf, ty.with_lanes(lanes)), lane),
        };
        Some(Request { id, lanes: leaves.into_iter().map(lane).collect() })
    }

    fn leaf(&mut self, leaf: Leaf, ty: Type) -> usize {
        *self.known.entry(leaf).or_insert_with(|| {
            let rank = self.sources.len();
            self.sources.push(Source { content: Content::Leaf(leaf), ty, rank, built: None });
            rank
        })
    }

    fn merge_pairs(
        &mut self,
        request: &mut Request,
        round: u32,
        bins: &mut FxHashMap<[usize; 2], Vec<usize>>,
    ) {
        let mut sources = request.sources();
        sources.sort_by_key(|&source| self.sources[source].rank);
        let is_last = sources.len() == 2;
        let mut rest = &sources[..];
        while let [a, b, others @ ..] = rest {
            if !is_last && self.sources[*a].rank >> round != self.sources[*b].rank >> round {
                rest = &rest[1..];
                continue;
            }
            rest = others;
            let taken = |lane: &Lane| match *lane {
                Lane::Of(source, lane) if source == *a || source == *b => Some((source, lane)),
                _ => None,
            };
            // The last merge leaves each lane in its final place.
            let mut part: SmallVec<[Option<(usize, usize)>; 8]> = SmallVec::new();
            for lane in request.lanes.iter().map(taken) {
                part.extend((is_last || lane.is_some() && !part.contains(&lane)).then_some(lane));
            }
            let (bin, start) = self.place(&part, [*a, *b], bins.entry([*a, *b]).or_default());
            for (at, lane) in request.lanes.iter_mut().enumerate() {
                if let Some(found) = taken(lane).and_then(|own| part.iter().position(|&l| l == Some(own))) {
                    *lane = Lane::Of(bin, start + if is_last { at } else { found });
                }
            }
        }
    }

    /// Puts these lanes side by side in one of the pair's bins, and says in which and where.
    fn place(
        &mut self,
        part: &[Option<(usize, usize)>],
        pair: [usize; 2],
        bins: &mut Vec<usize>,
    ) -> (usize, usize) {
        let [a, b] = pair.map(|source| &self.sources[source]);
        let size = part.len().next_power_of_two();
        let ty = a.ty.with_lanes(size.max(a.ty.lanes.max(b.ty.lanes).into()));
        let rank = a.rank;
        // Moves within 128 bits are the quickest.
        let reach = size.max((128 / ty.scalar.bits()) as usize).min(ty.lanes.into());
        let near = part.iter().flatten().next().map_or(0, |&(_, lane)| lane - lane % reach);
        let room = |&bin: &usize| {
            let Content::Bin(_, lanes) = &self.sources[bin].content else { return None };
            let fits = |&start: &usize| {
                lanes[start..].iter().zip(part).all(|(old, new)| old.is_none() || new.is_none() || old == new)
            };
            (near..near + reach)
                .step_by(size)
                .filter(|_| lanes.len() == ty.lanes.into())
                .find(fits)
                .map(|at| (bin, at))
        };
        let (bin, start) = bins.iter().find_map(room).unwrap_or_else(|| {
            let content = Content::Bin(pair, SmallVec::from_elem(None, ty.lanes.into()));
            self.sources.push(Source { content, ty, rank, built: None });
            bins.push(self.sources.len() - 1);
            (self.sources.len() - 1, near)
        });
        if let Content::Bin(_, lanes) = &mut self.sources[bin].content {
            lanes[start..].iter_mut().zip(part).for_each(|(old, new)| *old = new.or(*old));
        }
        (bin, start)
    }

    fn meet(&mut self, request: &Request, graph: &mut Graph, image: &NodeMap<Ref>) -> Ref {
        let source = self.build(request.sources()[0], graph, image);
        let constant =
            |lane: &Lane| if let Lane::Constant(value) = lane { Some(image.translate(*value)) } else { None };
        let constants = request.lanes.iter().find_map(constant).map(|filler| {
            graph.pack_exactly(&Vec::from_iter(
                request.lanes.iter().map(|lane| constant(lane).unwrap_or(filler)),
            ))
        });
        let pick = |(at, lane): (usize, &Lane)| {
            Some(if let Lane::Of(_, lane) = lane { (0, *lane) } else { (1, at) })
        };
        let mask = Mask::new(request.lanes.iter().enumerate().map(pick));
        graph.shuffle(source, constants.unwrap_or(Ref::NONE), mask, request.lanes.len())
    }

    fn build(&mut self, source: usize, graph: &mut Graph, image: &NodeMap<Ref>) -> Ref {
        let Source { content, ty, built, .. } = &self.sources[source];
        let value = match (content, *ty) {
            _ if built.is_some() => return built.expect("it is built"),
            (&Content::Leaf(Leaf::Value(value)), _) => image.translate(value),
            (&Content::Leaf(Leaf::Loaded(window, negated)), ty) => {
                let address = copy_address(self.old, self.old[window.first].args[0], graph, image);
                graph.node(Op::Load, ty, &[address, Ref::NONE, Ref::TRUE]).negated_if(negated)
            }
            (Content::Bin(pair, lanes), ty) => {
                let mask =
                    Mask::new(lanes.iter().map(|lane| lane.map(|(of, at)| (usize::from(of == pair[1]), at))));
                let [a, b] = (*pair).map(|source| self.build(source, graph, image));
                graph.shuffle(a, b, mask, ty.lanes.into())
            }
        };
        *self.sources[source].built.insert(value)
    }
}

/// A window may start at a load that comes later than the one it serves, but their base is the same.
fn copy_address(old: &Graph, address: Ref, graph: &mut Graph, image: &NodeMap<Ref>) -> Ref {
    if address == Ref::NONE || image[address.node()] != Ref::NONE {
        return image.translate(address);
    }
    let args = old[address].args.map(|arg| copy_address(old, arg, graph, image));
    graph.intern(Node { args, ..old[address] }).negated_if(address.is_negated())
}
