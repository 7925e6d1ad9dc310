//! The kernels to differentiate, from specs and from marks.

use inkwell::module::Module;

use crate::error::Frame;
use crate::ir::Value;
use crate::spec::Spec;
use crate::{Error, Result, call_marks, marks, names};

pub struct Request<'ctx> {
    pub function: Value<'ctx>,
    pub spec: Spec,
    /// Where errors that have no better place are reported.
    pub place: Frame,
    pub source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Spec,
    Mark,
    /// A call through `crout.hpp`.
    Call,
}

impl<'ctx> Request<'ctx> {
    pub fn named(module: &Module<'ctx>, spec: &Spec) -> Result<Self> {
        let mut spec = spec.clone();
        let function = match names::find_function(module, &spec.function) {
            Err(error) if names::candidates(module, &spec.function).is_empty() => {
                let (function, name) = names::find_alias(module, &spec.function)?.ok_or(error)?;
                spec.alias.get_or_insert_with(|| names::base_name(&name));
                function
            }
            found => found?,
        };
        Ok(Self { function, spec, place: function.definition(), source: Source::Spec })
    }

    pub fn name(&self, module: &Module<'ctx>) -> String {
        self.spec
            .alias
            .clone()
            .unwrap_or_else(|| names::base_name(&names::source_name(module, self.function)))
    }

    pub fn attempt<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        work().map_err(|error| error.or_at(self.place.clone()).for_kernel_in(self.function.dialect()))
    }
}

/// The specs, then the marks whose names they do not take, then the plain blocks and the calls.
pub fn requests<'ctx>(
    module: &Module<'ctx>,
    specs: &[Spec],
    plain_blocks: Vec<Request<'ctx>>,
) -> Result<Vec<Request<'ctx>>> {
    let mut requests: Vec<Request<'ctx>> =
        specs.iter().map(|spec| Request::named(module, spec)).collect::<Result<_>>()?;
    for marks::Mark { function, spec, place } in marks::find(module)? {
        let mark = Request { function, spec, place, source: Source::Mark };
        let replaces = |(at, other): (usize, &Request<'ctx>)| {
            other.function == function
                && other.name(module) == mark.name(module)
                && (at < specs.len() || other.spec == mark.spec)
        };
        if !requests.iter().enumerate().any(replaces) {
            requests.push(mark);
        }
    }
    requests.extend(plain_blocks);
    requests.extend(call_marks::requests(module)?);
    for (at, request) in requests.iter().enumerate() {
        let name = request.name(module);
        if requests[..at].iter().any(|earlier| earlier.name(module) == name) {
            let error =
                Error::invalid(format_args!("two kernels would both get a function named `{name}_jacobian`"));
            return Err(error.help("end one spec with `as OTHER_NAME`").or_at(request.place.clone()));
        }
    }
    Ok(requests)
}
