//! The ways in which each parameter of a generated function might be declared, the most convenient first.
//!
//! Nothing here has to be right about a calling convention, since `probe` keeps only a form that is.

use crout_graph::expr::Scalar;
use crout_graph::placement::Leading;
use crout_llvm::Product;
use crout_llvm::function::{Extra, Function, Origin};
use crout_llvm::interface::prototype::{Part, Passed};
use crout_llvm::interface::{Interface, Parameter, Passing, Primitive, Record};
use crout_llvm::spec::{Intent, Word};

use super::convention::Convention;
use super::declaration::Kind;
use super::record::{BYTE, Member, Struct, size_of, whole};

/// The returned value, an argument of the kernel, or an extra.
pub struct Choice {
    /// `None` for what is returned in registers.
    pub origin: Option<Origin>,
    /// How many parameters of the function's prototype it stands for.
    pub covers: usize,
    pub forms: Vec<Form>,
}

#[derive(Clone, Default)]
pub struct Form {
    pub parameters: Vec<(String, Kind)>,
    pub returned: Option<Kind>,
}

impl Form {
    fn passing(name: &str, kind: Kind) -> Self {
        Self { parameters: vec![(name.to_owned(), kind)], returned: None }
    }

    fn returning(kind: Kind) -> Self {
        Self { parameters: Vec::new(), returned: Some(kind) }
    }

    pub fn kinds(&self) -> impl Iterator<Item = &Kind> {
        self.parameters.iter().map(|(_, kind)| kind).chain(&self.returned)
    }
}

pub struct Proposer<'a> {
    pub interface: &'a Interface,
    pub function: &'a Function,
    pub convention: Convention,
}

