//! Works out which objects a pointer may name, and checks that an access stays inside them.

use super::memory::{Object, ObjectId, Origin, Reach, Window};
use super::{Datum, Evaluator, Path, with_stack};
use crate::{Error, Result};
use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Node, Op, Ref, Scalar};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

/// Where a pointer points if `when` holds: `offset` plus a run-time `index`, in bytes.
#[derive(Clone, Copy)]
pub struct Place {
    pub when: Ref,
    pub object: ObjectId,
    pub offset: i64,
    pub index: Option<Ref>,
}

pub type Places = SmallVec<[Place; 1]>;

impl<'ctx> Evaluator<'_, 'ctx> {
    /// The places that a pointer may name on the current path, each checked to hold `size` bytes.
    pub(super) fn places(&mut self, pointer: &Datum, size: u64) -> Result<Places> {
        let mut places = Places::new();
        if self.state.path == Path::NEVER {
            return Ok(places);
        }
        match (pointer.known().and_then(|address| self.objects.locate(address as u64)), pointer) {
            (Some((object, offset)), _) => {
                places = smallvec![Place { when: Ref::TRUE, object, offset, index: None }]
            }
            (None, Datum::Undefined) => {
                return Err(Error::invalid("this goes through an uninitialised pointer"));
            }
            (None, _) => {
                let address = self.as_integer(pointer).expect("a pointer is a scalar");
                let address = self.without_suspicion(address, &mut FxHashMap::default());
                self.resolve(address, Ref::TRUE, 0, None, &mut places)?;
            }
        }
        let mut checked = Places::new();
        for place in self.without_indices(places)? {
            let object = &self.objects[place.object];
            let is_outside = place.index.is_none()
                && object
                    .size
                    .is_some_and(|end| place.offset < 0 || size > end || place.offset as u64 > end - size);
            if !is_outside {
                checked.push(place);
            } else if self
                .objects
                .window(place.object)
                .is_some_and(|window| !window.regions.is_empty() || window.is_descriptor)
                && !self.is_in_counted_round()
                || self.state.path == Path::ALWAYS && place.when == Ref::TRUE
            {
                return Err(self.out_of_bounds(place, size));
            } else {
                // The source may not go here either, so the path ends. That bounds many a loop.
                self.guard(place.when, GuardAction::OutOfBounds);
            }
        }
        match &mut checked[..] {
            [] if self.state.path == Path::ALWAYS => {
                return Err(Error::invalid("this goes through a null or invalid pointer"));
            }
            [] => self.state.path = Path::NEVER,
            [only] => only.when = Ref::TRUE,
            _ => {}
        }
        Ok(checked)
    }

    fn resolve(
        &mut self,
        address: Ref,
        when: Ref,
        offset: i64,
        index: Option<Ref>,
        places: &mut Places,
    ) -> Result<()> {
        self.charge(1)?;
        if self.fact(address).active {
            return Err(self.bit_arithmetic(address));
        }
        let (node, is_pointer) = (self.graph[address], self.fact(address).pointer);
        let [a, b, c] = node.args;
        match node.op {
            Op::Const(value) => match self.objects.locate(value.wrapping_add_signed(offset)) {
                Some((object, offset)) => places.push(Place { when, object, offset, index }),
                None => self.guard(when, GuardAction::OutOfBounds),
            },
            Op::Select if is_pointer || self.graph.is_constant(b) || self.graph.is_constant(c) => {
                for (condition, arm) in [(a, b), (!a, c)] {
                    let when = self.graph.and(when, condition);
                    if self.path_where(when) != Path::NEVER {
                        with_stack(|| self.resolve(arm, when, offset, index, places))?;
                    }
                }
            }
            Op::Int(op @ (IntOp::Add | IntOp::Sub))
                if is_pointer || op == IntOp::Add && self.graph.is_constant(b) =>
            {
                let (base, term) = if op == IntOp::Add && self.fact(b).pointer { (b, a) } else { (a, b) };
                let sum = index.unwrap_or_else(|| self.graph.int(64, 0));
                let sum = self.graph.int_op(op, sum, term);
                let (index, constant) = match self.graph.int_value(sum) {
                    Some(constant) => (None, constant),
                    None => (Some(self.graph.split_offset(sum).0), self.graph.split_offset(sum).1),
                };
                with_stack(|| self.resolve(base, when, offset.wrapping_add(constant as i64), index, places))?;
            }
            _ if self.fact(address).modelled => {
                return Err(Error::unsupported(
                    "a pointer made by bit operations on an address that is known only at run time",
                )
                .help("use an index"));
            }
            _ => {
                // A narrow pointer is extended from wherever it came.
                let Node { op, args: [_, b, _], .. } =
                    if matches!(node.op, Op::Convert(_)) { self.graph[a] } else { node };
                let reach = match op {
                    _ if self.block.is_some() => Reach::Own,
                    Op::Argument { .. } => Reach::Own,
                    Op::Variable(_) | Op::Result(_) => Reach::Anywhere,
                    Op::Load if self.has_loose_pointers && b != Ref::NONE => Reach::Anywhere,
                    _ => Reach::Loaded,
                };
                let window = Window { base: Some(address), reach, ..Window::default() };
                let object = match self.windows.get(&address) {
                    Some(&object) => object,
                    None => self.add_object(Object {
                        size: None,
                        origin: Origin::Caller(Box::new(window)),
                        global: None,
                    })?,
                };
                self.windows.insert(address, object);
                if offset.unsigned_abs() > 1 << 48 {
                    return Err(Error::invalid("this goes through an invalid pointer"));
                }
                places.push(Place { when, object, offset, index });
            }
        }
        Ok(())
    }

    /// Whether this round of a loop is reached only if a count known at run time is high enough.
    fn is_in_counted_round(&self) -> bool {
        match self.paths.newest_test(self.state.path).map(|test| self.graph[test].op) {
            Some(Op::IntTest(IntTest::Eq)) => self.unrolled_loops > 0 && self.has_open_loop,
            Some(Op::IntTest(_)) => self.unrolled_loops > 0 || !self.rolling.is_empty(),
            _ => false,
        }
    }

    fn out_of_bounds(&self, place: Place, size: u64) -> Error {
        let end = self.objects[place.object].size.unwrap_or(0);
        let error =
            match self.objects.window(place.object).filter(|_| self.objects[place.object].global.is_none()) {
                Some(window) if window.is_descriptor => {
                    Error::invalid(format_args!("the spec does not fit {}", window.description))
                        .help("give an array of rank 2 or more its shape, as in `in[3, 3]`")
                }
                Some(window) if !window.regions.is_empty() => {
                    let element = self.precision.bytes() as i64;
                    let index = if place.offset < 0 { place.offset } else { place.offset + size as i64 - 1 }
                        .div_euclid(element);
                    Error::invalid(format_args!(
                        "this reaches element {index} of {}, outside the size that the spec gives",
                        window.description
                    ))
                    .in_fortran(format_args!(
                        "this reaches element {} of {}, outside the size that the spec gives",
                        subscripts(index, &window.extents),
                        window.description
                    ))
                    .help(if size > element as u64 && self.precision == Scalar::F32 {
                        format!(
                            "correct the size in the spec; inputs and outputs cannot mix {}",
                            self.setting.precisions()
                        )
                    } else {
                        "correct the size in the spec".to_owned()
                    })
                }
                _ => Error::invalid(format_args!(
                    "this reaches {size} bytes at offset {} of an object of {end} bytes",
                    place.offset
                ))
                .in_fortran(format_args!(
                    "this reaches element {} of an array of {}",
                    place.offset.div_euclid(size.max(1) as i64) + 1,
                    end / size.max(1)
                )),
            };
        if !self.has_open_loop {
            return error;
        }
        error.help(super::tactics::ASSEMBLY)
    }
}

/// An element's place in storage order, as Fortran counts: from 1, with the first subscript running fastest.
pub fn subscripts(index: i64, extents: &[usize]) -> String {
    let (mut rest, mut subscripts) = (index, Vec::new());
    for &extent in extents.iter().take(extents.len().saturating_sub(1)) {
        subscripts.push((rest.rem_euclid(extent as i64) + 1).to_string());
        rest = rest.div_euclid(extent as i64);
    }
    if subscripts.is_empty() {
        (rest + 1).to_string()
    } else {
        format!("({}, {})", subscripts.join(", "), rest + 1)
    }
}
