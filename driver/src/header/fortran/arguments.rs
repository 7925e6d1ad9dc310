//! Matches the parameters of a generated function with the dummy arguments of its Fortran kernel.

use crout_llvm::function::{Extra, Origin};
use crout_llvm::interface::{Parameter, Passing};
use crout_llvm::spec::Word;
use crout_llvm::{Error, Result};

use super::dummy::{Dummy, identifier, spell_source};
use super::symbols::{Entity, Home, Procedure, Type, constant, split_outside_brackets};
use crate::header::{Declaration, Kind};

/// The highest rank of an array that may be passed for one of another rank.
const MAX_RANK: usize = 4;

/// One parameter of the generated function.
#[derive(Clone)]
pub struct Argument {
    pub name: String,
    /// Its name in a header for a kernel of another language, such as `param2`.
    pub numbered_name: String,
    /// As the kernel declares it; `None` for the hidden length of a character argument.
    pub exact: Option<Dummy>,
    /// As the generated function takes it.
    pub raw: Dummy,
    /// From the one to the other, if passing it on is not enough.
    pub conversion: Option<Conversion>,
    /// The other types and ranks that a caller may pass, which need no conversion.
    pub variants: Vec<Dummy>,
    /// What the exact declaration needs: `use` statements before it, and checks after it.
    pub uses: Vec<String>,
    pub checks: Vec<String>,
    /// Whether the exact declaration may stand in a `bind(c)` interface.
    pub is_interoperable: bool,
}

/// In each text `@` stands for the name of the subject, and `#` for a local variable.
#[derive(Clone)]
pub struct Conversion {
    /// The argument that is read, if it is another.
    pub subject: Option<usize>,
    pub local: String,
    pub statements: Vec<String>,
}

/// What an argument of the spec is in the source.
#[derive(Clone, Copy)]
enum Role<'a> {
    Entity(&'a Entity),
    /// The length of the character argument at this place.
    Length(usize),
}

/// `None` if the two do not correspond one to one, as when a spec has a word for each half of a complex value.
pub fn bind(
    declaration: &Declaration<'_>,
    procedure: &Procedure,
    module: &str,
) -> Result<Option<Vec<Argument>>> {
    let Some(roles) = roles(declaration, procedure) else { return Ok(None) };
    let (precision, mut arguments) = (declaration.interface.precision, Vec::new());
    for ((name, kind), &origin) in declaration.parameters.iter().zip(&declaration.origins) {
        let mut argument = Argument::plain(name, kind, Dummy::of(kind, precision));
        let is_whole =
            |at| declaration.origins.iter().filter(|&&other| other == Origin::Argument(at)).count() == 1;
        match origin {
            Origin::Argument(at) if is_whole(at) => match roles[at] {
                Role::Entity(entity) => {
                    let binder = Binder {
                        entity,
                        parameter: &declaration.interface.parameters[at],
                        procedure,
                        module,
                    };
                    argument =
                        binder.refine(argument, kind).ok_or_else(|| unpassable(declaration, entity))?;
                }
                Role::Length(of) => {
                    let subject = declaration.origins.iter().position(|&other| other == Origin::Argument(of));
                    let (Some(subject), Role::Entity(entity)) = (subject, roles[of]) else { return Ok(None) };
                    let statements = vec!["# = 0".to_owned(), when_present(entity, "# = len(@)")];
                    argument.conversion = Some(Conversion {
                        subject: Some(subject),
                        local: argument.raw.ty.clone(),
                        statements,
                    });
                    (argument.exact, argument.is_interoperable) = (None, false);
                }
            },
            Origin::Extra(number) => {
                if let Extra::Array(array) = &declaration.function.extras[number]
                    && let Some(at) =
                        array.argument.filter(|&at| !declaration.origins.contains(&Origin::Argument(at)))
                    && let Role::Entity(entity) = roles[at]
                {
                    argument.name = entity.name.clone();
                }
            }
            Origin::Argument(_) => {}
        }
        arguments.push(argument);
    }
    make_names_distinct(&mut arguments, &identifier(declaration.symbol()));
    Ok(Some(arguments))
}

/// One for each argument of the interface.
fn roles<'a>(declaration: &Declaration<'_>, procedure: &'a Procedure) -> Option<Vec<Role<'a>>> {
    let interface = declaration.interface;
    let hidden = procedure.result.as_ref().filter(|_| interface.returned.is_empty()).map(Role::Entity);
    let is_last = matches!(interface.parameters.last()?.passing, Passing::ArrayResult | Passing::Result(_));
    let mut roles: Vec<Role<'a>> =
        hidden.filter(|_| !is_last).into_iter().chain(procedure.dummies.iter().map(Role::Entity)).collect();
    let has_length = |&at: &usize| matches!(roles[at], Role::Entity(entity) if matches!(entity.ty, Some(Type::Character(..))) && !has_descriptor(entity));
    let lengths: Vec<Role<'a>> = (0..roles.len()).filter(has_length).map(Role::Length).collect();
    roles.extend(lengths.into_iter().chain(hidden.filter(|_| is_last)));
    (roles.len() == interface.parameters.len()).then_some(roles)
}

