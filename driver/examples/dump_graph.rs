//! Prints a C kernel's simplified dataflow, so that the benchmark can give CasADi the same graph.

use std::process::Command;

use clap::Parser;
use crout_graph::expr::{NodeId, Op, Ref};
use crout_llvm::spec::Spec;
use crout_llvm::unit::Session;
use crout_llvm::{LLVM_TOOLS, Options};

#[derive(Parser)]
struct Arguments {
    file: String,
    spec: String,
    #[command(flatten)]
    options: Options,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { file, spec, options } = Arguments::parse();
    let bitcode =
        Command::new(format!("{LLVM_TOOLS}/clang")).args(["-c", "-emit-llvm", "-o", "-", &file]).output()?;
    let session = Session::default();
    let kernel = session.read(&bitcode.stdout, &file)?.import(&Spec::parse(&spec)?, &options)?;
    let kernel = crout_graph::simplify(&kernel, false);
    // An `input` line stands for its load and the address behind it.
    let is_arithmetic = |&id: &NodeId| match kernel.graph[id].op {
        Op::Load | Op::Argument { .. } | Op::Int(_) => false,
        Op::Const(_) => kernel.graph[id].ty.scalar.is_float(),
        _ => true,
    };
    for id in kernel.graph.cone(kernel.outputs.iter().copied()).into_iter().filter(is_arithmetic) {
        println!("{} = {}", Ref::from(id), kernel.graph[id]);
    }
    for (row, output) in kernel.outputs.iter().enumerate() {
        println!("output {row} {output}");
    }
    Ok(())
}
