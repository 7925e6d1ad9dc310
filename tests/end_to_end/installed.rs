//! Each way to install Crout, and each tutorial, tried from an empty folder as a new user would.

use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Folder, repository, succeed};

/// The tarball and the .deb, each unpacked somewhere.
static PACKAGES: LazyLock<Folder> = LazyLock::new(|| {
    let folder = Folder::under(env!("CARGO_TARGET_TMPDIR"));
    folder.run(&repository("scripts/package"), &["."]);
    folder.run(
        "bash",
        &["-ec", "mkdir moved; tar -xf *.tar.gz -C moved --strip-components=1; dpkg-deb -x *.deb root"],
    );
    folder
});

/// A shell that knows nothing of Crout but what is installed under a prefix.
fn shell(folder: &Folder, prefix: &str, script: &str) -> Command {
    let (mut command, prefix) = (folder.command("bash"), PACKAGES.path(prefix).display().to_string());
    command.args(["-ec", script]).env("PATH", format!("{prefix}/bin:{}", std::env::var("PATH").unwrap()));
    command.env("PKG_CONFIG_PATH", format!("{prefix}/lib/pkgconfig")).env("CROUT_SOURCE", repository(""));
    command.env_remove("LD_LIBRARY_PATH").env_remove("CARGO_TARGET_DIR");
    command
}

/// Writes the files of a tutorial, runs its commands, and compares what they print last.
fn follow(language: &str, prefix: &str) -> Folder {
    let text = std::fs::read_to_string(repository(&format!("docs/tutorial-{language}.md"))).unwrap();
    let (folder, mut printed, mut compared) = (Folder::new(), String::new(), 0);
    for (kind, body) in text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
        match kind {
            "sh" => printed = succeed(&mut shell(&folder, prefix, body)),
            "text" => {
                assert!(printed.ends_with(body), "{printed}");
                compared += 1;
            }
            _ => folder.write(body.split_whitespace().nth(1).unwrap(), body),
        }
    }
    assert!(compared >= 2);
    folder
}

#[test]
fn the_c_tutorial_from_the_tarball_and_cmake_follows_a_header() {
    let folder = follow("c", "moved");
    let build = "cmake --build build; build/main";
    let kernel = String::from_utf8(folder.read("spring.c")).unwrap().replace("(1 -", "(REST -");
    folder.write("spring.c", format!("#include \"rest length.h\"\n{kernel}"));
    folder.write("rest length.h", "#define REST 1");
    assert!(succeed(&mut shell(&folder, "moved", build)).ends_with("-9.28\n"));
    assert!(!succeed(&mut shell(&folder, "moved", build)).contains("Differentiating"));
    folder.write("rest length.h", "#define REST 0");
    assert!(succeed(&mut shell(&folder, "moved", build)).ends_with(" -10\n"));
}

#[test]
fn the_cpp_tutorial_from_the_deb() {
    follow("cpp", "root/usr");
}

#[test]
fn the_fortran_tutorial() {
    let folder = follow("fortran", "moved");
    // The marks through the driver too, with a spec that the optimiser turns into one store.
    let short = String::from_utf8(folder.read("marked.f90")).unwrap().replace("(in, out)", "(in,out)");
    folder.write("short.f90", short);
    for file in ["marked.f90", "short.f90"] {
        for level in ["-O0", "-O2"] {
            let script =
                format!("crout {file} -o marked.o -- {level}; flang-22 marked.o -o marked; ./marked");
            assert_eq!(succeed(&mut shell(&folder, "moved", &script)), "  12.0   9.0  12.0\n");
        }
    }
}

#[test]
fn the_rust_tutorial_and_a_library_whose_dependency_changes() {
    let folder = follow("rust", "moved");
    folder.write("src/lib.rs", std::fs::read(repository("tests/cargo/lib.rs")).unwrap());
    folder.write("helper/Cargo.toml", "[package]\nname = \"helper\"\nedition = \"2021\"");
    folder.write("helper/src/lib.rs", "pub fn offset(x: f64) -> f64 { 7.0 * x }");
    assert!(
        succeed(&mut shell(&folder, "moved", "cargo add helper --path helper; cargo test --lib"))
            .contains("2 passed")
    );
    // The value stays as it was, and only the slope changes.
    folder.write("helper/src/lib.rs", "pub fn offset(x: f64) -> f64 { 6.0 + x }");
    let output = shell(&folder, "moved", "cargo test --lib").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("left: (367.0, [[240.0, 90.0, 1.0]])"));
    let output = shell(&folder, "moved", "CROUT=/missing cargo build").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("the `crout` driver was not found"));
}

#[test]
fn the_packages_hold_everything_and_use_no_checkout() {
    let files = [
        "share/man/man1/crout.1.gz",
        "share/man/man1/crout-check.1.gz",
        "share/bash-completion/completions/crout",
        "share/zsh/vendor-completions/_crout",
        "share/fish/vendor_completions.d/crout.fish",
        "include/crout/crout_runtime.f90",
    ];
    for prefix in ["moved", "root/usr"] {
        files.iter().for_each(|file| assert!(PACKAGES.path(prefix).join(file).is_file(), "{file}"));
        let paths =
            succeed(&mut shell(&Folder::new(), prefix, "crout --print-plugin; crout --print-include-dir"));
        assert_eq!(paths.matches(PACKAGES.path(prefix).canonicalize().unwrap().to_str().unwrap()).count(), 2);
    }
    assert!(PACKAGES.run("bash", &["-c", "dpkg-deb --field *.deb Depends"]).contains("libllvm22"));
}

#[test]
fn cargo_installs_a_driver_that_stands_alone() {
    let folder = Folder::new();
    // From a repository of the files as they are now, which is gone before the driver runs.
    let script = "mkdir copy; (cd \"$0\" && tar -c Cargo.* driver pass runtime rust tests/end_to_end) | tar -x -C copy
        git -C copy init -q; git -C copy add .; git -C copy -c user.name=test -c user.email=test@example.org commit -qm copy
        cargo install --quiet --locked --debug --config profile.dev.debug=false --config profile.dev.package.crout-graph.opt-level=0 --git \"file://$PWD/copy\" --root . crout
        rm -rf copy";
    folder.run("bash", &["-ec", script, &repository("")]);
    let run = |arguments: &[&str]| {
        folder
            .command("./bin/crout")
            .args(arguments)
            .env("XDG_CACHE_HOME", folder.path("cache"))
            .output()
            .unwrap()
    };
    assert!(run(&["check", &repository("examples/spring.c")]).status.success());
    assert!(
        run(&["--print-include-dir"]).stdout.starts_with(folder.path("cache").to_str().unwrap().as_bytes())
    );
    assert!(String::from_utf8_lossy(&run(&["--print-plugin"]).stderr).contains("install the .deb"));
}

#[test]
fn a_missing_frontend_is_named() {
    let folder = Folder::with("f.f90", "end");
    let output =
        folder.command("crout").args(["f.f90", "-S"]).env("CROUT_FLANG", "/missing").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("install the package flang-22"));
}
