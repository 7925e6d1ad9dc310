//! A copy of a C or C++ file in which some conditionals are decided.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};

use super::command::is_listed;
use super::lines::{Line, lines};

pub struct File {
    pub path: PathBuf,
    /// As clang is to read them.
    pub physical: Vec<Vec<u8>>,
    pub is_changed: bool,
    lines: Vec<Line>,
    /// Each `#if` that is not decided yet, as the places in `lines` of all its directives. Outer ones come first.
    chains: Vec<Vec<usize>>,
}

impl File {
    pub fn read(path: &Path) -> Option<Self> {
        let contents = std::fs::read(path).ok()?;
        let lines = lines(&String::from_utf8_lossy(&contents));
        let (mut open, mut chains): (Vec<Vec<usize>>, _) = (Vec::new(), Vec::new());
        for (at, line) in lines.iter().enumerate() {
            match line.directive().map(|directive| directive.0) {
                Some("if" | "ifdef" | "ifndef") => open.push(vec![at]),
                Some("elif" | "elifdef" | "elifndef" | "else") => open.last_mut()?.push(at),
                Some("endif") => chains.push([open.pop()?, vec![at]].concat()),
                _ => {}
            }
        }
        chains.sort();
        let physical = contents.split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
        Some(Self { path: path.to_owned(), physical, is_changed: false, lines, chains })
    }

    pub fn rename<'a>(&mut self, names: impl Iterator<Item = &'a str>) {
        // After `#line`, the output does not show which lines are kept. There the names have to do.
        let is_renumbered = self.lines.iter().any(is_line_marker);
        if is_renumbered {
            self.chains.clear();
        }
        for name in names.chain(is_renumbered.then_some("__clang__")) {
            let is_use = |line: &&Line| {
                line.text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').any(|word| word == name)
                    && line.directive().is_none_or(|directive| is_renumbered || directive.0 == "define")
            };
            for at in self.lines.iter().filter(is_use).flat_map(|line| line.span.clone()) {
                let text =
                    String::from_utf8_lossy(&self.physical[at]).replace(name, &format!("__crout{name}"));
                (self.physical[at], self.is_changed) = (text.into_bytes(), true);
            }
        }
    }

    /// Whether a preprocessor kept any of these lines. Some directives leave no trace in its output.
    fn is_taken(&self, group: Range<usize>, kept: &BTreeSet<usize>) -> bool {
        let counts = |line: &&Line| match line.directive() {
            Some(("pragma", rest)) => rest.trim_start().starts_with("pack"),
            Some((name, _)) => is_listed("define undef include", name),
            None => !line.text.trim().is_empty(),
        };
        self.lines[group].iter().filter(counts).any(|line| kept.range(line.span.clone()).next().is_some())
    }

    /// Marks are for clang alone, so a project may well keep them from its own compiler.
    fn holds_only_marks(&self, group: Range<usize>) -> bool {
        self.lines[group].iter().map(|line| line.text.trim()).all(|text| {
            let is_mark = [
                "CROUT_KERNEL",
                "CROUT_RULE",
                "crout.h",
                "crout_begin",
                "crout_input",
                "crout_output",
                "crout_end",
            ]
            .iter()
            .any(|mark| text.contains(mark));
            text.is_empty() || is_mark && !text.contains('{')
        })
    }

    /// Decides the outermost conditionals on which the two disagree, and says whether there were any.
    pub fn decide(
        &mut self,
        wanted: &BTreeSet<usize>,
        found: &BTreeSet<usize>,
        compiler: &str,
    ) -> Result<bool> {
        let (mut decided_until, mut undecided) = (None, Vec::new());
        for chain in std::mem::take(&mut self.chains) {
            let groups = || chain.windows(2).map(|pair| pair[0] + 1..pair[1]);
            let taken = |kept| Vec::from_iter(groups().map(|group| self.is_taken(group, kept)));
            let (theirs, ours) = (taken(wanted), taken(found));
            let is_for_marks =
                groups().zip(&ours).any(|(group, &is_taken)| is_taken && self.holds_only_marks(group))
                    && groups().zip(&theirs).all(|(group, &is_taken)| !is_taken || self.is_stand_in(group));
            if decided_until > Some(chain[0]) || theirs == ours || is_for_marks {
                undecided.push(chain);
                continue;
            }
            if theirs.iter().filter(|&&is_taken| is_taken).count() > 1 {
                return Err(Error::unsupported(format_args!(
                    "`{compiler}` and clang take different sides of the `#if` at {}:{}, in a file that is included more than once",
                    self.path.display(),
                    self.lines[chain[0]].span.start + 1
                ))
                .help("make the condition independent of the compiler, or build this file with clang"));
            }
            for (number, (&at, is_taken)) in chain.iter().zip(theirs).enumerate() {
                let span = self.lines[at].span.clone();
                self.physical[span.clone()].fill(Vec::new());
                let name = if number == 0 { "if" } else { "elif" };
                self.physical[span.start] = format!("#{name} {}", u8::from(is_taken)).into_bytes();
            }
            (decided_until, self.is_changed) = (chain.last().copied(), true);
        }
        self.chains = undecided;
        Ok(decided_until.is_some())
    }

    /// Whether a group only defines macros as nothing, as those that stand in for marks do.
    fn is_stand_in(&self, group: Range<usize>) -> bool {
        self.lines[group].iter().all(|line| match line.directive() {
            Some(("define", rest)) => {
                let after_name =
                    rest.trim().trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
                after_name.is_empty()
                    || after_name.starts_with('(') && after_name.find(')') == Some(after_name.len() - 1)
            }
            _ => line.text.trim().is_empty(),
        })
    }
}

fn is_line_marker(line: &Line) -> bool {
    line.directive().is_some_and(|(name, _)| name == "line" || name.parse::<u32>().is_ok())
}
