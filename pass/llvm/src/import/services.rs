//! Allocation, copies and fills, as the C, C++ and Rust runtimes provide them.

use super::memory::{LARGEST_OBJECT, ObjectId, Origin};
use super::tactics::ASSEMBLY;
use super::{Datum, Evaluator};
use crate::ir::Value;
use crate::names::demangle;
use crate::{Error, Result};
use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest, Ref};

/// What the C, C++ and Rust runtimes do for a kernel.
#[derive(Clone, Copy)]
pub enum Service {
    /// The size is the product of these arguments.
    Allocate {
        size: &'static [usize],
        zeroed: bool,
    },
    /// The old block is the first argument, and the new size is this one.
    Reallocate {
        size: usize,
    },
    Free,
    Copy,
    Fill,
    Nothing,
    /// What a model asks of the importer.
    Model,
}

pub fn service(symbol: &str) -> Option<Service> {
    let name = demangle(symbol);
    Some(match name.trim_start_matches("__rustc::") {
        "malloc" | "__rust_alloc" => Service::Allocate { size: &[0], zeroed: false },
        _ if symbol.starts_with("_Znwm") || symbol.starts_with("_Znam") => {
            Service::Allocate { size: &[0], zeroed: false }
        }
        "aligned_alloc" | "memalign" => Service::Allocate { size: &[1], zeroed: false },
        "calloc" => Service::Allocate { size: &[0, 1], zeroed: true },
        "__rust_alloc_zeroed" => Service::Allocate { size: &[0], zeroed: true },
        "realloc" => Service::Reallocate { size: 1 },
        "__rust_realloc" => Service::Reallocate { size: 3 },
        "free" | "__rust_dealloc" => Service::Free,
        _ if symbol.starts_with("_ZdlPv") || symbol.starts_with("_ZdaPv") => Service::Free,
        "memcpy" | "memmove" | "__memcpy_chk" | "__memmove_chk" => Service::Copy,
        "memset" | "__memset_chk" => Service::Fill,
        "__rust_no_alloc_shim_is_unstable_v2" => Service::Nothing,
        _ if symbol.starts_with("crout_model_") => Service::Model,
        _ => return None,
    })
}

