//! The build step for `#[crout::kernel]`. This is all of `build.rs`:
//!
//! ```no_run
//! crout_build::build();
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::{MetadataCommand, Target};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Compiles the package to bitcode, has the `crout` driver differentiate its kernels, and links the result.
///
/// `CROUT` names the driver if it is not on the path, and `CROUT_FLAGS` holds options for it.
pub fn build() {
    let is_inner = env::var_os("CROUT_MAKING_BITCODE").is_some();
    println!("cargo::rustc-env=CROUT_STAGE={}", if is_inner { "bitcode" } else { "link" });
    for name in ["CROUT", "CROUT_FLAGS"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    if !is_inner && let Err(error) = differentiate_package() {
        eprintln!("{error}");
        std::process::exit(1);
    }
}

fn differentiate_package() -> Result<()> {
    let (driver, out) = (find_driver()?, PathBuf::from(env::var("OUT_DIR")?));
    let metadata = MetadataCommand::new().no_deps().exec()?;
    let (name, root) = (env::var("CARGO_PKG_NAME")?, metadata.workspace_root.as_std_path());
    let package = metadata
        .packages
        .iter()
        .find(|package| *package.name == name)
        .ok_or("cargo does not know this package")?;
    let is_cross = env::var("TARGET")? != env::var("HOST")?;
    let inner = out.join("bitcode");
    let libraries = if is_cross { inner.join(env::var("TARGET")?) } else { inner.clone() }.join("debug/deps");
    println!("cargo::rustc-link-search=native={}", out.display());
    for target in package.targets.iter().filter(|target| may_have_kernels(target)) {
        let library = format!("crout_{name}_{}{}", target.name, if target.is_bin() { "_bin" } else { "" })
            .replace('-', "_");
        let [bitcode, object] = ["bc", "o"].map(|extension| out.join(&library).with_extension(extension));
        run(compiler(target, &inner, &bitcode, is_cross)?, "the package does not compile")?;
        if std::fs::read(&bitcode)?.windows(12).any(|text| text == b"crout_kernel") {
            let flags = shlex::split(&env::var("CROUT_FLAGS").unwrap_or_default())
                .ok_or("CROUT_FLAGS has an unclosed quote")?;
            let mut command = Command::new(&driver);
            command.arg(&bitcode).args(["--only-generated", "-o"]).arg(&object).args(flags);
            command
                .args(is_cross.then_some(format!("--target={}", env::var("TARGET")?)))
                .args(["--", "-L"])
                .arg(&libraries);
            command.env("CROUT_RUSTC", env::var("RUSTC")?);
            run(command, "crout could not differentiate the kernels")?;
            cc::Build::new().object(&object).cargo_metadata(false).try_compile(&library)?;
        }
    }
    let others =
        [driver, root.join("Cargo.lock"), root.join("Cargo.toml"), package.manifest_path.clone().into()];
    for file in sources(&libraries, root, &out)?.into_iter().chain(others).filter(|file| file.exists()) {
        println!("cargo::rerun-if-changed={}", file.display());
    }
    Ok(())
}

fn find_driver() -> Result<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let named = env::var_os("CROUT").map(PathBuf::from);
    let found = named
        .or_else(|| env::split_paths(&path).map(|folder| folder.join("crout")).find(|file| file.is_file()));
    Ok(found
        .filter(|file| file.is_file())
        .ok_or("the `crout` driver was not found\n  help: install it, or name it in the variable CROUT")?)
}

/// The library and the programs; and a test, example or benchmark that names Crout.
fn may_have_kernels(target: &Target) -> bool {
    let is_enabled = |feature: &String| {
        env::var_os(format!("CARGO_FEATURE_{}", feature.to_uppercase().replace('-', "_"))).is_some()
    };
    let is_extra = target.is_test() || target.is_example() || target.is_bench();
    if is_extra {
        println!("cargo::rerun-if-changed={}", target.src_path);
    }
    let names_crout = || std::fs::read_to_string(&target.src_path).is_ok_and(|text| text.contains("crout::"));
    !target.is_custom_build()
        && target.required_features.iter().all(is_enabled)
        && (!is_extra || names_crout())
}

/// An unoptimised build of its own, with the assertions of the real one. Crout needs no optimiser.
fn compiler(target: &Target, inner: &Path, bitcode: &Path, is_cross: bool) -> Result<Command> {
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args(["rustc", "--quiet", "--no-default-features", "--target-dir"]).arg(inner);
    cargo.arg(format!("--features={}", env::var("CARGO_CFG_FEATURE").unwrap_or_default()));
    cargo.args(is_cross.then_some(format!("--target={}", env::var("TARGET")?)));
    let kinds = [
        (target.is_bin(), "--bin"),
        (target.is_test(), "--test"),
        (target.is_example(), "--example"),
        (target.is_bench(), "--bench"),
    ];
    match kinds.into_iter().find(|kind| kind.0) {
        Some((_, flag)) => cargo.args([flag, &target.name]),
        None => cargo.arg("--lib"),
    };

    cargo
        .args(["--", "-Ccodegen-units=1", "-Awarnings"])
        .arg(format!("--emit=llvm-bc={}", bitcode.display()));
    let flags = env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let flags: Vec<&str> =
        flags.split('\x1f').filter(|flag| !flag.is_empty()).chain(["-Cembed-bitcode=yes"]).collect();
    let has_assertions = env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_some().to_string();
    let profile = [
        ("OPT_LEVEL", "0"),
        ("DEBUG", "line-tables-only"),
        ("DEBUG_ASSERTIONS", &has_assertions),
        ("OVERFLOW_CHECKS", &has_assertions),
    ];
    cargo.envs(profile.map(|(key, value)| (format!("CARGO_PROFILE_DEV_{key}"), value)));
    cargo
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"))
        .env("CARGO_INCREMENTAL", "0")
        .env("CARGO_BUILD_BUILD_DIR", inner);
    cargo.env("CROUT_MAKING_BITCODE", "1").env_remove("RUSTC_WORKSPACE_WRAPPER");
    Ok(cargo)
}

fn run(mut command: Command, complaint: &str) -> Result<()> {
    let output = command
        .output()
        .map_err(|error| format!("cannot run {}: {error}", command.get_program().display()))?;
    let messages = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        return Err(format!("{complaint}:\n{messages}").into());
    }
    messages.lines().for_each(|line| println!("cargo::warning={line}"));
    Ok(())
}

/// Every file that the bitcode came from, so that a change to a dependency cannot leave a stale derivative.
fn sources(libraries: &Path, root: &Path, out: &Path) -> Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    let lists = [libraries.to_owned(), libraries.with_file_name("examples")]
        .into_iter()
        .flat_map(std::fs::read_dir)
        .flatten();
    for list in lists
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "d"))
    {
        let text = std::fs::read_to_string(list)?;
        files.extend(
            text.lines()
                .filter_map(|line| line.strip_suffix(':'))
                .map(|file| root.join(file.replace("\\ ", " "))),
        );
    }
    // What a registry gave changes only with Cargo.lock.
    files.retain(|file| !file.starts_with(out) && !file.to_string_lossy().contains("/registry/src/"));
    Ok(files)
}
