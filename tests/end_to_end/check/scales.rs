//! Each entry is judged at its own scale.

use super::{report, right_and_wrong};

#[test]
fn a_small_entry_is_judged_beside_large_ones() {
    let source = "#include <math.h>
        #define KERNEL(name, T, value, first, second) T name(const T *x) { return value; } \\
            T name##_jacobian(const T *x, T *j) { j[0] = first; j[1] = second; return name(x); }
        KERNEL(steep, double, 1e12 * x[0] + x[1] * x[1], 1e12, WRONG(2, -2) * x[1])
        KERNEL(steeper, double, 1e100 * x[0] + sin(x[1]), 1e100, WRONG(1, 1.000001) * cos(x[1]))
        KERNEL(offset, float, 1e5f + x[0] * x[0] + x[1], WRONG(2, 3) * x[0], 1)
        KERNEL(tiny, double, 1e-250 * x[0] * x[1], 1e-250 * x[1], WRONG(1e-250 * x[0], 0))
        KERNEL(spurious, double, x[0], 1, WRONG(0, 1e-25))
        KERNEL(arrhenius, double, x[0] + exp(-15000 / fabs(x[1] / 8)), 1,
               WRONG(1, -7) * exp(-15000 / fabs(x[1] / 8)) * 120000 / (x[1] * fabs(x[1])))";
    let specs = ["steep", "steeper", "offset", "tiny", "spurious", "arrhenius"]
        .map(|name| format!("--kernel={name}(in[2]) -> out"));
    right_and_wrong("f.c", source, &specs.each_ref().map(String::as_str));
}

#[test]
fn tiny_and_huge_inputs_are_judged() {
    let source = "#include <math.h>\ndouble f(double x) { return 1 + log(x) + x * x; }
        double f_jacobian(double x, double *j) { *j = (1 / x + 2 * x) * WRONG(1, 1.0000001); return f(x); }";
    for point in ["--point=1e-140", "--point=1e140"] {
        right_and_wrong("f.c", source, &["--kernel=f(in) -> out", point]);
    }
}

#[test]
fn a_hessian_is_judged_row_by_row_and_with_its_weights() {
    let source = "void f(const double *x, double *y) { y[0] = 1e20 * *x * *x; y[1] = 1e9 * *x + *x * *x * *x; }
        void f_hessian(const double *x, double *y, const double *w, double *h) { f(x, y); *h = 2e20 * w[0] + WRONG(6, 5) * *x * w[1]; }
        double g(double x) { return x * x; }
        double g_hessian(double x, const double *w, double *h) { *h = 2 * WRONG(*w, 1); return g(x); }";
    for (taken, verdict) in [("a", "ok;"), ("b", "MISMATCH;")] {
        let source = format!("#define WRONG(a, b) {taken}\n{source}");
        let (_, text) = report(
            "f.c",
            &source,
            &["--kernel=f(in, out[2])", "--kernel=g(in) -> out", "--generate=hessian"],
        );
        assert_eq!(
            text.matches(&format!("_hessian (as the input defines it): {verdict}")).count(),
            2,
            "{text}"
        );
    }
}

#[test]
fn what_cannot_be_judged_does_not_agree() {
    let source = "#include <math.h>\ndouble f(double x) { return exp(-15000 / x); }\ndouble g(double x, double k) { return k * x; }";
    for arguments in
        [["--kernel=f(in) -> out", "--range=1,2"], ["--kernel=g(in, param) -> out", "--param=2=0"]]
    {
        let (status, text) = report("f.c", source, &arguments);
        assert!(status == 1 && text.contains("NOT CHECKED") && text.contains("is zero"), "{text}");
    }
    // `frexp` is not traced, and differences cannot see the second column.
    let source =
        "#include <math.h>\ndouble f(const double *x) { int e; return 1e30 * x[0] + frexp(x[1], &e); }";
    let (_, text) = report("f.c", source, &["--kernel=f(in[2]) -> out"]);
    assert!(
        text.contains("8 entries agree at 8 points, 8 not judged") && text.contains("row 0, column 1\n"),
        "{text}"
    );
}

#[test]
fn floats_inside_a_double_kernel_are_no_error() {
    let source =
        "double f(double x) { struct { float a, b; } s = {x * x, 3 * x}; return (double)s.a * s.b + 100; }";
    let (status, text) = report("f.c", source, &["--kernel=f(in) -> out", "--samples=40"]);
    assert!(status == 0 && text.contains("ok; 40 entries agree"), "{text}");
}

#[test]
fn a_shortcut_at_a_given_point_still_shows() {
    let source = "double f(double t) { return t == 1 ? 5 : 2 + 3 * t; }";
    assert_eq!(report("f.c", source, &["--kernel=f(in) -> out"]).0, 0);
    let (status, text) = report("f.c", source, &["--kernel=f(in) -> out", "--point=1"]);
    assert!(status == 1 && text.contains("MISMATCH") && text.contains("differences give 3"), "{text}");
}
