//! The expression graph that holds a kernel, its partials and its Jacobian.
//!
//! Nodes are hash-consed and created operands first, so index order is a topological order.
//! Constructors fold constants, and a [`Ref`] carries a sign: together they are the constant and
//! alias propagation of Pryce and Tadjouddine.

mod algebra;
mod display;
mod float;
mod function;
mod graph;
mod integer;
mod list;
mod mask;
mod node;
mod vector;

pub use algebra::Term;
pub use function::{Function, Signature};
pub use graph::{Graph, NodeMap, Origin};
pub use integer::{IntOp, IntTest, low_bits, sign_extend};
pub use mask::Mask;
pub use node::{Conversion, FloatTest, Node, NodeId, Op, Ref, Rigor, Scalar, Type};
