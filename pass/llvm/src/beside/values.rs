//! Which procedures have a `value` argument that is optional, a character or of a derived type.
//!
//! Flang passes the address of a copy there, and gfortran passes the value. HLFIR does not show this for a procedure
//! that is only declared, so it is read from the source as flang reprints it, with the modules that it uses.

use rustc_hash::FxHashSet;

/// A procedure or an interface body whose end is yet to come.
#[derive(Default)]
struct Open<'a> {
    name: &'a str,
    is_c: bool,
    by_value: FxHashSet<&'a str>,
    /// What flang would pass by address even with `value`.
    by_address: FxHashSet<&'a str>,
}

/// Their plain names, from the output of `flang -fc1 -fdebug-unparse-with-modules`.
pub fn procedures_with_copied_values(source: &str) -> FxHashSet<String> {
    let source = source.to_lowercase().replace("&\n", "").replace('&', "");
    let (mut open, mut found, mut aliases) = (Vec::<Open<'_>>::new(), FxHashSet::default(), Vec::new());
    for line in source.lines().map(str::trim) {
        let (left, right) = line.split_once("::").unwrap_or((line, ""));
        let (words, names) = (words_of(left), words_of(right));
        let heading = words.iter().position(|word| ["subroutine", "function"].contains(word));
        match (&words[..], heading) {
            (["end"] | ["end", "subroutine" | "function", ..], _) if !line.contains('=') => {
                let differs = |own: &Open<'_>| !own.is_c && !own.by_value.is_disjoint(&own.by_address);
                found.extend(open.pop().filter(differs).map(|own| own.name));
            }
            (_, Some(at)) if at + 1 < words.len() && right.is_empty() && !words.contains(&"=") => {
                open.push(Open { name: words[at + 1], is_c: words.contains(&"bind"), ..Open::default() });
            }
            (["procedure", ..], _) => {
                let interface = left.split(['(', ')']).nth(1).unwrap_or_default().trim();
                aliases.extend(names.into_iter().map(|name| (name, interface)));
            }
            ([first, rest @ ..], _) => {
                let Some(own) = open.last_mut() else { continue };
                let (attributes, names) =
                    if right.is_empty() { (&words[..1], rest) } else { (&words[..], &names[..]) };
                let is_derived = *first == "type" && !left.contains("c_ptr") && !left.contains("c_funptr");
                if attributes.contains(&"value") {
                    own.by_value.extend(names);
                }
                if is_derived || *first == "character" || attributes.contains(&"optional") {
                    own.by_address.extend(names);
                }
            }
            _ => {}
        }
    }
    let named_after = aliases.into_iter().filter(|alias| found.contains(alias.1)).map(|alias| alias.0);
    named_after.chain(found.iter().copied()).map(str::to_owned).collect()
}

/// The names and equals signs outside brackets, up to the first string.
fn words_of(text: &str) -> Vec<&str> {
    let (mut words, mut depth) = (Vec::new(), 0);
    let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '$';
    for piece in text.split(['"', '\'']).next().unwrap_or_default().split_inclusive(|c| !is_name(c)) {
        if depth == 0 {
            words.extend(Some(piece.trim_end_matches(|c| !is_name(c))).filter(|word| !word.is_empty()));
            words.extend(piece.ends_with('=').then_some("="));
        }
        depth += i32::from(piece.ends_with('(')) - i32::from(piece.ends_with(')'));
    }
    words
}
