//! Programs with marked kernels that check their own Jacobians against closed forms.

use crate::support::{Folder, LEVELS, installed, repository, succeed};

fn through_driver(file: &str, options: &[&str], flags: &[&str]) {
    let (folder, path) = (Folder::new(), repository(&format!("tests/programs/{file}")));
    folder.run("crout", &[&[&path, "-o", "program.o"], options, &["--"], flags].concat());
    folder.run("clang", &["-c", &repository("tests/programs/external.c")]);
    folder.run("clang++", &["program.o", "external.o", "-pthread", "-o", "program"]);
    assert!(folder.run("./program", &[""; 0]).ends_with(" 0 wrong\n"));
}

fn through_plugin(file: &str, options: &str, level: &str) {
    let (folder, path) = (Folder::new(), repository(&format!("tests/programs/{file}")));
    let plugin = format!("-fpass-plugin={}", installed("--print-plugin"));
    folder.run("clang", &["-c", &repository("tests/programs/external.c")]);
    let mut clang = folder.command(if file.ends_with(".c") { "clang" } else { "clang++" });
    clang.args([
        &plugin,
        "-I",
        &installed("--print-include-dir"),
        level,
        &path,
        "external.o",
        "-lm",
        "-pthread",
        "-o",
        "program",
    ]);
    succeed(clang.env("CROUT_FLAGS", options));
    assert!(folder.run("./program", &[""; 0]).ends_with(" 0 wrong\n"));
}

#[test]
fn hard_inputs_at_every_level_in_every_order() {
    for level in LEVELS {
        for order in ["forward", "reverse", "markowitz", "vlr", "search"] {
            through_driver("hard_inputs.c", &["--order", order], &[level]);
        }
    }
}

#[test]
fn hard_inputs_under_the_other_options() {
    let options = [
        "--cpu=native",
        "--fp=strict",
        "--style=ge",
        "--no-constants",
        "--no-aliases",
        "--order=vlr --pre-eliminate",
    ];
    for option in options {
        through_driver("hard_inputs.c", &option.split(' ').collect::<Vec<_>>(), &["-O2", "-fno-math-errno"]);
    }
}

#[test]
fn slopes_do_not_underflow_early_and_spare_lanes_do_not_trap() {
    for option in ["--effort=0", "--effort=1", "--cpu=native", "--fp=strict"] {
        through_driver("range.c", &[option], &[]);
    }
}

#[test]
fn a_shortcut_in_the_cpp_library_hides_no_slope() {
    through_driver("smooth.cpp", &["--cpu=native"], &["-std=c++20"]);
    through_driver("smooth.cpp", &[], &["-std=c++20", "-O3"]);
}

#[test]
fn rusts_asinh_has_its_slope_at_zero() {
    let source = "pub fn wide(x: f64) -> f64 { (2.0 * x).asinh() + x.asinh().powi(2) }\npub fn narrow(x: f32) -> f32 { (-x).asinh() }";
    let folder = Folder::with("f.rs", source);
    for level in ["-Copt-level=0", "-Copt-level=3"] {
        let kernels = ["--kernel=wide(in) -> out", "--kernel=narrow(in) -> out", "--generate=batch,hessian"];
        let report = folder.run(
            "crout",
            &[&["check", "f.rs", "--point=0", "--point=-3"], &kernels[..], &["--", level]].concat(),
        );
        assert_eq!(report.matches(": ok;").count(), 6, "{report}");
    }
}

#[test]
fn a_kernel_that_was_merged_with_its_twin_is_found() {
    let folder = Folder::with(
        "f.rs",
        "#[no_mangle] pub fn a(x: f64) -> f64 { x * x }\n#[no_mangle] pub fn b(x: f64) -> f64 { x.powi(2) }",
    );
    let specs = ["f.rs", "--kernel=a(in) -> out", "--kernel=b(in) -> out"];
    let ir = folder.run("crout", &[&specs[..], &["-S", "--", "-O"]].concat());
    assert!(ir.contains(" alias ") && ir.contains("@a_jacobian(") && ir.contains("@b_jacobian("), "{ir}");
    assert_eq!(folder.check(&[&specs[..], &["--", "-O"]].concat()), 2);
}

