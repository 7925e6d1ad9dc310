//! The models under `pass/llvm/models`, beside the libraries that they stand for.

use std::collections::BTreeSet;

use crate::support::{Folder, repository, specs_in};

const FORTRAN_CASES: [&str; 3] = ["runtime.F90", "errors.F90", "entry_points.F90"];

#[derive(Clone, Copy, PartialEq)]
enum Precision {
    Single,
    Double,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Default,
    Strict,
    BesideGfortran,
}

fn case(file: &str) -> String {
    repository(&format!("tests/models/{file}"))
}

/// With these, every function of the libraries stays a call.
fn flags(file: &str, precision: Precision) -> Vec<&'static str> {
    let own: &[&str] = match (file.ends_with(".c"), precision) {
        (true, Precision::Single) => &["-DT=float", "-DSINGLE", "-fno-builtin"],
        (true, Precision::Double) => &["-DT=double", "-fno-builtin"],
        (false, Precision::Single) => &["-DWP=4", "-O0"],
        (false, Precision::Double) => &["-DWP=8", "-O0"],
    };
    [own, &["-ffp-contract=off"]].concat()
}

/// Runs `compare.c` on the kernels of some files of one language.
fn compare(files: &[&str], precision: Precision, mode: Mode) {
    let (folder, paths) = (Folder::new(), Vec::from_iter(files.iter().map(|file| case(file))));
    let mut specs: Vec<String> = paths.iter().flat_map(|path| specs_in(path)).collect();
    specs.retain(|spec| mode != Mode::Strict || !spec.contains("inexact"));
    let entry = |spec: &String| {
        let words: Vec<&str> = spec.split(['=', '(', '[', ']']).collect();
        format!("CASE({}, {}, {})\n", words[1], words[3], words[5])
    };
    folder.write("cases.h", specs.iter().map(entry).collect::<String>());

    let (is_c, flags) = (files[0].ends_with(".c"), flags(files[0], precision));
    let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
    let mut arguments = [&paths[..], &["--effort=0", "-o", "kernels.o"]].concat();
    arguments.extend(specs.iter().map(String::as_str));
    arguments.extend(match mode {
        Mode::Default => None,
        Mode::Strict => Some("--fp=strict"),
        Mode::BesideGfortran => Some("--beside=gfortran"),
    });
    folder.run("crout", &[&arguments[..], &["--"], &flags].concat());

    let scalar = if precision == Precision::Single { "-DT=float" } else { "-DT=double" };
    let [order, strict] = [("COLUMN_MAJOR", !is_c), ("STRICT", mode == Mode::Strict)]
        .map(|(name, value)| format!("-D{name}={}", u8::from(value)));
    folder.run("clang", &["-O1", "-c", "-I.", scalar, &order, &strict, &case("compare.c")]);
    let objects = ["compare.o", "kernels.o", "-lm", "-o", "compare"];
    match mode {
        Mode::BesideGfortran => folder.run("gfortran", &[&flags[..], &paths, &objects].concat()),
        _ => folder.run(if is_c { "clang" } else { "flang" }, &objects),
    };
    assert_eq!(folder.run("./compare", &[""; 0]), "0 wrong\n");
}

#[test]
fn c_library_in_both_precisions() {
    for precision in [Precision::Single, Precision::Double] {
        compare(&["library.c"], precision, Mode::Default);
        compare(&["library.c"], precision, Mode::Strict);
    }
}

#[test]
fn flang_runtime_in_double_precision() {
    compare(&FORTRAN_CASES, Precision::Double, Mode::Default);
}

#[test]
fn flang_runtime_in_single_precision() {
    compare(&FORTRAN_CASES, Precision::Single, Mode::Default);
}

#[test]
fn flang_runtime_bit_for_bit() {
    compare(&FORTRAN_CASES, Precision::Single, Mode::Strict);
}

#[test]
fn gfortran_runtime() {
    compare(&["runtime.F90"], Precision::Double, Mode::BesideGfortran);
}

