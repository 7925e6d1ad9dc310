//! Calls a batch on points that all differ.

use crout_graph::expr::Scalar;
use crout_llvm::Product;
use crout_llvm::function::{Array, Extra};
use crout_llvm::spec::{Intent, Word};
use fastrand::Rng;

use super::buffer::Buffer;
use super::products::{Caller, Claim, PADDING};
use super::sample::{Origin, Sample};

/// Taken in turn: whole groups of lanes with a remainder, at any width up to 16, and without one.
const COUNTS: [usize; 3] = [19, 39, 16];

impl<'a> Caller<'_, 'a> {
    /// The points of the batch with this number, and the index of the sample among them. They share
    /// the sample's `param`s, and the kernel is defined at each. Some are near `others`, to take other branches.
    pub fn lanes(
        &self,
        number: usize,
        others: &[Sample<'a>],
        range: Option<(f64, f64)>,
    ) -> (Vec<Sample<'a>>, usize) {
        let (sample, mut rng) = (self.sample, Rng::with_seed(self.sample.seed));
        let (count, own) = (COUNTS[number % COUNTS.len()], (5 * number + 1) % 16);
        let mut lanes: Vec<Option<Sample<'a>>> = vec![None; count];
        lanes[own] = Some(sample.clone());
        let is_fit =
            |lane: &Sample<'a>| sample.subject.values(lane, None).iter().all(|value| value.is_finite());
        for (round, spread) in [0.1, 0.01, 1e-4].into_iter().enumerate() {
            let mut near = |at: usize| {
                let centre =
                    if round == 0 && at.is_multiple_of(2) { &others[at / 2 % others.len()] } else { sample };
                let mut nudge = |&value: &f64| {
                    let value =
                        value + spread * (2.0 * rng.f64() - 1.0) * if value == 0.0 { 1.0 } else { value };
                    range.map_or(value, |(low, high)| value.clamp(low, high))
                };
                let mut lane = sample.with_point(&Vec::from_iter(centre.point.iter().map(&mut nudge)));
                lane.origin = Origin::Steered;
                self.vary_each(&mut lane, spread, round == 0, &mut rng);
                (at, lane)
            };
            let tried: Vec<_> = (0..count).filter(|&at| lanes[at].is_none()).map(&mut near).collect();
            let alone =
                |(_, lane): &(usize, Sample<'a>)| sample.isolated(false, || is_fit(lane)) == Some(true);
            let fits = sample.isolated(false, || tried.iter().map(|(_, lane)| is_fit(lane)).collect());
            let fits: Vec<bool> = fits.unwrap_or_else(|| tried.iter().map(alone).collect());
            tried.into_iter().zip(fits).filter(|it| it.1).for_each(|((at, lane), _)| lanes[at] = Some(lane));
            if lanes.iter().all(Option::is_some) {
                break;
            }
        }
        (lanes.into_iter().map(|lane| lane.unwrap_or_else(|| sample.clone())).collect(), own)
    }

    /// Gives a point its own values of the `each` arguments.
    fn vary_each(&self, lane: &mut Sample<'a>, spread: f64, varies_integers: bool, rng: &mut Rng) {
        let subject = self.sample.subject;
        for (at, array) in self.arrays().filter_map(|(_, array)| Some((array.argument?, array))) {
            let scalar = array.scalar.unwrap_or(subject.interface.precision);
            let count = if subject.interface.parameters[at].word == Word::Param { array.count } else { 0 };
            lane.arguments.change_elements(at, scalar, count, |value, is_free| match scalar {
                Scalar::F32 | Scalar::F64 => value * (1.0 + spread * (2.0 * rng.f64() - 1.0)),
                // The first two values of an index, and both values of a flag.
                Scalar::Int(bits) if is_free && varies_integers && rng.bool() => {
                    f64::from(rng.u8(..2) + u8::from(subject.is_fortran && bits > 8))
                }
                Scalar::Int(_) => value,
            });
        }
    }

    fn arrays(&self) -> impl Iterator<Item = (usize, &Array)> {
        let extras = self.entry.function.extras.iter().enumerate();
        extras
            .filter_map(|(at, extra)| if let Extra::Array(array) = extra { Some((at, array)) } else { None })
    }

    /// Where a batch of this many points has one of the `count` elements of the point `at`.
    fn index(&self, points: usize, count: usize, element: usize, at: usize) -> usize {
        if self.entry.function.extras.contains(&Extra::Stride) {
            element * (points + PADDING) + at
        } else {
            at * count + element
        }
    }

    /// The elements of an array that are inputs, or outputs.
    fn elements(&self, array: &Array, wanted: fn(Intent) -> bool) -> Vec<usize> {
        let interface = self.sample.subject.interface;
        let intents: Vec<Intent> = match array.argument {
            Some(at) => interface.parameters[at]
                .word
                .fields()
                .iter()
                .flat_map(|it| vec![it.intent; it.count()])
                .collect(),
            None => vec![Intent::Out; if interface.returns_outputs { array.count } else { 0 }],
        };
        (0..intents.len()).filter(|&element| wanted(intents[element])).collect()
    }

    /// For a batch of one point, the address of each input.
    pub fn batch_inputs(&self, extras: &mut [Buffer]) -> Option<Vec<usize>> {
        let (mut addresses, bytes) = (Vec::new(), self.sample.subject.number().bytes());
        for (at, array) in self.arrays() {
            let start = extras[at].start().expose_provenance();
            let address = |element| start + bytes * self.index(1, array.count, element, 0);
            addresses.extend(self.elements(array, Intent::is_input).into_iter().map(address));
        }
        (self.entry.function.product == Product::Batch).then_some(addresses)
    }

    pub fn batch_extras(&self, lanes: &[Sample<'_>]) -> Vec<Buffer> {
        let (precision, stride) = (self.sample.subject.interface.precision, lanes.len() + PADDING);
        let buffer = |extra: &Extra| match extra {
            Extra::Array(array) => {
                let mut buffer = Buffer::unwritten(
                    array.count * stride * array.scalar.unwrap_or(precision).bytes() as usize,
                );
                for (at, lane) in lanes.iter().enumerate() {
                    let elements =
                        array.argument.map(|argument| lane.arguments.elements(argument, array, &lane.point));
                    for (element, bytes) in elements.into_iter().flatten().enumerate() {
                        buffer.put_bytes(
                            (self.index(lanes.len(), array.count, element, at) * bytes.len()) as i64,
                            &bytes,
                        );
                    }
                }
                buffer
            }
            Extra::Matrix(_, extents) => {
                Buffer::unwritten(extents.iter().product::<usize>() * stride * precision.bytes() as usize)
            }
            _ => Buffer::of_size(if *extra == Extra::Count { lanes.len() } else { stride }),
        };
        self.entry.function.extras.iter().map(buffer).collect()
    }

    /// One call for all of these points.
    pub fn batch(&self, lanes: &[Sample<'_>]) -> Vec<Claim> {
        let (precision, extras) = (self.sample.subject.interface.precision, &self.entry.function.extras);
        let mut buffers = self.batch_extras(lanes);
        self.sample.prepare(&self.sample.point, &mut buffers).run(self.entry.thunk);
        let claim = |at: usize| {
            let (mut values, mut entries) = (Vec::new(), Vec::new());
            for (extra, buffer) in extras.iter().zip(&buffers) {
                let read =
                    |count, element| buffer.element(self.index(lanes.len(), count, element, at), precision);
                match extra {
                    Extra::Array(array) => {
                        let outputs = self.elements(array, Intent::is_output);
                        values.extend(outputs.into_iter().map(|element| read(array.count, element)));
                    }
                    Extra::Matrix(_, extents) => {
                        let count = extents.iter().product();
                        entries = (0..count).map(|element| read(count, element)).collect();
                    }
                    _ => {}
                }
            }
            Claim { values, entries: self.dense(&[entries]) }
        };
        (0..lanes.len()).map(claim).collect()
    }
}
