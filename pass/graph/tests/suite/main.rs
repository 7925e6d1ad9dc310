//! Tests of the whole pipeline, from a kernel's graph to the numbers its routine computes.

mod comparison;
mod functions;
mod lowering;
mod papers;
mod random;
mod scale;
mod series;
mod singular;
mod snapshots;
mod support;
