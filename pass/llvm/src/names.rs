//! Functions by the names that their source gives them.

use cpp_demangle::DemangleOptions;
use inkwell::module::Module;

use crate::ir::Value;
use crate::{Error, Result};

/// A symbol as the source spells it, without a C++ function's parameters.
pub fn demangle(symbol: &str) -> String {
    // Rust's older symbols are valid C++ ones too, and end in a hash.
    let is_rust = symbol.starts_with("_R") || symbol.rfind("17h").is_some_and(|at| symbol.len() >= at + 20);
    if let Ok(name) =
        rustc_demangle::try_demangle(symbol).map_err(drop).and_then(|name| is_rust.then_some(name).ok_or(()))
    {
        return format!("{name:#}");
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let cpp = || cpp_demangle::Symbol::new(symbol).ok()?.demangle_with_options(&options).ok();
    symbol
        .starts_with("_Z")
        .then(cpp)
        .flatten()
        .or_else(|| demangle_fortran(symbol))
        .unwrap_or_else(|| symbol.to_owned())
}

/// Flang's `_QMmoduleFhostPname`: an upper-case tag before each lower-case part.
fn demangle_fortran(symbol: &str) -> Option<String> {
    let parts: Vec<&str> = symbol
        .strip_prefix("_Q")?
        .split(|c: char| c.is_ascii_uppercase())
        .filter(|part| !part.is_empty())
        .collect();
    (!parts.is_empty()).then(|| parts.join("::"))
}

/// Whether flang compiled the function.
pub fn is_fortran(module: &Module<'_>, function: Value<'_>) -> bool {
    let name = function.name();
    let producers: Vec<String> =
        module.get_global_metadata("llvm.ident").iter().map(|node| node.to_string()).collect();
    let by_flang = |producer: &String| producer.contains("flang");
    // In a module linked from several languages, the symbol has to tell.
    name.starts_with("_Q")
        || producers.iter().any(by_flang) && (producers.iter().all(by_flang) || name.ends_with('_'))
}

/// A function's qualified name in its source.
pub fn source_name(module: &Module<'_>, function: Value<'_>) -> String {
    let symbol = function.name();
    match symbol.strip_suffix('_') {
        Some(external) if !symbol.starts_with("_Q") && is_fortran(module, function) => external.to_owned(),
        _ => demangle(&symbol),
    }
}

/// The last part of a qualified name, as a C identifier. A functor goes by its class.
pub fn base_name(qualified: &str) -> String {
    let plain = without_template_arguments(qualified);
    let last = plain.rsplit("::").find(|part| !part.starts_with("operator(")).unwrap_or(&plain);
    let identifier: String = last.chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
    identifier
}

fn without_template_arguments(name: &str) -> String {
    let mut depth = 0u32;
    let outside = |&c: &char| {
        depth += u32::from(c == '<');
        let keep = depth == 0;
        depth = depth.saturating_sub(u32::from(c == '>'));
        keep
    };
    name.chars().filter(outside).collect()
}

/// The function with this symbol, or whose source name ends with these parts.
pub fn find_function<'ctx>(module: &Module<'ctx>, wanted: &str) -> Result<Value<'ctx>> {
    let squeeze = |name: &str| name.split_whitespace().collect::<String>();
    let defined = module.get_functions().map(Value::from).filter(|function| !function.is_declaration());
    let named: Vec<(Value<'ctx>, String)> =
        defined.map(|function| (function, source_name(module, function))).collect();
    let key = squeeze(wanted.trim_start_matches("::"));
    let matches = |(function, name): &&(Value<'ctx>, String), level: u8| {
        let key = if is_fortran(module, *function) { key.to_lowercase() } else { key.clone() };
        let spellings = [squeeze(name), squeeze(&without_template_arguments(name))];
        match level {
            0 => function.name() == wanted,
            1 => spellings.contains(&key),
            _ => spellings
                .iter()
                .any(|spelling| spelling.strip_suffix(&key).is_some_and(|scope| scope.ends_with("::"))),
        }
    };
    for level in 0..3 {
        match &named.iter().filter(|entry| matches(entry, level)).collect::<Vec<_>>()[..] {
            [] => {}
            [(function, _)] => return Ok(*function),
            several => {
                let list: Vec<String> = several
                    .iter()
                    .take(8)
                    .map(|(function, name)| format!("`{}` ({name})", function.name()))
                    .collect();
                return Err(Error::invalid(format_args!("`{wanted}` names {} functions", several.len()))
                    .help(format_args!("give more of its name, or its symbol: {}", list.join(", "))));
            }
        }
    }
    if module.get_functions().any(|function| source_name(module, function.into()) == wanted) {
        return Err(Error::invalid(format_args!(
            "`{wanted}` is declared in the input but has no body there"
        ))
        .help("add the file that defines it to the inputs"));
    }
    let likeness = |name: &str| {
        let against = |spelling: &str| {
            strsim::normalized_damerau_levenshtein(&spelling.to_lowercase(), &key.to_lowercase())
        };
        against(name).max(against(&base_name(name)))
    };
    let error = Error::invalid(format_args!("the input has no function `{wanted}`"));
    let nearest =
        named.iter().rev().map(|(_, name)| (likeness(name), name)).max_by(|a, b| a.0.total_cmp(&b.0));
    let dropped = "a static, inline or template function is in the bitcode only if something uses it and it was not inlined away";
    Err(match nearest {
        Some((likeness, name)) if likeness >= 0.5 => error.help(format_args!("did you mean `{name}`?")),
        Some((_, name)) => error.help(format_args!("the nearest name is `{name}`; {dropped}")),
        None => error.help(dropped),
    })
}
