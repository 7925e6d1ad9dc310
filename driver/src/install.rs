//! Where the plugin and the headers are.

use std::hash::BuildHasher;
use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};

use crate::output::Pending;

macro_rules! embed {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../runtime/include/", $name)))),*] };
}

/// So that a driver that was installed alone has them too.
const HEADERS: [(&str, &str); 11] = embed!(
    "crout.h",
    "crout.hpp",
    "crout.f90",
    "crout_runtime.h",
    "crout_runtime.f90",
    "crout_petsc.h",
    "freestanding/assert.h",
    "freestanding/cmath",
    "freestanding/math.h",
    "freestanding/stdlib.h",
    "freestanding/string.h"
);

/// The folder of this program, and the prefix that it is installed under.
fn places() -> Option<(PathBuf, PathBuf)> {
    let folder = std::env::current_exe().ok()?.parent()?.to_owned();
    Some((folder.clone(), folder.parent()?.to_owned()))
}

pub fn plugin() -> Result<PathBuf> {
    let name = format!("{}crout_plugin{}", std::env::consts::DLL_PREFIX, std::env::consts::DLL_SUFFIX);
    let folders = places().into_iter().flat_map(|(own, prefix)| [own, prefix.join("lib/crout")]);
    folders.map(|folder| folder.join(&name)).find(|path| path.exists()).ok_or_else(|| {
        Error::invalid(format_args!(
            "the pass plugin, {name}, is not installed; `cargo install` gives the driver alone"
        ))
        .help("install the .deb or the tarball that scripts/package builds in Crout's repository")
        .help(
            "or build it there with `cargo build --release -p crout-plugin`, and copy it beside this program",
        )
    })
}

/// An installed folder, or the source tree's, if it holds this version of the headers. Else a copy in the user's cache.
pub fn include_dir() -> Result<PathBuf> {
    let holds = |folder: &Path, (name, text): (&str, &str)| {
        std::fs::read_to_string(folder.join(name)).is_ok_and(|found| found == text)
    };
    let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let cache = variable("XDG_CACHE_HOME")
        .or_else(|| Some(variable("HOME")?.join(".cache")))
        .unwrap_or_else(std::env::temp_dir);
    let copy = cache.join(format!("crout/include-{:016x}", rustc_hash::FxBuildHasher.hash_one(HEADERS)));
    // The driver is at bin/ in a package, and at target/release/ in the source tree.
    let near = places()
        .into_iter()
        .flat_map(|(_, prefix)| [prefix.join("include/crout"), prefix.with_file_name("runtime/include")]);
    if let Some(found) =
        near.chain([copy.clone()]).find(|folder| HEADERS.into_iter().all(|header| holds(folder, header)))
    {
        return Ok(found);
    }
    std::fs::create_dir_all(copy.join("freestanding"))
        .map_err(|error| Error::invalid(format_args!("cannot create `{}`: {error}", copy.display())))?;
    HEADERS
        .into_iter()
        .try_for_each(|(name, text)| Pending::new(&copy.join(name), text.as_bytes())?.commit())?;
    Ok(copy)
}
