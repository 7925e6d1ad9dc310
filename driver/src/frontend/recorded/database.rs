//! Compile databases, as CMake, Meson and Bear write them.

use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::output::resolve;

/// How the build compiles one file.
#[derive(Clone, Deserialize, Serialize)]
pub struct Entry {
    pub directory: PathBuf,
    pub file: PathBuf,
    #[serde(default)]
    pub arguments: Vec<String>,
    /// What the build runs the compiler through. Only Crout's CMake package records this.
    #[serde(default, rename = "crout-launcher", skip_serializing_if = "Vec::is_empty")]
    pub launcher: Vec<String>,
    /// The other way to give the arguments: as one line for a shell.
    #[serde(default, skip_serializing)]
    command: Option<String>,
}

/// Every entry has its `arguments` and an absolute `file`.
pub fn read(path: &Path) -> Result<Vec<Entry>> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::invalid(format_args!("cannot read the compile database `{}`: {cause}", path.display()))
    };
    let contents = std::fs::read(path).map_err(|error| unreadable(&error))?;
    let mut entries: Vec<Entry> = serde_json::from_slice(&contents).map_err(|error| unreadable(&error))?;
    for entry in &mut entries {
        if let Some(command) = entry.command.take().filter(|_| entry.arguments.is_empty()) {
            // CMake leaves the dollar signs doubled, as they are for Make and Ninja.
            entry.arguments = shlex::split(&command.replace("\\$$", "\\$")).unwrap_or_default();
        }
        if entry.arguments.is_empty() {
            return Err(unreadable(&format_args!("it has no valid command for `{}`", entry.file.display())));
        }
        entry.directory = resolve(&path.with_file_name("").join(&entry.directory));
        entry.file = entry.directory.join(&entry.file);
    }
    Ok(entries)
}

impl Entry {
    pub fn compiles(&self, path: &Path) -> bool {
        resolve(&self.file) == resolve(path)
    }

    /// Whether an argument is the name of the source file.
    pub fn is_source(&self, word: &str) -> bool {
        !word.starts_with('-') && self.compiles(&self.directory.join(word))
    }

    pub fn object(&self) -> Option<PathBuf> {
        let at = self.arguments.iter().position(|word| word == "-o")?;
        Some(resolve(&self.directory.join(self.arguments.get(at + 1)?)))
    }

    /// The arguments with those of any response files in their place. These files are added to `files_read`.
    pub fn words(&self, files_read: &mut Vec<PathBuf>) -> Result<Vec<String>> {
        const MOST_FILES: usize = 1000;
        let (mut words, mut opened) = (Vec::new(), 0);
        let mut pending: Vec<String> = self.arguments.iter().rev().cloned().collect();
        while let Some(word) = pending.pop() {
            match word.strip_prefix('@').map(|name| self.directory.join(name)) {
                None => words.push(word),
                // CMake makes this list of C++ modules during the build.
                Some(_) if word.ends_with(".modmap") => {}
                Some(file) => {
                    let unreadable = |cause: &dyn std::fmt::Display| {
                        Error::invalid(format_args!(
                            "cannot read the response file `{}`: {cause}",
                            file.display()
                        ))
                    };
                    opened += 1;
                    if opened > MOST_FILES {
                        return Err(unreadable(&"it includes itself"));
                    }
                    let text = std::fs::read_to_string(&file).map_err(|error| unreadable(&error))?;
                    let inner = shlex::split(&text).ok_or_else(|| unreadable(&"a quote is not closed"))?;
                    pending.extend(inner.into_iter().rev());
                    files_read.push(file);
                }
            }
        }
        Ok(words)
    }
}
