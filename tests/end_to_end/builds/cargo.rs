//! `#[crout::kernel]` in a workspace.

use super::shell;
use crate::support::{Folder, repository, succeed};

/// Each thing that the build decides is one digit of the derivative. Only the first function can be inlined.
const PHYSICS: &str = r#"
#[inline]
pub fn feature(x: f64) -> f64 { x * if cfg!(feature = "viscous") { 2.0 } else { 1.0 } }
#[inline(never)]
pub fn rest(x: f64) -> f64 {
    let digits = [cfg!(feature = "viscous"), option_env!("STIFF").is_some(), cfg!(debug_assertions), cfg!(scripted)];
    x * digits.iter().fold(include!(concat!(env!("OUT_DIR"), "/digit.rs")), |sum, &digit| 10.0 * sum + if digit { 2.0 } else { 1.0 })
}
"#;

/// It does not tell Cargo that it reads DIGIT, so what it wrote the first time stays.
const SCRIPT: &str = r#"
fn main() {
    println!("cargo::rustc-cfg=scripted\ncargo::rustc-check-cfg=cfg(scripted)\ncargo::rerun-if-changed=build.rs");
    std::fs::write(std::env::var("OUT_DIR").unwrap() + "/digit.rs", std::env::var("DIGIT").unwrap()).unwrap();
}
"#;

const KERNELS: &str = r#"
#[crout::kernel]
pub fn f(x: [f64; 1], at: usize) -> f64 {
    let own = if option_env!("OWN").is_some() { 2.0 } else { 1.0 };
    100.0 * physics::rest(x[at]) + 10.0 * physics::feature(x[0]) + own * x[0]
}
"#;

const MAIN: &str =
    r#"fn main() { println!("{} {}", kernels::f([1.0], 0), kernels::f_jacobian([1.0], 0).1[0][0]); }"#;

const WORKSPACE: &str = r#"
[workspace]
members = ["physics", "kernels", "app"]
resolver = "2"
[profile.dev]
debug = false
[profile.release]
lto = true
panic = "abort"
"#;

#[test]
fn features_profiles_variables_and_build_scripts_are_the_real_builds() {
    let folder = Folder::with("Cargo.toml", WORKSPACE);
    let package = |name: &str, rest: &str, file: &str, text: &str| {
        folder.write(
            &format!("{name}/Cargo.toml"),
            format!("[package]\nname = '{name}'\nedition = '2021'\n{rest}"),
        );
        folder.write(&format!("{name}/src/{file}"), text);
    };
    let (kernel, build) = (repository("rust/kernel"), repository("rust/build"));
    package("physics", "[features]\nviscous = []", "lib.rs", PHYSICS);
    let uses = format!(
        "[dependencies]\nphysics.path = '../physics'\ncrout-kernel.path = '{kernel}'\n[build-dependencies]\ncrout-build.path = '{build}'"
    );
    package("kernels", &uses, "lib.rs", KERNELS);
    package(
        "app",
        "[dependencies]\nkernels.path = '../kernels'\nphysics = { path = '../physics', features = ['viscous'] }",
        "main.rs",
        MAIN,
    );
    folder.write("physics/build.rs", SCRIPT);
    folder.write("kernels/build.rs", "fn main() { crout_build::build() }");
    folder.write("kernels/examples/alone.rs", MAIN);
    for (command, expected) in [
        ("DIGIT=7.0 cargo run -p app", 7212221),
        ("DIGIT=8.0 STIFF=1 cargo run -p app", 7222221),
        ("STIFF=1 OWN=1 cargo r --bin app --target-dir target", 7222222),
        ("DIGIT=5.0 cargo run -p kernels --example alone", 5112211),
        ("DIGIT=3.0 cargo run --release -p app", 3211221),
    ] {
        assert_eq!(succeed(&mut shell(&folder, command)), format!("{expected} {expected}\n"), "{command}");
    }
}