impl Proposer<'_> {
    /// The returned value, then the parameters in order.
    pub fn choices(&self) -> Vec<Choice> {
        let (function, mut first) = (self.function, 0);
        let mut choices = vec![Choice { origin: None, covers: 0, forms: self.returned() }];
        for group in function.origins.chunk_by(|a, b| a == b) {
            let forms = match group[0] {
                Origin::Argument(at) => {
                    self.argument(at, &function.prototype.parameters[first..][..group.len()])
                }
                Origin::Extra(number) => vec![self.extra(&function.extras[number])],
            };
            choices.push(Choice { origin: Some(group[0]), covers: group.len(), forms });
            first += group.len();
        }
        choices
    }

    fn is_batch(&self) -> bool {
        self.function.product == Product::Batch
    }

    fn extra(&self, extra: &Extra) -> Form {
        match extra {
            Extra::Shared(_) | Extra::Description => Form::default(),
            Extra::Count => Form::passing("count", Kind::Size),
            Extra::Stride => Form::passing("stride", Kind::Size),
            Extra::Leading => Form::passing("leading", Kind::Size),
            Extra::Array(array) => {
                let primitive = match array.scalar.unwrap_or(self.interface.precision) {
                    Scalar::Int(bits) => whole(Primitive::Int { bits, signed: true }),
                    float => Primitive::Float(float),
                };
                let name = |at: usize| parameter_name(&self.interface.parameters[at], at) + "s";
                let name = array.argument.map_or("returned".to_owned(), name);
                Form::passing(&name, Kind::Points { primitive, intent: array.intent })
            }
            Extra::Seeds(name, extents) => {
                Form::passing(name, Kind::Array { intent: Intent::In, extents: extents.clone() })
            }
            Extra::Matrix(name, _) if self.is_batch() || self.function.leading != Leading::Tight => {
                Form::passing(name, Kind::Matrix { extents: Vec::new() })
            }
            Extra::Matrix(name, extents) => Form::passing(name, Kind::Matrix { extents: extents.clone() }),
        }
    }

    fn argument(&self, at: usize, passed: &[Passed]) -> Vec<Form> {
        let parameter = &self.interface.parameters[at];
        let name = parameter_name(parameter, at);
        let forms = |kinds: Vec<Kind>| kinds.into_iter().map(|kind| Form::passing(&name, kind)).collect();
        match &parameter.passing {
            Passing::Registers(pieces) if pieces.len() == 1 => {
                forms(self.in_registers(&name, pieces, &passed[0]))
            }
            Passing::Registers(pieces) => {
                let apart = self.apart(&name, pieces.iter().map(members_of));
                let together =
                    Form::passing(&name, self.plain(&name, pieces.iter().flat_map(members_of).collect()));
                // C would put two narrow values in one register, and a batch may have no room left for both.
                let is_narrow = matches!(
                    pieces[1].members[0].1,
                    Primitive::Float(Scalar::F32) | Primitive::Int { bits: ..64, .. }
                );
                if self.is_batch() || pieces[0].size < 8 && is_narrow {
                    vec![apart]
                } else {
                    vec![together, apart]
                }
            }
            Passing::Stack(record) => {
                let mut kinds = self.in_memory(&name, parameter, record, &passed[0]);
                let bytes = Struct::never_in_registers(&self.type_name(&name), record.size);
                kinds.extend(
                    bytes.into_iter().flat_map(|bytes| and_aligned(bytes, &passed[0])).map(Kind::Struct),
                );
                // A batch may have moved it to registers.
                let eightbytes = record.members.chunk_by(|a, b| a.0 / 8 == b.0 / 8);
                let pieces = eightbytes.map(|piece| piece.iter().map(|member| member.1).collect());
                let mut forms: Vec<Form> = forms(kinds);
                forms.extend((passed.len() == 2).then(|| self.apart(&name, pieces)));
                forms
            }
            Passing::Result(_) if self.is_batch() => forms(vec![by_reference(parameter)]),
            Passing::Result(record) => self.hidden_result(parameter, record, &passed[0]),
            Passing::ArrayResult => vec![Form::passing("result", by_reference(parameter))],
            Passing::Pointer | Passing::Descriptor => forms(vec![by_reference(parameter)]),
        }
    }

    /// A parameter for each register.
    fn apart(&self, name: &str, pieces: impl Iterator<Item = Vec<Primitive>>) -> Form {
        let piece = |(number, members): (usize, Vec<Primitive>)| {
            let name = format!("{name}_{number}");
            let kind = self.plain(&name, members);
            (name, kind)
        };
        Form { parameters: pieces.enumerate().map(piece).collect(), returned: None }
    }

    fn hidden_result(&self, parameter: &Parameter, record: &Record, passed: &Passed) -> Vec<Form> {
        let pointer = Form::passing("result", by_reference(parameter));
        // C would return this in registers, but on x86-64 the hidden pointer is an ordinary argument.
        if self.convention.is_x86_64() && record.size <= 16 {
            return vec![pointer];
        }
        let exact = self.in_memory("result", parameter, record, passed);
        // Elsewhere it can be made too large for registers; the function leaves the further bytes alone.
        let enlarged = |kind: &Kind| {
            let mut larger = match kind {
                Kind::Struct(record) => record.clone(),
                &Kind::Scalar(single) => Struct::of(&self.type_name("result"), [single]),
                _ => return None,
            };
            larger.members.push(Member::Run { primitive: BYTE, count: 16, vector_bytes: None });
            Some(Kind::Struct(larger))
        };
        let enlarged: Vec<Kind> = exact.iter().filter_map(enlarged).collect();
        exact.into_iter().chain(enlarged).map(Form::returning).chain([pointer]).collect()
    }

    fn returned(&self) -> Vec<Form> {
        let (records, passed) = (&self.interface.returned, &self.function.prototype.returned);
        if self.function.product == Product::Element {
            return vec![Form::returning(Kind::Element)];
        }
        let Some((last, earlier)) = records.split_last().filter(|_| !self.is_batch()) else {
            return vec![Form::default()];
        };
        // Each register that is returned in stands for eight bytes of the struct.
        let is_x86 = self.convention.is_x86_64();
        let has_only_ints = !records.iter().flat_map(members_of).any(|it| matches!(it, Primitive::Float(_)));
        let mut spread = Struct::of(&self.type_name("result"), []);
        for record in earlier {
            match members_of(record)[..] {
                [narrow @ (Primitive::Float(Scalar::F32) | Primitive::Int { bits: 32, .. })] if is_x86 => {
                    [narrow; 2].into_iter().for_each(|half| spread.push(half));
                }
                [narrow @ Primitive::Int { bits: ..=32, .. }] if is_x86 || has_only_ints => {
                    spread.push(narrow);
                    spread.members.push(Member::Padding(8 - size_of(narrow, 8)));
                }
                ref members => members.iter().for_each(|&member| spread.push(member)),
            }
        }
        members_of(last).into_iter().for_each(|member| spread.push(member));
        let mut kinds = self.in_registers("result", records, passed);
        // As a struct, a narrow integer is not expected to come back widened.
        kinds.insert(if earlier.is_empty() { 1 } else { 0 }, Kind::Struct(spread));
        kinds.into_iter().map(Form::returning).collect()
    }

    /// For what is one parameter of the IR, or its returned value.
    fn in_registers(&self, role: &str, records: &[Record], passed: &Passed) -> Vec<Kind> {
        let members: Vec<Primitive> = records.iter().flat_map(members_of).collect();
        let (name, mut kinds) = (self.type_name(role), vec![self.plain(role, members.clone())]);
        match (&members[..], &passed.parts[..]) {
            (&[lane, ..], &[Part::Vector(bytes), ..]) => {
                let run = Member::Run {
                    primitive: whole(lane),
                    count: passed.parts.len(),
                    vector_bytes: Some(bytes),
                };
                let vectors = Struct { members: vec![run], ..Struct::of(&name, []) };
                kinds.extend(and_aligned(vectors.clone(), passed).map(Kind::Struct));
                // Where a struct around it will not do, gcc and clang agree only on vectors of a whole register.
                kinds.extend(
                    (passed.parts.len() == 1 && bytes >= 16)
                        .then_some(Kind::Struct(Struct { is_bare: true, ..vectors })),
                );
            }
            (&[Primitive::Int { bits: ..32, signed }], _) if role != "result" => {
                kinds.push(Kind::Scalar(Primitive::Int { bits: 32, signed }));
            }
            _ => kinds.extend(and_aligned(Struct::of(&name, members), passed).skip(1).map(Kind::Struct)),
        }
        kinds
    }

    /// Types with the layout of a struct in memory.
    fn in_memory(&self, role: &str, parameter: &Parameter, record: &Record, passed: &Passed) -> Vec<Kind> {
        let (name, precision) = (self.type_name(role), self.interface.precision);
        // Rust gives only bytes, so the spec is trusted where it covers them all.
        let stated: Option<Vec<(u64, Primitive)>> = match parameter.word.fields() {
            [array] if array.count() as u64 * precision.bytes() == record.size => Some(
                (0..array.count() as u64)
                    .map(|at| (at * precision.bytes(), Primitive::Float(precision)))
                    .collect(),
            ),
            _ => None,
        };
        let mut kinds = Vec::new();
        for members in stated.iter().chain([&record.members]) {
            if let [(0, single)] = members[..] {
                kinds.push(Kind::Scalar(whole(single)));
            }
            let sizes = (record.size, self.interface.pointer_bytes);
            let layouts =
                [false, true].into_iter().filter_map(|packs| Struct::laid_out(&name, members, sizes, packs));
            kinds.extend(layouts.flat_map(|layout| and_aligned(layout, passed)).map(Kind::Struct));
        }
        kinds
    }

    fn plain(&self, role: &str, members: Vec<Primitive>) -> Kind {
        match members[..] {
            [single] => Kind::Scalar(whole(single)),
            _ => Kind::Struct(Struct::of(&self.type_name(role), members)),
        }
    }

    fn type_name(&self, role: &str) -> String {
        format!("{}_{role}", self.interface.name)
    }
}

