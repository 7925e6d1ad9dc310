//! Callers in each language that know the generated functions only from `--header`.

use crate::support::{Folder, installed, repository, specs_in};

fn generate(kernels: &str, header: &str) -> Folder {
    let (folder, path) = (Folder::new(), repository(&format!("tests/callers/{kernels}")));
    let options = [&path, "--only-generated", "-o", "generated.o", "--header", header].map(String::from);
    folder.run("crout", &[&options[..], &specs_in(&path)].concat());
    folder
}

fn caller(name: &str) -> String {
    repository(&format!("tests/callers/{name}"))
}

#[test]
fn c_and_cpp_call_c_kernels() {
    let folder = generate("conventions.c", "api.h");
    for (compiler, language) in [("gcc", "-xc"), ("clang", "-xc"), ("g++", "-xc++")] {
        folder.run(
            compiler,
            &["-Wall", "-Werror", "-I.", "generated.o", language, &caller("from_c.c"), "-lm", "-o", "caller"],
        );
        assert!(folder.run("./caller", &[""; 0]).ends_with(" 0 wrong\n"));
    }
}

#[test]
fn rust_calls_c_kernels() {
    let folder = generate("conventions.c", "api.rs");
    folder.write("caller.rs", std::fs::read(caller("from_rust.rs")).unwrap());
    folder.run("rustc", &["--edition=2024", "-Dwarnings", "caller.rs", "-Clink-arg=generated.o"]);
    assert_eq!(folder.run("./caller", &[""; 0]), "ok\n");
}

#[test]
fn c_calls_rust_kernels() {
    let folder = generate("conventions.rs", "api.h");
    folder
        .run("gcc", &["-Wall", "-Werror", "-I.", &caller("to_rust.c"), "generated.o", "-lm", "-o", "caller"]);
    assert!(folder.run("./caller", &[""; 0]).ends_with(" 0 wrong\n"));
}

#[test]
fn fortran_calls_c_and_fortran_kernels() {
    let folder = generate("conventions.c", "c_api.f90");
    let kernels = caller("conventions.f90");
    folder.run(
        "crout",
        &[
            &[&kernels, "--only-generated", "-o", "own.o", "--header=own_api.f90"].map(String::from)[..],
            &specs_in(&kernels),
        ]
        .concat(),
    );
    for compiler in ["flang", "gfortran"] {
        folder.run(
            compiler,
            &[
                "c_api.f90",
                "own_api.f90",
                &caller("from_fortran.f90"),
                "generated.o",
                "own.o",
                "-o",
                "caller",
            ],
        );
        assert_eq!(folder.run("./caller", &[""; 0]).trim(), "ok");
    }
}

#[test]
fn each_language_calls_the_other_functions() {
    let folder = generate("products.c", "api.h");
    folder.run(
        "gcc",
        &["-Wall", "-Werror", "-I.", &caller("products_from_c.c"), "generated.o", "-lm", "-o", "caller"],
    );
    assert!(folder.run("./caller", &[""; 0]).ends_with(" 0 wrong\n"));

    let folder = generate("products.c", "api.rs");
    folder.write("caller.rs", std::fs::read(caller("products_from_rust.rs")).unwrap());
    folder.run("rustc", &["--edition=2024", "-Dwarnings", "caller.rs", "-Clink-arg=generated.o"]);
    assert_eq!(folder.run("./caller", &[""; 0]), "ok\n");

    let folder = generate("products.c", "api.f90");
    for compiler in ["flang", "gfortran"] {
        folder
            .run(compiler, &["api.f90", &caller("products_from_fortran.f90"), "generated.o", "-o", "caller"]);
        assert_eq!(folder.run("./caller", &[""; 0]).trim(), "ok");
    }
}

#[test]
fn fortran_77_calls_through_the_plugin() {
    let program = "      DOUBLE PRECISION X(4), F(4), J(4,4)\n      DATA X /1D0, 2D0, 3D0, 4D0/\n      CALL FCN_JACOBIAN(4, X, F, 1, J)\n      \
                   PRINT '(4F5.0)', J(1,1), J(1,2), J(2,1), J(4,4)\n      END\n";
    let folder = Folder::with("main.f", program);
    let mut flang = folder.command("flang");
    flang.args([
        &format!("-fpass-plugin={}", installed("--print-plugin")),
        "main.f",
        &repository("tests/kernels/minpack.f"),
        "-o",
        "main",
    ]);
    crate::support::succeed(flang.env("CROUT_FLAGS", "--kernel 'fcn(=4, in[4], out[4], param)'"));
    assert_eq!(folder.run("./main", &[""; 0]), "  -1.  -2.  -1. -13.\n");
}
