//! Each language's kernels at every optimisation level, against differences of the original.

use crate::support::{Folder, LEVELS, installed, repository, specs_in};

/// Checks a file as source, then as bitcode from its own frontend at each level.
fn check_file(file: &str, frontend: &str, flags: &[&str], kernels: usize) {
    let (folder, path) = (Folder::new(), repository(&format!("tests/kernels/{file}")));
    let specs = specs_in(&path);
    let specs: Vec<&str> = specs.iter().map(String::as_str).chain(["--effort=0", "--samples=5"]).collect();
    assert_eq!(folder.check(&[&specs[..], &[&path, "--"], flags].concat()), kernels);
    let include = format!("-I{}", installed("--print-include-dir"));
    // The driver has just compiled it at -O2, unless it is Rust.
    for level in LEVELS.into_iter().filter(|&level| level != "-O2" || frontend == "rustc") {
        let rust_level = format!("-Copt-level={}", &level[2..]);
        let options = match (frontend, level) {
            ("rustc", _) => vec![
                "--crate-type=lib",
                "--edition=2021",
                "--emit=llvm-bc",
                "-Clink-dead-code",
                "-Ccodegen-units=1",
                &rust_level,
            ],
            (_, "-O3") if cfg!(target_arch = "x86_64") => {
                vec!["-c", "-emit-llvm", &include, level, "-march=native"]
            }
            _ => vec!["-c", "-emit-llvm", &include, level],
        };
        folder.run(frontend, &[&options[..], flags, &[&path, "-o", "kernel.bc"]].concat());
        assert_eq!(folder.check(&[&specs[..], &["kernel.bc"]].concat()), kernels, "{level}");
    }
}

#[test]
fn c_maths_library() {
    check_file("maths.c", "clang", &[], 2);
}

#[test]
fn c_maths_library_as_intrinsics() {
    check_file("maths.c", "clang", &["-fno-math-errno"], 2);
}

#[test]
fn c_complex_numbers() {
    check_file("complex.c", "clang", &[], 4);
}

#[test]
fn complex_models_hold_near_zero_and_far_out() {
    let path = repository("tests/kernels/complex.c");
    assert_eq!(Folder::new().check(&[&path, "--effort=0", "--range=0.0005,0.004"]), 4);
    let edges = "#include <complex.h>\ndouble f(double x) { return creal(cpow(0 * x, 2)) + cimag(casin(1e200 * (x + I))) + creal(ctanh(30 * x + I)); }";
    assert_eq!(Folder::with("f.c", edges).check(&["f.c", "--kernel=f(in) -> out", "--point=1"]), 1);
}

#[test]
fn c_loops() {
    check_file("loops.c", "clang", &[], 18);
}

#[test]
fn cpp_loops() {
    check_file("loops.cpp", "clang++", &["-I/usr/include/eigen3"], 4);
}

#[test]
fn rust_loops() {
    check_file("loops.rs", "rustc", &[], 8);
}

#[test]
fn fortran_loops() {
    check_file("loops.f90", "flang", &[], 5);
}

#[test]
fn c_control_flow_and_memory() {
    check_file("control.c", "clang", &[], 18);
}

#[test]
fn c_with_fast_math() {
    let path = repository("tests/kernels/control.c");
    assert_eq!(Folder::new().check(&[&path, "--effort=0", "--cpu=native", "--", "-O3", "-ffast-math"]), 18);
}

#[test]
fn cpp_standard_library() {
    check_file("library.cpp", "clang++", &[], 11);
}

#[test]
fn cpp_eigen_and_ceres() {
    check_file("eigen.cpp", "clang++", &["-I/usr/include/eigen3"], 11);
}

#[test]
fn fortran_free_form() {
    check_file("language.f90", "flang", &[], 13);
}

#[test]
fn fortran_77() {
    check_file("minpack.f", "flang", &[], 1);
}

#[test]
fn rust_standard_library() {
    check_file("language.rs", "rustc", &[], 12);
}

#[test]
fn rust_methods_are_found_under_v0_mangling() {
    let path = repository("tests/kernels/language.rs");
    let spec = "--kernel=Spring::energy(param, in[2]) -> out";
    assert_eq!(Folder::new().check(&[&path, spec, "--effort=0", "--", "-Csymbol-mangling-version=v0"]), 1);
}

#[test]
fn rust_nalgebra_from_cargos_rlibs() {
    let (folder, specs) = (Folder::new(), specs_in(&repository("tests/nalgebra/src/lib.rs")));
    let target = format!("{}/nalgebra", env!("CARGO_TARGET_TMPDIR"));
    for (profile, directory) in [("dev", "debug"), ("release", "release")] {
        let manifest = repository("tests/nalgebra/Cargo.toml");
        let mut cargo = folder.command(env!("CARGO"));
        cargo.args([
            "build",
            "--locked",
            "--manifest-path",
            &manifest,
            "--target-dir",
            &target,
            "--profile",
            profile,
        ]);
        crate::support::succeed(
            cargo.env("RUSTFLAGS", "-Cembed-bitcode=yes").env_remove("CARGO_ENCODED_RUSTFLAGS"),
        );
        let arguments =
            [&specs[..], &[format!("{target}/{directory}/libkernels.rlib"), "--effort=0".to_owned()]]
                .concat();
        assert_eq!(folder.check(&arguments), 3, "{profile}");
    }
}

#[test]
fn benchmark_kernels_on_the_tuned_path() {
    let sizes = [
        ("roe", 10, 5),
        ("reproject", 12, 2),
        ("arm", 18, 6),
        ("pleiades", 28, 28),
        ("channel", 32, 32),
        ("hexahedron", 24, 24),
    ];
    for (name, inputs, outputs) in sizes {
        let (path, spec) = (
            repository(&format!("benches/kernels/{name}.c")),
            format!("{name}(in[{inputs}], out[{outputs}])"),
        );
        assert_eq!(
            Folder::new().check(&[&path, "--kernel", &spec, "--cpu=native", "--samples=3", "--", "-O3"]),
            1
        );
    }
}
