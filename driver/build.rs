//! Links LLVM here and not in `crout-llvm`, because the plugin must use its host's copy.

fn main() {
    let folder = std::env::var("DEP_CROUT_LLVM_LIB").expect("crout-llvm says where LLVM is");
    println!("cargo::rustc-link-arg=-L{folder}");
    println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    println!("cargo::rustc-link-arg=-lLLVM");
}
