//! Custom rules: callees whose Jacobian the user supplies, by `CROUT_RULE` or by `--rule`.

use inkwell::module::Module;
use inkwell::types::BasicMetadataTypeEnum;

use crate::emit::with_pointers;
use crate::ir::{Layout, Shape, Type, Value};
use crate::names::{demangle, find_callee, is_fortran};
use crate::request::Request;
use crate::signature::Signature;
use crate::spec::{Field, Intent, Returned, Spec, Word};
use crate::{Error, Result, marks};

pub struct Rule<'ctx> {
    pub callee: Value<'ctx>,
    pub jacobian: Value<'ctx>,
    /// As a generated function; or, beside a slope, one that returns the second derivative.
    pub hessian: Option<Value<'ctx>>,
    pub spec: Spec,
    pub signature: Signature,
    pub convention: Convention,
    pub is_column_major: bool,
}

/// What the user's function takes and gives, which its type tells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    /// As a generated function: the callee's arguments and `jac`. It computes the outputs too.
    Whole,
    /// The callee's arguments but those that are only outputs, and `jac`. It returns nothing.
    JacobianOnly,
    /// The arguments of a callee with one input and one output. It returns the slope.
    Slope,
}

/// The flags, then the marks on other callees. Unless `is_whole_program`, a flag for a callee
/// that is not there is passed over.
pub fn rules<'ctx>(
    module: &Module<'ctx>,
    flags: &[String],
    kernels: &[Request<'ctx>],
    layout: &Layout,
    is_whole_program: bool,
) -> Result<Vec<Rule<'ctx>>> {
    let mut rules: Vec<Rule<'ctx>> = Vec::new();
    let bind =
        |callee: Value<'ctx>, spec: Option<Spec>, jacobian: Value<'ctx>, hessian: Option<Value<'ctx>>| {
            let as_kernel =
                || kernels.iter().find(|kernel| kernel.function == callee).map(|kernel| kernel.spec.clone());
            Rule::bind(module, callee, spec.or_else(as_kernel), jacobian, layout)?
                .with_hessian(module, hessian)
        };
    for flag in flags {
        let is_name =
            |text: &str| !text.contains(')') && text.splitn(2, ',').all(|name| !name.trim().is_empty());
        let (left, right) = flag
            .rsplit_once('=')
            .filter(|&(left, right)| !left.trim().is_empty() && is_name(right))
            .ok_or_else(|| {
                Error::invalid(format_args!("malformed --rule `{flag}`"))
                    .help("write CALLEE=JACOBIAN, or with a spec, 'f(in[3], param, out[2])=f_jacobian'")
            })?;
        let spec = left.contains('(').then(|| Spec::parse(left)).transpose()?;
        let callee = match find_callee(module, spec.as_ref().map_or(left.trim(), |spec| &spec.function))? {
            Ok(callee) => callee,
            Err(missing) if is_whole_program => return Err(missing),
            Err(_) => continue,
        };
        if rules.iter().any(|rule| rule.callee == callee) {
            return Err(Error::invalid(format_args!("`{}` is given two rules", demangle(&callee.name())))
                .help("keep one --rule"));
        }
        let find = |name: &str, pointers: usize| {
            find_callee(module, name.trim())?
                .or_else(|missing| declare(module, callee, name.trim(), pointers).ok_or(missing))
        };
        let (jacobian, hessian) =
            right.split_once(',').map_or((right, None), |(first, second)| (first, Some(second)));
        rules.push(bind(callee, spec, find(jacobian, 1)?, hessian.map(|name| find(name, 2)).transpose()?)?);
    }
    for mark in marks::find_rules(module)? {
        if !rules.iter().any(|rule| rule.callee == mark.callee) {
            rules.push(
                bind(mark.callee, mark.spec, mark.jacobian, mark.hessian)
                    .map_err(|error| error.or_at(mark.place))?,
            );
        }
    }
    Ok(rules)
}

/// A function that the input does not mention is left for the linker to find.
fn declare<'ctx>(
    module: &Module<'ctx>,
    callee: Value<'ctx>,
    name: &str,
    pointers: usize,
) -> Option<Value<'ctx>> {
    let symbol = if is_fortran(module, callee) && callee.name().ends_with('_') {
        format!("{}_", name.trim_end_matches('_').to_lowercase())
    } else {
        name.to_owned()
    };
    let is_identifier = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let function = is_identifier.then(|| {
        module.add_function(
            &symbol,
            with_pointers(module, callee.to_function().expect("a callee is a function"), pointers),
            None,
        )
    })?;
    crate::emit::convention(callee.to_function()?)
        .into_iter()
        .for_each(|(place, attribute)| function.add_attribute(place, attribute));
    Some(function.into())
}

/// Floats passed by value are inputs, and returned ones are outputs.
fn implied_spec(callee: Value<'_>, layout: &Layout) -> Spec {
    let floats = |ty: Type<'_>| {
        Some(layout.leaves(ty))
            .filter(|leaves| leaves.iter().all(|leaf| leaf.1.scalar().is_some_and(|it| it.is_float())))
            .map_or(0, |leaves| leaves.len())
    };
    let word = |parameter: Value<'_>| match floats(parameter.ty()) {
        0 => Word::Param,
        count => Word::Fields(vec![Field {
            intent: Intent::In,
            extents: Vec::from_iter((count > 1).then_some(count)),
            offset: None,
        }]),
    };
    let returned = if floats(callee.value_type().return_type()) > 0 {
        Returned::Outputs(None)
    } else {
        Returned::Passive
    };
    Spec { words: callee.parameters().into_iter().map(word).collect(), returned, ..Spec::default() }
}

