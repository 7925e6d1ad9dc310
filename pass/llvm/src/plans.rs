//! Plan files: what `crout tune` found, for the driver and the plugin to replay.

use std::collections::BTreeMap;
use std::path::Path;

use crout_graph::tuning::Tuning;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const FORMAT: u32 = 1;

/// By the generated function's name.
#[derive(Clone, Debug, Default)]
pub struct Plans(pub BTreeMap<String, Plan>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Plan {
    /// The kernel's fingerprint.
    pub kernel: String,
    pub cpu: String,
    pub vector_bits: u32,
    pub effort: u8,
    pub tuning: Tuning,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct File<Functions> {
    crout_plan: u32,
    functions: Functions,
}

impl Plans {
    /// `contents` is the outcome of reading the file.
    pub fn parse(path: &Path, contents: std::io::Result<Vec<u8>>) -> Result<Self> {
        let name = path.display();
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::invalid(format_args!("cannot read the plan `{name}`: {cause}"))
                .help("make it with `crout tune`, or drop --plan")
        };
        let contents = contents.map_err(|error| unreadable(&error))?;
        let head: File<Option<serde::de::IgnoredAny>> =
            serde_json::from_slice(&contents).map_err(|error| unreadable(&error))?;
        if head.crout_plan != FORMAT {
            return Err(Error::invalid(format_args!(
                "the plan `{name}` has format {}, and this Crout reads format {FORMAT}",
                head.crout_plan
            ))
            .help("upgrade Crout, or run `crout tune` again"));
        }
        let file: File<BTreeMap<String, Plan>> =
            serde_json::from_slice(&contents).map_err(|error| unreadable(&error))?;
        match file.functions.iter().find(|(_, plan)| plan.effort > 3) {
            Some((symbol, _)) => Err(unreadable(&format_args!("the effort of `{symbol}` is over 3"))),
            None => Ok(Self(file.functions)),
        }
    }

    /// What would be lost if a file with these contents were read and written again.
    pub fn objection_to_rewriting(contents: &[u8]) -> Option<String> {
        let keys = match serde_json::from_slice::<BTreeMap<String, serde_json::Value>>(contents) {
            Ok(keys) => keys,
            Err(error) => return Some(format!("it is not a plan, or is a damaged one ({error})")),
        };
        match keys.get("crout-plan") {
            None => Some("it is not a plan that Crout wrote".to_owned()),
            Some(format) if *format != FORMAT => {
                Some(format!("it is a plan of format {format}, and this Crout writes format {FORMAT}"))
            }
            Some(_) => (keys.len() != 2 || Self::parse(Path::new(""), Ok(contents.to_vec())).is_err())
                .then(|| "it is a damaged plan, or has entries that this Crout does not know".to_owned()),
        }
    }

    pub fn to_text(&self) -> String {
        serde_json::to_string_pretty(&File { crout_plan: FORMAT, functions: &self.0 })
            .expect("a plan is plain data")
            + "\n"
    }
}

impl Plan {
    /// Why it does not hold for the function that would otherwise get this plan.
    pub(crate) fn mismatch(&self, own: &Self) -> Option<String> {
        let processor = |plan: &Self| format!("{} with {}-bit vectors", plan.cpu, plan.vector_bits);
        if self.kernel != own.kernel {
            return Some("the kernel has changed since it was tuned".to_owned());
        }
        (processor(self) != processor(own)).then(|| {
            format!("it was tuned for the CPU {}, and this build is for {}", processor(self), processor(own))
        })
    }
}
