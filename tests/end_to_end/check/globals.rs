//! Globals that are not set up, and `--init`.

use super::{report, right_and_wrong};
use crate::support::Folder;

const RATES: &str = "
module kinetics
  real(8), allocatable :: table(:)
contains
  subroutine prepare()
    real(8) :: k
    common /kin/ k
    k = 3
    table = [2d0, 5d0]
  end
  function looked_up(x)
    real(8) :: x, looked_up
    looked_up = table(2) * x
  end
end
subroutine rates(y, f)
  real(8) :: y(1), f(1), k
  common /kin/ k
  f = y + k * y**2
end
subroutine rates_jacobian(y, f, jac) bind(c)
  real(8) :: y(1), f(1), jac(1), k
  common /kin/ k
  call rates(y, f)
  jac = 1 + WRONG(2, 1000) * k * y
end\n";

#[test]
fn zero_common_is_seeded_with_a_warning_or_set_up() {
    let spec = "--kernel=rates(in[1], out[1])";
    let text = right_and_wrong("f.F90", RATES, &[spec]);
    assert!(text.contains("warning: COMMON /kin/ was zero") && text.contains("--init SUBROUTINE"), "{text}");
    let text = right_and_wrong("f.F90", RATES, &[spec, "--init=Prepare", "--point=2", "--print"]);
    assert!(text.contains("14.000000 |") && !text.contains("warning"), "{text}");
}

#[test]
fn a_null_pointer_gets_advice() {
    let (source, spec) = (format!("#define WRONG(a, b) a\n{RATES}"), "--kernel=looked_up(in) -> out");
    let (status, text) = report("f.F90", &source, &[spec]);
    assert!(
        status == 1 && text.contains("`kinetics::table` holds a null pointer") && text.contains("--init"),
        "{text}"
    );
    assert_eq!(report("f.F90", &source, &[spec, "--init=kinetics::prepare"]).0, 0);
}

#[test]
fn a_global_behind_a_rule_or_in_a_copy_is_seeded() {
    let source = "#include <crout.h>
        double k; struct Gas { double a, b[4]; } gas;
        double slope(double x) { return WRONG(2, 3) * k * x; }
        CROUT_RULE(\"\", slope) double g(double x) { return k * x * x; }
        double f(double x) { return x + g(x); }
        double h(double x) { struct Gas own = gas; return x + own.b[2] * x; }
        double h_jacobian(double x, double *j) { *j = 1 + WRONG(gas.b[2], 0); return h(x); }";
    right_and_wrong("f.c", source, &["--kernel=f(in) -> out", "--kernel=h(in) -> out"]);
}

#[test]
fn init_takes_the_names_of_each_language() {
    let cpp = "#include <vector>\nstd::vector<double> c;\nnamespace model { void load() { c = {0, 7}; } }\ndouble f(double x) { return c[1] * x; }";
    let rust = "static mut C: f64 = 0.0;\npub mod model { pub fn load() { unsafe { super::C = 7.0 } } }\npub fn f(x: f64) -> f64 { unsafe { C * x } }";
    for (file, source) in [("f.cpp", cpp), ("f.rs", rust)] {
        let (status, text) =
            report(file, source, &["--kernel=f(in) -> out", "--init=model::load", "--point=2", "--print"]);
        assert!(status == 0 && text.contains("14.000000 |    7.000000"), "{text}");
    }
}

#[test]
fn tune_and_explain_call_init_and_its_faults_are_errors() {
    let source = "#include <stdio.h>\n#include <stdlib.h>\ndouble *c;
        void load(void) { puts(\"loaded\"); c = malloc(8); *c = 7; }
        void fails(void) { abort(); }
        double f(double x) { return *c * x; }";
    let (folder, spec) = (Folder::with("f.c", source), "--kernel=f(in) -> out");
    assert_eq!(folder.run("crout", &["check", "f.c", spec, "--init=load"]).matches("loaded").count(), 1);
    assert!(folder.run("crout", &["explain", "f.c", spec, "--init=load"]).starts_with("loaded\nf: 1 by 1"));
    assert!(folder.refusal(&["tune", "f.c", spec, "-o", "plan.json"]).contains("--init FUNCTION"));
    folder.run("crout", &["tune", "f.c", spec, "--init=load", "-o", "plan.json"]);
    for (name, message) in
        [("lode", "did you mean `load`"), ("f", "takes arguments"), ("fails", "does not return")]
    {
        assert!(folder.refusal(&["check", "f.c", spec, "--init", name]).contains(message), "{name}");
    }
}
