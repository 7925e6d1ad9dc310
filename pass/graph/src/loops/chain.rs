//! Makes a loop carry the derivatives of its variables with respect to its operands.
//!
//! Each round chains the body's Jacobian onto them: a plan eliminates some of the body's vertices,
//! and sweeps the rest forward from the carried derivatives. Those that stay zero are left out.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::reach::{Reach, Through, varied_in_body};
use super::{Loop, expand};
use crate::accumulate::{Accumulated, Chunk, Seeding, accumulate, sweep_carefully};
use crate::expr::{Graph, Node, NodeId, NodeMap, Op, Ref, Rigor, Type};
use crate::linearize::{Linearized, linearize_with};
use crate::partials::{Care, Purpose};
use crate::plan::{self, Plan, Strategy};
use crate::simplify::required_rigor;
use crate::{Kernel, Options, Stats, extended_jacobian, simplify};

/// An operand's derivatives with respect to values in the graph around the loop.
pub(super) type Source = Vec<(Ref, Seed)>;

#[derive(Clone, Copy)]
pub(super) enum Seed {
    Constant(f64),
    /// In the graph around the loop.
    Value(Ref),
}

/// A result that the graph around the loop uses.
pub(super) struct Wanted {
    pub id: NodeId,
    pub index: usize,
    pub rigor: Rigor,
    pub has_slope: bool,
}

pub(super) struct Chained {
    /// Its first results are the wanted ones, in order.
    pub looped: Loop,
    /// The lanes of each further operand.
    pub starts: Vec<Vec<Seed>>,
    /// For each wanted result.
    pub partials: Vec<Vec<Partial>>,
}

/// Where to find the derivative of a result with respect to an operand.
pub(super) struct Partial {
    pub operand: Ref,
    pub result: usize,
    pub lane: usize,
}

/// A variable that has a slope, and so is an input of the body.
struct Active {
    variable: usize,
    /// The derivatives of its operand, by column.
    start: Vec<(usize, Seed)>,
    /// The output that is its next value.
    update: Option<usize>,
}

pub(super) fn chain(
    looped: &Loop,
    sources: &[Source],
    wanted: &[Wanted],
    care: Care,
    options: &Options,
) -> Chained {
    let (actives, columns) = find_actives(looped, sources, wanted);
    let body = as_kernel(looped, &actives, wanted);
    let mut linearized = match care {
        Care::Careful => {
            linearize_with(simplify(&expand(&body, care, options), true), care, Purpose::Accumulate)
        }
        _ => extended_jacobian(&body, options),
    };
    linearized.kernel.precision = linearized.working;
    let patterns = patterns(&linearized, &actives, columns.len());
    for lanes in widths(&linearized, columns.len(), care, options) {
        let seeding = seed(&mut linearized, &actives, &patterns, lanes, sources.len());
        linearized.seedings.push(seeding);
    }
    linearized.first_elimination_node = linearized.kernel.graph.node_count();
    let (plan, accumulated) = match care {
        Care::Careful => sweep_carefully(&mut linearized),
        _ => {
            let plan = plan::choose(&mut linearized, options);
            let accumulated = accumulate(&mut linearized, &plan, options);
            (plan, accumulated)
        }
    };
    let stats = Some(Stats::count(&body, &linearized, &plan, &accumulated));
    let round = Round { linearized, plan, accumulated, actives, patterns, columns };
    round.close(Loop { body, carried: looped.carried.clone(), stats }, wanted)
}

/// The variables whose slopes reach a wanted result, and the distinct operands that those come from.
fn find_actives(looped: &Loop, sources: &[Source], wanted: &[Wanted]) -> (Vec<Active>, Vec<Ref>) {
    let graph = &looped.body.graph;
    let varied = varied_in_body(looped, sources.iter().map(|source| !source.is_empty()).collect());
    let mut useful = Reach::in_body(looped, Through::Slopes);
    useful.add(
        wanted
            .iter()
            .filter(|result| result.has_slope)
            .map(|result| looped.results()[result.index])
            .collect(),
    );
    let mut variables: Vec<usize> = (graph.ids().filter(|&id| varied[id] && useful.reached[id]))
        .filter_map(
            |id| if let Op::Variable(variable) = graph[id].op { Some(variable as usize) } else { None },
        )
        .collect();
    variables.sort_unstable();
    let (mut columns, mut updates) = (Vec::new(), 0..);
    let active = |variable: usize| {
        let mut place = |&(value, seed): &(Ref, Seed)| {
            let column = columns.iter().position(|&known| known == value).unwrap_or(columns.len());
            columns.extend((column == columns.len()).then_some(value));
            (column, seed)
        };
        let start = sources[variable].iter().map(&mut place).collect();
        Active {
            variable,
            start,
            update: looped.carried.contains(&variable).then(|| updates.next()).flatten(),
        }
    };
    (variables.into_iter().map(active).collect(), columns)
}

