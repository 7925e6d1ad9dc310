//! One line of text for a node, for snapshots and for handing a graph to other tools.

use std::fmt::{self, Display, Formatter};

use super::{Node, Op, Ref};

impl Display for Ref {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}%{}", if self.is_negated() { "-" } else { "" }, self.node().index())
    }
}

impl Display for Node {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let name = match self.op {
            Op::Const(bits) if self.ty.scalar.is_float() => {
                return write!(f, "const {:e}", f64::from_bits(bits));
            }
            Op::Const(value) => return write!(f, "const {value}"),
            Op::Input(column) => return write!(f, "input {column}"),
            Op::Add(_) => "add".to_owned(),
            Op::MulAdd(_) => "muladd".to_owned(),
            Op::Call(function) => function.name().to_owned(),
            Op::FloatTest(test) => format!("{test:?}").to_lowercase(),
            op => format!("{op:?}").to_lowercase(),
        };
        // A gate that is always open says nothing.
        let operands = self
            .args
            .iter()
            .enumerate()
            .filter(|&(at, &arg)| arg != Ref::NONE && (at, arg) != (2, Ref::TRUE));
        f.write_str(&name)?;
        operands.into_iter().try_for_each(|(_, arg)| write!(f, " {arg}"))
    }
}
