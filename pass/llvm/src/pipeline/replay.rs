//! Gives a function its tuned plan, if that is for this kernel and this processor.

use crout_graph::plan::Strategy;

use super::Pipeline;
use crate::beside::{Beside, is_beside_gfortran};
use crate::function::Function;
use crate::import::Imported;
use crate::plans::Plan;
use crate::target::Processor;

impl Pipeline<'_, '_> {
    pub(super) fn replay(
        &self,
        function: &mut Function,
        imported: &Imported<'_>,
        processor: &Processor,
        options: &mut crout_graph::Options,
    ) {
        let (Some(plans), Strategy::Search { effort }) = (&self.options.plans, options.strategy) else {
            return;
        };
        let mut own = Plan {
            kernel: format!("{:016x}", imported.fingerprint()),
            cpu: processor.cpu.clone(),
            vector_bits: options.machine.vector_bits,
            effort,
            tuning: options.tuning,
        };
        if let Some(plan) = plans.0.get(&function.symbol) {
            // A check runs flang's code, whose fingerprint is not that of its translation for gfortran.
            if self.options.beside == Some(Beside::Gfortran) && !is_beside_gfortran(self.module) {
                own.kernel.clone_from(&plan.kernel);
            }
            function.stale_plan = plan.mismatch(&own);
            if function.stale_plan.is_none() {
                own = plan.clone();
                (options.strategy, options.tuning) = (Strategy::Search { effort: plan.effort }, plan.tuning);
            }
        }
        function.plan = Some(own);
    }
}
