//! The boundary with generated code. `pass/llvm/src/emit/element.rs` has the other side.

#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_void};

use crate::lanes::{CHUNK, Lanes};
use crate::{Error, Result};

const VERSION: u32 = 1;

type Code = unsafe extern "C-unwind" fn(
    x: *const Lanes,
    data: *const Lanes,
    params: *const *const c_void,
    y: *mut Lanes,
    seeds: *const Lanes,
    result: *mut Lanes,
);

/// A kernel and its derivatives, as the generated `NAME_element()` returns them.
#[repr(C)]
pub struct Element {
    version: u32,
    chunk: u32,
    inputs: u32,
    outputs: u32,
    data: u32,
    params: u32,
    nonzeros: u32,
    stored: u32,
    name: *const c_char,
    pattern: *const [u32; 2],
    code: [Code; 7],
}

// SAFETY: it points only to constants, and generated code keeps no state.
unsafe impl Sync for Element {}

/// In the order of [`Element::code`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Routine {
    Values,
    Jacobian,
    Jvp,
    Vjp,
    /// The values, and the entries of the Jacobian's factors.
    Store,
    /// These two take the stored entries in place of the point.
    Apply,
    ApplyTransposed,
}

/// The addresses of a kernel's `param`s.
#[derive(Clone, Default)]
pub(crate) struct Params(Vec<*const c_void>);

// SAFETY: whoever made it has promised that any thread may read what it points to.
unsafe impl Send for Params {}
// SAFETY: likewise.
unsafe impl Sync for Params {}

impl Params {
    /// # Safety
    /// As for [`crate::Loop::with_params`].
    pub unsafe fn new(addresses: &[*const c_void]) -> Self {
        Self(addresses.to_vec())
    }

    pub fn addresses(&self) -> &[*const c_void] {
        &self.0
    }
}

impl Element {
    pub(crate) fn check_version(&self) -> Result<()> {
        match (self.version, self.chunk as usize) {
            (VERSION, CHUNK) => Ok(()),
            _ => Err(Error::new(
                "this is not an element that this runtime knows; generate it with the same release of Crout",
            )),
        }
    }

    pub(crate) fn name(&self) -> String {
        // SAFETY: the compiler puts a C string here.
        unsafe { CStr::from_ptr(self.name) }.to_string_lossy().into_owned()
    }

    /// The row and column of each nonzero, row by row.
    pub(crate) fn pattern(&self) -> &[[u32; 2]] {
        match self.nonzeros {
            0 => &[],
            // SAFETY: the compiler puts this many pairs here.
            count => unsafe { std::slice::from_raw_parts(self.pattern, count as usize) },
        }
    }

    pub(crate) fn inputs(&self) -> usize {
        self.inputs as usize
    }

    pub(crate) fn outputs(&self) -> usize {
        self.outputs as usize
    }

    pub(crate) fn data(&self) -> usize {
        self.data as usize
    }

    pub(crate) fn params(&self) -> usize {
        self.params as usize
    }

    pub(crate) fn stored(&self) -> usize {
        self.stored as usize
    }

    /// The lengths of a routine's `x`, `y`, `seeds` and `result`.
    pub(crate) fn lengths(&self, routine: Routine) -> [usize; 4] {
        let (inputs, outputs) = (self.inputs(), self.outputs());
        match routine {
            Routine::Values => [inputs, outputs, 0, 0],
            Routine::Jacobian => [inputs, 0, 0, self.nonzeros as usize],
            Routine::Jvp => [inputs, 0, inputs, outputs],
            Routine::Vjp => [inputs, 0, outputs, inputs],
            Routine::Store => [inputs, outputs, 0, self.stored()],
            Routine::Apply => [self.stored(), 0, inputs, outputs],
            Routine::ApplyTransposed => [self.stored(), 0, outputs, inputs],
        }
    }

    /// Runs one chunk of points.
    #[inline]
    pub(crate) fn run(
        &self,
        routine: Routine,
        [x, data, seeds]: [&[Lanes]; 3],
        params: &Params,
        [y, result]: [&mut [Lanes]; 2],
    ) {
        let given = [x.len(), y.len(), seeds.len(), result.len()];
        let fits = given.into_iter().zip(self.lengths(routine)).all(|(given, needed)| given >= needed);
        assert!(fits && data.len() >= self.data() && params.0.len() == self.params());
        // SAFETY: each array is as long as the routine takes it to be, and `Params::new` vouches for the rest.
        unsafe {
            self.code[routine as usize](
                x.as_ptr(),
                data.as_ptr(),
                params.0.as_ptr(),
                y.as_mut_ptr(),
                seeds.as_ptr(),
                result.as_mut_ptr(),
            )
        }
    }
}
