//! What programs that use Crout include and link. Nothing here needs LLVM.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

/// The text of `crout.h`, so that an installed driver can supply it.
pub const C_HEADER: &str = include_str!("../include/crout.h");

/// The folder that held `crout.h` when this crate was built.
pub const INCLUDE_DIR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/include");
