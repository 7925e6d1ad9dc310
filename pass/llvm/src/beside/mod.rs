//! Generated code for a program that another Fortran compiler builds.

use clap::ValueEnum;
use inkwell::module::Module;

use crate::ir::Value;

/// The compiler that builds the rest of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Beside {
    Flang,
    Gfortran,
}

/// Gives the module variables and procedures that the program defines the names that gfortran gives them.
pub fn rename(module: &Module<'_>) {
    let functions = module.get_functions().map(|function| function.as_global_value());
    for global in functions.chain(module.get_globals()).filter(|global| global.is_declaration()) {
        let symbol = Value::from(global).name();
        if let Some((owner, name)) = symbol.strip_prefix("_QM").and_then(|rest| rest.split_once(['E', 'P'])) {
            global.set_name(&format!("__{owner}_MOD_{name}"));
        }
    }
}

/// The module flag that tells the models to give the values of gfortran's runtime.
const FLAG: &str = "crout.beside.gfortran";

pub fn is_beside_gfortran(module: &Module<'_>) -> bool {
    module.get_flag(FLAG).is_some()
}
