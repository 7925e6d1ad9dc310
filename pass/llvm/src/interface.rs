//! How a kernel is called, for declarations and for `crout check`.

pub mod prototype;

use crout_graph::Kernel;
use crout_graph::expr::Scalar;

use crate::import::is_descriptor;
use crate::ir::{Layout, Shape, Type, Value};
use crate::signature::{Argument, Signature};
use crate::spec::{Returned, Word};
use crate::uses::{Role, Trace, find_uses};

#[derive(Clone, Debug)]
pub struct Interface {
    /// What the generated functions' names start with.
    pub name: String,
    /// The kernel's own.
    pub symbol: String,
    pub precision: Scalar,
    pub pointer_bytes: u64,
    pub inputs: usize,
    pub outputs: usize,

    /// The source's arguments, then the hidden pointer to a returned struct if there is one.
    pub parameters: Vec<Parameter>,
    /// What comes back in registers, with one record for each.
    pub returned: Vec<Record>,
    /// Whether that holds the last outputs.
    pub returns_outputs: bool,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub word: Word,
    pub passing: Passing,
    /// Those of a plain array, where the spec gives them.
    pub extents: Vec<usize>,
    /// What the kernel touches through it.
    pub accesses: Vec<Access>,
    /// Whether the kernel reads it as flang reads a descriptor, or a derived type that starts with one.
    pub may_be_descriptor: bool,
}

#[derive(Clone, Debug)]
pub enum Passing {
    Pointer,
    /// A Fortran descriptor of the array.
    Descriptor,
    /// By value, with one record for each parameter of the IR.
    Registers(Vec<Record>),
    /// By value, on the stack.
    Stack(Record),
    /// The hidden pointer to a returned Fortran array.
    ArrayResult,
    /// A returned struct, through a hidden pointer.
    Result(Record),
}

/// A value's scalars, at their offsets in the whole argument.
#[derive(Clone, Debug)]
pub struct Record {
    pub members: Vec<(u64, Primitive)>,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Float(Scalar),
    Int { bits: u8, signed: bool },
    Pointer,
}

/// A load or store at `offset`, after following the pointers at each of `hops`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Access {
    pub hops: Vec<i64>,
    pub offset: i64,
    pub scalar: Scalar,
    /// Whether a run-time index is added to the offset.
    pub is_indexed: bool,
    pub is_write: bool,
    /// Whether it is of an integer that decides how often a loop runs.
    pub is_count: bool,
}

impl Interface {
    /// The name of the entry point through which `crout check` calls the kernel.
    pub fn thunk(&self) -> String {
        format!("crout_check_{}_kernel", self.name)
    }

    pub(crate) fn new(
        name: String,
        function: Value<'_>,
        signature: &Signature,
        kernel: &Kernel,
        layout: &Layout,
    ) -> Self {
        let mut uses = Vec::new();
        find_uses(kernel, &[], &mut uses);
        let parameter = |argument: &Argument| {
            let passing = passing(function, argument, layout);
            let access = |(trace, role): &(Trace, Role)| {
                let first_hop = match &passing {
                    Passing::Registers(pieces) => {
                        Some(pieces[trace.parameter - argument.parameters.start].members[trace.part].0 as i64)
                    }
                    _ => None,
                };
                let mut hops: Vec<i64> = first_hop.into_iter().chain(trace.hops.iter().copied()).collect();
                let (scalar, offset) = match *role {
                    Role::Read(scalar) | Role::Write(scalar) => (scalar, trace.offset),
                    Role::Lent => (kernel.precision, 0),
                    // The trace is of the integer itself, so its last hop is where that lies.
                    Role::Count(scalar) => (scalar, hops.pop()?),
                };
                let (is_write, is_count) = (matches!(role, Role::Write(_)), matches!(role, Role::Count(_)));
                Some(Access {
                    hops,
                    offset,
                    scalar,
                    is_indexed: trace.is_indexed || *role == Role::Lent,
                    is_write,
                    is_count,
                })
            };
            let own = || uses.iter().filter(|(trace, _)| argument.parameters.contains(&trace.parameter));
            // What a callee reads is anyone's guess, so an array of numbers is assumed if nothing says otherwise.
            let is_guess_wanted = argument.by_reference
                && own().all(|(trace, role)| *role == Role::Lent && trace.hops.is_empty());
            let mut accesses: Vec<Access> =
                own().filter(|(_, role)| *role != Role::Lent || is_guess_wanted).filter_map(access).collect();
            accesses.sort();
            accesses.dedup();
            let extents = argument
                .fields()
                .first()
                .map_or(Vec::from_iter(argument.each), |field| field.extents.clone());
            let may_be_descriptor =
                argument.by_reference && is_descriptor(function.parameters()[argument.parameters.start]);
            Parameter { word: argument.word.clone(), passing, extents, accesses, may_be_descriptor }
        };
        let returned = function.value_type().return_type();
        let is_signed = !function.returns_unsigned();
        Self {
            name,
            symbol: function.name(),
            precision: kernel.precision,
            pointer_bytes: layout.pointer_bytes(),
            inputs: kernel.inputs,
            outputs: kernel.outputs.len(),
            parameters: signature.arguments.iter().map(parameter).collect(),
            returned: match returned.shape() {
                Shape::Void => Vec::new(),
                Shape::Struct(count) => (0..count)
                    .map(|at| record(returned.member(at), layout.offset(returned, at), true, layout))
                    .collect(),
                _ => vec![record(returned, 0, is_signed, layout)],
            },
            returns_outputs: signature.returned != Returned::Passive,
        }
    }
}

fn passing(function: Value<'_>, argument: &Argument, layout: &Layout) -> Passing {
    let (first, parameters) = (argument.parameters.start, function.parameters());
    let attribute = |name: &str| function.attribute_type(first, name).map(|ty| record(ty, 0, true, layout));
    if !argument.by_reference {
        let piece = |at: usize| {
            let start = argument.piece_offsets[at - first];
            record(parameters[at].ty(), start, !function.has_attribute(Some(at), "zeroext"), layout)
        };
        return Passing::Registers(argument.parameters.clone().map(piece).collect());
    }
    let plain = match argument.position {
        0 => Passing::ArrayResult,
        _ if argument.is_descriptor => Passing::Descriptor,
        _ => Passing::Pointer,
    };
    attribute("byval").map(Passing::Stack).or(attribute("sret").map(Passing::Result)).unwrap_or(plain)
}

fn record(ty: Type<'_>, start: u64, signed: bool, layout: &Layout) -> Record {
    let primitive = |leaf: Type<'_>| match leaf.scalar() {
        _ if leaf.is_pointer() => Primitive::Pointer,
        Some(Scalar::Int(bits)) => Primitive::Int { bits, signed },
        Some(float) => Primitive::Float(float),
        // Only its size and alignment matter.
        None => Primitive::Int { bits: (8 * layout.size(leaf).min(16)) as u8, signed },
    };
    Record {
        members: layout
            .leaves(ty)
            .into_iter()
            .map(|(offset, leaf)| (start + offset, primitive(leaf)))
            .collect(),
        size: layout.size(ty),
    }
}
