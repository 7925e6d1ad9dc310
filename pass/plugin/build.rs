fn main() {
    let include = std::env::var("DEP_CROUT_LLVM_INCLUDE").expect("crout-llvm says where LLVM is");
    println!("cargo::rerun-if-changed=src/register.cpp");
    let mut build = cc::Build::new();
    build.cpp(true).std("c++17").flag("-fno-rtti").flag("-fno-exceptions").flag("-isystem").flag(include);
    build.debug(false).define("NDEBUG", None).file("src/register.cpp").compile("crout_register");
}