/// One round, from the active variables to their next values and the results that need slopes.
fn as_kernel(looped: &Loop, actives: &[Active], wanted: &[Wanted]) -> Kernel {
    let (old, mut graph) = (&looped.body.graph, Graph::default());
    let mut image = NodeMap::new(old, Ref::NONE);
    let mut variables = FxHashMap::default();
    for id in looped.body.live_nodes() {
        image[id] = graph.intern(Node { args: old[id].args.map(|arg| image.translate(arg)), ..old[id] });
        if let Op::Variable(variable) = old[id].op {
            variables.insert(variable as usize, image[id].node());
            if let Ok(input) = actives.binary_search_by_key(&(variable as usize), |active| active.variable) {
                image[id] = graph.node(Op::Input(input as u32), old[id].ty, &[image[id]]);
            }
        }
    }
    let moved = Loop {
        body: looped.body.moved_to(graph, |value| image.translate(value)),
        carried: looped.carried.clone(),
        stats: None,
    };
    let updates: FxHashMap<usize, Ref> = moved.updates().collect();
    let results: Vec<(Ref, &Wanted)> =
        wanted.iter().map(|result| (moved.results()[result.index], result)).collect();

    let mut body = moved.body;
    body.inputs = actives.len();
    body.outputs = actives.iter().filter_map(|active| updates.get(&active.variable).copied()).collect();
    body.outputs.extend(results.iter().filter(|(_, result)| result.has_slope).map(|&(value, _)| value));
    body.returned.truncate(1 + looped.carried.len());
    body.returned.extend(results.iter().map(|&(value, _)| value));
    body.demands = results.iter().map(|&(value, result)| (value, result.rigor)).collect();
    // What one round needs of a variable, the round before has to give it.
    let live = body.live_nodes();
    loop {
        let rigors = required_rigor(&body, &live, false);
        let unmet = |variable: &usize| {
            let (needed, next) = (rigors[*variables.get(variable)?], updates[variable]);
            (needed > rigors[next.node()]).then_some((next, needed))
        };
        let count = body.demands.len();
        body.demands.extend(looped.carried.iter().filter_map(unmet));
        if body.demands.len() == count {
            return body;
        }
    }
}

/// For each vertex, the columns in which it has a derivative in some round.
fn patterns(linearized: &Linearized, actives: &[Active], columns: usize) -> Vec<FixedBitSet> {
    let mut patterns = vec![FixedBitSet::with_capacity(columns); linearized.vertex_count()];
    for (pattern, active) in patterns.iter_mut().zip(actives) {
        pattern.extend(active.start.iter().map(|&(column, _)| column));
    }
    let mut pass_on = |from: usize, to: usize| {
        let [from, to] = patterns.get_disjoint_mut([from, to]).expect("an edge joins two vertices");
        crate::work::charge(1 + columns / 4096);
        let grows = !from.is_subset(to);
        to.union_with(from);
        grows
    };
    let mut grows = true;
    while std::mem::take(&mut grows) {
        linearized.edges.iter().for_each(|edge| _ = pass_on(edge.from.index(), edge.to.index()));
        for (input, active) in actives.iter().enumerate() {
            grows |= active.update.is_some_and(|output| pass_on(linearized.first_output() + output, input));
        }
    }
    patterns
}

/// The chunk widths for a plan to choose among.
fn widths(linearized: &Linearized, columns: usize, care: Care, options: &Options) -> Vec<usize> {
    let widest = options.machine.lanes(linearized.working).min(columns.next_power_of_two());
    let mut widths = match options.strategy {
        _ if care == Care::Careful => vec![widest],
        Strategy::Fixed { .. } => vec![1],
        Strategy::Search { .. } => vec![1, if widest >= 8 { widest / 2 } else { 1 }, widest],
    };
    widths.dedup();
    widths
}

fn chunks_of(pattern: &FixedBitSet, lanes: usize) -> Vec<usize> {
    let mut chunks: Vec<usize> = pattern.ones().map(|column| column / lanes).collect();
    chunks.dedup();
    chunks
}

