//! The generic interface of a function whose kernel is in Fortran.
//!
//! Its first specific procedure has the kernel's own declarations. But a generic name matches ranks exactly, and
//! callers also pass an element or an array of another rank for an array, a one-element array for a scalar `param`,
//! and keywords such as `in2`. The other specific procedures take those calls. Since no two may match the same
//! call, there is one for each argument that can be the first to differ, and each way in which it can.

use super::arguments::Argument;
use super::dummy::{Dummy, identifier, indent, spell_source};
use super::symbols::{Entity, Type};
use crate::header::{Declaration, Kind};

/// What a function adds to each part of the module.
#[derive(Default)]
pub struct Parts {
    pub interfaces: String,
    pub procedures: String,
    /// Those of the procedures that only serve less exact calls.
    pub variants: String,
}

pub struct Generic<'a> {
    pub declaration: &'a Declaration<'a>,
    pub arguments: Vec<Argument>,
    /// The kernel's, if it is a function.
    pub result: Option<&'a Entity>,
    /// What the names of its private entities start with.
    pub prefix: String,
}

/// The pieces of one procedure, in their order.
#[derive(Default)]
struct Body {
    uses: Vec<String>,
    dummies: Vec<(String, Dummy)>,
    locals: Vec<String>,
    statements: Vec<String>,
}

/// The result's type in the source, where the generated function returns it as another.
struct Returned {
    ty: String,
    uses: Option<String>,
    is_logical: bool,
}

