//! The files that an output depends on, in the form that Make and Ninja read.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Those of the first rule that a compiler wrote.
pub fn prerequisites(text: &str) -> Vec<PathBuf> {
    let joined = text.replace("\\\n", " ").replace("\\ ", "\0").replace("\\#", "#").replace("$$", "$");
    let words = joined.lines().next().and_then(|rule| rule.split_once(": ")).map_or("", |rule| rule.1);
    words.split_whitespace().map(|word| word.replace('\0', " ").into()).collect()
}

/// A Fortran file and all that it includes. Flang lists none, but both kinds of `include` take a line of their own.
pub fn fortran_files(path: &Path, flags: &[OsString]) -> Vec<PathBuf> {
    let mut files = vec![path.to_owned()];
    let flags = flags.iter().map(|flag| PathBuf::from(flag.to_string_lossy().trim_start_matches("-I")));
    let folders: Vec<PathBuf> = flags.filter(|folder| folder.is_dir()).collect();
    let mut next = 0;
    while let Some(file) = files.get(next).cloned() {
        next += 1;
        for line in String::from_utf8_lossy(&std::fs::read(&file).unwrap_or_default()).lines() {
            let line = line.trim_start_matches([' ', '\t', '#']);
            let name = line
                .split(['"', '\'', '<', '>'])
                .nth(1)
                .filter(|_| line.to_lowercase().starts_with("include"));
            let places = name.into_iter().flat_map(|name| {
                folders.iter().map(move |folder| folder.join(name)).chain([file.with_file_name(name)])
            });
            let new: Vec<PathBuf> = places
                .filter_map(|place| place.canonicalize().ok())
                .filter(|place| !files.contains(place))
                .collect();
            files.extend(new);
        }
    }
    files
}

pub fn rule(output: &Path, files: &[PathBuf]) -> String {
    let escape =
        |path: &Path| path.to_string_lossy().replace(' ', "\\ ").replace('#', "\\#").replace('$', "$$");
    let files = files.iter().filter(|file| file.is_file()).filter_map(|file| std::path::absolute(file).ok());
    let files: std::collections::BTreeSet<String> = files.map(|file| escape(&file)).collect();
    files.into_iter().fold(escape(output) + ":", |rule, file| rule + " \\\n  " + &file) + "\n"
}
