//! Attributes each node to the line of the user's own source that led to it.

use crout_graph::expr::Origin;
use rustc_hash::FxHashMap;

use super::Evaluator;
use crate::Location;
use crate::ir::Value;

#[derive(Default)]
pub struct Lines<'ctx> {
    pub list: Vec<Location>,
    numbers: FxHashMap<(String, u32), Origin>,
    /// `None` for an instruction of a library.
    of_instruction: FxHashMap<Value<'ctx>, Option<Origin>>,
}

fn is_in_library(file: &str) -> bool {
    let folders = ["/usr/", "/rustc/", "library/", "/lib/gcc/", "/.cargo/registry/", "/Eigen/"];
    folders[..3].iter().any(|folder| file.starts_with(folder))
        || folders[3..].iter().any(|folder| file.contains(folder))
        || file.ends_with("crout.hpp")
}

impl<'ctx> Lines<'ctx> {
    fn origin_of(&mut self, instruction: Value<'ctx>) -> Option<Origin> {
        let Self { list, numbers, of_instruction } = self;
        *of_instruction.entry(instruction).or_insert_with(|| {
            let frames =
                instruction.has_line().then(|| instruction.frames(instruction.block().function()))?;
            let own = frames
                .into_iter()
                .filter_map(|frame| frame.location)
                .find(|location| !is_in_library(&location.file))?;
            Some(*numbers.entry((own.file.clone(), own.line)).or_insert_with(|| {
                list.push(Location { column: 0, ..own });
                list.len() as Origin
            }))
        })
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn trace_line(&mut self) {
        // Where there is none, as for a `phi`, the line before will do.
        if let Some(origin) =
            self.calls.iter().rev().find_map(|&instruction| self.lines.origin_of(instruction))
        {
            self.graph.set_origin(origin);
        }
    }
}
