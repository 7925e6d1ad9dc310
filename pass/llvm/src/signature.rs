//! Matches a spec's words with a function's parameters, as the calling convention left them.

use std::ops::Range;

use crout_graph::expr::Scalar;

use crate::error::Dialect;
use crate::import::{is_descriptor, unsupported_type};
use crate::ir::{Layout, Shape, Type, Value};
use crate::spec::{Field, Intent, Returned, Spec, Word};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Signature {
    pub arguments: Vec<Argument>,
    /// Whether the value returned in registers holds outputs, and how many if the spec says.
    pub returned: Returned,
    /// The precision, where a value passed or returned in registers gives it away.
    pub precision: Option<Scalar>,
}

/// One argument of the source, or the hidden pointer to a returned struct.
#[derive(Clone)]
pub struct Argument {
    /// A small struct passed by value may take several parameters.
    pub parameters: Range<usize>,
    pub word: Word,
    /// Counted from 1; 0 for the hidden pointer.
    pub position: usize,
    pub by_reference: bool,
    /// Whether the pointer is to a Fortran descriptor of the array.
    pub is_descriptor: bool,
    /// For a `param` that a batch gives for each point, its number of values.
    pub each: Option<usize>,
    /// Where each parameter lies in an argument passed by value, and where the last ends.
    pub piece_offsets: Vec<u64>,
    pub bytes_by_value: u64,
}

impl Signature {
    pub fn bind(function: Value<'_>, spec: &Spec, layout: &Layout, is_fortran: bool) -> Result<Self> {
        if function.value_type().is_variadic_function() {
            return Err(Error::unsupported("a kernel with a variable number of arguments")
                .help("wrap it in a function with fixed ones"));
        }
        let values = function.parameters();
        let types: Vec<Type<'_>> = values.iter().map(|parameter| parameter.ty()).collect();
        let return_type = function.value_type().return_type();
        if let Some((_, odd)) = types
            .iter()
            .chain([&return_type])
            .flat_map(|&ty| layout.leaves(ty))
            .find(|(_, leaf)| leaf.scalar().is_none())
        {
            return Err(unsupported_type(odd));
        }
        if let Some(&wide) = types.iter().chain([&return_type]).find(|ty| ty.is_wide_int()) {
            return Err(unsupported_type(wide));
        }
        let mut signature = Self { arguments: Vec::new(), returned: spec.returned, precision: None };
        let hidden = (!types.is_empty()).then(|| function.attribute_type(0, "sret")).flatten();
        // A spec may also spell the hidden pointer out as a first argument.
        let spelled_out = spec.returned == Returned::Passive && spec.words.len() == types.len();
        let hidden = hidden.filter(|_| !spelled_out);
        // Flang returns an array through a first parameter that nothing marks.
        let returns_array = is_fortran
            && hidden.is_none()
            && matches!(return_type.shape(), Shape::Void)
            && spec.returned != Returned::Passive
            && types.len() == spec.words.len() + 1
            && types[0].is_pointer()
            && !is_descriptor(values[0]);
        let hidden = hidden.or(returns_array.then(|| types[0]));
        let groups = group(function, &types, usize::from(hidden.is_some()), &spec.words)?;
        for (index, (word, parameters)) in spec.words.iter().zip(groups).enumerate() {
            let by_reference = parameters.len() == 1 && types[parameters.start].is_pointer();
            let each = spec.each.iter().find(|each| each.0 == index).map(|each| each.1);
            let is_plain = matches!(word, Word::Fields(fields) if fields[0].offset.is_none());
            let is_array = is_plain || each.is_some();
            let is_descriptor =
                is_fortran && by_reference && is_array && is_descriptor(values[parameters.start]);
            // The second register of a struct holds its second eight bytes, unless the two are a plain pair of numbers.
            let second = if is_plain { layout.size(types[parameters.start]) } else { 8 };
            let piece_offsets: Vec<u64> = (0..parameters.len() as u64).map(|piece| piece * second).collect();
            let bytes_by_value =
                piece_offsets[parameters.len() - 1] + layout.stored_size(types[parameters.end - 1]);
            let argument = Argument {
                parameters,
                word: word.clone(),
                position: index + 1,
                by_reference,
                is_descriptor,
                each,
                piece_offsets,
                bytes_by_value,
            };
            if !by_reference {
                signature.check_by_value(&argument, function, &types, layout)?;
            }
            signature.arguments.push(argument);
        }
        match hidden {
            Some(ty) => signature.bind_hidden_result(ty, layout)?,
            None => signature.check_returned(return_type, layout)?,
        }
        for (what, is, remedy) in [
            (
                "inputs",
                Intent::is_input as fn(Intent) -> bool,
                "mark at least one argument `in`, `in[N]` or `inout[N]`",
            ),
            (
                "outputs",
                Intent::is_output,
                "mark at least one argument `out[N]` or `inout[N]`, or add `-> out`",
            ),
        ] {
            if signature.count(is) == 0 && (what == "inputs" || signature.returned == Returned::Passive) {
                return Err(Error::invalid(format_args!("the spec has no {what}")).help(remedy));
            }
        }
        Ok(signature)
    }

