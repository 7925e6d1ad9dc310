//! What can go wrong.

use std::fmt::{self, Display, Formatter};

/// Bad input, or a solve that failed. The call has changed nothing that it was given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

pub(crate) fn expect_length(what: impl Display, actual: usize, expected: usize) -> Result<()> {
    match actual == expected {
        true => Ok(()),
        false => Err(Error::new(format_args!("{what} has {actual} values, but {expected} are needed"))),
    }
}

/// Indices are 32-bit, and signed for C and PETSc.
pub(crate) fn expect_index(what: &str, count: usize) -> Result<()> {
    match i32::try_from(count) {
        Ok(_) => Ok(()),
        Err(_) => Err(Error::new(format_args!(
            "{what} would have more than {} values; split the mesh among ranks",
            i32::MAX
        ))),
    }
}
