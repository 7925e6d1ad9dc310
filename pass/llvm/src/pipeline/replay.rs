//! Gives a function its tuned plan, if that is for this kernel and this processor.

use crout_graph::plan::Strategy;

use super::Pipeline;
use super::functions::Job;
use crate::beside::{Beside, is_beside_gfortran};
use crate::function::Function;
use crate::import::Imported;
use crate::plans::Plan;
use crate::target::Processor;

impl<'ctx> Pipeline<'_, 'ctx> {
    pub(super) fn replay(
        &self,
        function: &mut Function,
        job: &Job<'_, 'ctx>,
        processor: &Processor,
        options: &mut crout_graph::Options,
    ) {
        let (Some(plans), Strategy::Search { effort }) = (&self.options.plans, options.strategy) else {
            return;
        };
        let mut own = Plan {
            kernel: fingerprint(job.imported),
            cpu: processor.cpu.clone(),
            vector_bits: options.machine.vector_bits,
            effort,
            tuning: options.tuning,
        };
        if let Some(plan) = plans.0.get(&function.symbol) {
            // A check runs flang's code, whose fingerprint is not that of its translation for gfortran.
            let is_untranslated =
                self.options.beside == Some(Beside::Gfortran) && !is_beside_gfortran(self.module);
            if own.kernel != plan.kernel
                && (is_untranslated || self.format_1_fingerprint(job).as_ref() == Some(&plan.kernel))
            {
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

    /// The kernel's fingerprint under the library models that the first stored plans were made with.
    fn format_1_fingerprint(&self, job: &Job<'_, 'ctx>) -> Option<String> {
        let imported = self.library.with_format_1_models(|| self.import_kernel(job.request));
        imported.ok().map(|(_, imported)| fingerprint(&imported))
    }
}

fn fingerprint(imported: &Imported<'_>) -> String {
    format!("{:016x}", imported.fingerprint())
}
