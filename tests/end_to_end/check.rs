//! `crout check` must pass what is right and fail what is wrong.

mod blocks;
mod branches;
mod globals;
mod scales;

use crate::support::Folder;

const KERNEL: &str = "#include <math.h>\nvoid f(const double *x, double *y) { y[0] = x[0] * erf(x[1]); y[1] = fabs(x[0]) + fmax(x[1], 0); }";
const SPEC: &str = "--kernel=f(in[2], out[2])";

/// The report on a generated Jacobian with one piece of its IR replaced.
fn check_planted(right: &str, wrong: &str) -> (Option<i32>, String) {
    let folder = Folder::with("f.c", KERNEL);
    let ir = folder.run("crout", &["f.c", SPEC, "--order=forward", "-S"]);
    assert!(ir.contains(right), "{ir}");
    folder.write("planted.ll", ir.replace(right, wrong));
    let output = folder.output("crout", &["check", "planted.ll", SPEC]);
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn a_planted_wrong_rule_is_caught() {
    // The slope of erf is 2 / sqrt(pi) * exp(-x^2).
    let factor = "0x3FF20DD750429B6D";
    assert_eq!(check_planted(factor, factor).0, Some(0));
    // A wrong function, a wrong sign, and a constant that is off in the sixth digit.
    for (right, wrong) in
        [("@llvm.exp.", "@llvm.exp2."), (factor, "0xBFF20DD750429B6D"), (factor, "0x3FF20DE750429B6D")]
    {
        let (status, report) = check_planted(right, wrong);
        assert_eq!(status, Some(1), "{report}");
        assert!(report.contains("MISMATCH") && report.contains("row 0, column 1"), "{report}");
    }
}

#[test]
fn a_hand_written_jacobian_is_checked_as_it_stands() {
    let cases = [
        ("j[0] = 2 * x; return x * x;", "ok;"),
        ("return x * x;", "is NaN"),
        ("j[0] = 2 * x; return x;", "output 0 is"),
        ("__builtin_trap();", "crashes"),
    ];
    for (body, expected) in cases {
        let folder = Folder::with(
            "f.c",
            format!(
                "double f(double x) {{ return x * x; }}\ndouble f_jacobian(double x, double *j) {{ {body} }}"
            ),
        );
        let output = folder.output("crout", &["check", "f.c", "--kernel=f(in) -> out"]);
        assert!(String::from_utf8_lossy(&output.stdout).contains(expected), "{output:?}");
        assert_eq!(output.status.success(), expected == "ok;");
    }
}

#[test]
fn a_kink_is_told_from_an_error() {
    let report = Folder::with("f.c", KERNEL).run("crout", &["check", "f.c", SPEC, "--point=0,0"]);
    assert!(
        report.contains("2 at a kink")
            && report.contains("-1.000000e0 to the left and 1.000000e0 to the right"),
        "{report}"
    );
    let wrong = "double f(double x) { return x < 0 ? -x : x; }\ndouble f_jacobian(double x, double *j) { *j = 2; return f(x); }";
    Folder::with("f.c", wrong).refusal(&["check", "f.c", "--kernel=f(in) -> out", "--point=0"]);
}

#[test]
fn given_points_and_parameters_are_used() {
    let folder = Folder::with(
        "f.c",
        "double f(double x, int n, const double *c) { return n * c[0] * x + c[2] * x * x; }",
    );
    let report = folder.run(
        "crout",
        &[
            "check",
            "f.c",
            "--kernel=f(in, param, param) -> out",
            "--point=-2",
            "--param=2=3",
            "--param=3=5,0,1",
            "--print",
        ],
    );
    assert!(report.contains("-26.000000 |   11.000000"), "{report}");
    for wrong in ["--point=1,2", "--param=1=2", "--range=2,1"] {
        assert_eq!(
            folder
                .output("crout", &["check", "f.c", "--kernel=f(in, param, param) -> out", wrong])
                .status
                .code(),
            Some(2)
        );
    }
}

#[test]
fn rounding_in_the_kernel_is_not_taken_for_an_error() {
    let folder = Folder::with(
        "f.c",
        "#include <math.h>\ndouble f(double a, double b) { return (a + 1e9) * b - 1e9 * b; }\ndouble g(double a) { return floor(1000 * a); }",
    );
    assert_eq!(
        folder.check(&["f.c", "--kernel=f(in, in) -> out", "--kernel=g(in) -> out", "--range=0.5,2"]),
        2
    );
}

#[test]
fn nothing_checked_is_not_a_pass() {
    let folder = Folder::with(
        "f.c",
        "#include <assert.h>\n#include <math.h>\ndouble f(double x) { assert(x > 100); return sqrt(x); }",
    );
    assert!(folder.refusal(&["check", "f.c", "--kernel=f(in) -> out"]).contains("--range"));
    assert_eq!(folder.check(&["f.c", "--kernel=f(in) -> out", "--range=101,200"]), 1);
}

#[test]
fn a_rule_is_checked_within_a_kernel_and_by_itself() {
    let source = "double g(double x) { return x * x; }\n\
                  double good(double x) { return 2 * x; }\n\
                  double bad(double x, double *j) { *j = 2.001 * x; return x * x; }\n\
                  double f(double x) { return x * g(x); }";
    let folder = Folder::with("f.c", source);
    for kernel in ["--kernel=f(in) -> out", "--effort=0"] {
        assert_eq!(folder.check(&["f.c", kernel, "--rule=g=good", "--", "-O3"]), 1);
        let message = folder.refusal(&["check", "f.c", kernel, "--rule=g=bad", "--", "-O3"]);
        assert!(
            message.contains("does not match") && message.contains("the rule `bad` for `g`"),
            "{message}"
        );
    }
}

#[test]
fn a_generated_function_can_be_a_rule() {
    let source = format!(
        "{KERNEL}\nvoid g(const double *x, double *y) {{ f((double[]){{x[0] * x[1], x[1] * x[1]}}, y); }}"
    );
    let folder = Folder::with("f.c", source);
    for layout in ["--layout=row-major", "--layout=column-major"] {
        assert_eq!(
            folder.check(&["f.c", SPEC, "--kernel=g(in[2], out[2])", "--rule=f=f_jacobian", layout]),
            2
        );
    }
}

#[test]
fn a_hessian_is_judged_in_the_units_of_each_row() {
    let source = "#include <complex.h>\ndouble f(double r, double load, double c) { return cabs(r + 1 / (1 / load + I * 1e6 * c)); }";
    let arguments = ["f.c", "--kernel=f(in, in, in) -> out", "--point=50,1e3,1e-9", "--generate=hessian"];
    assert_eq!(Folder::with("f.c", source).check(&arguments), 2);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_processor_that_is_not_this_one_is_not_taken_for_an_error() {
    // No processor has both AVX-512 and FMA4.
    let (cpu, set) =
        if is_x86_feature_detected!("avx512f") { ("bdver1", "fma4") } else { ("skylake-avx512", "avx512f") };
    let folder = Folder::with("f.c", "void f(const double *x, double *y) { *y = x[0] * x[1] + x[0]; }");
    let said = folder.refusal(&["check", "f.c", "--kernel=f(in[2], out)", "--generate=batch", "--cpu", cpu]);
    assert!(said.contains(&format!("cannot run on this machine, which lacks {set}")), "{said}");
}

/// The exit status of `crout check` on one source file, and all that it prints.
fn report(file: &str, source: &str, arguments: &[&str]) -> (i32, String) {
    let output =
        Folder::with(file, source).output("crout", &[&["check", file, "--effort=0"], arguments].concat());
    (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

/// Checks the source with each `WRONG(right, wrong)` taken as its first argument, and then as its second.
/// All of the kernels must pass the first time, and fail the second. Returns the second report.
#[track_caller]
fn right_and_wrong(file: &str, source: &str, arguments: &[&str]) -> String {
    let kernels = arguments.iter().filter(|argument| argument.starts_with("--kernel")).count().max(1);
    let [(passed, right), (failed, wrong)] =
        ["a", "b"].map(|taken| report(file, &format!("#define WRONG(a, b) {taken}\n{source}"), arguments));
    assert!(passed == 0 && right.matches(": ok;").count() >= kernels, "{right}");
    assert!(
        failed == 1 && wrong.matches(": MISMATCH;").count() >= kernels && !wrong.contains(": ok;"),
        "{wrong}"
    );
    wrong
}

#[test]
fn planted_errors_are_caught_without_false_alarms() {
    let mut python = Folder::new().command("python3");
    python.current_dir(crate::support::repository("")).args([
        "-B",
        "-m",
        "tests.planted_errors",
        "--count=2",
    ]);
    let table = crate::support::succeed(python.arg("--crout").arg(env!("CARGO_BIN_EXE_crout")));
    assert!(table.contains("24 cases, 0 failures"), "{table}");
}

#[test]
fn a_batch_gets_distinct_points_and_each_values() {
    let source = "#include <stddef.h>
        #define BATCH(name, type, body) double name(double x, type k) { return k * x * x; } \\
            void name##_jacobian_batch(size_t n, size_t s, const double *x, const type *k, double *y, double *j) { \\
                for (size_t i = 0; i < n; i++) { y[i] = name(x[i], k[i]); j[i] = body; } }
        BATCH(first, double, 2 * k[i] * x[WRONG(i, 0)])
        BATCH(shared, double, 2 * k[WRONG(i, 0)] * x[i])
        BATCH(counted, int, 2 * k[WRONG(i, i & ~3)] * x[i])
        BATCH(late, double, 2 * k[i] * x[WRONG(i, i == 14 ? 13 : i)])
        BATCH(remainder_, double, 2 * k[i] * x[WRONG(i, i >= n / 8 * 8 ? n / 8 * 8 : i)])";
    let specs = ["first", "shared", "counted", "late", "remainder_"]
        .map(|name| format!("--kernel={name}(in, each) -> out"));
    let arguments: Vec<&str> =
        specs.iter().map(String::as_str).chain(["--generate=batch", "--samples=3"]).collect();
    assert!(right_and_wrong("f.c", source, &arguments).contains("as point 14 of a batch of"));
}

#[test]
fn a_rule_is_checked_at_the_arguments_that_it_gets() {
    // The kernel hides the error, and no seeded table would do.
    let source = "#include <assert.h>\n#include <crout.h>
        typedef struct { int magic; const double *c; } Table;
        double slope(double x, const Table *t) { return WRONG(2, 3) * t->c[1] * x; }
        CROUT_RULE(\"\", slope) double look(double x, const Table *t) { assert(t->magic == 77); return t->c[1] * x * x; }
        double f(double x) { double c[2] = {0, 5}; Table t = {77, c}; return x * x + 1e-30 * look(x + 1000, &t); }";
    let [right, wrong] = ["a", "b"].map(|taken| {
        report("f.c", &format!("#define WRONG(a, b) {taken}\n{source}"), &["--kernel=f(in) -> out"])
    });
    assert!(
        right.0 == 0 && right.1.contains("by itself, at its real arguments: 8 entries agree"),
        "{right:?}"
    );
    assert!(
        wrong.0 == 1
            && wrong.1.contains("f_jacobian: ok;")
            && wrong.1.contains("look_rule_jacobian: MISMATCH"),
        "{wrong:?}"
    );
}

#[test]
fn a_hand_written_jacobian_is_found_under_its_languages_symbol() {
    let fortran = "subroutine f(x, y)\nreal(8) :: x, y\ny = x**2\nend\n\
                   subroutine f_jacobian(x, y, j)\nreal(8) :: x, y, j\ny = x**2\nj = FACTOR * x\nend\n";
    let sources = [
        ("f.f90", fortran.to_owned()),
        ("m.f90", format!("module m\ncontains\n{fortran}end\n")),
        ("f.cpp", "void f(double *x, double *y) { *y = *x * *x; }\nvoid f_jacobian(double *x, double *y, double *j) { f(x, y); *j = FACTOR * *x; }".into()),
        ("f.rs", "pub fn f(x: &f64, y: &mut f64) { *y = x * x; }\npub fn f_jacobian(x: &f64, y: &mut f64, j: &mut f64) { f(x, y); *j = FACTOR * x; }".into()),
    ];
    for (name, source) in sources {
        for (factor, status) in [("2.0", 0), ("3.0", 1)] {
            let output = Folder::with(name, source.replace("FACTOR", factor))
                .output("crout", &["check", name, "--kernel=f(in[1], out[1])"]);
            let report = String::from_utf8(output.stdout).unwrap();
            assert!(
                output.status.code() == Some(status) && report.contains("as the input defines it"),
                "{name}: {report}"
            );
        }
    }
    let other = Folder::with(
        "f.cpp",
        "double f(double x) { return x * x; }\ndouble f_jacobian(double x) { return 3 * x; }",
    );
    let output = other.output("crout", &["check", "f.cpp", "--kernel=f(in) -> out"]);
    assert!(String::from_utf8(output.stderr).unwrap().contains("the generated one is checked and it is not"));
}

#[test]
fn a_write_past_the_result_fails_and_an_integer_left_at_one_is_noted() {
    let source = "double f(double x, int n) { return n * x; }\n\
                  double f_jacobian(double x, int n, double *j) { j[0] = j[LAST] = 1; return n * x; }";
    let check = |last: &str, more: &[&str]| {
        let folder = Folder::with("f.c", source.replace("LAST", last));
        let output =
            folder.output("crout", &[&["check", "f.c", "--kernel=f(in, param) -> out"], more].concat());
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    assert!(matches!(check("1", &[]), (Some(1), said) if said.contains("writes outside its result")));
    assert!(matches!(check("0", &[]), (Some(0), said) if said.contains("try others with --param 2=N")));
    assert!(matches!(check("0", &["--param=2=3"]), (Some(1), said) if !said.contains("try others")));
}
