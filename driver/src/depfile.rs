//! The files that an output depends on, in the form that Make and Ninja read.

use std::path::{Path, PathBuf};

use crate::cli::Source;
use crate::frontend::Language;

/// Where in the scratch folder a frontend lists what it has read.
pub const DEPENDENCIES: &str = "input.d";

/// An input that has just been loaded, and what it includes.
pub fn read_by(input: &Path, source: &Source, scratch: &Path) -> Vec<PathBuf> {
    let mut files = vec![input.to_owned()];
    match Language::of(input) {
        None => {}
        Some(Language::Fortran) => add_fortran_includes(&mut files, source),
        Some(_) => files
            .extend(prerequisites(&std::fs::read_to_string(scratch.join(DEPENDENCIES)).unwrap_or_default())),
    }
    files
        .into_iter()
        .filter(|file| file.is_file())
        .filter_map(|file| std::path::absolute(file).ok())
        .collect()
}

/// Those of the first rule.
fn prerequisites(text: &str) -> Vec<PathBuf> {
    let joined = text.replace("\\\n", " ").replace("\\ ", "\0").replace("\\#", "#").replace("$$", "$");
    let words = joined.lines().next().and_then(|rule| rule.split_once(": ")).map_or("", |rule| rule.1);
    words.split_whitespace().map(|word| word.replace('\0', " ").into()).collect()
}

/// Flang lists none, and both of its kinds of `include` take a line of their own.
fn add_fortran_includes(files: &mut Vec<PathBuf>, source: &Source) {
    let flags = source
        .frontend_flags
        .iter()
        .map(|flag| PathBuf::from(flag.to_string_lossy().trim_start_matches("-I")));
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
}

pub fn rule(output: &Path, files: &[PathBuf]) -> String {
    let escape =
        |path: &Path| path.to_string_lossy().replace(' ', "\\ ").replace('#', "\\#").replace('$', "$$");
    let files: std::collections::BTreeSet<String> = files.iter().map(|file| escape(file)).collect();
    files.into_iter().fold(escape(output) + ":", |rule, file| rule + " \\\n  " + &file) + "\n"
}
