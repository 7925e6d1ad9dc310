//! Each vector width, run where this machine or an emulator can.

use crate::support::{Folder, installed, repository};

/// Builds the Roe flux for a processor, and compares it with the scalar code for the same target.
fn compare_with_scalar(target: &str, cpu: &str, runner: &[&str]) {
    let (folder, roe, target) =
        (Folder::new(), repository("benches/kernels/roe.c"), format!("--target={target}"));
    folder.run("crout", &[&roe, &target, "--cpu", cpu, "--kernel=roe(in[10], out[5])", "-o", "tuned.o"]);
    folder.run(
        "crout",
        &[
            &roe,
            &target,
            "--kernel=roe(in[10], out[5]) as plain",
            "--order=forward",
            "--only-generated",
            "-o",
            "plain.o",
        ],
    );
    folder.run(
        "clang",
        &[
            &target,
            &repository("tests/callers/widths.c"),
            "tuned.o",
            "plain.o",
            "-lm",
            "-static",
            "-o",
            "widths",
        ],
    );
    let command = [runner, &["./widths"]].concat();
    assert!(folder.run(command[0], &command[1..]).ends_with(" 0 wrong\n"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn x86_widths() {
    let can_run = [
        ("x86-64", true),
        ("x86-64-v3", is_x86_feature_detected!("avx2")),
        ("x86-64-v4", is_x86_feature_detected!("avx512vl")),
    ];
    for (cpu, _) in can_run.into_iter().filter(|(_, can)| *can) {
        compare_with_scalar("x86_64-linux-gnu", cpu, &[]);
    }
}

#[test]
fn neon_under_an_emulator() {
    compare_with_scalar("aarch64-linux-gnu", "neoverse-n1", &["qemu-aarch64"]);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn avx512_code_is_right_when_split_for_this_machine() {
    // The same IR, with its eight lanes, compiled for a processor that any x86-64 can stand for.
    let (folder, roe) = (Folder::new(), repository("benches/kernels/roe.c"));
    folder.run("clang", &["-c", "-emit-llvm", &roe]);
    let ir = folder.run("crout", &["roe.bc", "--cpu=x86-64-v4", "--kernel=roe(in[10], out[5])", "-S"]);
    assert!(ir.contains("<8 x double>"));
    folder.write("wide.ll", ir.replace("x86-64-v4", "x86-64"));
    folder.run(
        "crout",
        &[
            "roe.bc",
            "--kernel=roe(in[10], out[5]) as plain",
            "--order=forward",
            "--only-generated",
            "-o",
            "plain.o",
        ],
    );
    folder
        .run("clang", &[&repository("tests/callers/widths.c"), "wide.ll", "plain.o", "-lm", "-o", "widths"]);
    assert!(folder.run("./widths", &[""; 0]).ends_with(" 0 wrong\n"));
}

#[test]
fn batches_on_neon_under_an_emulator() {
    let (folder, target) = (Folder::new(), "--target=aarch64-linux-gnu");
    folder.run("crout", &[&repository("tests/programs/batch.c"), target, "--effort=0", "-o", "batch.o"]);
    let external = repository("tests/programs/external.c");
    folder.run("clang", &[target, "batch.o", &external, "-lm", "-static", "-o", "batch"]);
    assert!(folder.run("qemu-aarch64", &["./batch"]).ends_with(" 0 wrong\n"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn avx512_batches_are_right_when_split_for_this_machine() {
    let (folder, path) = (Folder::new(), repository("tests/programs/batch.c"));
    folder.run("clang", &["-c", "-emit-llvm", "-I", &installed("--print-include-dir"), &path]);
    let generate =
        |what: &[&str]| folder.run("crout", &[what, &["--cpu=x86-64-v4", "--effort=0", "-S"]].concat());
    let calls =
        [&repository("tests/kernels/vector_calls.c"), "--kernel=several(in[6], out[6])", "--generate=batch"];
    assert!(generate(&calls).contains("call <8 x double> @_ZGVeN8vv_pow("));
    folder.write("wide.ll", generate(&["batch.bc"]).replace("x86-64-v4", "x86-64"));
    folder.run("clang", &["wide.ll", &repository("tests/programs/external.c"), "-lm", "-o", "batch"]);
    assert!(folder.run("./batch", &[""; 0]).ends_with(" 0 wrong\n"));
}

/// Builds a program that checks itself for another target, and runs it there.
fn run_elsewhere(file: &str, target: &str, level: &str, runner: &[&str]) {
    let (folder, target) = (Folder::new(), format!("--target={target}"));
    let path = repository(&format!("tests/programs/{file}"));
    folder.run("crout", &[&path, &target, "--effort=0", "-o", "program.o", "--", level]);
    let external = repository("tests/programs/external.c");
    folder
        .run("clang", &[&target, "-fuse-ld=lld", "program.o", &external, "-lm", "-static", "-o", "program"]);
    assert!(folder.run(runner[0], &[&runner[1..], &["./program"]].concat()).ends_with(" 0 wrong\n"));
}

#[test]
fn the_correctness_tests_on_aarch64_and_risc_v() {
    for file in ["hard_inputs.c", "effects.c", "loops.c", "calls.c", "blocks.c", "products.c"] {
        run_elsewhere(file, "aarch64-linux-gnu", "-O2", &["qemu-aarch64"]);
    }
    for file in ["hard_inputs.c", "batch.c"] {
        run_elsewhere(file, "riscv64-linux-gnu", "-O2", &["qemu-riscv64"]);
    }
}

#[test]
fn webassembly_runs() {
    let runner = ["node", "--no-warnings", &repository("tests/callers/wasi.mjs")];
    for level in ["-O0", "-O2"] {
        for file in ["pointers.c", "loops.c", "calls.c", "products.c"] {
            run_elsewhere(file, "wasm32-wasi", level, &runner);
        }
    }
}

#[test]
fn device_functions_assemble() {
    let folder = Folder::new();
    let ptxas = std::env::var("PTXAS").unwrap_or(repository("target/tools/ptxas"));
    let assemblers = [
        ("nvptx64-nvidia-cuda", "__nv_sin", vec![&ptxas[..], "-c", "-arch=sm_70"]),
        (
            "amdgcn-amd-amdhsa",
            "__ocml_sin_f64",
            vec!["llvm-mc", "-triple=amdgcn-amd-amdhsa", "-mcpu=gfx90a", "-filetype=obj"],
        ),
    ];
    for (target, sine, assembler) in assemblers {
        let (target, source) = (format!("--target={target}"), repository("benches/kernels/reproject.c"));
        let common = [
            "--kernel=reproject(in[12], out[2])",
            "--generate=jacobian,sparse,batch,jvp",
            "--effort=0",
            "-o",
            "device.s",
        ];
        let mut ways = Vec::from(["-O0", "-O2"].map(|level| vec![&source[..], &target, "--", level]));
        // Bitcode that was made for the target names it.
        folder.run(
            "crout",
            &[&source, &target, "--kernel=reproject(in[12], out[2]) as other", "-o", "device.bc"],
        );
        ways.push(vec!["device.bc", "--only-generated"]);
        for way in ways {
            folder.run("crout", &[&common[..], &way].concat());
            let code = String::from_utf8(folder.read("device.s")).unwrap();
            assert!(code.contains("reproject_jacobian_batch") && code.contains(sine));
            folder.run(assembler[0], &[&assembler[1..], &["device.s", "-o", "device.o"]].concat());
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn independent_maths_calls_share_a_vector_unless_they_must_be_exact() {
    let (folder, path) = (Folder::new(), repository("tests/kernels/vector_calls.c"));
    let specs = crate::support::specs_in(&path);
    let calls = |spec: &str, flag: &str| {
        let code = folder.run("crout", &[&path, spec, "--cpu=haswell", "-S", flag]);
        code.lines().filter(|line| line.contains(" call ") && line.contains("@_ZGVd")).count()
    };
    // Only `pow` has no series, where its exponent varies.
    assert_eq!([calls(&specs[0], "--effort=0"), calls(&specs[1], "--effort=0")], [2, 1]);
    assert_eq!(
        calls(&specs[0], "--no-vector-math")
            + calls(&specs[0], "--fp=strict")
            + calls(&specs[2], "--effort=0")
            + calls(&specs[3], "--effort=0"),
        0
    );
    let flags = [
        path.clone(),
        "--cpu=native".to_owned(),
        "--generate=jacobian,jvp,hessian".to_owned(),
        "--effort=0".to_owned(),
    ];
    assert_eq!(folder.check(&[&flags[..], &specs].concat()), 15);
}

/// The IR for a file with every kind of generated function, and each definition's first line with its attributes.
fn definitions_with(options: &[&str], flags: &[&str]) -> (String, Vec<String>) {
    let path = repository("tests/callers/hardened.c");
    let ir = Folder::new().run("crout", &[&[&path, "-S", "--effort=0"], options, &["--"], flags].concat());
    let expand = |line: &str| {
        let group = line.split(' ').find(|word| word.starts_with('#'));
        let attributes =
            group.and_then(|group| ir.lines().find(|it| it.starts_with(&format!("attributes {group} "))));
        format!("{line} {}", attributes.unwrap_or_default())
    };
    let definitions: Vec<String> = ir
        .lines()
        .filter(|line| line.starts_with("define ") && !line.contains("@CROUT_"))
        .map(expand)
        .collect();
    for kind in [".careful", "crout.sweep", ".lanes", ".point", "f_element", "host"] {
        assert!(definitions.iter().any(|definition| definition.contains(kind)), "no {kind}");
    }
    (ir, definitions)
}

#[test]
fn every_generated_function_is_hardened_like_its_source() {
    let cases: [(&[&str], &[&str], &[&str]); 2] = [
        (
            &["--target=aarch64-linux-gnu", "--cpu=neoverse-n1"],
            &[
                "-mbranch-protection=standard",
                "-ffixed-x18",
                "-fsanitize=shadow-call-stack",
                "-mharden-sls=all",
            ],
            &[
                "branch-target-enforcement",
                "sign-return-address",
                "guarded-control-stack",
                "+reserve-x18",
                "shadowcallstack",
                "+harden-sls-retbr",
            ],
        ),
        (
            &["--target=x86_64-linux-gnu", "--cpu=haswell"],
            &[
                "-fstack-protector-strong",
                "-fstack-clash-protection",
                "-mno-red-zone",
                "-mretpoline",
                "-fno-omit-frame-pointer",
                "-mfunction-return=thunk-extern",
            ],
            &[
                "sspstrong",
                "probe-stack",
                "noredzone",
                "+retpoline-indirect-calls",
                "\"frame-pointer\"=\"all\"",
                "fn_ret_thunk_extern",
            ],
        ),
    ];
    for (options, flags, attributes) in cases {
        for (definition, plain) in
            definitions_with(options, flags).1.iter().zip(definitions_with(options, &[]).1)
        {
            for attribute in attributes {
                assert!(definition.contains(attribute), "no {attribute} in {definition}");
                assert!(!plain.contains(attribute), "{attribute} in {plain}");
            }
        }
    }
}

#[test]
fn checked_indirect_calls_reach_and_leave_generated_functions() {
    let (ir, definitions) = definitions_with(&["--target=x86_64-linux-gnu"], &["-fsanitize=kcfi"]);
    assert!(definitions.iter().any(|it| it.contains("@g_jacobian(") && it.contains("!kcfi_type")));
    let body = ir.split("\ndefine ").find(|it| it.lines().next().unwrap().contains("@g_jacobian(")).unwrap();
    assert!(body.contains("[ \"kcfi\"("), "{body}");
}

#[test]
fn landing_pads_are_in_the_machine_code() {
    let folder = Folder::with("k.c", "double f(double x) { return x * x; }\n");
    let cases = [("aarch64", "-mbranch-protection=bti", "bti\tc"), ("x86_64", "-fcf-protection", "endbr64")];
    for (processor, flag, pad) in cases {
        let target = format!("--target={processor}-linux-gnu");
        folder.run("crout", &["k.c", "--kernel=f(in) -> out", &target, "-o", "k.o", "--", flag]);
        let code = folder.run("llvm-objdump", &["-d", "k.o"]);
        assert!(
            code.split_once("<f_jacobian>:\n").unwrap().1.lines().next().unwrap().contains(pad),
            "{code}"
        );
    }
}
