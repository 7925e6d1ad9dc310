//! The processor that a function is compiled for.

use std::ffi::{CString, c_char, c_int};

use crout_graph::Machine;
use crout_graph::expr::Function;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Module;
use inkwell::targets::TargetMachine;

use crate::ir::Value;
use crate::{Error, Result};

unsafe extern "C" {
    fn crout_has_feature(
        triple: *const c_char,
        cpu: *const c_char,
        features: *const c_char,
        wanted: *const c_char,
    ) -> c_int;
}

#[derive(Clone, Debug)]
pub struct Processor {
    pub triple: String,
    pub cpu: String,
    pub features: String,
    pub tune: Option<String>,
}

impl Processor {
    pub(crate) fn of(module: &Module<'_>, function: Value<'_>) -> Self {
        let attribute = |name: &str| {
            let found = function.to_function()?.get_string_attribute(AttributeLoc::Function, name)?;
            Some(found.get_string_value().to_string_lossy().into_owned())
        };
        Self {
            triple: triple_of(module),
            cpu: attribute("target-cpu").unwrap_or_default(),
            features: attribute("target-features").unwrap_or_default(),
            tune: attribute("tune-cpu"),
        }
    }

    /// `cpu` is a name that LLVM knows, or `native`.
    pub fn named(triple: &str, cpu: &str) -> Result<Self> {
        let mut processor =
            Self { triple: triple.to_owned(), cpu: cpu.to_owned(), features: String::new(), tune: None };
        if cpu == "native" {
            if architecture(triple) != architecture(&host_triple()) {
                return Err(Error::invalid(format_args!(
                    "`--cpu native` means this machine, but the target is {triple}"
                ))
                .help("name the processor"));
            }
            processor.cpu = TargetMachine::get_host_cpu_name().to_string();
            // LLVM lists them in hash order.
            let features = TargetMachine::get_host_cpu_features().to_string();
            let mut features: Vec<&str> = features.split(',').collect();
            features.sort_unstable_by_key(|feature| (!feature.starts_with('-'), *feature));
            processor.features = features.join(",");
        }
        if cpu.is_empty() || processor.query("").is_none() {
            return Err(Error::invalid(format_args!("`{cpu}` is not a processor of {triple}"))
                .help(format_args!("`llc-22 -mtriple={triple} -mcpu=help` lists them")));
        }
        Ok(processor)
    }

    pub(crate) fn machine(&self) -> Machine {
        let has = |feature: &str| self.query(feature) == Some(true);
        match architecture(&self.triple) {
            "x86_64" if has("avx512vl") && self.cpu == "znver4" => {
                Machine { unit_bits: 256, ..Machine::AVX512 }
            }
            "x86_64" if has("avx512vl") => Machine::AVX512,
            "x86_64" if has("avx") => {
                Machine { fused_multiply_add: has("fma") || has("fma4"), ..Machine::AVX2 }
            }
            "x86_64" => Machine::SSE2,
            "aarch64" | "arm64" => Machine::NEON,
            "wasm32" | "wasm64" if has("simd128") => Machine::SSE2,
            "riscv64" | "riscv32" => Machine { fused_multiply_add: has("d"), ..Machine::SCALAR },
            "powerpc64le" | "loongarch64" | "nvptx" | "nvptx64" | "amdgcn" => {
                Machine { fused_multiply_add: true, ..Machine::SCALAR }
            }
            _ => Machine::SCALAR,
        }
    }

    /// An instruction set that it has, and this machine does not.
    pub(crate) fn missing_here(&self) -> Option<&'static str> {
        let host = Self::named(&self.triple, "native").ok()?;
        let sets: &[&str] = match architecture(&self.triple) {
            "x86_64" => &["avx", "fma", "avx2", "avx512f", "avx512vl", "fma4", "xop"],
            "aarch64" | "arm64" => &["sve", "sve2"],
            _ => &[],
        };
        sets.iter().copied().find(|set| self.query(set) == Some(true) && host.query(set) != Some(true))
    }

    /// Whether it has a feature; `None` if LLVM does not know the processor.
    fn query(&self, feature: &str) -> Option<bool> {
        let [triple, cpu, features, feature] = [&self.triple, &self.cpu, &self.features, feature]
            .map(|text| CString::new(text).unwrap_or_default());
        // SAFETY: the shim only reads the four strings, which outlive the call.
        let answer =
            unsafe { crout_has_feature(triple.as_ptr(), cpu.as_ptr(), features.as_ptr(), feature.as_ptr()) };
        (answer >= 0).then_some(answer == 1)
    }
}

pub fn host_triple() -> String {
    TargetMachine::get_default_triple().as_str().to_string_lossy().into_owned()
}

/// A module that names no target is for this machine.
pub fn triple_of(module: &Module<'_>) -> String {
    let triple = module.get_triple().as_str().to_string_lossy().into_owned();
    if triple.is_empty() { host_triple() } else { triple }
}

pub fn architecture(triple: &str) -> &str {
    triple.split('-').next().unwrap_or(triple)
}

pub fn is_gpu(triple: &str) -> bool {
    matches!(architecture(triple), "nvptx" | "nvptx64" | "amdgcn")
}

/// On a GPU, the symbol of a maths function in its vendor's library: libdevice, or OCML.
pub(crate) fn device_maths(triple: &str, function: Function, is_single: bool) -> Option<String> {
    match (architecture(triple), function) {
        ("nvptx" | "nvptx64", _) => {
            Some(format!("__nv_{}{}", function.name(), if is_single { "f" } else { "" }))
        }
        ("amdgcn", _) => {
            let name = if function == Function::Powi { "pown" } else { function.name() };
            Some(format!("__ocml_{name}_f{}", if is_single { 32 } else { 64 }))
        }
        _ => None,
    }
}

/// C's name for a function of one of those libraries.
pub(crate) fn device_maths_stem(symbol: &str) -> Option<&str> {
    let ocml = || {
        symbol.strip_prefix("__ocml_")?.rsplit_once("_f").filter(|split| split.1 != "16").map(|split| split.0)
    };
    symbol.strip_prefix("__nv_").or_else(ocml).map(|stem| if stem == "pown" { "powi" } else { stem })
}
