//! The Fortran modules that a file defines and uses. One compiler cannot read another's `.mod` files.

use std::path::Path;

#[derive(Default)]
pub struct Outline {
    /// In lower case. A submodule is `ancestor-name`, as flang names its file.
    pub defines: Vec<String>,
    pub uses: Vec<String>,
    pub has_thread_data: bool,
    /// The first line with a preprocessor directive that changes the text, counted from 1.
    pub directive: Option<usize>,
}

impl Outline {
    /// It ignores conditionals, so it may list too much. A file that cannot be read has nothing.
    pub fn of(path: &Path) -> Self {
        let text = String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).to_lowercase();
        let is_directive = |line: &str| {
            let name = line.strip_prefix('#').unwrap_or_default().trim_start();
            ["if", "define", "include"].iter().any(|start| name.starts_with(start))
        };
        let mut outline = Self {
            has_thread_data: text.contains("threadprivate"),
            directive: text.lines().position(is_directive).map(|at| at + 1),
            ..Self::default()
        };
        let code = text
            .lines()
            .map(|line| line.trim_start().trim_start_matches("!$ ").split('!').next().unwrap_or_default());
        let joined = Vec::from_iter(code.map(str::trim_end)).join("\n").replace("&\n", " ");
        for statement in joined.split(['\n', ';']) {
            let words = statement
                .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty());
            match Vec::from_iter(words)[..] {
                ["module", name] => outline.defines.push(name.to_owned()),
                ["submodule", ancestor, name] => {
                    outline.uses.push(ancestor.to_owned());
                    outline.defines.push(format!("{ancestor}-{name}"));
                }
                ["submodule", ancestor, parent, name] => {
                    outline.uses.push(format!("{ancestor}-{parent}"));
                    outline.defines.push(format!("{ancestor}-{name}"));
                }
                ["use", "intrinsic", ..] => {}
                ["use", "non_intrinsic", name, ..] | ["use", name, ..] => outline.uses.push(name.to_owned()),
                _ => {}
            }
        }
        outline
    }
}
