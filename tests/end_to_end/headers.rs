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

#[test]
fn a_fortran_header_has_the_kernels_declarations() {
    let (folder, kernels) = (generate("declarations.f90", "api.f90"), caller("declarations.f90"));
    for (compiler, strictness) in [("gfortran", "-Wall"), ("flang", "-O1")] {
        folder.run(compiler, &["-c", &kernels, "-o", "kernels.o"]);
        folder.run(compiler, &["-c", strictness, "-Werror", "api.f90"]);
        let files = [&caller("declarations_from_fortran.f90")[..], "api.o", "kernels.o", "generated.o"];
        folder.run(compiler, &[&files[..], &["-Wl,--fatal-warnings", "-o", "caller"]].concat());
        assert_eq!(folder.run("./caller", &[""; 0]).trim(), "ok");

        let accepts = |arguments: &str| {
            let program =
                format!("use api\nreal(8) :: y(2), f(2), j(2, 2)\ncall decay_jacobian({arguments})\nend\n");
            folder.write("wrong.f90", program);
            folder.output(compiler, &["-fsyntax-only", "wrong.f90"]).status.success()
        };
        assert!(accepts("1d0, y, f, jac=j"));
        for wrong in ["1.0, y, f, jac=j", "1d0, y, jac=j", "1d0, y, f, [1, 2], j"] {
            assert!(!accepts(wrong), "{compiler} takes {wrong}");
        }
    }
}

#[test]
fn fortran_sees_a_pattern_of_any_size_even_in_a_shared_library() {
    let kernels = "subroutine f(x, y)\nreal(8) :: x(46), y(46)\ny = x * sum(x)\nend\n";
    let folder = Folder::with("f.f90", kernels);
    let options = ["--kernel=f(in[46], out[46])", "--generate=sparse", "--effort=0", "--header=api.f90"];
    folder.run("crout", &[&["f.f90", "-o", "f.so"], &options[..]].concat());
    folder.write(
        "main.f90",
        "use api\nprint '(3i6)', f_row_starts(47), size(f_columns), sum(f_columns)\nend\n",
    );
    for compiler in ["gfortran", "flang"] {
        folder.run(compiler, &["api.f90", "main.f90", "./f.so", "-Wl,--fatal-warnings", "-o", "main"]);
        assert_eq!(folder.run("./main", &[""; 0]), "  2116  2116 47610\n");
    }
}