    /// The number of values in the arguments whose intent passes the test.
    pub fn count(&self, test: fn(Intent) -> bool) -> usize {
        self.arguments.iter().map(|argument| argument.word.count(test)).sum()
    }

    fn check_by_value(
        &mut self,
        argument: &Argument,
        function: Value<'_>,
        types: &[Type<'_>],
        layout: &Layout,
    ) -> Result<()> {
        let own = &types[argument.parameters.clone()];
        let misfit = || {
            let passed: Vec<String> = own.iter().map(|ty| ty.describe()).collect();
            Error::invalid(format_args!(
                "the spec does not fit: argument {} is `{}` in the spec, but is passed by value as `{}`",
                argument.position,
                argument.word,
                passed.join(", ")
            ))
            .in_fortran(format_args!(
"the spec does not fit: argument {} is `{}` in the spec, but has the `value` attribute or is a string's length", argument.position, argument.word))
        };
        let leaves: Vec<Option<Scalar>> =
            own.iter().flat_map(|&ty| layout.leaves(ty)).map(|(_, leaf)| leaf.scalar()).collect();
        match (&argument.word, &leaves[..]) {
            (Word::Param, _) if argument.each.is_some_and(|count| count != 1 || leaves.len() != 1) => {
                Err(misfit()
                    .help("`each` is for one number by value, and `each[N]` for numbers passed by reference"))
            }
            (Word::Param, _) => Ok(()),
            (Word::Fixed(value), [Some(Scalar::Int(bits))])
                if *bits >= 64 || (-1 << (bits - 1)..1 << bits).contains(value) =>
            {
                Ok(())
            }
            (Word::Fixed(_), _) => Err(misfit().help(
                "`=N` is for an integer that can hold N; anything else that is not differentiated is `param`",
            )),
            (Word::Fields(fields), _) if fields.iter().any(|field| field.intent.is_output()) => {
                Err(misfit()
                    .help("an output must be passed by reference, or be the returned value (`-> out`)"))
            }
            (Word::Fields(fields), _) if fields[0].offset.is_some() => Ok(()),
            (Word::Fields(fields), leaves)
                if leaves.iter().all(|leaf| leaf.is_some_and(Scalar::is_float)) =>
            {
                if leaves.len() != fields[0].count() {
                    let word =
                        if leaves.len() == 1 { "in".to_owned() } else { format!("in[{}]", leaves.len()) };
                    return Err(misfit().help(format_args!("write `{word}`")));
                }
                leaves.iter().flatten().try_for_each(|&leaf| self.note_precision(leaf))
            }
            // Some conventions pass small arrays of floats in integer registers.
            (Word::Fields(fields), leaves)
                if !fields[0].extents.is_empty()
                    && (!is_whole(function, types, argument.parameters.start)
                        || leaves == [Some(Scalar::Int(128))]) =>
            {
                Ok(())
            }
            (Word::Fields(_), _) => {
                Err(misfit().help("only floating-point numbers can be inputs; write `param` or `=N`"))
            }
        }
    }

    fn bind_hidden_result(&mut self, ty: Type<'_>, layout: &Layout) -> Result<()> {
        let word = match std::mem::replace(&mut self.returned, Returned::Passive) {
            Returned::Passive => Word::Param,
            Returned::Outputs(stated) => {
                // Rust gives the type as plain bytes, and flang gives none.
                let floats = self.floats_of(ty, layout)?;
                let count = floats.or(stated).ok_or_else(|| {
                    Error::invalid(
                        "the spec does not say how many outputs the returned struct or array holds",
                    )
                    .help("write `-> out[N]`")
                })?;
                check_count(stated, count)?;
                Word::Fields(vec![Field { intent: Intent::Out, extents: vec![count], offset: None }])
            }
        };
        self.arguments.push(Argument {
            parameters: 0..1,
            word,
            position: 0,
            by_reference: true,
            is_descriptor: false,
            each: None,
            piece_offsets: vec![0],
            bytes_by_value: 0,
        });
        Ok(())
    }

    fn check_returned(&mut self, ty: Type<'_>, layout: &Layout) -> Result<()> {
        let Returned::Outputs(stated) = self.returned else { return Ok(()) };
        match (self.floats_of(ty, layout)?, ty.shape()) {
            (Some(count), _) => check_count(stated, count),
            (None, Shape::Scalar(_) | Shape::Array(..) | Shape::Struct(_)) if stated.is_some() => Ok(()),
            _ => Err(Error::invalid(format_args!(
                "the spec does not fit: it has `-> out`, but the function returns `{}`",
                ty.describe()
            ))
            .in_fortran("the spec does not fit: it has `-> out`, but the procedure returns no `real` or `complex` value")
.help("only floating-point numbers can be outputs; drop `-> out`")),
        }
    }

    /// The number of scalars in a type, if they are all floats.
    fn floats_of(&mut self, ty: Type<'_>, layout: &Layout) -> Result<Option<usize>> {
        let floats: Option<Vec<Scalar>> = layout
            .leaves(ty)
            .iter()
            .map(|(_, leaf)| leaf.scalar().filter(|scalar| scalar.is_float()))
            .collect();
        let Some(floats) = floats.filter(|floats| !floats.is_empty()) else { return Ok(None) };
        floats.iter().try_for_each(|&scalar| self.note_precision(scalar))?;
        Ok(Some(floats.len()))
    }

    fn note_precision(&mut self, scalar: Scalar) -> Result<()> {
        if *self.precision.get_or_insert(scalar) == scalar { Ok(()) } else { Err(mixed_precision()) }
    }
}

impl Argument {
    pub fn fields(&self) -> &[Field] {
        self.word.fields()
    }

