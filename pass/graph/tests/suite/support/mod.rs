//! A [`program`] is differentiated twice: by the crate, whose routine the [`interpreter`] runs, and by
//! [`dual`] numbers. [`check`] compares the two.

pub mod check;
pub mod dual;
pub mod generate;
pub mod interpreter;
pub mod library;
pub mod program;
pub mod settings;
mod stack;
