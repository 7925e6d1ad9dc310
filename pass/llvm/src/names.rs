//! Functions by the names that their source gives them.

use cpp_demangle::DemangleOptions;
use inkwell::module::Module;

use crate::ir::Value;
use crate::{Error, Result};

/// A symbol as the source spells it, without a C++ function's parameters.
pub fn demangle(symbol: &str) -> String {
    // A block's copy goes by the function that it came from.
    let symbol = symbol.split_once(".block").map_or(symbol, |(host, _)| host);
    if is_rust_symbol(symbol) {
        return format!("{:#}", rustc_demangle::demangle(symbol));
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let cpp = || cpp_demangle::Symbol::new(symbol).ok()?.demangle_with_options(&options).ok();
    symbol
        .starts_with("_Z")
        .then(cpp)
        .flatten()
        .or_else(|| demangle_msvc(symbol))
        .or_else(|| demangle_fortran(symbol))
        .unwrap_or_else(|| symbol.to_owned())
}

pub fn is_rust_symbol(symbol: &str) -> bool {
    // The older scheme's symbols are valid C++ ones too, but end in a hash.
    let has_hash = symbol.rfind("17h").is_some_and(|at| symbol.as_bytes().get(at + 19) == Some(&b'E'));
    (symbol.starts_with("_R") || has_hash) && rustc_demangle::try_demangle(symbol).is_ok()
}

fn demangle_msvc(symbol: &str) -> Option<String> {
    let flags = msvc_demangler::DemangleFlags::NAME_ONLY | msvc_demangler::DemangleFlags::NO_CLASS_TYPE;
    symbol.starts_with('?').then(|| msvc_demangler::demangle(symbol, flags).ok()).flatten()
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
    let plain = plain_path(qualified);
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

/// Rust's v0 mangling spells `Spring::energy` as `<Spring>::energy`, and `norm` as `norm::<f64>`.
fn plain_path(name: &str) -> String {
    let name = name.replace("::<", "<");
    let method = name.strip_prefix('<').and_then(|rest| rest.rsplit_once(">::"));
    let inherent = method.filter(|(owner, _)| !owner.contains(" as "));
    without_template_arguments(&inherent.map_or(name.clone(), |(owner, method)| format!("{owner}::{method}")))
}

fn squeeze(name: &str) -> String {
    name.trim_start_matches("::").split_whitespace().collect()
}

fn defined_functions<'ctx>(module: &Module<'ctx>) -> Vec<(Value<'ctx>, String)> {
    let defined = module.get_functions().map(Value::from).filter(|function| !function.is_declaration());
    defined.map(|function| (function, source_name(module, function))).collect()
}

/// The function with this symbol; else those with this source name; else those whose name ends with it.
pub fn candidates<'ctx>(module: &Module<'ctx>, wanted: &str) -> Vec<(Value<'ctx>, String)> {
    closest(module, defined_functions(module), wanted)
}

fn closest<'ctx>(
    module: &Module<'ctx>,
    mut named: Vec<(Value<'ctx>, String)>,
    wanted: &str,
) -> Vec<(Value<'ctx>, String)> {
    let closeness = |(function, name): &(Value<'ctx>, String)| {
        let key =
            if is_fortran(module, *function) { squeeze(wanted).to_lowercase() } else { squeeze(wanted) };
        let spellings =
            [name, &without_template_arguments(name), &plain_path(name)].map(|name| squeeze(name));
        let is_suffix =
            |spelling: &String| spelling.strip_suffix(&key).is_some_and(|scope| scope.ends_with("::"));
        [function.name() == wanted, spellings.contains(&key), spellings.iter().any(is_suffix)]
            .iter()
            .position(|&fits| fits)
    };
    let best = named.iter().filter_map(closeness).min();
    named.retain(|entry| best.is_some() && closeness(entry) == best);
    named
}

pub fn find_function<'ctx>(module: &Module<'ctx>, wanted: &str) -> Result<Value<'ctx>> {
    only_one(&candidates(module, wanted), wanted)?.ok_or_else(|| not_found(module, wanted))
}

/// The function that an alias of this name stands for, and the alias's name in the source. An optimiser leaves one where
/// it merges functions with the same body.
pub fn find_alias<'ctx>(module: &Module<'ctx>, wanted: &str) -> Result<Option<(Value<'ctx>, String)>> {
    let has_body = |alias: &Value<'ctx>| alias.operand(0).to_function().is_some();
    let aliases = Value::aliases(module).into_iter().filter(has_body);
    let named = aliases.map(|alias| (alias, source_name(module, alias))).collect();
    let alias = only_one(&closest(module, named, wanted), wanted)?;
    Ok(alias.map(|alias| (alias.operand(0), source_name(module, alias))))
}

/// As [`find_function`], but a declaration will do. The inner error is for a function that is not there.
pub fn find_callee<'ctx>(module: &Module<'ctx>, wanted: &str) -> Result<Result<Value<'ctx>>> {
    let all = module
        .get_functions()
        .map(|function| (function.into(), source_name(module, function.into())))
        .collect();
    Ok(only_one(&closest(module, all, wanted), wanted)?.ok_or_else(|| not_found(module, wanted)))
}

fn only_one<'ctx>(found: &[(Value<'ctx>, String)], wanted: &str) -> Result<Option<Value<'ctx>>> {
    match found {
        [] => Ok(None),
        [(function, _)] => Ok(Some(*function)),
        several => {
            let list: Vec<String> = several
                .iter()
                .take(8)
                .map(|(function, name)| format!("`{}` ({name})", function.name()))
                .collect();
            Err(Error::invalid(format_args!("`{wanted}` names {} functions", several.len()))
                .help(format_args!("give more of its name, or its symbol: {}", list.join(", "))))
        }
    }
}

fn not_found(module: &Module<'_>, wanted: &str) -> Error {
    let (named, key) = (defined_functions(module), squeeze(wanted));
    if module.get_functions().any(|function| source_name(module, function.into()) == wanted) {
        return Error::invalid(format_args!("`{wanted}` is declared in the input but has no body there"))
            .help("add the file that defines it to the inputs");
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
    let dropped = "a static, inline or template function is in the bitcode only if something uses it and it was not inlined away; \
        in Rust, mark it #[inline(never)] or build with -C link-dead-code";
    match nearest {
        Some((likeness, name)) if likeness >= 0.5 => error.help(format_args!("did you mean `{name}`?")),
        Some((_, name)) => error.help(format_args!("the nearest name is `{name}`; {dropped}")),
        None => error.help(dropped),
    }
}
