//! Links LLVM here and not in `crout-llvm`, because the plugin must use its host's copy.

use std::path::Path;

fn main() {
    let folder = std::env::var("DEP_CROUT_LLVM_LIB").expect("crout-llvm says where LLVM is");
    println!("cargo::rustc-link-arg=-L{folder}");
    println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    println!("cargo::rustc-link-arg=-lLLVM");
    println!("cargo::rerun-if-changed=../runtime/cmake");
    // The driver works without this, so an unusual layout of the build folder is no error.
    _ = place_cmake_package();
}

/// `find_package` looks in `cmake/` under each folder of the `PATH`, so it finds a driver that is run where it was built.
fn place_cmake_package() -> Option<()> {
    let out = std::env::var_os("OUT_DIR")?;
    let build = Path::new(&out).ancestors().nth(2).filter(|folder| folder.ends_with("build"))?;
    let folder = build.with_file_name("cmake");
    std::fs::create_dir_all(&folder).ok()?;
    for name in ["CroutConfig.cmake", "CroutConfigVersion.cmake"] {
        std::fs::copy(Path::new("../runtime/cmake").join(name), folder.join(name)).ok()?;
    }
    Some(())
}
