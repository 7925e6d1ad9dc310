//! The driver replaces only the files that it wrote.
