//! How a generated function is called, for declarations and for `crout check`.

use crout_graph::Kernel;
use crout_graph::expr::{Graph, IntOp, Op, Ref, Scalar};

use crate::ir::{Layout, Shape, Type, Value};
use crate::signature::{Argument, Signature};
use crate::spec::{Returned, Word};

#[derive(Clone, Debug)]
pub struct Interface {
    /// What the generated functions' names start with.
    pub name: String,
    pub precision: Scalar,
    pub inputs: usize,
    pub outputs: usize,
    pub is_column_major: bool,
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
    /// What the kernel touches through it.
    pub accesses: Vec<Access>,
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
}

impl Interface {
    pub(crate) fn new(
        name: String,
        function: Value<'_>,
        signature: &Signature,
        kernel: &Kernel,
        layout: &Layout,
        is_column_major: bool,
    ) -> Self {
        let graph = &kernel.graph;
        let loads = kernel
            .live_nodes()
            .into_iter()
            .filter(|&id| graph[id].op == Op::Load)
            .map(|id| (graph[id].args[0], graph[id].ty.scalar, false));
        let stores = kernel.stores.iter().map(|store| (store.address, graph.scalar(store.value), true));
        let traced: Vec<(Trace, Scalar, bool)> = loads
            .chain(stores)
            .filter_map(|(address, scalar, is_write)| Some((trace(graph, address, 8)?, scalar, is_write)))
            .collect();

        let parameter = |argument: &Argument| {
            let passing = passing(function, argument, layout);
            let own = traced.iter().filter(|(trace, ..)| argument.parameters.contains(&trace.parameter));
            let mut accesses: Vec<Access> = (own.map(|&(ref trace, scalar, is_write)| {
                let first_hop = if let Passing::Registers(pieces) = &passing {
                    Some(pieces[trace.parameter - argument.parameters.start].members[trace.part].0 as i64)
                } else {
                    None
                };
                let hops = first_hop.into_iter().chain(trace.hops.iter().copied()).collect();
                Access { hops, offset: trace.offset, scalar, is_indexed: trace.is_indexed, is_write }
            }))
            .collect();
            accesses.sort();
            accesses.dedup();
            Parameter { word: argument.word.clone(), passing, accesses }
        };
        let returned = function.value_type().return_type();
        let is_signed = !function.returns_unsigned();
        Self {
            name,
            precision: kernel.precision,
            inputs: kernel.inputs,
            outputs: kernel.outputs.len(),
            is_column_major,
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
            let start = argument.piece_offset(at - first, parameters[first].ty(), layout);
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

/// How an address derives from a parameter.
struct Trace {
    parameter: usize,
    part: usize,
    hops: Vec<i64>,
    offset: i64,
    is_indexed: bool,
}

fn trace(graph: &Graph, address: Ref, depth: u32) -> Option<Trace> {
    let ([a, b, _], depth) = (graph[address].args, depth.checked_sub(1)?);
    match graph[address].op {
        Op::Argument { index, part } => Some(Trace {
            parameter: index as usize,
            part: part as usize,
            hops: Vec::new(),
            offset: 0,
            is_indexed: false,
        }),
        Op::Load => trace(graph, a, depth).map(|outer| Trace {
            hops: [outer.hops, vec![outer.offset]].concat(),
            offset: 0,
            is_indexed: false,
            ..outer
        }),
        Op::Int(IntOp::Add) => match graph.int_value(b) {
            Some(offset) => trace(graph, a, depth)
                .map(|base| Trace { offset: base.offset.wrapping_add(offset as i64), ..base }),
            None => trace(graph, a, depth)
                .or_else(|| trace(graph, b, depth))
                .map(|base| Trace { is_indexed: true, ..base }),
        },
        _ => None,
    }
}
