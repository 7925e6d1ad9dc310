//! Where the plugin and the header are.

use std::hash::BuildHasher;
use std::path::PathBuf;

use crout_llvm::{Error, Result};

const C_HEADER: &str = include_str!("../../runtime/include/crout.h");
const INCLUDE_DIR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../runtime/include");

pub fn plugin() -> Result<PathBuf> {
    let name = format!("{}crout_plugin{}", std::env::consts::DLL_PREFIX, std::env::consts::DLL_SUFFIX);
    let beside_driver = std::env::current_exe().map(|driver| driver.with_file_name(&name));
    beside_driver.ok().filter(|path| path.exists()).ok_or_else(|| {
        Error::invalid(format_args!("the pass plugin, {name}, is not beside this program"))
            .help("build it with `cargo build --release --workspace`")
    })
}

/// The source tree's folder while that holds this version of the header, else a copy in the user's cache.
pub fn include_dir() -> Result<PathBuf> {
    let holds_header =
        |folder: &PathBuf| std::fs::read_to_string(folder.join("crout.h")).is_ok_and(|text| text == C_HEADER);
    let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let cache = variable("XDG_CACHE_HOME")
        .or_else(|| Some(variable("HOME")?.join(".cache")))
        .unwrap_or_else(std::env::temp_dir);
    let copy = cache.join(format!("crout/include-{:016x}", rustc_hash::FxBuildHasher.hash_one(C_HEADER)));
    if let Some(found) = [PathBuf::from(INCLUDE_DIR), copy.clone()].into_iter().find(holds_header) {
        return Ok(found);
    }
    std::fs::create_dir_all(&copy)
        .map_err(|error| Error::invalid(format_args!("cannot create `{}`: {error}", copy.display())))?;
    crate::output::Pending::new(&copy.join("crout.h"), C_HEADER.as_bytes())?.commit()?;
    Ok(copy)
}