/// A struct as it is, and then with the alignment that the function asks for.
fn and_aligned(record: Struct, passed: &Passed) -> impl Iterator<Item = Struct> + use<> {
    let aligned =
        (passed.alignment > 1).then(|| Struct { alignment: Some(passed.alignment), ..record.clone() });
    [record].into_iter().chain(aligned)
}

fn members_of(record: &Record) -> Vec<Primitive> {
    record.members.iter().map(|(_, primitive)| *primitive).collect()
}

fn by_reference(parameter: &Parameter) -> Kind {
    match (&parameter.word, parameter.word.fields(), &parameter.passing) {
        (_, fields, Passing::Descriptor) => Kind::Descriptor {
            intent: fields.first().map_or(Intent::In, |array| array.intent),
            rank: parameter.extents.len(),
        },
        (_, [array], _) if array.offset.is_none() => {
            Kind::Array { intent: array.intent, extents: array.extents.clone() }
        }
        (Word::Fixed(_), ..) => {
            Kind::Fixed { bits: parameter.accesses.first().map_or(32, |access| access.scalar.bits() as u8) }
        }
        (.., passing) => Kind::Opaque {
            is_written: matches!(passing, Passing::Result(_))
                || parameter.accesses.iter().any(|access| access.is_write && access.hops.is_empty()),
        },
    }
}

fn parameter_name(parameter: &Parameter, at: usize) -> String {
    let role = match (&parameter.word, parameter.word.fields()) {
        (Word::Fixed(_), _) => "fixed".to_owned(),
        (_, [field]) => format!("{:?}", field.intent).to_lowercase(),
        (_, []) => "param".to_owned(),
        _ => "fields".to_owned(),
    };
    format!("{role}{}", at + 1)
}
