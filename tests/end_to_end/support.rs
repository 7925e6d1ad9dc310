//! Running tools in a scratch folder.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

pub const LEVELS: [&str; 4] = ["-O0", "-O1", "-O2", "-O3"];

/// A path in the repository.
pub fn repository(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn under(parent: &str) -> Self {
        Self(tempfile::tempdir_in(parent).unwrap())
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// `crout`, one of LLVM's tools, a file in the folder, or a program on the path.
    pub fn command(&self, program: &str) -> Command {
        let llvm = Path::new(crout_llvm::LLVM_TOOLS).join(program);
        let mut command = match program {
            "crout" => Command::new(env!("CARGO_BIN_EXE_crout")),
            _ if program.starts_with("./") => Command::new(self.path(program)),
            _ if llvm.exists() => Command::new(llvm),
            _ => Command::new(program),
        };
        command.current_dir(self.0.path());
        command
    }

    pub fn output(&self, program: &str, arguments: &[impl AsRef<OsStr>]) -> Output {
        self.command(program)
            .args(arguments)
            .output()
            .unwrap_or_else(|error| panic!("cannot run {program}: {error}"))
    }

    /// Standard output of a run that must succeed.
    #[track_caller]
    pub fn run(&self, program: &str, arguments: &[impl AsRef<OsStr>]) -> String {
        succeed(self.command(program).args(arguments))
    }

    /// Standard error of a run of the driver that must be refused.
    #[track_caller]
    pub fn refusal(&self, arguments: &[&str]) -> String {
        let output = self.output("crout", arguments);
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(1), "{arguments:?}: {message}");
        assert!(!message.contains("internal error"), "{message}");
        message
    }

    /// Checks every kernel of the inputs, and returns how many there were.
    #[track_caller]
    pub fn check(&self, arguments: &[impl AsRef<OsStr>]) -> usize {
        let report = succeed(self.command("crout").arg("check").args(arguments));
        assert!(!report.contains("converge"), "{report}");
        report.matches(": ok;").count()
    }
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{stdout}{stderr}");
    stdout
}

/// What `crout --print-plugin` or `--print-include-dir` says.
pub fn installed(flag: &str) -> String {
    Folder::new().run("crout", &[flag]).trim_end().to_owned()
}

/// `--kernel` flags for the specs in a file's `kernel:` comments.
pub fn specs_in(path: &str) -> Vec<String> {
    let source = std::fs::read_to_string(path).unwrap();
    source
        .lines()
        .filter_map(|line| line.split_once(" kernel: "))
        .map(|(_, spec)| format!("--kernel={spec}"))
        .collect()
}
