//! Makes clang take the same side of each `#if` as the build's compiler, for source that asks who reads it.
//!
//! Both compilers preprocess the file. Where they keep different lines of one of the project's own files,
//! clang is given a copy in which that `#if` is decided. Installed libraries are left to adapt to clang.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};

use super::command::{Recorded, is_listed};
use super::compiler::{Compiler, output_of};
use super::lines::{Line, lines};
use crate::frontend::Job;

/// Clang calls itself gcc 4.2, and these may also be used outside any `#if`.
const VERSIONS: [&str; 4] = ["__GNUC__", "__GNUC_MINOR__", "__GNUC_PATCHLEVEL__", "__GNUG__"];

/// For each file that a preprocessor read, the lines that it kept, counted from 0.
type Kept = BTreeMap<PathBuf, BTreeSet<usize>>;

/// Adds the flags that put the copies in place of the files.
pub fn follow(job: &mut Job, recorded: &Recorded, compiler: &Compiler, scratch: &Path) -> Result<()> {
    let path = std::path::absolute(&job.path).map_err(Error::internal)?;
    // With macros left unexpanded, every line stays where it is. Not every compiler or file allows that.
    let preprocess =
        |flags: &[&str]| output_of(recorded.without("-Werror* -P -C").args(flags).arg(&path), recorded);
    let mut flags = &["-E", "-dD", "-dI", "-fdirectives-only"][..];
    let output = preprocess(flags).or_else(|_| {
        flags = &flags[..3];
        preprocess(flags)
    })?;
    let wanted = kept_lines(&output.stdout, &recorded.directory);

    let marked =
        recorded.values("-isystem -idirafter").filter_map(|folder| Path::new(folder).canonicalize().ok());
    let installed: Vec<PathBuf> = marked.chain(compiler.folders.iter().cloned()).collect();
    let is_own = |file: &&PathBuf| {
        let is_installed = installed.iter().any(|folder| file.starts_with(folder));
        let is_crouts = file.file_name().is_some_and(|name| name == "crout.h" || name == "crout.hpp");
        path.canonicalize().is_ok_and(|path| path == **file) || !is_installed && !is_crouts
    };
    let mut files: Vec<File> = wanted.keys().filter(is_own).filter_map(|file| File::read(file)).collect();
    let versions = VERSIONS.into_iter().filter_map(|name| Some((name, compiler.macros.get(name)?)));
    let versions: Vec<(&str, &str)> = versions.collect();
    job.flags.extend(versions.iter().map(|(name, value)| format!("-D__crout{name}={value}").into()));
    job.flags.extend(compiler.is_clang().then(|| "-D__crout__clang__".into()));
    files.iter_mut().for_each(|file| file.rename(versions.iter().map(|version| version.0)));

    let own_flags = job.flags.len();
    loop {
        job.flags.truncate(own_flags);
        for (number, file) in files.iter().enumerate().filter(|file| file.1.is_changed) {
            let copy = scratch.join(format!("decided-{number}"));
            std::fs::write(&copy, file.physical.join(&b'\n')).map_err(Error::internal)?;
            let pair = format!("{};{}", file.path.display(), copy.display());
            job.flags.extend(["-Xclang", "-remap-file", "-Xclang", &pair].map(Into::into));
        }
        // Clang may fail on the side that it is not meant to take, and its output still shows which that was.
        let mut command = job.compiler();
        command.args(job.language_flags()?).arg(&path).args(job.flags_without_language()).args(flags);
        let output =
            command.arg("-I").arg(crate::install::include_dir()?).output().map_err(Error::internal)?;
        let (found, mut is_settled) = (kept_lines(&output.stdout, Path::new(".")), true);
        for file in &mut files {
            if let Some(found) = found.get(&file.path) {
                is_settled &= !file.decide(&wanted[&file.path], found, &recorded.program())?;
            }
        }
        if is_settled {
            return Ok(());
        }
    }
}

fn kept_lines(output: &[u8], directory: &Path) -> Kept {
    let (mut by_name, text) = (BTreeMap::<&str, BTreeSet<usize>>::new(), String::from_utf8_lossy(output));
    let (mut name, mut next) = ("", 0);
    for line in text.lines() {
        let marker = line.strip_prefix("# ").and_then(|rest| {
            let (number, rest) = rest.split_once(" \"")?;
            Some((number.parse::<usize>().ok()?, rest.rsplit_once('"')?.0))
        });
        if let Some((number, file)) = marker {
            (name, next) = (file, number.saturating_sub(1));
            by_name.entry(name).or_default();
        } else {
            by_name.entry(name).or_default().extend((!line.trim().is_empty()).then_some(next));
            next += 1;
        }
    }
    let mut kept = Kept::new();
    for (name, lines) in by_name {
        if let Ok(path) = directory.join(unescape(name)).canonicalize() {
            kept.entry(path).or_default().extend(lines);
        }
    }
    kept
}

/// A line marker has backslashes before quotes and backslashes, and may give other bytes in octal.
fn unescape(name: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), name);
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let octal = escape.get(..3).and_then(|digits| u8::from_str_radix(digits, 8).ok());
        let length = if octal.is_some() { 3 } else { usize::from(escape.starts_with(['\\', '"'])) };
        bytes.extend(octal.or(escape.bytes().next().filter(|_| length > 0)));
        rest = &escape[length..];
    }
    String::from_utf8_lossy(&bytes).into_owned() + rest
}

struct File {
    path: PathBuf,
    /// As clang is to read them.
    physical: Vec<Vec<u8>>,
    is_changed: bool,
    lines: Vec<Line>,
    /// Each `#if` that is not decided yet, as the places in `lines` of all its directives. Outer ones come first.
    chains: Vec<Vec<usize>>,
}

impl File {
    fn read(path: &Path) -> Option<Self> {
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

    fn rename<'a>(&mut self, names: impl Iterator<Item = &'a str>) {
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
    fn decide(&mut self, wanted: &BTreeSet<usize>, found: &BTreeSet<usize>, compiler: &str) -> Result<bool> {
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
