//! Kernels with random signatures, called through their headers and compared with closed forms.
//!
//! `CROUT_SIGNATURES` sets the number of kernels in each test, and `CROUT_SEED` the first seed.

mod caller;
mod kernel;
mod shims;

use crate::support::{Folder, repository};
use kernel::{Kernel, Vocabulary};

/// An exit status can name no more than this many.
const KERNELS_PER_PROGRAM: u64 = 25;

struct Platform<'a> {
    triple: &'a str,
    /// For the kernels and for their callers.
    flags: &'a [&'a str],
    /// Each a compiler and its own flags.
    callers: &'a [&'a [&'a str]],
    runner: &'a [&'a str],
}

const NATIVE: Platform<'_> = Platform {
    triple: "x86_64-linux-gnu",
    flags: &[],
    callers: &[&["gcc"], &["clang"], &["g++", "-xc++"]],
    runner: &[],
};

/// Builds and runs a program for each group of kernels. `shim` names a header in another language to call through.
fn try_signatures(platform: &Platform<'_>, vocabulary: Vocabulary, shim: Option<&str>) {
    let setting =
        |name: &str, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, count) = (setting("CROUT_SEED", 0), setting("CROUT_SIGNATURES", 6));
    for start in (first..first + count).step_by(KERNELS_PER_PROGRAM as usize) {
        let seeds = start..(start + KERNELS_PER_PROGRAM).min(first + count);
        let mut kernels: Vec<Kernel> = seeds.map(|seed| Kernel::random(seed, vocabulary)).collect();
        let (folder, wanted) = (Folder::with("kernels.c", kernel::source(&kernels)), kernels.len());
        while let Some(refused) = generate(&folder, &kernels, platform, shim) {
            kernels.remove(refused);
            assert!(kernels.len() > wanted / 3, "too many are refused from seed {start}");
        }
        println!("{} of {wanted} declared", kernels.len());

        let header = String::from_utf8(folder.read("api.h")).unwrap();
        let other = shim.map(|header| String::from_utf8(folder.read(header)).unwrap());
        folder.write("caller.c", caller::source(&kernels, &header, platform.triple, other.as_deref()));
        let shims = shim.map_or(vec![Vec::new()], |header| shims::build(&folder, header));
        for (compiler, shim) in
            platform.callers.iter().flat_map(|it| shims.iter().map(move |shim| (it, shim)))
        {
            let files = ["-O1", "-Wno-psabi", "caller.c", "-xnone", "kernels.o", "-o", "caller"];
            folder.run(compiler[0], &[&compiler[1..], platform.flags, &files, shim].concat());
            let command = [platform.runner, &["./caller"]].concat();
            let status = folder.output(command[0], &command[1..]).status;
            let culprit = status.code().and_then(|code| kernels.get((code as usize).checked_sub(1)?));
            let shown = culprit.map_or(String::new(), |kernel| kernel.describe(&header));
            assert!(status.success(), "{compiler:?} {shim:?}, seeds from {start}: {status}\n{shown}");
        }
    }
}

/// Gives a kernel that is refused for one of the documented reasons, if there is one.
fn generate(
    folder: &Folder,
    kernels: &[Kernel],
    platform: &Platform<'_>,
    shim: Option<&str>,
) -> Option<usize> {
    let mut crout = folder.command("crout");
    crout.args(["kernels.c", "--effort=0", "-o", "kernels.o", "--header=api.h", "--target", platform.triple]);
    crout.args(kernels.iter().map(Kernel::spec).chain(shim.map(|header| format!("--header={header}"))));
    let output = crout.args(["--", "-w"]).args(platform.flags).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    let is_documented = message.contains("no Fortran declaration matches")
        || platform.triple.contains("windows")
            && message.contains("declaration")
            && message.contains("pointer");
    let refused =
        kernels.iter().position(|kernel| is_documented && message.contains(&format!("`{}_", kernel.name)));
    assert!(output.status.success() || refused.is_some(), "{message}{}", {
        let is_named = |kernel: &&Kernel| {
            ['`', '_'].iter().any(|end| message.contains(&format!("`{}{end}", kernel.name)))
        };
        String::from_iter(kernels.iter().filter(is_named).map(|kernel| kernel.describe("")))
    });
    refused
}

#[test]
#[cfg(target_arch = "x86_64")]
fn x86_64() {
    try_signatures(&NATIVE, Vocabulary::ALL, None);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn x86_64_with_wide_vectors() {
    if is_x86_feature_detected!("avx2") {
        let flag = if is_x86_feature_detected!("avx512vl") { "-march=x86-64-v4" } else { "-mavx2" };
        try_signatures(&Platform { flags: &[flag], ..NATIVE }, Vocabulary::ALL, None);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn from_rust() {
    let vocabulary = Vocabulary { has_vectors: false, ..Vocabulary::ALL };
    try_signatures(&Platform { callers: &[&["gcc"]], ..NATIVE }, vocabulary, Some("api.rs"));
}

#[test]
#[cfg(target_arch = "x86_64")]
fn from_fortran() {
    let vocabulary = Vocabulary { has_vectors: false, has_odd_layouts: false, ..Vocabulary::ALL };
    try_signatures(&Platform { callers: &[&["gcc"]], ..NATIVE }, vocabulary, Some("api.f90"));
}

#[test]
fn aarch64() {
    let callers: &[&[&str]] =
        &[&["aarch64-linux-gnu-gcc", "-static"], &["clang", "--target=aarch64-linux-gnu", "-static"]];
    let platform = Platform { triple: "aarch64-linux-gnu", flags: &[], callers, runner: &["qemu-aarch64"] };
    try_signatures(&platform, Vocabulary::ALL, None);
}

#[test]
fn risc_v() {
    let callers: &[&[&str]] = &[&["clang", "--target=riscv64-linux-gnu", "-fuse-ld=lld", "-static"]];
    let platform = Platform { triple: "riscv64-linux-gnu", flags: &[], callers, runner: &["qemu-riscv64"] };
    // A vector or three floats arrive in integers, which a spec cannot call inputs.
    try_signatures(&platform, Vocabulary { has_odd_inputs: false, ..Vocabulary::ALL }, None);
}

#[test]
fn webassembly() {
    let callers: &[&[&str]] = &[&["clang", "--target=wasm32-wasi", "-fuse-ld=lld", "-Wl,--fatal-warnings"]];
    let runner = ["node", "--no-warnings", &repository("tests/callers/wasi.mjs")];
    try_signatures(
        &Platform { triple: "wasm32-wasi", flags: &[], callers, runner: &runner },
        Vocabulary::ALL,
        None,
    );
}

/// Code in Windows' convention runs here too, if it is in an ELF file and uses no library.
#[test]
#[cfg(target_arch = "x86_64")]
fn windows() {
    let start = repository("tests/callers/windows_start.c");
    let gcc = ["gcc", "-mabi=ms", "-ffreestanding", "-fno-stack-protector", "-nostdlib", "-static", &start];
    let triple = "x86_64-pc-windows-elf";
    try_signatures(&Platform { triple, flags: &[], callers: &[&gcc], runner: &[] }, Vocabulary::ALL, None);
}