impl Argument {
    /// As the spec alone describes it.
    fn plain(name: &str, kind: &Kind, dummy: Dummy) -> Self {
        let is_address = !dummy.has("value") && !matches!(kind, Kind::Descriptor { .. });
        let is_array = is_address && !dummy.is_unchecked && !dummy.shape.is_empty();
        let other_ranks = (0..=MAX_RANK).filter(|&rank| is_array && rank != dummy.shape.len());
        Self {
            name: name.to_owned(),
            numbered_name: name.to_owned(),
            raw: if is_address { Dummy::unchecked() } else { dummy.clone() },
            conversion: None,
            variants: other_ranks.map(|rank| Dummy::of_rank(&dummy.ty, rank)).collect(),
            exact: Some(dummy),
            uses: Vec::new(),
            checks: Vec::new(),
            is_interoperable: true,
        }
    }

    fn convert(&mut self, local: &str, statements: &[&str]) {
        let statements = statements.iter().map(|&statement| statement.to_owned()).collect();
        self.conversion = Some(Conversion { subject: None, local: local.to_owned(), statements });
        self.is_interoperable = false;
    }
}

struct Binder<'a> {
    entity: &'a Entity,
    parameter: &'a Parameter,
    procedure: &'a Procedure,
    /// The header's own.
    module: &'a str,
}