impl Active {
    /// A chunk of its derivatives in the first round.
    fn first_chunk(&self, index: usize, lanes: usize, columns: usize) -> Vec<Seed> {
        let width = lanes.min(columns - index * lanes).next_power_of_two();
        let lane = |lane: usize| {
            self.start
                .iter()
                .find(|start| start.0 == index * lanes + lane)
                .map_or(Seed::Constant(0.0), |start| start.1)
        };
        (0..width).map(lane).collect()
    }
}

/// Derivatives that are carried or not constant are variables too, numbered from `first_variable`.
fn seed(
    linearized: &mut Linearized,
    actives: &[Active],
    patterns: &[FixedBitSet],
    lanes: usize,
    first_variable: usize,
) -> Seeding {
    let (graph, working) = (&mut linearized.kernel.graph, linearized.working);
    let (columns, mut variable) = (patterns.first().map_or(0, FixedBitSet::len), first_variable as u32);
    let mut chunk = |active: &Active, index: usize| {
        let first = active.first_chunk(index, lanes, columns);
        let constant = |&seed: &Seed| {
            if let Seed::Constant(lane) = seed { Some(graph.float(working, lane)) } else { None }
        };
        let value = match first.iter().map(constant).collect::<Option<Vec<Ref>>>() {
            Some(constants) if active.update.is_none() => graph.pack(&constants),
            _ => {
                variable += 1;
                graph.node(Op::Variable(variable - 1), Type::from(working).with_lanes(first.len()), &[])
            }
        };
        Chunk { index, value }
    };
    let of_input =
        |(active, pattern)| chunks_of(pattern, lanes).into_iter().map(|index| chunk(active, index)).collect();
    Seeding { lanes, columns, chunks: actives.iter().zip(patterns).map(of_input).collect() }
}

/// A body with the derivatives of its outputs.
struct Round {
    linearized: Linearized,
    plan: Plan,
    accumulated: Accumulated,
    actives: Vec<Active>,
    patterns: Vec<FixedBitSet>,
    columns: Vec<Ref>,
}

impl Round {
    /// Feeds the derivatives of the next values back, and adds those of the results to the loop's.
    fn close(self, mut looped: Loop, wanted: &[Wanted]) -> Chained {
        let Self { linearized, plan, accumulated, actives, patterns, columns } = self;
        let (lanes, first_output) = (plan.chunking.size, linearized.first_output());
        let seeding = linearized
            .seedings
            .iter()
            .find(|seeding| seeding.lanes == lanes)
            .expect("the plan took a seeding");
        let pieces: FxHashMap<usize, Ref> =
            accumulated.pieces.iter().map(|piece| (piece.offset, piece.value)).collect();
        let piece =
            |output: usize, chunk: usize| pieces.get(&(output * columns.len() + chunk * lanes)).copied();

        let mut body = linearized.kernel;
        let mut results = body.returned.split_off(1 + looped.carried.len());
        let mut starts = Vec::new();
        for (active, chunks) in actives.iter().zip(&seeding.chunks) {
            for chunk in chunks {
                let Op::Variable(variable) = body.graph[chunk.value].op else { continue };
                starts.push(active.first_chunk(chunk.index, lanes, columns.len()));
                if let Some(output) = active.update {
                    looped.carried.push(variable as usize);
                    let next = piece(output, chunk.index)
                        .unwrap_or_else(|| body.graph.constant_like(chunk.value, 0.0));
                    body.returned.push(next);
                }
            }
        }
        let mut outputs = actives.iter().filter(|active| active.update.is_some()).count()..;
        let mut partials_of = |result: &Wanted| {
            let Some(output) = result.has_slope.then(|| outputs.next()).flatten() else { return Vec::new() };
            let partial = |column: usize| {
                let chunk = piece(output, column / lanes)?;
                let result = results.iter().position(|&known| known == chunk).unwrap_or(results.len());
                results.extend((result == results.len()).then_some(chunk));
                Some(Partial { operand: columns[column], result, lane: column % lanes })
            };
            patterns[first_output + output].ones().filter_map(partial).collect()
        };
        let partials = wanted.iter().map(&mut partials_of).collect();
        body.returned.extend(results);
        looped.body = Kernel { inputs: 0, outputs: Vec::new(), ..body };
        Chained { looped, starts, partials }
    }
}
