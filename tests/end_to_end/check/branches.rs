//! Samples are steered to both sides of each test.

use super::{report, right_and_wrong};

/// Each kernel is `x[0] * x[1]` but where its condition holds, and only there is the Jacobian wrong.
const FAR: &str = "#include <math.h>
    #define KERNEL(name, condition) \\
        double name(const double *x, int mode, double k) { return (condition) ? x[0] * x[0] * x[1] : x[0] * x[1]; } \\
        double name##_jacobian(const double *x, int mode, double k, double *j) { \\
            j[0] = x[1], j[1] = x[0]; \\
            if (condition) j[0] *= WRONG(2, 2.001) * x[0], j[1] *= x[0]; \\
            return name(x, mode, k); }
    static int is_hot(double t) { return t > 300; }
    static int any(const double *x) { for (int i = 0; i < 2; i++) if (x[i] * (i + 1) < -900) return 1; return 0; }
    static int seventh(int mode) { switch (mode) { case 1: case 2: return 0; case 7: return 1; } return 0; }\n";

#[test]
fn a_wrong_branch_is_reached() {
    let conditions = [
        "x[0] > 300",
        "is_hot(x[1])",
        "any(x)",
        "x[0] * x[0] + x[1] * x[1] > 1e8",
        "exp(x[0] * x[1]) > 1e30",
        "1 / (x[0] * x[0]) > 1e12",
        "fabs(x[0] - 7) < 1e-3",
        "x[0] > 300 && x[0] < 300.5",
        "x[0] > 100 && x[0] + x[1] < -50",
        "fmax(x[0], 40) > 41",
        "(int)(x[0] / 10) == 12",
        "x[1] == 17",
        "mode == 5",
        "seventh(mode)",
        "k > 50 && x[0] < -20",
    ];
    let kernels =
        conditions.iter().enumerate().map(|(at, condition)| format!("KERNEL(k{at}, {condition})\n"));
    let source = FAR.to_owned() + &String::from_iter(kernels);
    let specs: Vec<String> =
        (0..conditions.len()).map(|at| format!("--kernel=k{at}(in[2], param, param) -> out")).collect();
    for level in ["-O0", "-O2"] {
        let arguments: Vec<&str> =
            specs.iter().map(String::as_str).chain(["--samples=2", "--", level]).collect();
        assert!(right_and_wrong("f.c", &source, &arguments).contains("with --param 2=5"));
    }
}

#[test]
fn the_tests_of_a_hand_written_function_count_too() {
    let source = "#include <algorithm>
        extern \"C\" {
        double own(double x) { return x * x; }
        double own_jacobian(double x, double *j) { *j = x < -1e4 ? WRONG(2 * x, 0) : 2 * x; return x * x; }
        double shifted(double x) { return x > 300 ? x * x : x; }
        double shifted_jacobian(double x, double *j) { *j = x > WRONG(300, 301) ? 2 * x : 1; return shifted(x); }
        double twice(double x) { return std::max(x, 0.5) + std::max(x, 80.0); }
        double twice_jacobian(double x, double *j) { *j = (x > 0.5) + WRONG((x > 80), 0); return twice(x); }
        }";
    right_and_wrong(
        "f.cpp",
        source,
        &["--kernel=own(in) -> out", "--kernel=shifted(in) -> out", "--kernel=twice(in) -> out"],
    );
}

#[test]
fn what_is_not_reached_is_listed_with_its_line() {
    let source = "#include <assert.h>\n#include <crout.h>
        double slope(double x) { return 2 * x; }
        CROUT_RULE(\"\", slope) double hot(double x) { return x * x; }
        double f(double t) {
            assert(t < 1e6);
            return t > 300 ? hot(t) : t;
        }";
    let (status, text) = report("f.c", source, &["--kernel=f(in) -> out"]);
    assert!(status == 0 && !text.contains("not reached"), "{text}");
    let (status, text) = report("f.c", source, &["--kernel=f(in) -> out", "--range=1,2"]);
    assert!(status == 0 && text.contains("2 branches not reached"), "{text}");
    assert!(text.contains("not reached: one side of the test at f.c:7:"), "{text}");
    assert!(
        text.contains("not reached: the rule `slope` for `hot`") && text.contains("at seeded arguments"),
        "{text}"
    );
    let (status, text) =
        report("f.c", &source.replace("2 * x", "12345"), &["--kernel=f(in) -> out", "--range=1,2"]);
    assert!(status == 1 && text.contains("hot_rule_jacobian: MISMATCH"), "{text}");
}

#[test]
fn selects_in_fortran_are_steered_and_counted_from_one() {
    let source = "
subroutine f(x, y)
  real(8) :: x(2), y(1)
  y(1) = merge(merge(x(1) * x(2), x(1), x(2) < -70), x(2), x(1) > 300)
end
subroutine f_jacobian(x, y, j) bind(c)
  real(8) :: x(2), y(1), j(2)
  call f(x, y)
  j(1) = merge(merge(x(2), 1d0, x(2) < -70), 0d0, x(1) > 300)
  j(2) = merge(merge(WRONG(1, 2) * x(1), 0d0, x(2) < -70), 1d0, x(1) > 300)
end\n";
    assert!(right_and_wrong("f.F90", source, &["--kernel=f(in[2], out[1])"]).contains("row 1, column 2 is"));
}
