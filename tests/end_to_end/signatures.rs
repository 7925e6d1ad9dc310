//! Generated headers keep the calling convention.
