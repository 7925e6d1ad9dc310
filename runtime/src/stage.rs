//! A loop as the system holds it: in tiles, with its data in lanes.

use std::ops::Range;
use std::sync::OnceLock;

use pulp::Arch;

use crate::element::{Params, Routine};
use crate::lanes::{self, CHUNK, Lanes, Offsets};
use crate::mesh::Layout;
use crate::scatter::{Scatter, Scratch, Worker};
use crate::threads::Team;
use crate::{Element, Loop, Slot, tiles};

pub struct Stage {
    pub element: &'static Element,
    pub count: usize,
    pub reads: Side,
    pub writes: Side,
    data: Vec<Lanes>,
    params: Params,
}

/// Where the elements' inputs, or their outputs, lie among the fields.
pub struct Side {
    pub fields: Vec<usize>,
    pub widths: Vec<usize>,
    /// For each chunk and slot. The lanes past the last element repeat it.
    offsets: Vec<Offsets>,
    scatter: OnceLock<Scatter>,
}

pub type Crew<'a> = (Team, &'a mut Vec<Worker>);

impl Side {
    pub fn offset(&self, element: usize, slot: usize) -> usize {
        self.offsets[element / CHUNK * self.widths.len() + slot][element % CHUNK] as usize
    }

    /// For each slot, an element's places among the fields, and the kernel's numbers for them.
    #[inline(always)]
    fn runs(&self, element: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        self.widths.iter().enumerate().scan(0, move |end, (slot, &width)| {
            let place = self.offset(element, slot);
            *end += width;
            Some((place..place + width, *end - width..*end))
        })
    }

    fn gather(&self, vector: &[f64], chunk: usize, rows: &mut Vec<Lanes>) {
        let slots = self.widths.len();
        grow(rows, self.widths.iter().sum());
        lanes::gather(vector, &self.widths, &self.offsets[chunk * slots..][..slots], rows);
    }

    fn scatter(&self, team: Team, count: usize) -> &Scatter {
        self.scatter.get_or_init(|| {
            Scatter::new(team, count, self.widths.clone(), |element, slot| self.offset(element, slot))
        })
    }
}

fn grow(rows: &mut Vec<Lanes>, length: usize) {
    if rows.len() < length {
        rows.resize(length, Lanes::default());
    }
}

