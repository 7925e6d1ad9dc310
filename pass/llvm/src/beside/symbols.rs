//! The symbols that flang and gfortran give to what a module holds.

use inkwell::module::Module;

use crate::ir::Value;

/// A variable or procedure of a module or a submodule.
pub struct ModuleName {
    /// As gfortran spells it: `module` or `module.submodule`.
    pub owner: String,
    pub name: String,
}

impl ModuleName {
    pub fn of_variable(symbol: &str) -> Option<Self> {
        Self::parse(symbol, 'E')
    }

    /// Flang writes `_QMmodule`, then `Ssubmodule` for each ancestor, then a tag and the name. Only tags are upper case.
    fn parse(symbol: &str, tag: char) -> Option<Self> {
        let (scopes, name) = symbol.strip_prefix("_QM")?.split_once(tag)?;
        let (module, submodule) = match scopes.split_once('S') {
            Some((module, ancestors)) => (module, ancestors.rsplit('S').next()),
            None => (scopes, None),
        };
        let is_name = |text: &str| text.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_' | '$'));
        // The intrinsic modules are flang's own.
        let is_plain = scopes.split('S').chain([name]).all(is_name) && !module.starts_with("__");
        let owner = submodule.map_or(module.to_owned(), |submodule| format!("{module}.{submodule}"));
        is_plain.then(|| Self { owner, name: name.to_owned() })
    }

    pub fn gfortran_symbol(&self) -> String {
        format!("__{}_MOD_{}", self.owner, self.name)
    }

    /// The variable in which gfortran keeps the length of a `character(:)`.
    pub fn length_symbol(&self) -> String {
        format!("_F.{}_MOD_{}", self.owner, self.name)
    }
}

/// A procedure whose body the input lacks is called by gfortran's name for it.
pub fn rename_procedures(module: &Module<'_>) {
    for function in module.get_functions().map(Value::from).filter(|function| function.is_declaration()) {
        if let Some(name) = ModuleName::parse(&function.name(), 'P') {
            function.to_global().set_name(&name.gfortran_symbol());
        }
    }
}

/// Whether only flang's own libraries define this symbol.
pub fn is_flang_runtime(symbol: &str) -> bool {
    let is_intrinsic_module = ["_QM__", "_QMieee_", "_QMiso_"].iter().any(|start| symbol.starts_with(start));
    symbol.starts_with("_Fortran") || symbol.starts_with("__kmpc_") || is_intrinsic_module
}

#[cfg(test)]
mod tests {
    use super::ModuleName;

    #[test]
    fn only_module_variables_are_renamed() {
        let renamed = |symbol| ModuleName::of_variable(symbol).map(|name| name.gfortran_symbol());
        assert_eq!(renamed("_QMgasEgam").as_deref(), Some("__gas_MOD_gam"));
        assert_eq!(renamed("_QMgasSoneStwoEgam").as_deref(), Some("__gas.two_MOD_gam"));
        for other in ["_QMgasECpi", "_QMgasFhostEsaved", "_QMgasEXdtXstate", "_QFEmain", "_QMgasEtp.cache"] {
            assert_eq!(renamed(other), None, "{other}");
        }
    }
}
