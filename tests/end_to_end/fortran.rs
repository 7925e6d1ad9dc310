//! Fortran beside the runtime of flang, and beside gfortran.