#[test]
fn effects_and_failures_are_the_kernels() {
    for level in LEVELS {
        through_driver("effects.c", &[], &[level]);
        through_driver("throwing.cpp", &[], &[level]);
    }
}

#[test]
fn addresses_are_the_real_ones() {
    for level in LEVELS {
        through_driver("addresses.c", &["--effort=0"], &[level]);
        through_driver("strings.cpp", &["--effort=0"], &[level]);
    }
    through_plugin("addresses.c", "--effort 0", "-O2");
    through_plugin("strings.cpp", "--effort 0", "-O2");
}

#[test]
fn structs_with_padding_are_copied_whole() {
    for level in LEVELS {
        through_driver("structs.c", &["--effort=0"], &[level]);
    }
}

#[test]
fn no_made_up_address_is_emitted() {
    let (folder, path) = (Folder::new(), repository("tests/programs/addresses.c"));
    let ir = folder.run("crout", &[&path, "--effort=0", "-S"]);
    let numbers = ir.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse::<u64>().ok());
    let mut suspects: Vec<u64> = numbers.filter(|number| number >> 56 == 1).collect();
    suspects.dedup();
    // The source has this one as a literal.
    assert_eq!(suspects, [0x0100_0000_8000_0000]);
}

#[test]
fn loops_blocks_and_rules_at_every_level() {
    for level in LEVELS {
        for file in ["loops.c", "calls.c", "blocks.c", "blocks.cpp"] {
            through_driver(file, &["--effort=0"], &[level]);
            through_plugin(file, "--effort 0", level);
        }
    }
}

#[test]
fn loops_blocks_and_rules_under_the_other_options() {
    for option in ["--cpu=native", "--fp=strict", "--order=reverse --style=ge", "--order=vlr --no-constants"]
    {
        for file in ["loops.c", "calls.c", "blocks.c"] {
            through_driver(file, &option.split(' ').collect::<Vec<_>>(), &[]);
        }
    }
}

#[test]
fn other_derivatives_and_batches() {
    for file in ["products.c", "batch.c"] {
        through_plugin(file, "--effort 0", "-O0");
        through_driver(file, &["--cpu=native"], &["-O2"]);
        through_driver(file, &["--order=vlr", "--fp=strict"], &[]);
    }
    through_driver("batch.c", &["--cpu=native", "--effort=0"], &["-DREAL=float"]);
}

#[test]
fn lambdas_and_functors() {
    let flags = ["-I/usr/include/eigen3", "-Wall", "-Werror"];
    through_driver("lambdas.cpp", &["--effort=0", "--layout=column-major"], &flags);
    through_driver("lambdas.cpp", &["--effort=0"], &[&flags[..], &["-O2"]].concat());
}

#[test]
fn marks_survive_an_optimiser_that_runs_first() {
    let (folder, include) = (Folder::new(), installed("--print-include-dir"));
    for file in ["calls.c", "blocks.c"] {
        let path = repository(&format!("tests/programs/{file}"));
        folder.run(
            "clang",
            &["-O3", "-g", "-fPIC", "-c", "-emit-llvm", "-I", &include, &path, "-o", "program.bc"],
        );
        folder.run("crout", &["program.bc", "--effort=0", "-o", "program.ll"]);
        folder
            .run("clang", &["program.ll", &repository("tests/programs/external.c"), "-lm", "-o", "program"]);
        assert!(folder.run("./program", &[""; 0]).ends_with(" 0 wrong\n"));
    }
}

