//! Where in the source a value came from.

use std::ffi::c_char;

use llvm_sys::debuginfo::*;
use llvm_sys::prelude::LLVMMetadataRef;

use super::{Value, text};
use crate::error::{Dialect, Frame, Location};
use crate::names::{demangle, is_rust_symbol};

unsafe extern "C" {
    fn crout_location_function(location: LLVMMetadataRef, length: *mut usize) -> *const c_char;
}

impl Value<'_> {
    /// The frames of an instruction in `function`, innermost first; inlining makes more than one.
    pub fn frames(self, function: Self) -> Vec<Frame> {
        let mut frames = Vec::new();
        // SAFETY: this is a live instruction, and each node is checked for null before it is read.
        unsafe {
            let mut at = LLVMInstructionGetDebugLoc(self.0);
            while !at.is_null() {
                let location = locate(
                    LLVMDILocationGetScope(at),
                    LLVMDILocationGetLine(at),
                    LLVMDILocationGetColumn(at),
                );
                frames.push(Frame {
                    function: demangle(&text(|length| crout_location_function(at, length))),
                    location,
                });
                at = LLVMDILocationGetInlinedAt(at);
            }
        }
        match frames.last_mut() {
            Some(outermost @ Frame { location: None, .. }) => *outermost = function.definition(),
            Some(outermost) => outermost.function = demangle(&function.name()),
            None => frames.push(function.definition()),
        }
        frames
    }

    /// Of a function: the language that its symbol suggests.
    pub(crate) fn dialect(self) -> Dialect {
        match self.name() {
            symbol if is_rust_symbol(&symbol) => Dialect::Rust,
            symbol if symbol.starts_with("_Q") || symbol.contains("_MOD_") => Dialect::Fortran,
            symbol if symbol.ends_with('_') && !symbol.starts_with('_') => Dialect::Fortran,
            _ => Dialect::C,
        }
    }

    /// Where a function is defined.
    pub fn definition(self) -> Frame {
        // SAFETY: this is a live function, and its subprogram is read only if there is one.
        let location = unsafe {
            let subprogram = LLVMGetSubprogram(self.0);
            if subprogram.is_null() {
                None
            } else {
                locate(subprogram, LLVMDISubprogramGetLine(subprogram), 0)
            }
        };
        Frame { function: demangle(&self.name()), location }
    }
}

/// # Safety
/// `scope` must be a live debug scope.
unsafe fn locate(scope: LLVMMetadataRef, line: u32, column: u32) -> Option<Location> {
    // SAFETY: the caller vouches for the scope, and the file is read only if there is one.
    unsafe {
        let file = LLVMDIScopeGetFile(scope);
        (!file.is_null() && line > 0).then(|| Location {
            file: text(|length| LLVMDIFileGetFilename(file, length)),
            line,
            column,
        })
    }
}
