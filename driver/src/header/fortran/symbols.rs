//! What the source says of a procedure's arguments, read from flang's dump of its symbol tables.
//!
//! Bitcode has lost most of this, and debug information has no intents and no `optional`.

use crout_llvm::Result;

use crate::cli::Source;
use crate::frontend::dump_fortran;

/// The global scope of each Fortran source among the inputs.
pub struct Symbols(Vec<Scope>);

pub struct Procedure {
    pub dummies: Vec<Entity>,
    pub result: Option<Entity>,
}

/// A dummy argument or a function's result.
#[derive(Clone)]
pub struct Entity {
    pub name: String,
    /// In lower case, as in `intent(in)` and `optional`.
    pub attributes: Vec<String>,
    /// `None` for a subroutine.
    pub ty: Option<Type>,
    /// For each dimension, such as `1_8:int(n,kind=8)`, `1_8:*` or `:`; `..` alone for an assumed rank.
    pub shape: Vec<String>,
    pub is_procedure: bool,
}

#[derive(Clone, PartialEq)]
pub enum Type {
    /// Such as `real` and 8.
    Intrinsic(String, u32),
    /// With its length if that is a constant, and its kind.
    Character(Option<u64>, u32),
    Derived {
        is_polymorphic: bool,
        home: Option<Home>,
    },
}

/// Where another program unit can get a derived type.
#[derive(Clone, PartialEq)]
pub struct Home {
    pub module: String,
    pub name: String,
    pub is_abstract: bool,
    /// Whether it may have bound or final procedures. Such an object cannot be passed unchecked.
    pub has_procedures: bool,
    /// Its size, and the offset of its first descriptor, if it has an allocatable or pointer array.
    pub descriptor: Option<(u64, u64)>,
}

#[derive(Default)]
struct Scope {
    kind: String,
    name: String,
    size: u64,
    symbols: Vec<Symbol>,
    children: Vec<Scope>,
}

/// A line such as `x, OPTIONAL (Implicit) size=16 offset=8: ObjectEntity dummy type: REAL(8) shape: 1_8:2_8`.
struct Symbol {
    name: String,
    attributes: Vec<String>,
    size: u64,
    offset: u64,
    details: String,
}

impl Symbols {
    pub fn read(source: &Source) -> Result<Self> {
        Ok(Self(dump_fortran(source, "-fdebug-dump-symbols")?.iter().map(|dump| parse(dump)).collect()))
    }

    /// The procedure with this symbol in the object file.
    pub fn procedure(&self, symbol: &str) -> Option<Procedure> {
        self.0.iter().find_map(|global| find(&mut vec![global], symbol))
    }
}

fn parse(dump: &str) -> Scope {
    fn close(open: &mut Vec<Scope>, depth: usize) {
        while open.len() > depth.max(1) {
            let inner = open.pop().expect("the global scope is left");
            open.last_mut().expect("the global scope is left").children.push(inner);
        }
    }
    let number =
        |text: &str, key: &str| after(text, key).and_then(|rest| first_word(rest).parse().ok()).unwrap_or(0);
    let mut open = vec![Scope::default()];
    for line in dump.lines().filter(|line| line.starts_with(' ')) {
        let text = line.trim_start();
        let (head, details) = text.split_once(": ").unwrap_or((text, ""));
        close(&mut open, (line.len() - text.len()) / 2);
        match head.strip_suffix(" scope").filter(|kind| kind.starts_with(|c: char| c.is_ascii_uppercase())) {
            Some(kind) => {
                let (kind, name) = (kind.to_owned(), first_word(details).to_owned());
                open.push(Scope { kind, name, size: number(details, "size="), ..Scope::default() });
            }
            None => {
                let mut words = head.split(" (").next().unwrap_or(head).split(", ").map(first_word);
                open.last_mut().expect("the global scope is left").symbols.push(Symbol {
                    name: words.next().unwrap_or_default().to_owned(),
                    attributes: words.map(str::to_lowercase).collect(),
                    size: number(head, " size="),
                    offset: number(head, " offset="),
                    details: details.to_owned(),
                });
            }
        }
    }
    close(&mut open, 1);
    open.remove(0)
}