#[test]
fn a_block_in_fortran() {
    let (folder, path) = (Folder::new(), repository("tests/programs/blocks.f90"));
    let (rule, plugin) = (
        "--rule=stairs(in[2],out[2])=stairs_jacobian",
        format!("-fpass-plugin={}", installed("--print-plugin")),
    );
    for level in LEVELS {
        folder.run("crout", &[&path, rule, "-o", "program.o", "--", level]);
        folder.run("flang", &["program.o", "-o", "by_driver"]);
        succeed(
            folder.command("flang").args([&plugin, level, &path, "-o", "by_plugin"]).env("CROUT_FLAGS", rule),
        );
        for program in ["./by_driver", "./by_plugin"] {
            assert!(folder.run(program, &[""; 0]).ends_with(" 0 wrong\n"));
        }
    }
}

#[test]
fn a_block_in_rust() {
    let folder = Folder::with("main.c", "int run(void); int main(void) { return run(); }");
    for level in ["-Copt-level=0", "-Copt-level=1", "-Copt-level=3"] {
        folder.run("crout", &[&repository("tests/programs/blocks.rs"), "-o", "./blocks.so", "--", level]);
        folder.run("clang", &["main.c", "./blocks.so", "-o", "program"]);
        assert_eq!(folder.run("./program", &[""; 0]), "12\n0 wrong\n");
    }
}

#[test]
fn strict_outputs_match_bit_for_bit() {
    for level in LEVELS {
        through_driver("strict.c", &["--fp=strict"], &[level]);
        through_driver("strict.c", &["--fp=strict", "--cpu=native"], &[level]);
    }
}

#[test]
fn strict_fortran_outputs_match_its_runtime() {
    let folder = Folder::new();
    let (kernel, caller) = (repository("tests/programs/strict.f90"), repository("tests/programs/strict.c"));
    for level in LEVELS {
        folder.run(
            "crout",
            &[
                &kernel,
                "--kernel=kernel(in[3], out[16])",
                "--fp=strict",
                "--effort=0",
                "-o",
                "./k.so",
                "--",
                level,
            ],
        );
        folder.run(
            "clang",
            &[
                "-DFORTRAN_KERNEL",
                "-I",
                &installed("--print-include-dir"),
                &caller,
                "./k.so",
                "-lm",
                "-o",
                "program",
            ],
        );
        assert!(folder.run("./program", &[""; 0]).ends_with(" 0 wrong\n"));
    }
}

#[test]
fn the_plugin_does_what_the_driver_does() {
    for level in LEVELS {
        for file in ["hard_inputs.c", "effects.c", "throwing.cpp"] {
            through_plugin(file, "", level);
        }
        through_plugin("strict.c", "--fp strict", level);
    }
}

#[test]
fn generated_code_links_beside_a_build_by_gcc() {
    let (folder, path) = (Folder::new(), repository("tests/programs/effects.c"));
    folder.run("crout", &[&path, "--only-generated", "-o", "generated.o"]);
    for compiler in ["gcc", "clang"] {
        folder.run(
            compiler,
            &[
                "-O2",
                "-I",
                &installed("--print-include-dir"),
                &path,
                "generated.o",
                "-lm",
                "-pthread",
                "-o",
                "program",
            ],
        );
        assert!(folder.run("./program", &[""; 0]).ends_with(" 0 wrong\n"));
    }
}

#[test]
fn the_example_runs() {
    let folder = Folder::new();
    let plugin = format!("-fpass-plugin={}", installed("--print-plugin"));
    folder.run(
        "clang",
        &[
            "-O2",
            &plugin,
            "-I",
            &installed("--print-include-dir"),
            &repository("examples/spring.c"),
            "-lm",
            "-o",
            "spring",
        ],
    );
    // With length 5, the Jacobian is -k ((1 - 1/5) I + x x' / 125).
    assert_eq!(folder.run("./spring", &[""; 0]), "force -24 -32\n-8.72 -0.96\n-0.96 -9.28\n");
}
