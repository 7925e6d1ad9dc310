//! Allocation, copies and fills, as the C, C++ and Rust runtimes provide them.

use super::memory::{LARGEST_OBJECT, ObjectId};
use super::tactics::ASSEMBLY;
use super::{Datum, Evaluator};
use crate::ir::Value;
use crate::names::demangle;
use crate::{Error, Result};
use crout_graph::GuardAction;
use crout_graph::expr::{IntOp, IntTest};

/// What the C, C++ and Rust runtimes do for a kernel.
#[derive(Clone, Copy)]
pub enum Service {
    /// The size is the product of these arguments.
    Allocate {
        size: &'static [usize],
        zeroed: bool,
        /// The argument that gives the alignment.
        alignment: Option<usize>,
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
    let allocate = |size, alignment| Service::Allocate { size, zeroed: false, alignment };
    Some(match name.trim_start_matches("__rustc::") {
        "malloc" => allocate(&[0], None),
        "__rust_alloc" | "_aligned_malloc" | "__mingw_aligned_malloc" => allocate(&[0], Some(1)),
        "aligned_alloc" | "memalign" => allocate(&[1], Some(0)),
        _ if let Some(is_aligned) = operator_new(symbol) => allocate(&[0], is_aligned.then_some(1)),
        "calloc" => Service::Allocate { size: &[0, 1], zeroed: true, alignment: None },
        "__rust_alloc_zeroed" => Service::Allocate { size: &[0], zeroed: true, alignment: Some(1) },
        "realloc" => Service::Reallocate { size: 1 },
        "__rust_realloc" => Service::Reallocate { size: 3 },
        "free" | "__rust_dealloc" | "_aligned_free" | "__mingw_aligned_free" => Service::Free,
        _ if ["_ZdlPv", "_ZdaPv", "??3@Y", "??_V@Y"].iter().any(|start| symbol.starts_with(start)) => {
            Service::Free
        }
        "memcpy" | "memmove" | "__memcpy_chk" | "__memmove_chk" => Service::Copy,
        "memset" | "__memset_chk" => Service::Fill,
        "__rust_no_alloc_shim_is_unstable_v2" => Service::Nothing,
        _ if symbol.starts_with("crout_model_") => Service::Model,
        _ => return None,
    })
}

/// Whether the standard `operator new` of this name takes an alignment; `None` for any other function.
fn operator_new(symbol: &str) -> Option<bool> {
    let after = |starts: [&str; 2]| starts.into_iter().find_map(|start| symbol.strip_prefix(start));
    // `size_t` is `unsigned long`, `unsigned int` or `unsigned long long`, depending on the target.
    let itanium = after(["_Znw", "_Zna"]).and_then(|rest| rest.strip_prefix(['m', 'j', 'y']));
    let microsoft = after(["??2@YAP", "??_U@YAP"])
        .and_then(|rest| rest.strip_prefix("EAX_K").or(rest.strip_prefix("AXI")));
    let further = itanium.or(microsoft)?;
    let unaligned =
        ["St11align_val_t", "W4align_val_t@std@@"].into_iter().find_map(|start| further.strip_prefix(start));
    let plain =
        ["", "RKSt9nothrow_t", "@Z", "AEBUnothrow_t@std@@@Z", "ABUnothrow_t@std@@@Z", "AEBUnothrow_t@1@@Z"];
    plain.contains(&unaligned.unwrap_or(further)).then_some(unaligned.is_some())
}

/// Whether a function only allocates or frees.
pub fn is_allocator(function: Value<'_>) -> bool {
    let known = service(&function.name()).filter(|_| function.is_declaration());
    matches!(known, Some(Service::Allocate { .. } | Service::Reallocate { .. } | Service::Free))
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
            Service::Allocate { .. } | Service::Reallocate { .. }
                if self.tactics.real_allocations.contains(&self.call_site()) =>
            {
                self.call_allocator(call, arguments)
            }
            Service::Reallocate { .. } if matches!(*argument(0)?, Datum::Node(old) if !self.fact(old).modelled && self.is_from_callee(old)) => {
                self.call_allocator(call, arguments)
            }
            Service::Allocate { size, zeroed, alignment } => {
                let mut bytes = Datum::address(1);
                for &at in size {
                    let factor = self.resize(argument(at)?, 64, false);
                    bytes = self.int_op(IntOp::Mul, &bytes, &factor);
                }
                let object = self.allocate_array(&bytes, 1)?;
                self.note_allocation(object, Some((call, arguments)));
                self.note_heap_block(object);
                let asked = alignment.and_then(|at| arguments.get(at)?.known());
                self.ask_for_alignment(object, asked.filter(|&asked| asked <= 1 << 20).unwrap_or(1) as u64);
                let address = Datum::address(object.address());
                if zeroed {
                    self.fill(&address, 0, self.objects[object].size.unwrap_or(LARGEST_OBJECT))?;
                }
                Ok(address)
            }
            Service::Reallocate { size } => {
                let new = self.allocate_array(argument(size)?, 1)?;
                self.note_allocation(new, None);
                self.note_heap_block(new);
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
                    places.iter().try_for_each(|place| self.free_object(place.object))?;
                }
                Ok(address)
            }
            Service::Free => argument(0).and_then(|_| self.free(call, arguments)).map(|()| Datum::Undefined),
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
}

fn too_few_arguments() -> Error {
    Error::invalid("a call to a memory function has too few arguments")
}