    pub fn describe(&self) -> String {
        match self.position {
            0 => "the returned value".to_owned(),
            position => format!("argument {position} (`{}`)", self.word),
        }
    }
}

pub fn mixed_precision() -> Error {
    Error::unsupported("the inputs and outputs mix `float` and `double`, so the Jacobian has no one type")
        .in_fortran("the inputs and outputs mix `real(4)` and `real(8)`, so the Jacobian has no one kind")
        .help("give them one type, or pass the odd ones as `param`; inside the kernel the two may mix freely")
}

fn check_count(stated: Option<usize>, actual: usize) -> Result<()> {
    match stated {
        Some(stated) if stated != actual => Err(Error::invalid(format_args!(
            "the spec does not fit: it has `-> out[{stated}]`, but the returned value holds {actual} numbers"
        ))
        .help("write `-> out`")),
        _ => Ok(()),
    }
}

/// Whether a parameter is a whole argument. Frontends mark those `noundef`, but not the pieces of
/// a struct, which may hold padding.
fn is_whole(function: Value<'_>, types: &[Type<'_>], parameter: usize) -> bool {
    let marks_any = (0..types.len()).any(|other| function.has_attribute(Some(other), "noundef"));
    let is_narrow = types[parameter].scalar().is_some_and(|scalar| scalar.bits() < 64) && !marks_any;
    function.has_attribute(Some(parameter), "noundef") || is_narrow
}

/// The parameters of each word, from `first` on. A small struct or complex number takes two.
fn group(function: Value<'_>, types: &[Type<'_>], first: usize, words: &[Word]) -> Result<Vec<Range<usize>>> {
    let is_float = |at: usize| types[at].lane().scalar().is_some_and(Scalar::is_float);
    let is_piece = |at: usize| !function.has_attribute(Some(at), "noundef");
    let can_pair = |word: &Word, at: usize| match word {
        _ if at + 1 >= types.len() || types[at].is_pointer() && types[at + 1].is_pointer() => false,
        Word::Fixed(_) => false,
        Word::Fields(fields) if fields[0].offset.is_none() => {
            fields[0].count() > 1 && is_float(at) && is_float(at + 1)
        }
        _ => is_piece(at) && is_piece(at + 1),
    };
    let must_pair = |word: &Word, at: usize| {
        let needs_more =
            |field: &Field| field.offset.is_none() && field.count() > types[at].member_count().unwrap_or(1);
        can_pair(word, at) && matches!(word, Word::Fields(fields) if needs_more(&fields[0]))
    };

    // At most two ways of matching each prefix are kept, which is enough to tell one from several.
    let mut ways: Vec<Vec<Range<usize>>> = vec![Vec::new()];
    for word in words {
        let mut longer: Vec<Vec<Range<usize>>> = Vec::new();
        for way in &ways {
            let at = way.last().map_or(first, |last| last.end);
            let single = at < types.len() && (!must_pair(word, at) || words.len() == types.len() - first);
            for end in [(single, at + 1), (can_pair(word, at), at + 2)]
                .into_iter()
                .filter_map(|(fits, end)| fits.then_some(end))
            {
                if longer.iter().filter(|other| other.last().is_some_and(|last| last.end == end)).count() < 2
                {
                    longer.push(way.iter().cloned().chain(std::iter::once(at..end)).collect());
                }
            }
        }
        ways = longer;
    }
    ways.retain(|way| way.last().map_or(first, |last| last.end) == types.len());
    let passed: Vec<String> = types[first..].iter().map(|ty| ty.describe()).collect();
    let (stated, passed) = (words.len(), format!("{} ({})", passed.len(), passed.join(", ")));
    match ways.len() {
        1 => Ok(ways.remove(0)),
        0 => Err(Error::invalid(format_args!(
            "the spec does not fit: it has {stated} arguments, and the function takes {passed}"
        ))
        .help("write one word for each argument, `param` for any that is not differentiated")
        .help_in(Dialect::C, "`this` counts as the first argument of a method")
        .help_in(Dialect::Rust, "a slice counts as two arguments, its elements and its length")
        .help_in(Dialect::Fortran, "each `character` argument adds one more at the end, for its length")),
        _ => Err(Error::invalid(format_args!(
            "the spec's {stated} arguments can be matched in several ways with the function's {passed}"
        ))
        .help("write one word for each of these parameters")),
    }
}
