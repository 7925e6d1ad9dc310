//! Tests that run the driver and the plugin as a user would, then link and run what they generate.

mod check;
mod explain;
mod headers;
mod inputs;
mod installed;
mod languages;
mod limits;
mod products;
mod programs;
mod runtime;
mod snapshots;
mod specs;
mod support;
mod targets;
mod tune;
