//! The runtime, from each language, on elements that the driver or the plugin made.

use std::path::Path;

use crate::support::{Folder, installed, repository, succeed};

/// Where the build left the runtime's libraries.
fn libraries() -> String {
    Path::new(env!("CARGO_BIN_EXE_crout")).with_file_name("").display().to_string()
}

fn link_flags() -> [String; 4] {
    let libraries = libraries();
    [format!("-L{libraries}"), format!("-Wl,-rpath,{libraries}"), "-lcrout_runtime".into(), "-lm".into()]
}

fn source(name: &str) -> String {
    repository(&format!("tests/runtime/{name}"))
}

fn generate(flags: &[&str]) -> Folder {
    let (folder, kernels) = (Folder::new(), source("kernels.c"));
    let common = [&kernels, "--generate=element", "--effort=0", "--header=kernels.h", "--header=kernels.rs"];
    folder.run("crout", &[&common[..], &["-o", "kernels.o"], flags].concat());
    folder
}

fn run_c(folder: &Folder, program: &str) {
    let arguments = ["-O1", "-I.", "-I", &installed("--print-include-dir"), &source(program), "kernels.o"];
    succeed(folder.command("gcc").args(arguments).args(link_flags()));
    assert!(folder.run("./a.out", &[""; 0]).ends_with(" 0 wrong\n"));
}

#[test]
fn assembly_stepping_and_errors_from_c() {
    for flags in [&["--cpu=native"][..], &["--element-storage=jacobian", "--", "-O0"]] {
        let folder = generate(flags);
        ["assembly.c", "stepping.c", "errors.c"].into_iter().for_each(|program| run_c(&folder, program));
    }
}

#[test]
fn elements_through_the_plugin() {
    let (folder, plugin) = (generate(&[]), format!("-fpass-plugin={}", installed("--print-plugin")));
    let arguments = ["-O2", "-c", &plugin, "-I", &installed("--print-include-dir"), &source("kernels.c")];
    succeed(folder.command("clang").args(arguments).env("CROUT_FLAGS", "--generate element --effort 0"));
    run_c(&folder, "assembly.c");
}

#[test]
fn from_rust() {
    let (folder, libraries) = (generate(&["--only-generated"]), libraries());
    folder.write("caller.rs", std::fs::read(source("from_rust.rs")).unwrap());
    let paths =
        [format!("--extern=crout_runtime={libraries}libcrout_runtime.rlib"), format!("-L{libraries}deps")];
    succeed(
        folder
            .command("rustc")
            .args(["--edition=2024", "caller.rs", "-Clink-arg=kernels.o", "-lm"])
            .args(paths),
    );
    assert_eq!(folder.run("./caller", &[""; 0]), "ok\n");
}

#[test]
fn from_fortran() {
    let (folder, spec) = (Folder::new(), "--kernel=spring(in[2], each, param, out[2])");
    let flags = ["--generate=element", "--only-generated", "--header=spring_api.f90", "-o", "spring.o"];
    folder.run("crout", &[&[&source("spring.f90"), spec][..], &flags].concat());
    let module = format!("{}/crout_runtime.f90", installed("--print-include-dir"));
    for compiler in ["flang", "gfortran"] {
        let files = [&module, "spring_api.f90", &source("from_fortran.f90"), "spring.o"];
        succeed(folder.command(compiler).args(files).args(link_flags()));
        assert_eq!(folder.run("./a.out", &[""; 0]), "ok\n");
    }
}

#[test]
fn factors_are_smaller_than_a_jacobian_of_low_rank() {
    let kernel =
        "void f(const double *x, double *y) { double s = 0; for (int i = 0; i < 8; i++) s += x[i] * x[i];
        for (int i = 0; i < 8; i++) y[i] = s * x[i]; }";
    let output = Folder::with("f.c", kernel)
        .output("crout", &["f.c", "--kernel=f(in[8], out[8])", "--generate=element", "--stats"]);
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("stored: 9 numbers and 1 vertices, for 64 nonzeros")
    );
}

#[test]
fn an_element_with_shared_state_is_refused() {
    let folder = Folder::with("f.c", "int calls; double f(double x) { calls++; return x * x; }");
    assert!(
        folder
            .refusal(&["f.c", "--kernel=f(in) -> out", "--generate=element", "-S"])
            .contains("many threads")
    );
}