impl<'ctx> Rule<'ctx> {
    fn bind(
        module: &Module<'ctx>,
        callee: Value<'ctx>,
        spec: Option<Spec>,
        jacobian: Value<'ctx>,
        layout: &Layout,
    ) -> Result<Self> {
        let name = demangle(&callee.name());
        let in_rule = |error: Error| {
            error.help(format_args!("this is in the rule for `{name}`; its spec is a kernel's, as in --rule '{name}(in[3], param, out[2])=JACOBIAN'"))
        };
        let spec = spec.unwrap_or_else(|| implied_spec(callee, layout));
        let signature =
            Signature::bind(callee, &spec, layout, is_fortran(module, callee)).map_err(in_rule)?;
        let returns_floats = || {
            layout
                .leaves(callee.value_type().return_type())
                .iter()
                .all(|leaf| leaf.1.scalar().is_some_and(|it| it.is_float()))
        };
        if signature.arguments.iter().any(|argument| {
            argument.is_descriptor || argument.fields().iter().any(|field| field.offset.is_some())
        }) || signature.returned != Returned::Passive && !returns_floats()
        {
            return Err(in_rule(
                Error::unsupported("a rule's inputs and outputs must be numbers or plain arrays")
                    .help("wrap the callee in a function that takes those"),
            ));
        }
        let convention = Convention::of(module, callee, &signature, jacobian).ok_or_else(|| {
            let wanted = with_pointers(module, callee.to_function().expect("a callee is a function"), 1);
            Error::invalid(format_args!(
                "`{}` is {}, but a rule for `{name}` is {}",
                demangle(&jacobian.name()),
                jacobian.value_type().describe(),
                wanted.print_to_string().to_string()
            ))
            .help("give it the callee's return type and arguments, then a pointer for the Jacobian")
        })?;
        Ok(Self {
            callee,
            jacobian,
            hessian: None,
            spec,
            signature,
            convention,
            is_column_major: is_fortran(module, jacobian),
        })
    }

    fn with_hessian(self, module: &Module<'ctx>, hessian: Option<Value<'ctx>>) -> Result<Self> {
        let wanted = with_pointers(module, self.callee.to_function().expect("a callee is a function"), 2);
        let fits = |function: Value<'ctx>| {
            let own = function.to_function().expect("a rule is a function").get_type();
            own == wanted
                || own.get_return_type().is_none() && own.get_param_types() == wanted.get_param_types()
                || self.convention == Convention::Slope && function.value_type() == self.callee.value_type()
        };
        match hessian {
            Some(function) if !fits(function) => {
                let (name, callee, wanted) = (
                    demangle(&function.name()),
                    demangle(&self.callee.name()),
                    wanted.print_to_string().to_string(),
                );
                Err(Error::invalid(format_args!(
                    "`{name}` is {}, but a Hessian of `{callee}` is {wanted}",
                    function.value_type().describe()
                ))
                .help("give it the callee's arguments, then pointers for the weights and the Hessian"))
            }
            _ => Ok(Self { hessian, ..self }),
        }
    }

    /// Whether the user's function takes this parameter of the callee.
    pub fn passes(&self, parameter: usize) -> bool {
        self.convention != Convention::JacobianOnly || !is_only_output(&self.signature, parameter)
    }
}

fn is_only_output(signature: &Signature, parameter: usize) -> bool {
    let argument = signature.arguments.iter().find(|argument| argument.parameters.contains(&parameter));
    argument.is_some_and(|argument| matches!(argument.fields(), [Field { intent: Intent::Out, .. }]))
}

impl Convention {
    fn of<'ctx>(
        module: &Module<'ctx>,
        callee: Value<'ctx>,
        signature: &Signature,
        jacobian: Value<'ctx>,
    ) -> Option<Self> {
        let (whole, own) =
            (with_pointers(module, callee.to_function()?, 1), jacobian.to_function()?.get_type());
        let kept =
            whole.get_param_types().into_iter().enumerate().filter(|&(at, _)| !is_only_output(signature, at));
        let without_outputs: Vec<BasicMetadataTypeEnum<'ctx>> = kept.map(|(_, ty)| ty).collect();
        let returns_one = matches!(callee.value_type().return_type().shape(), Shape::Scalar(_))
            && signature.returned != Returned::Passive;
        let is_scalar =
            returns_one && (signature.count(Intent::is_input), signature.count(Intent::is_output)) == (1, 0);
        let conventions = [
            (own == whole, Self::Whole),
            (own.get_return_type().is_none() && own.get_param_types() == without_outputs, Self::JacobianOnly),
            (is_scalar && jacobian.value_type() == callee.value_type() && jacobian != callee, Self::Slope),
        ];
        conventions.into_iter().find(|&(fits, _)| fits).map(|(_, convention)| convention)
    }
}
