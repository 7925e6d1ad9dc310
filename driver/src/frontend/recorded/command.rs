//! A recorded command, taken apart into the compiler and its flags.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crout_llvm::Result;

use super::database::Entry;

/// The flags whose value may be the next word.
const WITH_VALUE: &str = "-o -x -D -U -I -J -L -l -B -F -T -u -z -MF -MT -MQ -MJ -include-pch -include -imacros \
    -isystem -iquote -idirafter -isysroot --sysroot -target -arch -mllvm -Xclang -Xflang -Xlinker -Xassembler \
    --param -module-dir -fintrinsic-modules-path -dumpbase -dumpdir -aux-info --serialize-diagnostics";

/// Those among them whose value is a file or folder.
const WITH_PATH: &str = "-I -J -include -imacros -isystem -iquote -idirafter -isysroot --sysroot -module-dir -fintrinsic-modules-path";

/// These say what to write and where, or name what a build makes on its way.
const ABOUT_FILES: &str = "-o -c -S -M* -save-temps* -include-pch -fpch-* -fno-pch-* -Winvalid-pch -fdeps-* -fmodule-mapper=* \
    -fmodules-ts -fpass-plugin=* -fplugin* -fprofile-* -ftime-* -fdump-* -dump* -aux-info --serialize-diagnostics -v";

/// Whether a list has the word. An entry that ends in `*` stands for every word that starts so.
pub fn is_listed(list: &str, word: &str) -> bool {
    list.split_whitespace()
        .any(|entry| entry.strip_suffix('*').map_or(entry == word, |start| word.starts_with(start)))
}

#[derive(Clone, PartialEq)]
pub struct Flag {
    pub name: String,
    /// For the flags of `WITH_VALUE`. A path is absolute.
    pub value: Option<String>,
}

impl Flag {
    pub fn words(&self) -> impl Iterator<Item = String> {
        [self.name.clone()].into_iter().chain(self.value.clone())
    }
}

pub struct Recorded {
    pub directory: PathBuf,
    /// The compiler, after any launcher.
    program: Vec<String>,
    pub flags: Vec<Flag>,
}

impl Recorded {
    pub fn of(entry: &Entry, files_read: &mut Vec<PathBuf>) -> Result<Self> {
        let mut words = entry.words(files_read)?;
        words.retain(|word| !entry.is_source(word));
        let start = words.iter().position(|word| word.starts_with('-')).unwrap_or(words.len());
        let mut rest = unwrapped(words.split_off(start)).into_iter();
        let mut flags = Vec::new();
        while let Some(word) = rest.next() {
            let joined = [
                "-D",
                "-U",
                "-I",
                "-J",
                "-x",
                "-isystem",
                "-iquote",
                "-idirafter",
                "--sysroot=",
                "-module-dir",
            ]
            .into_iter()
            .find_map(|name| Some((name.trim_end_matches('='), word.strip_prefix(name)?.to_owned())));
            let (name, mut value) = match joined {
                _ if is_listed(WITH_VALUE, &word) => (word, rest.next()),
                Some((name, value)) => (name.to_owned(), Some(value)),
                None => (word, None),
            };
            if let Some(value) = value.as_mut().filter(|_| is_listed(WITH_PATH, &name)) {
                // A forced include that is not in the working directory is looked up like any other.
                let path = entry.directory.join(&*value);
                if path.exists() || !is_listed("-include -imacros", &name) {
                    *value = path.to_string_lossy().into_owned();
                }
            }
            if !is_listed(ABOUT_FILES, &name) {
                flags.push(Flag { name, value });
            }
        }
        Ok(Self {
            directory: entry.directory.clone(),
            program: entry.launcher.iter().cloned().chain(words).collect(),
            flags,
        })
    }

    pub fn program(&self) -> String {
        self.program.join(" ")
    }

    pub fn has(&self, list: &str) -> bool {
        self.flags.iter().any(|flag| is_listed(list, &flag.name))
    }

    pub fn values<'a>(&'a self, list: &'a str) -> impl Iterator<Item = &'a str> {
        self.flags.iter().filter(|flag| is_listed(list, &flag.name)).filter_map(|flag| flag.value.as_deref())
    }

    /// The build's own compiler, with all of its flags but the listed ones.
    pub fn without(&self, list: &str) -> Command {
        let mut command = Command::new(self.program.first().map_or("", String::as_str));
        command.args(self.program.iter().skip(1)).current_dir(&self.directory);
        command.args(self.flags.iter().filter(|flag| !is_listed(list, &flag.name)).flat_map(Flag::words));
        // Some of its messages are read.
        command.env("LC_ALL", "C").stdin(Stdio::null());
        command
    }
}

/// Takes flags out of the forms that hand them to the preprocessor.
fn unwrapped(words: Vec<String>) -> Vec<String> {
    let (mut plain, mut rest) = (Vec::new(), words.into_iter().peekable());
    while let Some(word) = rest.next() {
        if let Some(list) = word.strip_prefix("-Wp,") {
            // In this form, -MD takes a file.
            plain.extend(
                list.split(',').map(|part| if is_listed("-MD -MMD", part) { "-MF" } else { part }.to_owned()),
            );
        } else if word == "-Xclang"
            && let Some(inner) =
                rest.next_if(|next| is_listed("-include -include-pch -fno-pch-timestamp", next))
        {
            rest.next_if(|_| inner.starts_with("-include"));
            plain.push(inner);
        } else if word != "-Xpreprocessor" {
            plain.push(word);
        }
    }
    plain
}