/// `chain` runs from the global scope to the one to search.
fn find(chain: &mut Vec<&Scope>, symbol: &str) -> Option<Procedure> {
    let outer = *chain.last()?;
    outer.children.iter().find_map(|scope| {
        chain.push(scope);
        let found = match &scope.kind[..] {
            "Module" => find(chain, symbol),
            "Subprogram" => procedure(chain, symbol),
            _ => None,
        };
        chain.pop();
        found
    })
}

/// The last scope of the chain, if it is that of the symbol.
fn procedure(chain: &[&Scope], symbol: &str) -> Option<Procedure> {
    let [.., outer, scope] = chain else { return None };
    // A generic name may hide it in the outer scope.
    let heading =
        [outer, scope].iter().find_map(|it| after(&it.symbol(&scope.name)?.details, "Subprogram"))?;
    let is_wanted = match (after(heading, "bindName:"), chain.get(1).filter(|it| it.kind == "Module")) {
        (Some(label), _) => first_word(label) == symbol,
        (None, Some(module)) => {
            let rest = symbol.strip_prefix(&format!("_QM{}", module.name));
            let submodules = rest.and_then(|rest| rest.strip_suffix(&format!("P{}", scope.name)));
            submodules.is_some_and(|it| it.is_empty() || it.starts_with('S') && !it.contains('F'))
        }
        (None, None) => symbol.strip_prefix(&scope.name).is_some_and(|rest| matches!(rest, "" | "_")),
    };
    if !is_wanted || heading.contains(" isInterface") {
        return None;
    }
    let list = split_outside_brackets(after(heading, " (")?, ',');
    let names =
        list.iter().filter(|item| !item.is_empty()).map(|item| item.rsplit(' ').next().unwrap_or(item));
    let result = scope.symbols.iter().find(|symbol| symbol.details.starts_with("ObjectEntity funcResult"));
    Some(Procedure {
        dummies: names.map(|name| entity(scope.symbol(name)?, chain)).collect::<Option<_>>()?,
        result: result.and_then(|result| entity(result, chain)),
    })
}

fn entity(symbol: &Symbol, chain: &[&Scope]) -> Option<Entity> {
    let details = &symbol.details;
    let is_procedure = details.starts_with("ProcEntity") || details.starts_with("Subprogram");
    let ty = if is_procedure {
        let own = after(details, "ProcEntity ").unwrap_or(details);
        let interface = chain.iter().rev().find_map(|scope| scope.symbol(first_word(own)));
        let result = after(interface.map_or(own, |it| &it.details), "result:");
        type_of(result.unwrap_or(own), chain)
    } else {
        Some(type_of(after(details, " type: ")?, chain)?)
    };
    let shape = after(details, " shape: ").filter(|_| !is_procedure);
    let shape = shape.map(|text| split_outside_brackets(first_word(text), ',')).unwrap_or_default();
    Some(Entity {
        name: symbol.name.clone(),
        attributes: symbol.attributes.clone(),
        ty,
        shape: shape.into_iter().map(str::to_owned).collect(),
        is_procedure,
    })
}

fn type_of(text: &str, chain: &[&Scope]) -> Option<Type> {
    let (category, rest) = text.split_once('(')?;
    let parameters = split_outside_brackets(rest, ',');
    Some(match (category, &parameters[..]) {
        ("REAL" | "INTEGER" | "COMPLEX" | "LOGICAL" | "UNSIGNED", [kind]) => {
            Type::Intrinsic(category.to_lowercase(), constant(kind)?.try_into().ok()?)
        }
        ("CHARACTER", [length, kind]) => Type::Character(
            constant(length).and_then(|it| it.try_into().ok()),
            constant(kind)?.try_into().ok()?,
        ),
        ("TYPE" | "CLASS", [name]) => {
            Type::Derived { is_polymorphic: category == "CLASS", home: home(name, chain) }
        }
        _ => return None,
    })
}

