//! Small outputs, whole.

use crate::support::Folder;

const MODULE: &str = r#"
target triple = "x86_64-unknown-linux-gnu"
define double @f(double %a, double %b, i32 %n) {
  %p = fmul double %a, %b
  %s = call double @llvm.sin.f64(double %p)
  ret double %s
}
"#;
const SPEC: &str = "--kernel=f(in, in, param) -> out";

#[test]
fn generated_function() {
    let ir = Folder::with("f.ll", MODULE).run("crout", &["f.ll", SPEC, "--order=reverse", "-S"]);
    let function = &ir[ir.find("define double @f_jacobian(").unwrap()..];
    insta::assert_snapshot!(function[..=function.find("\n}").unwrap() + 1]);
}

#[test]
fn stats() {
    let output = Folder::with("f.ll", MODULE).output("crout", &["f.ll", SPEC, "--order=reverse", "--stats"]);
    insta::assert_snapshot!(String::from_utf8(output.stderr).unwrap());
}

#[test]
fn headers() {
    let folder = Folder::with("f.ll", MODULE);
    folder.run("crout", &["f.ll", SPEC, "--header=api.h", "--header=api.rs", "--header=api.f90"]);
    insta::assert_snapshot!(
        String::from_utf8(["api.h", "api.rs", "api.f90"].map(|name| folder.read(name)).join(&b'\n')).unwrap()
    );
}
