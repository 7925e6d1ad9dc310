//! The step before each of CMake's: picks the commands for its sources out of the project's compile database.
//!
//! CMake rewrites the database whenever it configures. The selection is rewritten only when it changes, so
//! derivatives are made again exactly when their flags change.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crout_llvm::{Error, Result};

use super::command::{Flag, Recorded, is_listed};
use super::database::{self, Entry};
use super::lines::{Line, lines};
use crate::frontend::Language;
use crate::output::Pending;

/// What CroutConfig.cmake knows, as lines of `KEY=LIST`.
#[derive(Default)]
struct Request {
    /// Each with an empty file that the target compiles in its place, if the target does not compile it.
    sources: Vec<(PathBuf, Option<PathBuf>)>,
    targets: Vec<Target>,
    /// Ninja preprocesses all Fortran in a step of its own, which the database does not show.
    preprocesses_fortran: bool,
    /// With COMPILE, the target runs Crout's own build of the sources, whatever other targets do with them.
    is_compiled: bool,
}

struct Target {
    /// 0 for the one that gets the derivatives, 1 for what that links, and 2 for any other.
    distance: u8,
    objects: Vec<PathBuf>,
    /// By CMake's name for the language.
    launchers: HashMap<String, Vec<String>>,
}

pub fn select(request: &Path, database: &Path, output: &Path) -> Result<()> {
    let text = std::fs::read_to_string(request)
        .map_err(|error| Error::invalid(format_args!("cannot read `{}`: {error}", request.display())))?;
    let request = Request::parse(&text);
    let entries = database::read(database)?;
    let owners: HashMap<&Path, &Target> = (request.targets.iter())
        .flat_map(|target| target.objects.iter().map(move |object| (object.as_path(), target)))
        .collect();
    let mut known: Vec<(u8, Entry)> = entries
        .into_iter()
        .filter_map(|entry| {
            let target = owners.get(entry.object()?.as_path())?;
            Some((target.distance, request.completed(entry, target)))
        })
        .collect();
    known.sort_by_key(|entry| entry.0);

    let mut chosen = Vec::new();
    for (source, stand_in) in &request.sources {
        let own = || {
            known.iter().filter(|entry| (entry.0 == 0 || !request.is_compiled) && entry.1.compiles(source))
        };
        if let Some((nearest, _)) = own().next() {
            chosen.extend(own().filter(|entry| entry.0 == *nearest).map(|entry| entry.1.clone()));
        } else if let Some((_, entry)) =
            stand_in.as_ref().and_then(|file| known.iter().find(|entry| entry.1.compiles(file)))
        {
            if !request.is_compiled {
                known
                    .iter()
                    .filter(|other| other.0 <= 1)
                    .try_for_each(|other| check_includer(&other.1.file, source))?;
            }
            chosen.extend(in_place_of(entry, source)?);
        }
    }
    // Any Fortran file may define a module that the sources use.
    let is_fortran = |entry: &Entry| Language::of(&entry.file) == Some(Language::Fortran);
    if chosen.iter().any(is_fortran) {
        let is_other = |entry: &Entry| {
            is_fortran(entry) && request.sources.iter().all(|source| !entry.compiles(&source.0))
        };
        chosen.extend(known.into_iter().map(|entry| entry.1).filter(is_other));
    }
    let text = serde_json::to_vec_pretty(&chosen).map_err(Error::internal)?;
    if std::fs::read(output).is_ok_and(|old| old == text) {
        Ok(())
    } else {
        Pending::new(output, &text)?.commit()
    }
}

impl Request {
    fn parse(text: &str) -> Self {
        let mut request = Self::default();
        for (key, list) in text.lines().filter_map(|line| line.split_once('=')) {
            let mut items = list.split(';').filter(|item| !item.is_empty());
            match key {
                "source" => request
                    .sources
                    .extend(items.next().map(|file| (file.into(), items.next().map(Into::into)))),
                "compiled" => request.is_compiled = list == "TRUE",
                "generator" => request.preprocesses_fortran = list.contains("Ninja"),
                "target" => request.targets.push(Target {
                    distance: items.next().and_then(|distance| distance.parse().ok()).unwrap_or(0),
                    objects: items.map(|object| crate::output::resolve(Path::new(object))).collect(),
                    launchers: HashMap::new(),
                }),
                language => {
                    if let Some(target) = request.targets.last_mut() {
                        target.launchers.insert(language.to_owned(), items.map(str::to_owned).collect());
                    }
                }
            }
        }
        request
    }

    /// Adds what the database leaves out.
    fn completed(&self, mut entry: Entry, target: &Target) -> Entry {
        let language = match Language::of(&entry.file) {
            Some(Language::C) => "C",
            Some(Language::Fortran) => "Fortran",
            _ => "CXX",
        };
        entry.launcher = target.launchers.get(language).cloned().unwrap_or_default();
        if language == "Fortran"
            && self.preprocesses_fortran
            && !entry.arguments.iter().any(|word| word == "-nocpp")
        {
            entry.arguments.push("-cpp".to_owned());
        }
        entry
    }
}

/// A source that is only ever included means something else on its own, if the includer sets its macros.
fn check_includer(file: &Path, source: &Path) -> Result<()> {
    let read = |path: &Path| String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into_owned();
    let (text, name) = (read(file), source.file_name().unwrap_or_default().to_string_lossy());
    if !text.contains(&*name) {
        return Ok(());
    }
    let (included, lines) = (read(source), lines(&text));
    let is_word_end = |c: char| !c.is_ascii_alphanumeric() && c != '_';
    let is_include = |rest: &str| rest.split(['"', '<', '>', '/']).any(|part| part == name);
    let directives = Vec::from_iter(lines.iter().filter_map(Line::directive));
    let end = directives.iter().rposition(|&(kind, rest)| kind == "include" && is_include(rest)).unwrap_or(0);
    let set = directives[..end].iter().filter(|directive| is_listed("define undef", directive.0));
    let mut macros = set.filter_map(|directive| directive.1.trim().split(is_word_end).next());
    match macros.find(|name| included.split(is_word_end).any(|word| word == *name)) {
        None => Ok(()),
        Some(name) => Err(Error::invalid(format_args!(
            "the build compiles `{}` only as part of `{}`, which sets its macro {name}",
            source.display(),
            file.display()
        ))
        .help("name that file in SOURCES instead")),
    }
}

/// The command for a stand-in, turned into one for the source.
fn in_place_of(stand_in: &Entry, source: &Path) -> Result<Option<Entry>> {
    let mut entry = stand_in.clone();
    entry.arguments.retain(|word| !stand_in.is_source(word));
    match Language::of(source) {
        None | Some(Language::Rust) => return Ok(None),
        // The project has no compiler for this language, so only its macros and folders apply.
        Some(language)
            if Some(language) != Language::of(&stand_in.file)
                && crate::frontend::extension(source) != "h" =>
        {
            let flags = Recorded::of(stand_in, &mut Vec::new())?.flags;
            let flags =
                flags.iter().filter(|flag| is_listed("-D -U -I -isystem", &flag.name)).flat_map(Flag::words);
            let compiler = language.compiler().get_program().to_string_lossy().into_owned();
            (entry.launcher, entry.arguments) = (Vec::new(), [compiler].into_iter().chain(flags).collect());
        }
        Some(_) => {}
    }
    entry.file = source.to_owned();
    Ok(Some(entry))
}
