//! From the Jacobians of elements to those of whole meshes and whole runs. Nothing here needs LLVM.
//!
//! `crout --generate element` makes an [`Element`] of a kernel. A [`System`] runs [`Loop`]s of elements
//! over [`Field`]s, and gives the residual, products with the Jacobian, and the Jacobian as a [`Matrix`].
//! A [`Scheme`] steps one in time. Results have the same bits for any number of threads.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod c_api;
mod element;
mod error;
mod lanes;
mod matrix;
mod mesh;
mod scatter;
mod solve;
mod stage;
mod stepping;
mod system;
mod threads;
mod tiles;

pub use element::Element;
pub use error::{Error, Result};
pub use matrix::{Format, Matrix};
pub use mesh::{Field, Loop, Role, Slot};
pub use solve::Lu;
pub use stepping::{Method, Scheme};
pub use system::{Storage, System};