impl Generic<'_> {
    pub fn render(&self) -> Parts {
        let (name, prefix) = (self.name(), &self.prefix);
        let mut variants: Vec<Body> = Vec::new();
        for (at, argument) in self.arguments.iter().enumerate() {
            variants.extend(argument.variants.iter().map(|variant| self.specific(Some((at, variant)))));
        }
        variants.extend(self.numbered());
        let names: Vec<String> = (1..=variants.len()).map(|number| format!("{prefix}_{number}")).collect();

        let mut parts = Parts::default();
        parts.interfaces += &format!("\n  ! {}\n  interface {name}\n", self.declaration.summary());
        let exact = self.specific(None);
        if self.is_direct() {
            let binding = format!(" bind(c, name=\"{}\")", self.declaration.symbol());
            parts.interfaces += &self.interface_body(&name, &binding, &exact.dummies);
        } else {
            parts.interfaces += &format!("    module procedure {name}\n");
            parts.procedures += &self.procedure(&name, exact);
        }
        parts.interfaces +=
            &indent(2, (!names.is_empty()).then(|| format!("module procedure {}", names.join(", "))));
        parts.interfaces += "  end interface\n";
        let raw: Vec<_> =
            self.arguments.iter().map(|it| (it.numbered_name.clone(), it.raw.clone())).collect();
        parts.interfaces += &format!(
            "  abstract interface\n{}  end interface\n",
            self.interface_body(&self.raw_name(), " bind(c)", &raw)
        );
        parts.interfaces +=
            &indent(1, (!names.is_empty()).then(|| format!("private :: {}", names.join(", "))));
        parts.variants = names.iter().zip(variants).map(|(name, body)| self.procedure(name, body)).collect();
        self.add_assignment(&mut parts);
        parts
    }

    fn name(&self) -> String {
        identifier(self.declaration.symbol())
    }

    /// Of the abstract interface. Gfortran warns if that is private, so no other header may have the same.
    fn raw_name(&self) -> String {
        let symbol = self.declaration.symbol();
        format!("crout_c_{}", symbol.get(symbol.len().saturating_sub(55)..).unwrap_or(symbol))
    }

    /// Whether a call with the kernel's own types goes straight to the generated function.
    fn is_direct(&self) -> bool {
        self.arguments.iter().all(|argument| argument.is_interoperable) && self.returned().is_none()
    }

    fn raw_result(&self) -> Option<String> {
        Some(Dummy::of(self.declaration.returned.as_ref()?, self.declaration.interface.precision).ty)
    }

    fn returned(&self) -> Option<Returned> {
        let (source, kind) = (self.result?.ty.as_ref()?, self.declaration.returned.as_ref()?);
        let is_logical = matches!(source, Type::Intrinsic(category, _) if category == "logical");
        let uses = match source {
            Type::Derived { home: Some(home), .. } => {
                Some(format!("use {}, only: {}", home.module, home.name))
            }
            _ => None,
        };
        let is_value =
            self.result?.shape.is_empty() && !self.result?.has("pointer") && !self.result?.has("allocatable");
        let (ty, _) =
            spell_source(source).filter(|_| is_value && (is_logical || matches!(kind, Kind::Struct(_))))?;
        (Some(&ty) != self.raw_result().as_ref()).then_some(Returned { ty, uses, is_logical })
    }

    /// Lets a variable of the header's struct type take the result too.
    fn add_assignment(&self, parts: &mut Parts) {
        let is_defined_here = matches!(&self.declaration.returned, Some(Kind::Struct(it)) if self.declaration.structs.contains(it));
        let (Some(returned), Some(raw), true) = (self.returned(), self.raw_result(), is_defined_here) else {
            return;
        };
        let name = format!("{}_assign", self.prefix);
        parts.interfaces += &format!(
            "  interface assignment(=)\n    module procedure {name}\n  end interface\n  private :: {name}\n"
        );
        let lines = [
            format!("{raw}, intent(out) :: crout_to"),
            format!("{}, intent(in) :: crout_from", returned.ty),
            "crout_to = transfer(crout_from, crout_to)".to_owned(),
        ];
        let body = indent(2, returned.uses.into_iter().chain(lines));
        parts.variants += &format!("\n  subroutine {name}(crout_to, crout_from)\n{body}  end subroutine\n");
    }

    /// With the kernel's declarations, or with a variant for one argument and no checks of the addresses after it.
    fn specific(&self, first_odd: Option<(usize, &Dummy)>) -> Body {
        let (mut body, mut actuals) = (Body::default(), Vec::new());
        let has_length = |at| {
            self.arguments.iter().any(|it| it.conversion.as_ref().is_some_and(|it| it.subject == Some(at)))
        };
        for (at, argument) in self.arguments.iter().enumerate() {
            let is_loose = argument.raw.is_unchecked
                && argument.conversion.is_none()
                && !has_length(at)
                && !argument.exact.as_ref().is_some_and(|exact| exact.has("value"));
            let other = match first_odd {
                Some((odd, variant)) if odd == at => {
                    body.uses.extend(argument.uses.iter().cloned());
                    Some(variant.clone())
                }
                Some((odd, _)) if odd < at && is_loose => Some(argument.raw.clone()),
                _ => None,
            };
            if let Some(other) = other {
                body.dummies.push((argument.name.clone(), other));
                actuals.push(argument.name.clone());
                continue;
            }
            body.uses.extend(argument.uses.iter().cloned());
            body.dummies.extend(argument.exact.clone().map(|mut exact| {
                // Its bounds may be arguments that have lost their types.
                if first_odd.is_some() && argument.raw.is_unchecked && argument.conversion.is_none() {
                    exact.shape = Dummy::of_rank("", exact.shape.len()).shape;
                    exact = exact.without("intent(out)");
                }
                (argument.name.clone(), exact)
            }));
            let check = |line: &String| line.replace('#', &format!("crout_layout{}", at + 1));
            body.locals.extend(argument.checks.iter().filter(|_| first_odd.is_none()).map(check));
            let Some(conversion) = &argument.conversion else {
                actuals.push(argument.name.clone());
                continue;
            };
            let (subject, local) =
                (&self.arguments[conversion.subject.unwrap_or(at)].name, format!("crout_{}", at + 1));
            body.locals.push(format!("{} :: {local}", conversion.local));
            body.statements
                .extend(conversion.statements.iter().map(|it| it.replace('@', subject).replace('#', &local)));
            actuals.push(local);
        }
        body.statements.push(self.call(&actuals));
        body
    }

    /// For calls that end in numbered keywords, and for those that spell out the lengths of characters.
    fn numbered(&self) -> Vec<Body> {
        let (arguments, mut bodies) = (&self.arguments, Vec::new());
        // Such a call passes what the generated function takes, and it would not have had these to hand.
        if arguments.iter().any(|it| it.conversion.is_some() && it.exact.is_some() && it.variants.is_empty())
        {
            return bodies;
        }
        let positional: Vec<String> = (1..=arguments.len()).map(|number| format!("crout_{number}")).collect();
        let numbered: Vec<String> = arguments.iter().map(|argument| argument.numbered_name.clone()).collect();
        if arguments.iter().any(|argument| argument.exact.is_none()) {
            let dummies =
                positional.iter().cloned().zip(arguments.iter().map(|it| it.raw.clone().without("optional")));
            bodies.push(Body {
                dummies: dummies.collect(),
                statements: vec![self.call(&positional)],
                ..Body::default()
            });
        }

        // Once a call has used one keyword it uses them to the end, so each has the last name that has changed.
        let is_gone = |name: &String| !arguments.iter().any(|it| it.exact.is_some() && it.name == *name);
        let Some(last) = numbered.iter().rposition(is_gone) else { return bodies };
        let mut body = Body::default();
        let optional = |at: usize| arguments[at].raw.clone().without("value").with("optional");
        body.dummies.extend((0..=last).map(|at| (positional[at].clone(), optional(at))));
        body.dummies.extend((0..last).map(|at| (numbered[at].clone(), optional(at))));
        body.dummies
            .extend((last + 1..arguments.len()).map(|at| (numbered[at].clone(), arguments[at].raw.clone())));
        body.dummies.push((numbered[last].clone(), arguments[last].raw.clone().without("optional")));
        for count in (0..=last + 1).rev() {
            body.statements.push(match count {
                0 => "else".to_owned(),
                _ => format!("{}if (present(crout_{count})) then", if count > last { "" } else { "else " }),
            });
            body.statements
                .push(format!("  {}", self.call(&[&positional[..count], &numbered[count..]].concat())));
        }
        body.statements.push("end if".to_owned());
        bodies.push(body);
        bodies
    }

    fn call(&self, actuals: &[String]) -> String {
        let call = format!("crout_target({})", actuals.join(", "));
        match (self.returned(), self.raw_result()) {
            (Some(Returned { is_logical: true, .. }), _) => format!("crout_result = {call} /= 0"),
            (Some(_), _) => format!("crout_result = crout_as_result({call})"),
            (None, Some(_)) => format!("crout_result = {call}"),
            (None, None) => format!("call {call}"),
        }
    }

    fn procedure(&self, name: &str, mut body: Body) -> String {
        // A second interface with the same binding label would draw a warning from flang.
        if self.is_direct() {
            body.locals.push(format!("procedure({}), pointer :: crout_target", self.raw_name()));
            body.statements
                .insert(0, format!("call c_f_procpointer(c_funloc({}), crout_target)", self.name()));
        } else {
            let symbol = self.declaration.symbol();
            body.locals
                .push(format!("procedure({}), bind(c, name=\"{symbol}\") :: crout_target", self.raw_name()));
        }
        let returned = self.returned();
        if let Some(Returned { ty, is_logical: false, .. }) = &returned {
            // Inside, an argument cannot hide the intrinsic.
            body.statements.push("contains".to_owned());
            body.statements.extend([
                "  function crout_as_result(crout_raw)".to_owned(),
                "    intrinsic :: transfer".to_owned(),
                format!("    {}, intent(in) :: crout_raw", self.raw_result().unwrap_or_default()),
                format!("    {ty} :: crout_as_result"),
                "    crout_as_result = transfer(crout_raw, crout_as_result)".to_owned(),
                "  end function".to_owned(),
            ]);
        }
        body.uses.extend(returned.as_ref().and_then(|returned| returned.uses.clone()));
        body.uses.sort();
        body.uses.dedup();
        let result = returned.map(|returned| returned.ty).or(self.raw_result());
        let (unit, suffix) =
            if result.is_some() { ("function", " result(crout_result)") } else { ("subroutine", "") };
        let lines = body.uses.into_iter().chain(declare(&body.dummies));
        let lines = lines
            .chain(result.map(|ty| format!("{ty} :: crout_result")))
            .chain(body.locals)
            .chain(body.statements);
        let heading = indent(1, [format!("{unit} {name}({}){suffix}", names(&body.dummies))]);
        format!("\n{heading}{}  end {unit}\n", indent(2, lines))
    }

    fn interface_body(&self, name: &str, binding: &str, dummies: &[(String, Dummy)]) -> String {
        let result = self.raw_result().map(|ty| format!("{ty} :: {name}"));
        let unit = if result.is_some() { "function" } else { "subroutine" };
        let heading = indent(2, [format!("{unit} {name}({}){binding}", names(dummies))]);
        let lines = ["import".to_owned()].into_iter().chain(declare(dummies)).chain(result);
        format!("{heading}{}    end {unit}\n", indent(3, lines))
    }
}

fn names(dummies: &[(String, Dummy)]) -> String {
    Vec::from_iter(dummies.iter().map(|(name, _)| &name[..])).join(", ")
}

/// Those that are the bounds of others come first.
fn declare(dummies: &[(String, Dummy)]) -> Vec<String> {
    let bounds: Vec<&str> =
        dummies.iter().flat_map(|(_, dummy)| &dummy.shape).flat_map(|it| it.split(':')).collect();
    let (sizes, others): (Vec<_>, Vec<_>) = dummies.iter().partition(|(name, _)| bounds.contains(&&name[..]));
    // Neighbours that are unchecked share their three lines, as far as a directive has room.
    let mut groups: Vec<(String, &Dummy)> = Vec::new();
    for (name, dummy) in sizes.into_iter().chain(others) {
        match groups.last_mut() {
            Some((names, last)) if dummy.is_unchecked && *last == dummy && names.len() + name.len() < 56 => {
                *names += &format!(", {name}");
            }
            _ => groups.push((name.clone(), dummy)),
        }
    }
    groups.iter().flat_map(|(names, dummy)| dummy.declare(names)).collect()
}
