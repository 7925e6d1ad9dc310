//! Every generated function other than the dense Jacobian, for each language's kernels.

use crate::support::{Folder, repository, specs_in};

const ALL: &str = "--generate=jacobian,sparse,batch,jvp,vjp,hessian";

/// Returns the number of kernels.
fn check(file: &str, options: &[&str]) -> usize {
    let path = repository(&format!("tests/{file}"));
    let specs = specs_in(&path);
    let fixed = [&path, ALL, "--effort=0", "--samples=2", "--cpu=native"];
    let arguments: Vec<&str> =
        specs.iter().map(String::as_str).chain(fixed).chain(options.iter().copied()).collect();
    let functions = Folder::new().check(&arguments);
    assert!(
        functions > 0 && functions.is_multiple_of(6) && functions >= 6 * specs.len(),
        "{file}: {functions}"
    );
    functions / 6
}

#[test]
fn in_c() {
    assert_eq!([check("kernels/loops.c", &[]), check("kernels/control.c", &[])], [18, 18]);
    check("callers/conventions.c", &[]);
}

#[test]
fn of_every_maths_function() {
    assert_eq!(check("kernels/maths.c", &[]), 2);
}

#[test]
fn in_cpp_rust_and_fortran() {
    check("kernels/loops.cpp", &["--", "-I/usr/include/eigen3"]);
    for file in ["kernels/loops.rs", "callers/conventions.rs", "kernels/loops.f90", "callers/conventions.f90"]
    {
        check(file, &[]);
    }
}

#[test]
fn in_their_other_forms() {
    let forms: [&[&str]; 2] = [
        &[
            "--split-inputs",
            "--leading-dimension=argument",
            "--sparse-format=csc",
            "--batch-values=sparse",
            "--directions=3",
        ],
        &[
            "--leading-dimension=9",
            "--batch-layout=aos",
            "--hessian-format=sparse",
            "--directions=8",
            "--order=reverse",
        ],
    ];
    for form in forms {
        for file in ["callers/conventions.c", "callers/conventions.f90", "kernels/loops.f90"] {
            check(file, form);
        }
    }
}

#[test]
fn a_wrong_one_of_each_kind_is_caught() {
    let folder = Folder::with("f.c", "double f(const double *x) { return 1.25 * x[0] * x[0] * x[1]; }");
    let options = ["--kernel=f(in[2]) -> out", ALL];
    let ir = folder.run("crout", &[&["f.c", "-S"], &options[..]].concat());
    let (kernel, generated) = ir.split_at(ir.find("\n}").unwrap());
    for symbol in [
        "f_jacobian_sparse",
        "f_jacobian_batch.lanes",
        "f_jacobian_batch.point",
        "f_jvp",
        "f_vjp",
        "f_hessian",
    ] {
        let start = generated
            .match_indices("\ndefine")
            .map(|found| found.0)
            .find(|&at| generated[at + 1..].lines().next().unwrap().contains(&format!("@{symbol}(")))
            .unwrap();
        let (body, rest) = generated[start..].split_at(generated[start..].find("\n}").unwrap());
        let planted = body.replace("1.250000e+00", "1.500000e+00").replace("2.500000e+00", "3.000000e+00");
        folder.write("planted.ll", [kernel, &generated[..start], &planted, rest].concat());
        let message = folder.refusal(&[&["check", "planted.ll"], &options[..]].concat());
        assert!(
            message.contains(&format!("`{}` does not match", symbol.split('.').next().unwrap())),
            "{message}"
        );
    }
}

#[test]
fn a_batch_with_a_byte_for_each_point_is_checked() {
    let folder = Folder::with("f.c", "double f(double x, _Bool squares) { return squares ? x * x : x; }");
    assert_eq!(folder.check(&["f.c", "--kernel=f(in, each) -> out", "--generate=batch"]), 1);
}
