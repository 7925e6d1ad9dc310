//! Large kernels compile, and endless ones are refused.

use crate::support::{Folder, LEVELS};

const SPEC: &str = "--kernel=f(in) -> out";

fn kernel(body: &str) -> Folder {
    Folder::with("f.c", format!("#include <math.h>\ndouble f(double x) {{ {body} }}"))
}

fn count(folder: &Folder, level: &str, name: &str) -> usize {
    let output = folder.output("crout", &["f.c", SPEC, "--order=forward", "--stats", "--", level]);
    let stats = String::from_utf8(output.stderr).unwrap();
    stats
        .lines()
        .find_map(|line| line.trim().strip_prefix(name)?.parse().ok())
        .unwrap_or_else(|| panic!("{stats}"))
}

#[test]
fn a_chain_of_100_000_operations_compiles() {
    let folder = kernel("double y = x; for (int i = 0; i < 50000; i++) y = y * x + 0.25; return y;");
    assert_eq!(folder.check(&["f.c", SPEC, "--point=0.5", "--max-unroll=1000000"]), 1);
}

#[test]
fn the_code_for_a_long_loop_does_not_depend_on_its_count() {
    let code = |steps: &str| {
        let folder = kernel(&format!(
            "double y = x; for (int i = 0; i < {steps}; i++) y += 1e-9 * cos(y * x); return y;"
        ));
        // Far fewer steps than the longer loop has rounds.
        let ir = folder.run("crout", &["f.c", SPEC, "-S", "--max-steps=90000"]);
        ir.replace(steps, "N")
    };
    assert_eq!(code("7919"), code("987654321"));
}

#[test]
fn fifty_branches_cost_fifty_merges() {
    let steps = [
        "if (x > K) x = x * x; else x = x + 0.25;",
        "if (x > K) { if (x < 2 * K) return x; } x = x * x;",
        "if (x > K && x < 9 || x < -K) x = x * x;",
    ];
    for step in steps {
        let body: String = (1..=50).map(|at| step.replace('K', &format!("0.{at:02}1"))).collect();
        for level in LEVELS {
            assert!(
                count(&kernel(&format!("{body} return x;")), level, "vertices: ") <= 4 * 50,
                "{step} {level}"
            );
        }
    }
}

#[test]
fn a_tables_size_does_not_matter() {
    for storage in ["static const", "const"] {
        let values: String = (0..200_000).map(|at| format!("{},", at % 7)).collect();
        let body =
            format!("{storage} double t[] = {{{values}}}; int i = fabs(x) * 10; return t[i] + x * t[i + 1];");
        // Far fewer steps than the table has entries.
        assert_eq!(kernel(&body).check(&["f.c", SPEC, "--max-steps=200", "--", "-O0"]), 1);
    }
}

#[test]
fn what_never_ends_is_refused() {
    let cases = [
        ("for (;;) x += 1;", "never returns"),
        ("for (int on = 1; on;) x = x * x - sin(x); return x;", "never returns"),
        ("return f(x * x);", "--max-depth"),
        ("return x < 1 ? x : f(x - 1) + f(x - 2);", "--max-depth"),
    ];
    for (body, expected) in cases {
        let message = kernel(body).refusal(&["f.c", SPEC, "-S", "--", "-O0"]);
        assert!(message.contains(expected) && message.contains("f.c:2"), "{message}");
    }
}

#[test]
fn each_limit_is_raised_by_the_flag_that_it_names() {
    let source = "static double g(double x, int n) { return n ? x * g(x, n - 1) : x; }\n\
                  void f(const double *x, double *y) { y[0] = y[1] = g(x[0], 20); double a[20]; for (int i = 0; i < 20 && y[0] < x[1]; i++) y[0] += a[i] = x[0]; }";
    let folder = Folder::with("f.c", source);
    for flag in ["--max-steps", "--max-depth", "--max-nodes", "--max-rounds", "--max-entries"] {
        assert!(folder.refusal(&["f.c", "--kernel=f(in[2], out[2])", "-S", flag, "3"]).contains(flag));
        folder.run("crout", &["f.c", "--kernel=f(in[2], out[2])", "-S", "--effort=0", flag, "100000"]);
    }
}

#[test]
fn work_that_grows_out_of_proportion_is_stopped_in_any_stage() {
    let nest: String = (0..20)
        .map(|at| format!("for (int i{at} = 0; i{at} < n; i{at}++) {{ y = y * x[0] + {at};"))
        .collect();
    let nest = format!("double y = 1; {nest}{} return y;", "}".repeat(20));
    let product = "double y = 1; for (int i = 0; i < 1000; i++) y *= sin(x[i]); return y;";
    let table = "double a[20000]; for (int i = 0; i < 20000; i++) a[i] = x[0] * i; return a[n];";
    let cases = [
        (&nest[..], "jacobian", "--max-work=1", "following the kernel takes more than"),
        (product, "hessian", "--max-work=1", "making `f_hessian`"),
        (product, "hessian", "--max-memory=30", "making `f_hessian`"),
        (table, "jacobian", "--max-work=1", "operations to compile"),
        (table, "jacobian", "--max-memory=3", "following the kernel would need more than 3 MB"),
    ];
    for (body, product, limit, expected) in cases {
        let folder =
            Folder::with("f.c", format!("#include <math.h>\ndouble f(const double *x, int n) {{ {body} }}"));
        let arguments =
            ["f.c", "--kernel=f(in[1000], param) -> out", "--generate", product, limit, "-o", "f.o"];
        let message = folder.refusal(&arguments);
        assert!(
            message.contains("f.c:2") && message.contains("limit exceeded") && message.contains(expected),
            "{message}"
        );
        assert!(
            message.contains(limit.split('=').next().unwrap()) && !folder.path("f.o").exists(),
            "{message}"
        );
        assert_eq!(message, folder.refusal(&arguments));
    }
}

#[test]
fn a_search_that_would_take_too_long_is_cut_short() {
    let path = crate::support::repository("benches/kernels/hexahedron.c");
    let spec = "--kernel=hexahedron(in[24], out[24])";
    assert_eq!(Folder::new().check(&[&path, spec, "--max-work=1", "--samples=1"]), 1);
}

#[test]
fn a_very_long_routine_is_split_into_functions() {
    let folder = kernel("double y = x; for (int i = 0; i < 30000; i++) y = y * x + 0.25; return y;");
    let code = folder.run("crout", &["f.c", SPEC, "--max-unroll=1000000", "--effort=0", "-S"]);
    let products = |code: &str| code.matches("fmul").count();
    let most = code.split("\ndefine ").map(products).max().unwrap();
    assert!(products(&code) >= 60_000 && most < 10_000, "{most}");
}
