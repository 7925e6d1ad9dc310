//! A list of instructions that shares nothing and folds nothing, and its translation to a kernel.

use crout_graph::expr::{Conversion, FloatTest, Function, Graph, Op, Ref, Rigor, Scalar};
use crout_graph::{Kernel, Store};

/// The position of an instruction.
pub type Value = usize;

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Input(usize),
    /// A run-time value that is not differentiated. In a point, parameters follow the inputs.
    Parameter(usize),
    Constant(f64),
    Cast(Value),
    Neg(Value),
    Add(Value, Value),
    Sub(Value, Value),
    Mul(Value, Value),
    Div(Value, Value),
    Fma(Value, Value, Value),
    Unary(Function, Value),
    Binary(Function, Value, Value),
    /// Compares the first pair and picks from the second.
    Select(FloatTest, [Value; 2], [Value; 2]),
}

#[derive(Clone, Debug)]
pub struct Program {
    pub precision: Scalar,
    pub inputs: usize,
    pub instructions: Vec<(Scalar, Instruction)>,
    pub outputs: Vec<Value>,
    /// Whether the outputs are stored to memory instead of returned.
    pub stores: bool,
}

impl Program {
    /// Input `k` is value `k`.
    pub fn new(precision: Scalar, inputs: usize) -> Self {
        let instructions = (0..inputs).map(|column| (precision, Instruction::Input(column))).collect();
        Self { precision, inputs, instructions, outputs: Vec::new(), stores: false }
    }

    /// A program in double precision whose outputs `body` returns.
    pub fn of<const M: usize>(inputs: usize, body: impl FnOnce(&mut Self) -> [Value; M]) -> Self {
        let mut program = Self::new(Scalar::F64, inputs);
        program.outputs = body(&mut program).into();
        program
    }

    pub fn push(&mut self, instruction: Instruction) -> Value {
        self.push_as(self.precision, instruction)
    }

    pub fn push_as(&mut self, scalar: Scalar, instruction: Instruction) -> Value {
        self.instructions.push((scalar, instruction));
        self.instructions.len() - 1
    }

    pub fn cast(&mut self, value: Value, to: Scalar) -> Value {
        if self.instructions[value].0 == to { value } else { self.push_as(to, Instruction::Cast(value)) }
    }

    pub fn scale(&mut self, factor: f64, value: Value) -> Value {
        let factor = self.push(Instruction::Constant(factor));
        self.push(Instruction::Mul(factor, value))
    }

    /// Uses only the constructors that keep every bit, as an importer does.
    pub fn kernel(&self) -> Kernel {
        use Instruction::*;
        let mut graph = Graph::default();
        let mut refs: Vec<Ref> = Vec::new();
        for &(scalar, instruction) in &self.instructions {
            refs.push(match instruction {
                Input(column) => graph.node(Op::Input(column as u32), scalar, &[]),
                Parameter(index) => {
                    graph.node(Op::Argument { index: (self.inputs + index) as u32, part: 0 }, scalar, &[])
                }
                Constant(value) => graph.float(scalar, value),
                Cast(a) => graph.convert(Conversion::FloatResize, refs[a], scalar),
                Neg(a) => -refs[a],
                Add(a, b) => graph.add_with(Rigor::Exact, refs[a], refs[b]),
                Sub(a, b) => graph.add_with(Rigor::Exact, refs[a], -refs[b]),
                Mul(a, b) => graph.exact_mul(refs[a], refs[b]),
                Div(a, b) => graph.div(refs[a], refs[b], Ref::TRUE),
                Fma(a, b, c) => graph.fused(Op::Fma, refs[a], refs[b], refs[c]),
                Unary(function, a) => graph.call(function, &[refs[a]], Ref::TRUE),
                Binary(function, a, b) => graph.call(function, &[refs[a], refs[b]], Ref::TRUE),
                Select(test, [a, b], [if_true, if_false]) => {
                    let condition = graph.float_test(test, refs[a], refs[b]);
                    graph.select(condition, refs[if_true], refs[if_false])
                }
            });
        }
        let outputs = self.outputs.iter().map(|&output| refs[output]).collect();
        let mut kernel = Kernel::pure(graph, self.precision, self.inputs, outputs);
        if self.stores {
            for (row, value) in std::mem::take(&mut kernel.returned).into_iter().enumerate() {
                let address = kernel.graph.int(64, row as u128 * u128::from(self.precision.bytes()));
                kernel.stores.push(Store { address, value, when: Ref::TRUE, late: is_late(row) });
            }
        }
        kernel
    }
}

/// Some rows stand for memory that the kernel also reads.
pub fn is_late(row: usize) -> bool {
    row % 5 == 2
}
