//! Loops that stay loops.

use crout_graph::expr::NodeId;
use crout_graph::lower::Rounds;
use inkwell::values::{BasicValueEnum, PhiValue};

use super::routine::Emitter;
use crate::Result;

impl<'ctx> Emitter<'_, 'ctx> {
    /// Returns the loop's results.
    pub fn run_loop(&mut self, id: NodeId, rounds: &Rounds) -> Result<Vec<BasicValueEnum<'ctx>>> {
        let [list, _, gate] = self.graph[id].args;
        let mut variables = Vec::new();
        for (variable, operand) in self.graph.items(list).into_iter().enumerate() {
            variables.push(if rounds.carried.contains(&variable) {
                self.value(operand)?
            } else {
                self.value_or_pointer(operand)?
            });
        }
        self.behind_gate(gate, |this| {
            let mut body =
                Emitter::new(this.module, this.blueprint, &rounds.routine, this.block(), this.exits);
            body.variables = variables;
            let results = body.run_rounds(rounds)?;
            this.builder.position_at_end(body.block());
            Ok(results)
        })
    }

    fn run_rounds(&mut self, rounds: &Rounds) -> Result<Vec<BasicValueEnum<'ctx>>> {
        let [each, onward, last] = rounds.phases;
        let (updates, results) = self.routine.returned[1..].split_at(rounds.carried.len());
        self.run_steps(0..each, None)?;
        let (before, header) = (self.block(), self.next_block("round"));
        self.builder.build_unconditional_branch(header)?;
        self.builder.position_at_end(header);
        let mut phis: Vec<PhiValue<'ctx>> = Vec::new();
        for &variable in &rounds.carried {
            let phi = self.builder.build_phi(self.variables[variable].get_type(), "")?;
            phi.add_incoming(&[(&self.variables[variable], before)]);
            self.variables[variable] = phi.as_basic_value();
            phis.push(phi);
        }
        self.run_steps(each..onward, None)?;

        let (exit, latch, again) =
            (self.next_block("last"), self.next_block("again"), self.int(self.routine.returned[0])?);
        self.builder.build_conditional_branch(again, latch, exit)?;
        let known = self.values.clone();
        self.builder.position_at_end(latch);
        self.run_steps(onward..last, None)?;
        for (phi, &update) in phis.iter().zip(updates) {
            phi.add_incoming(&[(&self.value(update)?, self.block())]);
        }
        self.builder.build_unconditional_branch(header)?;

        self.values = known;
        self.builder.position_at_end(exit);
        self.run_steps(last..self.routine.steps.len(), None)?;
        results.iter().map(|&result| self.value(result)).collect()
    }
}
