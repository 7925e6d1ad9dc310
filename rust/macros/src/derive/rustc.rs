//! One run of rustc in the real build, and how to repeat it for bitcode.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The options that a repeat sets for itself. None of them changes what the source means, or its symbols.
const REPLACED: [&str; 21] = [
    "--emit",
    "--out-dir",
    "-o",
    "--json",
    "--error-format",
    "--cap-lints",
    "--color",
    "--diagnostic-width",
    "-Copt-level",
    "-O",
    "-Cdebuginfo",
    "-g",
    "-Csplit-debuginfo",
    "-Cincremental",
    "-Ccodegen-units",
    "-Clto",
    "-Clinker-plugin-lto",
    "-Cembed-bitcode",
    "-Cinstrument-coverage",
    "-Cprofile-generate",
    "-Cprofile-use",
];

/// Those whose value may be the next word.
const WITH_VALUE: [&str; 14] = [
    "--emit",
    "--out-dir",
    "-o",
    "--json",
    "--error-format",
    "--cap-lints",
    "--color",
    "--diagnostic-width",
    "--crate-name",
    "--crate-type",
    "--extern",
    "--target",
    "--cfg",
    "-L",
];

pub struct Invocation {
    pub program: PathBuf,
    /// Each option with its value in one word, as `-Copt-level=3` or `--cfg=test`.
    arguments: Vec<String>,
    /// The working directory and the whole environment, unless they are those of this process.
    context: Option<(PathBuf, Vec<(String, String)>)>,
}

impl Invocation {
    /// The one that this macro is running in.
    pub fn own() -> Self {
        let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        Self::new(std::env::current_exe().unwrap_or_default(), words, None)
    }

    pub fn new(
        program: PathBuf,
        words: impl Iterator<Item = String>,
        context: Option<(PathBuf, Vec<(String, String)>)>,
    ) -> Self {
        // Cargo puts a very long command line in a file, with a word on each line.
        let mut words = words.flat_map(|word| {
            match word.strip_prefix('@').and_then(|file| std::fs::read_to_string(file).ok()) {
                Some(text) => text.lines().map(str::to_owned).collect(),
                None => vec![word],
            }
        });
        let mut arguments = Vec::new();
        while let Some(word) = words.next() {
            arguments.push(match word.as_str() {
                "-C" | "--codegen" => format!("-C{}", words.next().unwrap_or_default()),
                "-L" => format!("-L{}", words.next().unwrap_or_default()),
                name if WITH_VALUE.contains(&name) => format!("{name}={}", words.next().unwrap_or_default()),
                _ => word,
            });
        }
        Self { program, arguments, context }
    }

    /// An option that is given without a value has an empty one.
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.arguments.iter().filter_map(move |word| value_of(word, name))
    }

    /// The crate's name with the hash that Cargo adds to the names of its files.
    pub fn stem(&self) -> String {
        self.values("--crate-name").take(1).chain(self.values("-Cextra-filename").last()).collect()
    }

    /// The stems of the libraries that it uses directly, without those of macros.
    pub fn externs(&self) -> impl Iterator<Item = String> {
        self.values("--extern").filter_map(|value| {
            let name = Path::new(value.split_once('=')?.1).file_name()?.to_str()?.strip_prefix("lib")?;
            name.strip_suffix(".rmeta").or(name.strip_suffix(".rlib")).map(str::to_owned)
        })
    }

    /// The same compile without the optimiser, which Crout does not need. It writes to `folder`.
    pub fn unoptimised(&self, folder: &Path, left_out: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        if let Some((directory, environment)) = &self.context {
            command.current_dir(directory).env_clear().envs(environment.iter().cloned());
        }
        let is_kept =
            |word: &&String| REPLACED.iter().chain(left_out).all(|name| value_of(word, name).is_none());
        command.args(self.arguments.iter().filter(is_kept));
        // Assertions, and with them overflow checks, follow the level of optimisation unless they are set.
        if self.values("-Cdebug-assertions").next().is_none() {
            let level = self
                .arguments
                .iter()
                .rev()
                .find_map(|word| value_of(word, "-Copt-level").or(value_of(word, "-O")));
            command.arg(format!(
                "-Cdebug-assertions={}",
                if level.is_none_or(|level| level == "0") { "on" } else { "off" }
            ));
        }
        command.args([
            "-Copt-level=0",
            "-Cdebuginfo=line-tables-only",
            "-Ccodegen-units=1",
            "--cap-lints=allow",
        ]);
        command.arg("--out-dir").arg(folder);
        command.env("CROUT_STAGE", "bitcode").env_remove("CARGO_MAKEFLAGS").env_remove("MAKEFLAGS");
        command
    }
}

/// Rustc takes `_` for `-` in the names of its codegen options.
fn value_of<'a>(word: &'a str, name: &str) -> Option<&'a str> {
    let (own, value) = word.split_once('=').unwrap_or((word, ""));
    (own.replace('_', "-") == name).then_some(value)
}
