//! Tests that run the driver and the plugin as a user would, then link and run what they generate.

mod builds;
mod check;
mod explain;
mod files;
mod fortran;
mod headers;
mod inputs;
mod installed;
mod languages;
mod limits;
mod products;
mod programs;
mod runtime;
mod signatures;
mod snapshots;
mod specs;
mod support;
mod targets;
mod tune;
