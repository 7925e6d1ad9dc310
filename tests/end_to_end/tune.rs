//! `crout tune`, and replaying what it saves.

use crate::support::{Folder, LEVELS, installed, repository, succeed};

const SPEC: &str = "--kernel=f(in[3], param, out[2])";

fn folder() -> Folder {
    let folder = Folder::with("f.c", std::fs::read(repository("tests/plans/kernel.c")).unwrap());
    folder.write("stored.json", std::fs::read(repository("tests/plans/format-1.json")).unwrap());
    folder
}

/// The IR, and what was said about it.
fn compile(folder: &Folder, flags: &[&str]) -> (Vec<u8>, String) {
    let output = folder.output("crout", &[&["f.c", SPEC, "-S"], flags].concat());
    assert!(output.status.success());
    (output.stdout, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn what_is_tuned_replays_and_is_right() {
    let (folder, generate) = (folder(), "--generate=jacobian,batch");
    let stored = String::from_utf8(folder.read("stored.json")).unwrap();
    folder.write("plan.json", stored.replace("f_jacobian", "other_jacobian"));
    let report =
        folder.run("crout", &["tune", "f.c", SPEC, generate, "--effort=0", "--samples=2", "-o", "plan.json"]);
    assert_eq!(report.matches("  tuned: ").count(), 2, "{report}");
    assert!(String::from_utf8(folder.read("plan.json")).unwrap().contains("other_jacobian"));
    let (code, said) = compile(&folder, &[generate, "--plan=plan.json"]);
    assert!(!said.contains("warning"), "{said}");
    assert_eq!(code, compile(&folder, &[generate, "--plan=plan.json"]).0);
    assert_eq!(folder.check(&["f.c", SPEC, generate, "--plan=plan.json"]), 2);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_plan_of_format_1_holds_at_every_level_and_in_the_plugin() {
    let folder = folder();
    for level in LEVELS {
        let (code, said) = compile(&folder, &["--plan=stored.json", "--", level]);
        assert!(!said.contains("warning"), "{level}: {said}");
        assert_ne!(code, compile(&folder, &["--", level]).0);
    }
    let with_plugin = |flags: &str| {
        let mut clang = folder.command("clang");
        clang.args(["-O2", "-S", "-o-", "f.c", &format!("-fpass-plugin={}", installed("--print-plugin"))]);
        clang.env("CROUT_FLAGS", format!("'{SPEC}' {flags}"));
        clang
    };
    assert_ne!(succeed(&mut with_plugin("--plan stored.json")), succeed(&mut with_plugin("")));
    let said = with_plugin("--plan stored.json --generate jvp").output().unwrap().stderr;
    assert!(String::from_utf8(said).unwrap().contains("has nothing for `f_jvp`"));
    assert_eq!(folder.check(&["f.c", SPEC, "--plan=stored.json"]), 1);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_plan_for_something_else_is_named_and_not_used() {
    let folder = folder();
    let is_passed_over = |flags: &[&str], cause: &str| {
        let (code, said) = compile(&folder, &[flags, &["--plan=stored.json"]].concat());
        assert!(said.contains(cause), "{said}");
        assert_eq!(code, compile(&folder, flags).0);
    };
    is_passed_over(
        &["--cpu=haswell"],
        "tuned for the CPU x86-64 with 128-bit vectors, and this build is for haswell",
    );
    is_passed_over(&["--generate=jvp"], "has nothing for `f_jvp`");
    let source = String::from_utf8(folder.read("f.c")).unwrap();
    for (old, new) in [("0.25", "0.26"), ("sin", "cos"), ("x[0] < x[1]", "x[0] > x[1]"), ("k[1]", "k[0]")] {
        folder.write("f.c", source.replace(old, new));
        is_passed_over(&[], "the kernel has changed");
    }
}

#[test]
fn bad_plans_are_refused_and_a_failed_tuning_keeps_the_old_one() {
    let folder = folder();
    let stored = String::from_utf8(folder.read("stored.json")).unwrap();
    for (text, cause) in [
        ("", "EOF"),
        (&stored[..stored.len() / 2], "line"),
        (&stored.replace("\"crout-plan\": 1", "\"crout-plan\": 9"), "format 9"),
        (&stored.replace("reverse", "sideways"), "sideways"),
        (&stored.replace("\"effort\": 1", "\"effort\": 77"), "over 3"),
    ] {
        folder.write("bad.json", text);
        assert!(folder.refusal(&["f.c", SPEC, "--plan=bad.json", "-S"]).contains(cause), "{cause}");
    }
    assert!(folder.refusal(&["f.c", SPEC, "--plan=missing.json", "-S"]).contains("missing.json"));

    folder.write("never_finite.c", "void f(double *x, double *y) { *y = __builtin_sqrt(-1 - *x * *x); }");
    folder.refusal(&["tune", "never_finite.c", "--kernel=f(in, out)", "-o", "stored.json"]);
    assert_eq!(folder.read("stored.json"), stored.as_bytes());
}

#[test]
fn stored_plans_for_pointer_loops_and_library_models_still_match() {
    let (source, plan) = (repository("tests/plans/more.c"), repository("tests/plans/format-1-more.json"));
    let kernels = [
        "--kernel=swapped(in, param) -> out",
        "--kernel=walked(in, param) -> out",
        "--kernel=modelled(in, in) -> out",
    ];
    let target = ["--target=x86_64-linux-gnu", "--cpu=x86-64", "-S"];
    let output =
        Folder::new().output("crout", &[&[&source, "--plan", &plan], &kernels[..], &target].concat());
    assert!(output.status.success());
    assert_eq!(String::from_utf8(output.stderr).unwrap(), "");
}
