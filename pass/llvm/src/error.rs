//! Refusals, worded like a compiler's: where, why, how it was reached, and what to do.

use std::fmt::{self, Display, Formatter};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The input, or the spec for it, is wrong.
    Invalid,
    /// The input is fine, but Crout cannot differentiate it.
    Unsupported,
    Limit,
    /// A bug in Crout.
    Internal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    pub file: String,
    pub line: u32,
    /// 0 if unknown.
    pub column: u32,
}

/// The language whose words and remedies a message uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// C and C++, and whatever is not known to be one of the others.
    C,
    Fortran,
    Rust,
}

impl Location {
    fn dialect(&self) -> Option<Dialect> {
        match self.file.rsplit_once('.')?.1.to_lowercase().as_str() {
            "f" | "for" | "ftn" | "fpp" | "f77" | "f90" | "f95" | "f03" | "f08" | "f18" => {
                Some(Dialect::Fortran)
            }
            "rs" => Some(Dialect::Rust),
            "c" | "cc" | "cpp" | "cxx" | "cu" | "hpp" => Some(Dialect::C),
            // An included file is in the language of the one that includes it.
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub function: String,
    pub location: Option<Location>,
}

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: Kind,
    cause: String,
    /// The cause in Fortran's words, where those differ.
    fortran_cause: Option<String>,
    /// Each with the one language that it is for, if it does not suit all.
    remedies: Vec<(Option<Dialect>, String)>,
    /// That of the kernel, for when no source file tells.
    dialect: Dialect,
    /// The call chain, innermost first.
    frames: Vec<Frame>,
    /// The place at fault, where that is not the one at which the fault came to light.
    culprit: Option<Location>,
}

impl Error {
    fn new(kind: Kind, cause: impl Display) -> Self {
        Self(Box::new(Details {
            kind,
            cause: cause.to_string(),
            fortran_cause: None,
            remedies: Vec::new(),
            dialect: Dialect::C,
            frames: Vec::new(),
            culprit: None,
        }))
    }

    pub fn invalid(cause: impl Display) -> Self {
        Self::new(Kind::Invalid, cause)
    }

    pub fn unsupported(cause: impl Display) -> Self {
        Self::new(Kind::Unsupported, cause)
    }

    /// `flag` raises the limit.
    pub fn limit(cause: impl Display, flag: &str) -> Self {
        Self::new(Kind::Limit, cause)
            .help(format_args!("if the kernel really is this large, raise the limit with {flag}"))
    }

    pub fn internal(cause: impl Display) -> Self {
        Self::new(Kind::Internal, cause)
            .help("this is a bug in Crout; please report it with the input and the command")
    }

    pub fn help(mut self, remedy: impl Display) -> Self {
        self.0.remedies.push((None, remedy.to_string()));
        self
    }

    /// A remedy that only the users of one language can follow.
    pub(crate) fn help_in(mut self, dialect: Dialect, remedy: impl Display) -> Self {
        self.0.remedies.push((Some(dialect), remedy.to_string()));
        self
    }

    /// The same cause as a Fortran programmer would put it.
    pub(crate) fn in_fortran(mut self, cause: impl Display) -> Self {
        self.0.fortran_cause = Some(cause.to_string());
        self
    }

    pub(crate) fn for_kernel_in(mut self, dialect: Dialect) -> Self {
        self.0.dialect = dialect;
        self
    }

    fn dialect(&self) -> Dialect {
        self.location().and_then(Location::dialect).unwrap_or(self.0.dialect)
    }

    /// Adds callers to the chain.
    pub(crate) fn within(mut self, frames: impl IntoIterator<Item = Frame>) -> Self {
        self.0.frames.extend(frames);
        self
    }

    /// Hides the calls so far, which were in code that the user cannot see.
    pub(crate) fn without_frames(mut self) -> Self {
        self.0.frames.clear();
        self
    }

    pub(crate) fn blaming(mut self, culprit: Location) -> Self {
        self.0.culprit = Some(culprit);
        self
    }

    /// Gives the error a place, unless it has one with a line.
    pub(crate) fn or_at(mut self, frame: Frame) -> Self {
        if self.0.frames.is_empty()
            || self.location().is_none() && self.0.frames.len() == 1 && frame.location.is_some()
        {
            self.0.frames = vec![frame];
        }
        self
    }

    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// The innermost place in the user's own code.
    pub fn location(&self) -> Option<&Location> {
        let mut known =
            self.0.culprit.iter().chain(self.0.frames.iter().filter_map(|frame| frame.location.as_ref()));
        let is_library = |file: &str| {
            ["/usr/", "/rustc/", "/registry/src/", "/rustlib/"].iter().any(|part| file.contains(part))
                || ["library/core/", "library/alloc/", "library/std/"]
                    .iter()
                    .any(|start| file.starts_with(start))
        };
        known.clone().find(|location| !is_library(&location.file)).or(known.next_back())
    }

    /// The message without the place and the word "error" before it, for a host that adds its own.
    pub fn body(&self) -> String {
        const LONGEST_CHAIN: usize = 12;
        let (Details { kind, cause, fortran_cause, remedies, frames, .. }, dialect) =
            (&*self.0, self.dialect());
        let cause = fortran_cause.as_ref().filter(|_| dialect == Dialect::Fortran).unwrap_or(cause);
        let mut lines = vec![match kind {
            Kind::Invalid => cause.clone(),
            Kind::Unsupported => format!("unsupported: {cause}"),
            Kind::Limit => format!("limit exceeded: {cause}"),
            Kind::Internal => format!("internal error: {cause}"),
        }];
        let skipped = LONGEST_CHAIN / 2..frames.len().saturating_sub(LONGEST_CHAIN / 2);
        for (depth, frame) in frames.iter().enumerate() {
            let place = frame.location.as_ref().map(|location| format!(" at {location}")).unwrap_or_default();
            // Fortran compilers add an underscore to the name of an external procedure.
            let is_fortran = frame.location.as_ref().and_then(Location::dialect).unwrap_or(self.0.dialect)
                == Dialect::Fortran;
            let function = frame.function.strip_suffix('_').filter(|_| is_fortran).unwrap_or(&frame.function);
            if !skipped.contains(&depth) {
                lines.push(format!("{} `{function}`{place}", if depth == 0 { "in" } else { "called from" }));
            } else if depth == skipped.start {
                lines.push(format!("... {} more calls", skipped.len()));
            }
        }
        let suitable = remedies.iter().filter(|(only, _)| only.is_none_or(|only| only == dialect));
        lines.extend(suitable.map(|(_, remedy)| format!("help: {remedy}")));
        if !frames.is_empty() && self.location().is_none() {
            let flag = if dialect == Dialect::Rust { "-C debuginfo=1" } else { "-g" };
            lines.push(format!("note: to see source lines here, compile with {flag}"));
        }
        lines.join("\n  ")
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        if self.column > 0 { write!(f, ":{}", self.column) } else { Ok(()) }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.location() {
            Some(location) => write!(f, "{location}: error: {}", self.body()),
            None => write!(f, "crout: error: {}", self.body()),
        }
    }
}

impl std::error::Error for Error {}

impl From<inkwell::builder::BuilderError> for Error {
    fn from(error: inkwell::builder::BuilderError) -> Self {
        Self::internal(error)
    }
}

/// Runs `work`, turning a panic into an internal error so that it neither reaches a host nor prints.
pub fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local!(static LAST: std::cell::RefCell<String> = const { std::cell::RefCell::new(String::new()) });
    std::panic::set_hook(Box::new(|info| LAST.set(info.to_string().replace('\n', " "))));
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::internal(LAST.take())))
}
