//! CMake and Cargo differentiate the function that the program runs.