impl Binder<'_> {
    /// Gives an argument the kernel's declaration; `None` if no interface can pass it.
    fn refine(&self, mut argument: Argument, kind: &Kind) -> Option<Argument> {
        let (entity, plain) = (self.entity, argument.exact.clone()?);
        let (is_optional, is_polymorphic) =
            (entity.has("optional"), matches!(entity.ty, Some(Type::Derived { is_polymorphic: true, .. })));
        argument.name = entity.name.clone();
        argument.raw = argument.raw.optional_if(is_optional);
        argument.uses.extend(self.home().map(|home| format!("use {}, only: {}", home.module, home.name)));
        argument.checks = self.layout_check();
        let spelled =
            entity.ty.as_ref().filter(|ty| !matches!(ty, Type::Derived { .. }) || self.home().is_some());
        let spelled = spelled.and_then(spell_source);

        if entity.is_procedure {
            let ty = format!("procedure({})", spelled.map(|(ty, _)| ty).unwrap_or_default());
            argument.exact = Some(Dummy::scalar(&ty).optional_if(is_optional));
            argument.raw = Dummy::scalar("type(c_funptr)").with("value");
            argument
                .convert("type(c_funptr)", &["# = c_null_funptr", &when_present(entity, "# = c_funloc(@)")]);
            return (!entity.has("pointer")).then_some(argument);
        }
        let fallback = match (is_polymorphic, has_descriptor(entity)) {
            (true, _) => Some(("class(*)".to_owned(), false)),
            (_, true) => Some(("type(*)".to_owned(), true)),
            _ => None,
        };
        let Some((ty, is_interoperable)) = spelled.or(fallback) else {
            // Only its address can be passed, as for a kernel in C.
            if plain.is_unchecked {
                argument.exact = Some(Dummy::unchecked().optional_if(is_optional));
            }
            return Some(argument);
        };
        const KEPT: [&str; 7] =
            ["intent", "value", "optional", "contiguous", "target", "allocatable", "pointer"];
        let attributes = entity.attributes.iter().filter(|it| KEPT.iter().any(|kept| it.starts_with(kept)));
        let exact =
            Dummy { shape: self.shape(), attributes: attributes.cloned().collect(), ..Dummy::scalar(&ty) };
        (argument.is_interoperable, argument.exact) = (is_interoperable, Some(exact.clone()));

        if has_descriptor(entity) || is_polymorphic {
            argument.variants.clear();
            return self.through_descriptor(argument, exact, is_polymorphic);
        }
        if plain.has("value") {
            if exact.ty != plain.ty {
                argument.convert(&plain.ty, &["# = transfer(@, #)"]);
                argument.variants = vec![plain];
            }
            return Some(argument);
        }
        // A C pointer by value is itself the address that the generated function takes.
        if exact.has("value")
            && !is_optional
            && self.home().is_some_and(|home| home.module == "iso_c_binding")
        {
            if plain.is_unchecked {
                (argument.raw, argument.uses, argument.is_interoperable) = (exact, Vec::new(), true);
            } else {
                (argument.exact, argument.is_interoperable) = (Some(plain), true);
            }
            return Some(argument);
        }
        if self.has_procedures() {
            (argument.exact, argument.variants) = (Some(exact.with("target")), Vec::new());
            argument.raw = Dummy::scalar("type(c_ptr)").with("value");
            argument.convert("type(c_ptr)", &["# = c_null_ptr", &when_present(entity, "# = c_loc(@)")]);
            return Some(argument);
        }
        // The generated function takes an address, and leaves any copying to its caller.
        argument.raw = Dummy::unchecked().optional_if(is_optional);
        argument.is_interoperable &= !exact.has("value");
        if exact.has("value") && is_optional {
            argument.convert(&format!("{ty}, allocatable"), &["if (present(@)) # = @"]);
        }
        let is_array = !exact.shape.is_empty();
        let ranks = (0..=MAX_RANK)
            .filter(|&rank| is_array || rank <= usize::from(matches!(kind, Kind::Opaque { .. })));
        argument.variants.extend((!plain.is_unchecked).then(|| Dummy::of_rank(&plain.ty, plain.shape.len())));
        argument.variants.extend(ranks.map(|rank| Dummy::of_rank(&ty, rank)));
        let mut seen = std::collections::HashSet::from([(ty, exact.shape.len())]);
        argument.variants.retain(|variant| seen.insert((variant.ty.clone(), variant.shape.len())));
        Some(argument)
    }

    /// A `bind(c)` interface gets a descriptor like flang's own from every compiler.
    fn through_descriptor(
        &self,
        mut argument: Argument,
        exact: Dummy,
        is_polymorphic: bool,
    ) -> Option<Argument> {
        let (entity, accesses) = (self.entity, &self.parameter.accesses);
        let is_owner = entity.has("allocatable") || entity.has("pointer");
        if argument.is_interoperable && !(is_owner && exact.ty == "type(*)") {
            argument.raw = exact;
        } else if !is_polymorphic && !is_owner && !self.has_procedures() {
            argument.raw = Dummy { ty: "type(*)".to_owned(), ..exact.without("intent(out)") };
        } else {
            // No interface yields a descriptor of this, but its first word is all that a kernel needs of an object.
            let is_object = !is_owner && entity.shape.is_empty();
            let needs_address_only = accesses
                .iter()
                .all(|access| is_object && *access.hops.first().unwrap_or(&access.offset) == 0);
            if !needs_address_only || self.parameter.word != Word::Param {
                return None;
            }
            let words = 5 + 3 * entity.shape.len();
            let mut storage = format!("dimension({words})");
            let mut statements = vec!["# = c_null_ptr".to_owned()];
            match self.home().filter(|home| !home.is_abstract) {
                _ if !is_object => {}
                Some(home) => {
                    argument.exact = Some(exact.with("target"));
                    let pointer = format!("  type({}), pointer :: crout_object", home.name);
                    let lines = [
                        "block",
                        &pointer,
                        "  crout_object => @",
                        "  #(1) = c_loc(crout_object)",
                        "end block",
                    ];
                    statements.extend(lines.map(str::to_owned));
                }
                // No pointer can have its type, which leaves an extension that both compilers have.
                None => statements.push("#(1) = transfer(loc(@), c_null_ptr)".to_owned()),
            }
            if entity.has("optional") {
                // One that is not allocated counts as absent.
                storage = "allocatable, dimension(:)".to_owned();
                statements.splice(..0, ["if (present(@)) then".to_owned(), format!("allocate(#({words}))")]);
                statements.push("end if".to_owned());
            }
            argument.convert(
                &format!("type(c_ptr), {storage}"),
                &Vec::from_iter(statements.iter().map(|it| &it[..])),
            );
        }
        Some(argument)
    }

    fn has_procedures(&self) -> bool {
        self.home().is_some_and(|home| home.has_procedures)
    }

    fn home(&self) -> Option<&Home> {
        let Some(Type::Derived { home, .. }) = &self.entity.ty else { return None };
        home.as_ref().filter(|home| !home.module.eq_ignore_ascii_case(self.module))
    }

    /// Each compiler has its own size of descriptor, which moves everything after an allocatable component.
    fn layout_check(&self) -> Vec<String> {
        let Some((home, (size, first))) = self.home().and_then(|home| Some((home, home.descriptor?))) else {
            return Vec::new();
        };
        let is_polymorphic = matches!(self.entity.ty, Some(Type::Derived { is_polymorphic: true, .. }));
        let depth = usize::from(is_polymorphic || has_descriptor(self.entity));
        let is_moved = |access: &crout_llvm::interface::Access| {
            let offset = access.hops.get(depth).unwrap_or(&access.offset);
            access.hops.len() >= depth && *offset > first as i64
        };
        if !self.parameter.accesses.iter().any(is_moved) {
            return Vec::new();
        }
        vec![
            format!("type({}), pointer :: #", home.name),
            format!(
                "integer, parameter :: #_ = 1 / merge(1, 0, storage_size(#) == {}) ! Needs flang's layout of the type.",
                8 * size
            ),
        ]
    }

    /// The kernel's bounds where they are constants or arguments. Otherwise only the rank is kept.
    fn shape(&self) -> Vec<String> {
        let is_size = |name: &&str| {
            self.procedure.dummies.iter().any(|dummy| {
                let is_integer =
                    matches!(&dummy.ty, Some(Type::Intrinsic(category, _)) if category == "integer");
                dummy.name == *name && is_integer && dummy.shape.is_empty() && !dummy.is_procedure
            })
        };
        let bound = |text: &str| {
            let inner =
                text.strip_prefix("int(").and_then(|rest| rest.strip_suffix(",kind=8)")).unwrap_or(text);
            let literal = matches!(text, "" | "*" | "..").then_some(text);
            constant(text)
                .map(|it| it.to_string())
                .or(literal.or(Some(inner).filter(is_size)).map(str::to_owned))
        };
        let dimension = |text: &String| {
            let bounds = split_outside_brackets(text, ':')
                .into_iter()
                .map(bound)
                .collect::<Option<Vec<_>>>()?
                .join(":");
            Some(bounds.strip_prefix("1:").filter(|upper| !upper.is_empty()).unwrap_or(&bounds).to_owned())
        };
        let rank = self.entity.shape.len();
        match self.entity.shape.iter().map(dimension).collect() {
            _ if has_descriptor(self.entity) && self.entity.shape != [".."] => vec![":".to_owned(); rank],
            Some(shape) => shape,
            None => Dummy::of_rank("", rank).shape,
        }
    }
}