impl Stage {
    pub fn new(given: &Loop<'_>, [reads, writes]: [Vec<Slot>; 2], layout: &Layout) -> Self {
        let (count, each) = (given.count(), given.element.data());
        let nodes = writes.iter().map(|&(field, _)| layout.fields[field].nodes).max().unwrap_or(0);
        let order = tiles::order(count, nodes, |element| {
            writes.iter().map(move |&(_, column)| given.node(element, column))
        });
        let chunks = || {
            order
                .chunks(CHUNK)
                .map(|chunk| std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)] as usize))
        };
        let side = |slots: &[Slot]| {
            let mut offsets = Vec::with_capacity(count.div_ceil(CHUNK) * slots.len());
            for chunk in chunks() {
                let place = |(field, column): Slot, element| {
                    layout.starts[field] + given.node(element, column) * layout.fields[field].width
                };
                offsets.extend(slots.iter().map(|&slot| chunk.map(|element| place(slot, element) as u32)));
            }
            let (fields, widths) =
                slots.iter().map(|&(field, _)| (field, layout.fields[field].width)).unzip();
            Side { fields, widths, offsets, scatter: OnceLock::new() }
        };
        let mut data = Vec::with_capacity(count.div_ceil(CHUNK) * each);
        for chunk in chunks() {
            data.extend((0..each).map(|at| Lanes(chunk.map(|element| given.data[element * each + at]))));
        }
        Self {
            element: given.element,
            count,
            reads: side(&reads),
            writes: side(&writes),
            data,
            params: given.params.clone(),
        }
    }

    pub fn chunks(&self) -> usize {
        self.count.div_ceil(CHUNK)
    }

    fn data_of(&self, chunk: usize) -> &[Lanes] {
        &self.data[chunk * self.element.data()..][..self.element.data()]
    }

    /// Adds the elements' outputs to the fields. With room in `stored`, fills that too.
    pub fn add_values(&self, crew: Crew<'_>, fields: &mut [f64], stored: &mut [Lanes]) {
        let routine = if stored.is_empty() { Routine::Values } else { Routine::Store };
        self.writes.scatter(crew.0, self.count).add(
            crew,
            fields,
            stored,
            |fields, chunk, Scratch { x, seeds: entries, result }, stored| {
                self.reads.gather(fields, chunk, x);
                grow(result, self.element.outputs());
                grow(entries, stored.len());
                self.element.run(routine, [x, self.data_of(chunk), &[]], &self.params, [result, entries]);
                // The kernel writes them in no order, which memory outside the cache would make slow.
                stored.copy_from_slice(&entries[..stored.len()]);
            },
        );
    }

    /// Adds the elements' products to the tangents or adjoints of the fields, by a routine that takes seeds.
    pub fn add_products(
        &self,
        crew: Crew<'_>,
        routine: Routine,
        (point, stored): (&[f64], &[Lanes]),
        fields: &mut [f64],
    ) {
        let is_forward = matches!(routine, Routine::Jvp | Routine::Apply);
        let (from, to) = if is_forward { (&self.reads, &self.writes) } else { (&self.writes, &self.reads) };
        let [share, _, _, results] = self.element.lengths(routine);
        to.scatter(crew.0, self.count).add(
            crew,
            fields,
            &mut [],
            |fields, chunk, Scratch { x, seeds, result }, _| {
                from.gather(fields, chunk, seeds);
                let x = match routine {
                    Routine::Jvp | Routine::Vjp => {
                        self.reads.gather(point, chunk, x);
                        &x[..]
                    }
                    _ => &stored[chunk * share..][..share],
                };
                grow(result, results);
                self.element.run(routine, [x, self.data_of(chunk), seeds], &self.params, [&mut [], result]);
            },
        );
    }

    /// Adds the elements' nonzeros to a matrix's values.
    pub fn add_jacobians(&self, crew: Crew<'_>, scatter: &Scatter, point: &[f64], values: &mut [f64]) {
        scatter.add(crew, values, &mut [], |_, chunk, Scratch { x, result, .. }, _| {
            self.reads.gather(point, chunk, x);
            grow(result, self.element.pattern().len());
            self.element.run(
                Routine::Jacobian,
                [x, self.data_of(chunk), &[]],
                &self.params,
                [&mut [], result],
            );
        });
    }

    /// As [`Self::add_products`] forward, with a direction in each lane and so one element at a time.
    pub fn add_directions(&self, point: &[f64], tangents: &mut [Lanes]) {
        let rows = |count: usize| vec![Lanes::default(); count];
        let [mut x, mut seeds] = [(); 2].map(|()| rows(self.element.inputs()));
        let (mut data, mut result) = (rows(self.element.data()), rows(self.element.outputs()));
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for element in 0..self.count {
                    for (places, rows) in self.reads.runs(element) {
                        seeds[rows.clone()].copy_from_slice(&tangents[places.clone()]);
                        x[rows]
                            .iter_mut()
                            .zip(&point[places])
                            .for_each(|(row, &value)| *row = Lanes([value; CHUNK]));
                    }
                    for (row, own) in data.iter_mut().zip(self.data_of(element / CHUNK)) {
                        *row = Lanes([own.0[element % CHUNK]; CHUNK]);
                    }
                    self.element.run(Routine::Jvp, [&x, &data, &seeds], &self.params, [&mut [], &mut result]);
                    for (places, rows) in self.writes.runs(element) {
                        for (sums, terms) in tangents[places].iter_mut().zip(&result[rows]) {
                            sums.0.iter_mut().zip(&terms.0).for_each(|(sum, term)| *sum += term);
                        }
                    }
                }
            },
        );
    }
}