fn home(name: &str, chain: &[&Scope]) -> Option<Home> {
    let is_own = |symbol: &&Symbol| !symbol.details.starts_with("HostAssoc");
    let (depth, symbol) = chain
        .iter()
        .enumerate()
        .rev()
        .find_map(|(depth, scope)| Some((depth, scope.symbol(name).filter(is_own)?)))?;
    let (name, module) = match after(&symbol.details, "Use from ") {
        Some(rest) => rest.split_once(" in ").map(|(name, module)| (name, first_word(module)))?,
        None if depth == 1 && chain[1].kind == "Module" && !symbol.has("private") => {
            (name, &chain[1].name[..])
        }
        None => return None,
    };
    let (name, module) = match name.strip_prefix("__builtin_") {
        Some(name @ ("c_ptr" | "c_funptr")) => (name, "iso_c_binding"),
        _ if module.starts_with('_') => return None,
        _ => (name, module),
    };
    let scope = chain[0].derived_type(name);
    Some(Home {
        module: module.to_owned(),
        name: name.to_owned(),
        is_abstract: symbol.has("abstract"),
        has_procedures: module != "iso_c_binding" && chain[0].has_procedures(name),
        descriptor: scope.and_then(|it| Some((it.size, it.first_descriptor(chain[0])?))),
    })
}

impl Scope {
    fn symbol(&self, name: &str) -> Option<&Symbol> {
        self.symbols.iter().find(|symbol| symbol.name == name)
    }

    fn derived_type(&self, name: &str) -> Option<&Self> {
        let is_it = self.kind == "DerivedType" && self.name == name;
        is_it.then_some(self).or_else(|| self.children.iter().find_map(|child| child.derived_type(name)))
    }

    /// Whether a type may have bound or final procedures, as flang's run-time description of it says.
    fn has_procedures(&self, name: &str) -> bool {
        let is_plain = |it: &Symbol| {
            it.details.contains("(binding=NULL()") && it.details.contains("nofinalizationneeded=1")
        };
        !self.anywhere(&format!(".dt.{name}")).is_some_and(is_plain)
    }

    fn anywhere(&self, name: &str) -> Option<&Symbol> {
        self.symbol(name).or_else(|| self.children.iter().find_map(|child| child.anywhere(name)))
    }

    /// Of a derived type.
    fn first_descriptor(&self, global: &Self) -> Option<u64> {
        let offset = |component: &Symbol| {
            if component.has("allocatable") || component.has("pointer") {
                return component.details.starts_with("ObjectEntity").then_some(component.offset);
            }
            let name = after(&component.details, " type: TYPE(")?.split(')').next()?;
            let inner = global
                .derived_type(name)
                .filter(|inner| inner.size <= component.size && inner.name != self.name)?;
            Some(component.offset + inner.first_descriptor(global)?)
        };
        self.symbols.iter().filter_map(offset).min()
    }
}

impl Symbol {
    fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|own| own == attribute)
    }
}

impl Entity {
    pub fn has(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|own| own == attribute)
    }
}

/// An integer, with or without its kind.
pub fn constant(text: &str) -> Option<i64> {
    let (number, kind) = text.split_once('_').unwrap_or((text, "4"));
    kind.parse::<u8>().ok().and(number.parse().ok())
}

/// The pieces up to the first closing bracket that was not opened.
pub fn split_outside_brackets(text: &str, separator: char) -> Vec<&str> {
    let (mut pieces, mut start, mut depth, mut end) = (Vec::new(), 0, 0, text.len());
    for (at, c) in text.char_indices() {
        match c {
            '(' | '[' => depth += 1,
            ')' if depth == 0 => {
                end = at;
                break;
            }
            ')' | ']' => depth -= 1,
            _ if c == separator && depth == 0 => {
                pieces.push(&text[start..at]);
                start = at + 1;
            }
            _ => {}
        }
    }
    pieces.push(&text[start..end]);
    pieces
}

fn after<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.split_once(key).map(|(_, rest)| rest)
}

fn first_word(text: &str) -> &str {
    text.split(' ').next().unwrap_or(text)
}
