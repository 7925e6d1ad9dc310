//! Fortran beside another compiler, and the models of the runtime libraries.

#[path = "fortran/beside.rs"]
mod beside;
#[path = "fortran/models.rs"]
mod models;