#[test]
fn a_type_that_gfortran_lays_out_differently_does_not_compile() {
    let kernels = "module m\ntype t\nreal(8), allocatable :: a(:)\nreal(8) :: k\nend type\ncontains\n\
                   subroutine f(p, x, y)\ntype(t) :: p\nreal(8) :: x, y\ny = p%k * x\nend subroutine\nend module\n";
    let folder = Folder::with("m.f90", kernels);
    folder.run(
        "crout",
        &["m.f90", "--kernel=f(param, in, out)", "--only-generated", "-o", "f.o", "--header=api.f90"],
    );
    folder.run("flang", &["-c", "m.f90", "api.f90"]);
    let refusal = folder.output("gfortran", &["-c", "m.f90", "api.f90"]);
    assert!(!refusal.status.success() && String::from_utf8_lossy(&refusal.stderr).contains("flang's layout"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_batch_takes_a_struct_as_its_own_declaration_would() {
    let program = r#"
typedef struct { double p, q; } Two;
typedef struct { int n; float w; double k; } Mixed;
double f(double a, double b, double c, double d, double e, double g, double h, Two t, long z, double i, Mixed m) {
    return t.p * a + t.q * b + c + d + e + g + h + z * i;
}
void f_jacobian_batch(unsigned long, const double *, const double *, const double *, const double *, const double *,
                      const double *, const double *, Two, long, const double *, Mixed, double *, double *);
int main(void) {
    double one[] = {1}, y, jac[8];
    f_jacobian_batch(1, one, one, one, one, one, one, one, (Two){2, 3}, 4, one, (Mixed){0}, &y, jac);
    return y != 14 || jac[0] != 2 || jac[1] != 3 || jac[7] != 4;
}
"#;
    let folder = Folder::with("f.c", program);
    let spec = "--kernel=f(in, in, in, in, in, in, in, param, param, in, param) -> out";
    let options = ["f.c", spec, "--generate=batch", "--batch-layout=aos"];
    folder.run("crout", &[&options[..], &["-o", "f.o"]].concat());
    folder.run("gcc", &["f.o", "-lm", "-o", "f"]);
    folder.run("./f", &[""; 0]);
    assert_eq!(folder.check(&options), 1);
}

#[test]
fn cpp_types_that_c_lacks_are_passed_as_cpp_passes_them() {
    let kernels = r#"
struct Empty {};
struct Counted { double k; Counted(double k) : k(k) {} Counted(const Counted &other) : k(other.k) {} };
struct Both { double v[2]; Both() {} Both(const Both &other) : v{other.v[0], other.v[1]} {} };
struct Tagged { short tag; double value; };
Both scaled(Counted by, double x, Empty) { Both r; r.v[0] = by.k * x, r.v[1] = x * x; return r; }
Tagged tagged(double x, double *y) { return *y = 2 * x, Tagged{-3, 0.5}; }
"#;
    let program = r#"
#include "api.h"
int main(void) {
    double by = 5, jac[2], y;
#ifdef __x86_64__
    double r[2];
    scaled_jacobian(r, &by, 3, jac);
    tagged_result t = tagged_jacobian(1, &y, &by);
    if (t.m0 != -3 || t.m1 != 0.5 || by != 2) return 2;
#else
    scaled_result both = scaled_jacobian(&by, 3, 0, jac);
    double *r = both.m0;
#endif
    return r[0] != 15 || r[1] != 9 || jac[0] != 5 || jac[1] != 6;
}
"#;
    let folder = Folder::with("kernels.cpp", kernels);
    folder.write("main.c", program);
    let native = ("x86_64", "param, in", "gcc", &[][..]);
    let emulated = ("aarch64", "param, in, param", "aarch64-linux-gnu-gcc", &["qemu-aarch64"][..]);
    for (processor, words, compiler, runner) in
        [native, emulated].into_iter().skip(usize::from(!cfg!(target_arch = "x86_64")))
    {
        let (spec, target) =
            (format!("--kernel=scaled({words}) -> out"), format!("--target={processor}-linux-gnu"));
        folder.run(
            "crout",
            &["kernels.cpp", &spec, "--kernel=tagged(in, out)", &target, "-o", "k.o", "--header=api.h"],
        );
        folder.run(compiler, &["main.c", "k.o", "-static", "-o", "main"]);
        let command = [runner, &["./main"]].concat();
        folder.run(command[0], &command[1..]);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn what_cannot_be_declared_is_refused() {
    let kernels = r#"
typedef double Two __attribute__((vector_size(16))), Four __attribute__((vector_size(32)));
typedef struct __attribute__((packed)) { int n; double k; } Packed;
double two(Two x) { return x[0] * x[1]; }
Four four(double x) { return (Four){x, x * x, 2 * x, 3 * x}; }
double packed(double x, Packed p) { return p.k * x; }
"#;
    let folder = Folder::with("k.c", kernels);
    let refusal = |flags: &[&str]| folder.refusal(&[&["k.c", "-o", "k.o"], flags].concat());
    let four = "--kernel=four(in) -> out";
    assert!(
        refusal(&["--kernel=two(in[2]) -> out", "--header=k.rs"]).contains("no Rust declaration matches")
    );
    assert!(refusal(&["--kernel=packed(in, param) -> out", "--header=k.f90"]).contains("takes argument 2"));
    assert!(refusal(&[four, "--header=k.h"]).contains("wider than the processor's registers"));
    assert!(refusal(&[four, "--cpu=x86-64", "--", "-march=haswell"]).contains("256-bit vector by value"));
    assert!(!folder.path("k.o").exists());

    // A caller without the registers for it cannot compile the call.
    folder.run("crout", &["k.c", four, "-o", "k.o", "--header=k.h", "--", "-march=haswell"]);
    folder
        .write("main.c", "#include \"k.h\"\ndouble f(double *jac) { return four_jacobian(1, jac).m0[1]; }\n");
    for compiler in ["gcc", "clang"] {
        folder.run(compiler, &["-c", "-mavx", "main.c"]);
        assert!(
            String::from_utf8_lossy(&folder.output(compiler, &["-c", "main.c"]).stderr)
                .contains("with -mavx")
        );
    }
}

#[test]
fn a_program_uses_two_fortran_headers() {
    let kernels = "subroutine f(x, y)\ny = 2 * x\nend\nsubroutine g(x, y)\ny = 3 * x\nend\n";
    let folder = Folder::with("k.f90", kernels);
    for name in ["f", "g"] {
        let (spec, header) = (format!("--kernel={name}(in, out)"), format!("--header={name}_api.f90"));
        folder.run("crout", &["k.f90", &spec, &header, "--only-generated", "-o", &format!("{name}.o")]);
    }
    let calls = "call f_jacobian(1., y, a)\ncall g_jacobian(1., y, b)\nprint '(2f3.0)', a, b\n";
    folder.write("main.f90", format!("use f_api\nuse g_api\n{calls}end\n"));
    folder.run("gfortran", &["f_api.f90", "g_api.f90", "main.f90", "f.o", "g.o", "-o", "main"]);
    assert_eq!(folder.run("./main", &[""; 0]), " 2. 3.\n");
}

#[test]
fn bitcode_with_an_assumed_shape_param_draws_a_warning() {
    let source = "subroutine f(x, w, k, y)\n  real(8) :: x, w(:), k, y\n  y = k * w(2) * x\nend\n";
    let folder = Folder::with("f.f90", source);
    folder.run("flang", &["-c", "-emit-llvm", "f.f90", "-o", "f.bc"]);
    let said = |input: &str| {
        let output =
            folder.output("crout", &[input, "--kernel=f(in, param, param, out)", "--header=f_crout.f90"]);
        assert!(output.status.success());
        String::from_utf8(output.stderr).unwrap()
    };
    let warning = said("f.bc");
    assert!(warning.contains("argument 2 of `f_jacobian`") && !warning.contains("argument 3"), "{warning}");
    assert_eq!(said("f.f90"), "");
}
