//! Finds LLVM 22, and compiles the C++ shim and the library models against it.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    let config = llvm_config();
    let query = |flag: &str| output(Command::new(&config).arg(flag)).expect("llvm-config answers");
    let (include, bin) = (query("--includedir"), query("--bindir"));
    println!("cargo::metadata=include={include}");
    println!("cargo::metadata=lib={}", query("--libdir"));
    println!("cargo::rustc-env=CROUT_LLVM_BIN={bin}");
    println!("cargo::rerun-if-env-changed=LLVM_SYS_221_PREFIX");

    let sources = ["src/ir/shim.cpp", "src/ir/edit.cpp", "src/ir/indirect.cpp"];
    sources.iter().for_each(|source| println!("cargo::rerun-if-changed={source}"));
    let mut shim = cc::Build::new();
    shim.cpp(true).std("c++17").flag("-fno-rtti").flag("-fno-exceptions").flag("-isystem").flag(&include);
    shim.debug(false).define("NDEBUG", None).files(sources).compile("crout_shim");

    println!("cargo::rerun-if-changed=models");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    for (source, bitcode) in [
        ("all.cpp", "models.bc"),
        ("format1/all.cpp", "format1_models.bc"),
        ("gfortran_runtime.cpp", "gfortran_runtime.bc"),
    ] {
        let mut clang = Command::new(format!("{bin}/clang"));
        clang.args([
            "-std=c++20",
            "-O1",
            "-Xclang",
            "-disable-llvm-passes",
            "-ffreestanding",
            "-fno-exceptions",
            "-fPIC",
        ]);
        clang.args([
            "-ffp-contract=off",
            "-fno-math-errno",
            "-Wall",
            "-Werror",
            "-Wno-return-type-c-linkage",
        ]);
        let status = clang
            .args(["-emit-llvm", "-c", &format!("models/{source}"), "-o"])
            .arg(out.join(bitcode))
            .status();
        assert!(status.is_ok_and(|status| status.success()), "{bin}/clang failed; is clang-22 installed?");
    }
}

fn llvm_config() -> String {
    let prefixed = env::var("LLVM_SYS_221_PREFIX").map(|prefix| format!("{prefix}/bin/llvm-config"));
    let is_22 = |name: &String| {
        output(Command::new(name).arg("--version")).is_some_and(|text| text.starts_with("22."))
    };
    let mut candidates = prefixed.into_iter().chain(["llvm-config-22", "llvm-config"].map(String::from));
    candidates
        .find(is_22)
        .expect("LLVM 22 was not found: install llvm-22-dev and clang-22, or run scripts/demo")
}

fn output(command: &mut Command) -> Option<String> {
    let output = command.output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