#[test]
fn every_model_has_a_case() {
    let folder = Folder::new();
    let symbols = |compiler: &str, source: &str, flags: &[&str], which: &[&str]| -> BTreeSet<String> {
        folder.run(compiler, &[flags, &["-c", "-emit-llvm", "-w", source, "-o", "file.bc"]].concat());
        let listing = folder.run("llvm-nm", &[which, &["--just-symbol-name", "file.bc"]].concat());
        listing.lines().map(str::to_owned).collect()
    };
    let all = repository("pass/llvm/models/all.cpp");
    let models = symbols(
        "clang++",
        &all,
        &["-std=c++20", "-ffreestanding"],
        &["--defined-only", "--extern-only", "--no-weak"],
    );
    let mut called = BTreeSet::new();
    for file in FORTRAN_CASES.into_iter().chain(["library.c"]) {
        for precision in [Precision::Single, Precision::Double] {
            let compiler = if file.ends_with(".c") { "clang" } else { "flang" };
            called.extend(symbols(compiler, &case(file), &flags(file, precision), &["--undefined-only"]));
        }
    }
    // These stand for no library function. `tests/programs/smooth.cpp` and `beside.rs` test them.
    let is_own = |name: &str| name.starts_with("smooth_") || name.starts_with("crout_gfortran_");
    let untested: Vec<_> = models.difference(&called).filter(|name| !is_own(name)).collect();
    assert!(models.len() > 200 && untested.is_empty(), "add a case under tests/models for {untested:?}");
}

/// Writes the generated functions of `conventions.c` for a target.
fn generate_for(folder: &Folder, target: &str, level: &str, output: &str) {
    let (path, target) = (case("conventions.c"), format!("--target={target}"));
    let specs = specs_in(&path);
    let arguments =
        [&path, &specs[0], &specs[1], &target, "--effort=0", "--only-generated", "-o", output, "--", level];
    folder.run("crout", &arguments);
}

#[test]
fn complex_numbers_under_emulators() {
    let wasi = repository("tests/callers/wasi.mjs");
    let runners: [(&str, &[&str]); 3] = [
        ("aarch64-linux-gnu", &["qemu-aarch64"]),
        ("riscv64-linux-gnu", &["qemu-riscv64"]),
        ("wasm32-wasi", &["node", "--no-warnings", &wasi]),
    ];
    for (target, runner) in runners {
        let folder = Folder::new();
        generate_for(&folder, target, "-O2", "kernels.o");
        let (target, main) = (format!("--target={target}"), case("conventions_main.c"));
        folder
            .run("clang", &[&target, "-fuse-ld=lld", "kernels.o", &main, "-lm", "-static", "-o", "program"]);
        assert_eq!(folder.run(runner[0], &[&runner[1..], &["./program"]].concat()), "0 wrong\n", "{target}");
    }
}

/// The generated functions take only pointers, so their IR runs here whatever convention the kernel's calls had.
#[test]
fn complex_numbers_in_conventions_that_do_not_run_here() {
    let folder = Folder::new();
    folder.run("clang", &["-c", &case("conventions_main.c"), "-o", "main.o"]);
    for (target, level) in [
        ("x86_64-w64-windows-gnu", "-O0"),
        ("x86_64-pc-windows-msvc", "-O2"),
        ("aarch64-pc-windows-msvc", "-O0"),
        ("arm64-apple-macos14", "-O2"),
        ("i686-linux-gnu", "-O0"),
        ("i686-linux-gnu", "-O2"),
        ("armv7-linux-gnueabi", "-O2"),
        ("nvptx64-nvidia-cuda", "-O2"),
    ] {
        generate_for(&folder, target, level, "kernels.ll");
        let text = String::from_utf8(folder.read("kernels.ll")).unwrap().replace("@__nv_", "@");
        let is_neutral = |line: &&str| {
            !["target ", "attributes ", "!llvm.module.flags"].iter().any(|start| line.starts_with(start))
        };
        folder.write("here.ll", text.lines().filter(is_neutral).collect::<Vec<_>>().join("\n"));
        folder.run("clang", &["-w", "here.ll", "main.o", "-lm", "-o", "program"]);
        assert_eq!(folder.run("./program", &[""; 0]), "0 wrong\n", "{target} {level}");
    }
    generate_for(&folder, "amdgcn-amd-amdhsa", "-O2", "kernels.ll");
}