fn has_descriptor(entity: &Entity) -> bool {
    let is_assumed = entity.shape.iter().any(|bounds| bounds.ends_with(':') || bounds == "..");
    !entity.is_procedure && (is_assumed || entity.has("allocatable") || entity.has("pointer"))
}

fn when_present(entity: &Entity, statement: &str) -> String {
    format!("{}{statement}", if entity.has("optional") { "if (present(@)) " } else { "" })
}

/// The kernel's names come first. One that clashes, with those or with what the declarations use, gains a `_`.
fn make_names_distinct(arguments: &mut [Argument], function: &str) {
    let mut taken = std::collections::HashSet::from([function.to_lowercase()]);
    for argument in &*arguments {
        let types = argument.exact.iter().chain([&argument.raw]).map(|dummy| &dummy.ty);
        let code = argument.conversion.iter().flat_map(|it| &it.statements).chain(&argument.checks);
        let names = |text: &String| -> Vec<String> {
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
            words.filter(|word| is_needed(word, text)).map(str::to_owned).collect()
        };
        taken.extend(types.chain(code).flat_map(names));
    }
    let mut order: Vec<usize> = (0..arguments.len()).collect();
    order.sort_by_key(|&at| arguments[at].name == arguments[at].numbered_name);
    for at in order {
        while !taken.insert(arguments[at].name.clone()) {
            arguments[at].name.push('_');
        }
    }
    // A bound may name only an integer that is declared under that name, by itself and before the array.
    let is_size = |argument: &&Argument| argument.exact.as_ref().is_some_and(|exact| exact.shape.is_empty());
    let sizes: Vec<String> = arguments.iter().filter(is_size).map(|argument| argument.name.clone()).collect();
    for exact in arguments.iter_mut().filter_map(|argument| argument.exact.as_mut()) {
        let mut bounds = exact.shape.iter().flat_map(|bounds| bounds.split(':'));
        if bounds.any(|it| {
            it.starts_with(|c: char| c.is_ascii_alphabetic()) && !sizes.iter().any(|size| size == it)
        }) {
            exact.shape = Dummy::of_rank("", exact.shape.len()).shape;
        }
    }
}

/// Whether a dummy argument of this name would hide something. Fortran's keywords cannot be hidden.
fn is_needed(word: &str, text: &str) -> bool {
    let is_intrinsic = ["len", "present", "transfer", "loc", "merge", "storage_size"].contains(&word);
    let is_type = [format!("type({word})"), format!("class({word})")].iter().any(|it| text.contains(it));
    word.starts_with("c_") || is_type || is_intrinsic && text.contains(&format!("{word}("))
}

fn unpassable(declaration: &Declaration<'_>, entity: &Entity) -> Error {
    Error::unsupported(format_args!(
        "no Fortran interface can pass `{}` to `{}`, since each compiler describes such an argument in its own way",
        entity.name,
        declaration.symbol()
    ))
    .help("declare it as `type(...)`, with explicit bounds if it is an array, and without `pointer` or `allocatable`")
}