impl<'ctx> Evaluator<'_, 'ctx> {
    pub(super) fn call_service(
        &mut self,
        service: Service,
        call: Value<'ctx>,
        arguments: &[Datum],
    ) -> Result<Datum> {
        let argument = |at: usize| arguments.get(at).ok_or_else(too_few_arguments);
        match service {
            Service::Allocate { size, zeroed } => {
                let mut bytes = Datum::address(1);
                for &at in size {
                    let factor = self.resize(argument(at)?, 64, false);
                    bytes = self.int_op(IntOp::Mul, &bytes, &factor);
                }
                let object = self.allocate_array(&bytes, 1)?;
                self.note_allocation(object, Some((call, arguments)));
                let address = Datum::address(object.address());
                if zeroed {
                    self.fill(&address, 0, self.objects[object].size.unwrap_or(LARGEST_OBJECT))?;
                }
                Ok(address)
            }
            Service::Reallocate { size } => {
                let new = self.allocate_array(argument(size)?, 1)?;
                self.note_allocation(new, None);
                let address = Datum::address(new.address());
                if argument(0)?.known() != Some(0) {
                    let places = self.places(argument(0)?, 0)?;
                    let sizes = places
                        .iter()
                        .map(|place| place.object)
                        .chain([new])
                        .filter_map(|object| self.objects[object].size);
                    if places.len() > 1 {
                        return Err(Error::unsupported("resizing a block that is chosen at run time")
                            .help("reserve the full size beforehand"));
                    }
                    self.copy(&address, argument(0)?, sizes.min().unwrap_or(LARGEST_OBJECT))?;
                    self.free(argument(0)?)?;
                }
                Ok(address)
            }
            Service::Free => self.free(argument(0)?).map(|()| Datum::Undefined),
            Service::Copy => {
                let (to, from) = (argument(0)?, argument(1)?);
                self.for_each_size(call, arguments, &[to, from], |this, size| this.copy(to, from, size))
                    .map(|()| to.clone())
            }
            Service::Fill if *argument(1)? == Datum::Undefined => Ok(argument(0)?.clone()),
            Service::Fill => {
                let byte = argument(1)?.known().ok_or_else(|| {
                    Error::unsupported("`memset` with a byte that is known only at run time")
                })?;
                let to = argument(0)?;
                self.for_each_size(call, arguments, &[to], |this, size| this.fill(to, byte as u8, size))
                    .map(|()| to.clone())
            }
            Service::Nothing => Ok(Datum::Undefined),
            Service::Model => self.serve_model(call, arguments),
        }
    }

    /// Runs a copy or fill once for each length that it may have, and merges the outcomes.
    fn for_each_size(
        &mut self,
        call: Value<'ctx>,
        arguments: &[Datum],
        pointers: &[&Datum],
        mut apply: impl FnMut(&mut Self, u64) -> Result<()>,
    ) -> Result<()> {
        const MOST: usize = 512;
        let size = arguments.get(2).ok_or_else(too_few_arguments)?;
        if let Some(size) = size.known() {
            return apply(self, size as u64);
        }
        let size = self.resize(size, 64, false);
        let node = self
            .int_node(&size)
            .ok_or_else(|| Error::invalid("the length of this copy or fill is uninitialised"))?;
        let mut range = self.fact(node).range;
        let mut room = None;
        for pointer in pointers {
            if let Some((object, offset)) =
                pointer.known().and_then(|address| self.objects.locate(address as u64))
            {
                room = room
                    .into_iter()
                    .chain(self.objects[object].size.map(|end| i128::from(end) - i128::from(offset)))
                    .min();
            }
        }
        let room = room.filter(|&room| room < range.high && range.members(0, room).len() <= MOST);
        if let Some(room) = room {
            let limit = self.graph.int(64, room as u128);
            let is_longer = self.graph.int_test(IntTest::UnsignedLt, limit, node);
            self.guard(is_longer, GuardAction::OutOfBounds);
            range.high = room;
        }
        let in_range = || {
            (range.high <= LARGEST_OBJECT.into())
                .then(|| range.members(0, range.high))
                .filter(|lengths| lengths.len() <= MOST)
        };
        let known = self.paths.values_on(&self.graph, node, self.state.path).filter(|_| room.is_none());
        let Some(lengths) = known.or_else(|| Some(in_range()?.map(|length| length as u128).collect())) else {
            let callee = self.constant(call.callee())?;
            return self.call_foreign(call, &callee, arguments)?.map(drop).map_err(|_| {
                Error::unsupported("a copy or fill whose length is known only at run time, of memory that depends on the inputs")
                    .help("fix the length with `=N` in the spec, or use a constant").help(ASSEMBLY)
            });
        };
        for length in lengths {
            let matches = self.int_test(IntTest::Eq, &size, &Datum::address(length as u64));
            let matches = self.int_node(&matches).expect("the size is defined");
            self.only_where(matches, |this| apply(this, length as u64))?;
        }
        Ok(())
    }

    /// Room for the most elements that `count` can be.
    pub(super) fn allocate_array(&mut self, count: &Datum, element: u64) -> Result<ObjectId> {
        let size = match count.known() {
            Some(count) => Some((count as u64).saturating_mul(element)),
            None => self
                .int_node(count)
                .map(|node| self.range_here(node).high)
                .and_then(|most| u64::try_from(most).ok()?.checked_mul(element))
                .filter(|&size| size <= LARGEST_OBJECT),
        };
        self.allocate(size)
    }

    fn free(&mut self, pointer: &Datum) -> Result<()> {
        let is_foreign =
            |this: &mut Self, node: Ref| !this.fact(node).modelled && !this.graph.is_constant(node);
        let own =
            pointer.known().and_then(|address| self.objects.locate(address as u64)).map(|(object, _)| object);
        match (own, pointer) {
            (Some(object), _)
                if matches!(self.objects[object].origin, Origin::Fresh)
                    || self.objects.window(object).is_some_and(|window| window.is_local) =>
            {
                self.note_release(object);
                self.state.memory.0.remove(&object);
            }
            (None, Datum::Node(node)) if !is_foreign(self, *node) => {}
            (None, Datum::Int { .. } | Datum::Undefined) => {}
            _ => {
                return Err(Error::unsupported("freeing or resizing memory that the caller allocated")
                    .help("move that out of the kernel"));
            }
        }
        Ok(())
    }
}

fn too_few_arguments() -> Error {
    Error::invalid("a call to a memory function has too few arguments")
}
