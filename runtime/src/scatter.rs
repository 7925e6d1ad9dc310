//! Adds the results of all elements to a vector, on many threads and always in the same order.
//!
//! Each tile sums into a small buffer of its own. The buffers are then added to the vector tile by tile.

use std::ops::Range;

use crate::lanes::{self, CHUNK, Lanes, Offsets};
use crate::threads::Team;
use crate::tiles::TILE;

pub struct Scatter {
    /// The runs in which an element's results lie side by side in the vector.
    widths: Vec<usize>,
    tiles: Vec<Tile>,
}

#[derive(Default)]
struct Tile {
    chunks: Range<usize>,
    /// Into the buffer, for each chunk and run.
    offsets: Vec<Offsets>,
    /// In ascending order, which is also their order in the buffer.
    spans: Vec<Span>,
    size: usize,
}

/// Consecutive values of the vector that a tile adds to.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    length: u32,
    local: u32,
}

/// The memory with which a tile is done.
#[derive(Default)]
pub struct Worker {
    buffer: Vec<f64>,
    scratch: Scratch,
}

/// One chunk's arrays.
#[derive(Default)]
pub struct Scratch {
    pub x: Vec<Lanes>,
    pub seeds: Vec<Lanes>,
    pub result: Vec<Lanes>,
}

impl Scatter {
    /// `target` gives the place in the vector of an element's run.
    pub fn new(
        team: Team,
        count: usize,
        widths: Vec<usize>,
        target: impl Fn(usize, usize) -> usize + Sync,
    ) -> Self {
        let tile = |number: usize| {
            Tile::new(number * TILE * CHUNK..count.min((number + 1) * TILE * CHUNK), &widths, &target)
        };
        Self { tiles: team.map(count.div_ceil(TILE * CHUNK), tile), widths }
    }

    /// `compute` leaves a chunk's results in the scratch. It may read the vector, where nothing is added to it,
    /// and fill the chunk's share of `stored`.
    pub fn add(
        &self,
        (team, workers): (Team, &mut Vec<Worker>),
        vector: &mut [f64],
        mut stored: &mut [Lanes],
        compute: impl Fn(&[f64], usize, &mut Scratch, &mut [Lanes]) + Sync,
    ) {
        // Enough tiles at a time to keep every thread busy, and few enough for their buffers to stay in cache.
        let wave = if team.size == 1 { 1 } else { 8 * team.size };
        workers.resize_with(wave.max(workers.len()), Worker::default);
        let share = self.tiles.last().map_or(0, |last| stored.len() / last.chunks.end);
        let (runs, widest) = (self.widths.len(), self.widths.iter().copied().max().unwrap_or(0));
        for tiles in self.tiles.chunks(wave) {
            let shares = tiles
                .iter()
                .map(|tile| stored.split_off_mut(..share * tile.chunks.len()).expect("each has a share"));
            team.each(tiles.iter().zip(workers.iter_mut()).zip(shares), |((tile, worker), stored)| {
                worker.buffer.clear();
                worker.buffer.resize(tile.size + widest, 0.0);
                for (at, chunk) in tile.chunks.clone().enumerate() {
                    compute(vector, chunk, &mut worker.scratch, &mut stored[at * share..][..share]);
                    lanes::scatter(
                        &worker.scratch.result,
                        &self.widths,
                        &tile.offsets[at * runs..][..runs],
                        &mut worker.buffer,
                    );
                }
            });
            merge(team, tiles, workers, vector);
        }
    }
}

/// Each thread takes a stretch of the vector, and goes through the tiles in order.
fn merge(team: Team, tiles: &[Tile], workers: &[Worker], vector: &mut [f64]) {
    let ends = tiles
        .iter()
        .filter_map(|tile| Some((tile.spans.first()?.range().start, tile.spans.last()?.range().end)));
    let Some((low, high)) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))) else { return };
    let piece = (high - low).div_ceil(2 * team.size - 1);
    team.each((low..).step_by(piece).zip(vector[low..high].chunks_mut(piece)), |(first, stretch)| {
        let last = first + stretch.len();
        for (tile, worker) in tiles.iter().zip(workers) {
            let spans = &tile.spans[tile.spans.partition_point(|span| span.range().end <= first)..];
            for span in spans.iter().take_while(|span| span.range().start < last) {
                let (start, end) = (span.range().start.max(first), span.range().end.min(last));
                let terms = &worker.buffer[span.local as usize + start - span.range().start..];
                stretch[start - first..end - first]
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(sum, term)| *sum += term);
            }
        }
    });
}

impl Span {
    fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

impl Tile {
    fn new(elements: Range<usize>, widths: &[usize], target: impl Fn(usize, usize) -> usize) -> Self {
        let runs = widths.len();
        let mut places: Vec<(u32, u32)> = (0..elements.len() * runs)
            .map(|at| (target(elements.start + at / runs, at % runs) as u32, at as u32))
            .collect();
        places.sort_unstable();
        let chunks = elements.start / CHUNK..elements.end.div_ceil(CHUNK);
        let (mut offsets, mut spans) = (vec![[u32::MAX; CHUNK]; chunks.len() * runs], Vec::<Span>::new());
        for (start, at) in places {
            let (element, run) = (at as usize / runs, at as usize % runs);
            if spans.last().is_none_or(|last| last.start + last.length < start) {
                spans.push(Span {
                    start,
                    length: 0,
                    local: spans.last().map_or(0, |last| last.local + last.length),
                });
            }
            let span = spans.last_mut().expect("there is one now");
            span.length = span.length.max(start - span.start + widths[run] as u32);
            offsets[element / CHUNK * runs + run][element % CHUNK] = span.local + start - span.start;
        }
        // The lanes past the last element go past the last span.
        let size = spans.last().map_or(0, |last| last.local + last.length);
        offsets.iter_mut().flatten().for_each(|offset| *offset = size.min(*offset));
        spans.shrink_to_fit();
        Self { chunks, offsets, spans, size: size as usize }
    }
}
