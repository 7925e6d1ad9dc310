//! The last step of the import, after which a kernel holds no made-up address.
//!
//! Pointers to objects without memory may still be compared and subtracted, as a loop over a local array does.
//! Each is taken apart into the number of its object and an offset. Any other use of one is a fault of the importer.

use std::rc::Rc;

use crout_graph::expr::{Graph, IntOp, IntTest, Node, NodeId, NodeMap, Op, Ref, Scalar};
use crout_graph::{Kernel, Loop};

use crate::import::memory::{Objects, is_model_address};
use crate::{Error, Result};

/// `None` if there is nothing to remove.
pub fn seal(kernel: &Kernel, objects: &Objects<'_>) -> Result<Option<Kernel>> {
    let is_suspect =
        |op: Op| matches!(op, Op::Label(_)) || matches!(op, Op::Const(bits) if is_model_address(bits));
    if !kernel.contains(is_suspect) {
        return Ok(None);
    }
    Sealer { objects, labels: Vec::new() }.kernel(kernel, &[]).map(Some)
}

/// A value of the sealed graph.
#[derive(Clone, Copy)]
struct Image {
    /// For a pointer that may name an object of the evaluator's, the object's number. It is 0 for any other memory.
    object: Option<Ref>,
    /// The offset in that object, or else the whole value.
    value: Ref,
}

/// How a loop's body gets the number of the object that one of its operands points into.
#[derive(Clone, Copy)]
enum Passed {
    Constant(u128),
    Operand(u32),
}

struct Sealer<'a, 'ctx> {
    objects: &'a Objects<'ctx>,
    /// What the labels stand for, in the order in which they were met.
    labels: Vec<u64>,
}

impl Sealer<'_, '_> {
    fn kernel(&mut self, kernel: &Kernel, passed: &[Option<Passed>]) -> Result<Kernel> {
        let (old, mut graph, mut loops) = (&kernel.graph, Graph::default(), kernel.loops.clone());
        let mut images = NodeMap::new(old, plain(Ref::NONE));
        for id in kernel.live_nodes() {
            graph.set_origin(old.origin(id));
            let node = old[id];
            images[id] = match node.op {
                Op::Const(address) if node.ty.scalar == Scalar::ADDRESS && is_model_address(address) => {
                    match self.objects.locate(address) {
                        Some((object, offset)) => Image {
                            object: Some(graph.int(64, object.index() as u128 + 1)),
                            value: graph.int(64, offset as u128),
                        },
                        None => plain(graph.intern(node)),
                    }
                }
                Op::Label(address) => plain(graph.int(64, self.number_of(address))),
                Op::Variable(number) => {
                    let object = passed.get(number as usize).copied().flatten().map(|passed| match passed {
                        Passed::Constant(object) => graph.int(64, object),
                        Passed::Operand(number) => graph.node(Op::Variable(number), Scalar::ADDRESS, &[]),
                    });
                    Image { object, value: graph.intern(node) }
                }
                // Whatever takes the list makes it anew.
                Op::List => continue,
                Op::Loop(number) => {
                    let operands: Vec<Image> = old
                        .items(node.args[0])
                        .into_iter()
                        .map(|operand| image_of(&images, operand))
                        .collect();
                    let (sealed, operands) =
                        self.sealed_loop(&kernel.loops[number as usize], &graph, &operands)?;
                    loops[number as usize] = Rc::new(sealed);
                    let [after, gate] = [1, 2].map(|at| operand(old, &mut graph, &images, node.args[at]));
                    let args = [graph.list(&operands), after?, gate?];
                    plain(graph.intern(Node { args, ..node }))
                }
                _ => sealed_node(old, &mut graph, &images, id)?,
            };
        }
        kernel.roots().try_for_each(|root| whole(image_of(&images, root)).map(drop))?;
        Ok(Kernel { loops, ..kernel.moved_to(graph, |value| image_of(&images, value).value) })
    }

    /// The loop and its operands. The number of an object that is not constant becomes a further one.
    fn sealed_loop(&mut self, looped: &Loop, graph: &Graph, operands: &[Image]) -> Result<(Loop, Vec<Ref>)> {
        looped.carried.iter().try_for_each(|&variable| whole(operands[variable]).map(drop))?;
        let mut values: Vec<Ref> = operands.iter().map(|operand| operand.value).collect();
        let mut pass = |object: Ref| {
            graph.int_value(object).map(Passed::Constant).unwrap_or_else(|| {
                values.push(object);
                Passed::Operand(values.len() as u32 - 1)
            })
        };
        let passed: Vec<Option<Passed>> =
            operands.iter().map(|operand| operand.object.map(&mut pass)).collect();
        Ok((Loop { body: self.kernel(&looped.body, &passed)?, ..looped.clone() }, values))
    }

    fn number_of(&mut self, address: u64) -> u128 {
        let number = self.labels.iter().position(|&known| known == address).unwrap_or_else(|| {
            self.labels.push(address);
            self.labels.len() - 1
        });
        number as u128
    }
}

fn sealed_node(old: &Graph, graph: &mut Graph, images: &NodeMap<Image>, id: NodeId) -> Result<Image> {
    let node = old[id];
    let [a, b, c] = node.args.map(|arg| image_of(images, arg));
    let mut objects =
        |images: [Image; 2]| images.map(|image| image.object.unwrap_or_else(|| graph.int(64, 0)));
    Ok(match (node.op, [a, b, c].map(|image| image.object.is_some())) {
        (Op::Select, [_, false, false]) => plain(graph.select(a.value, b.value, c.value)),
        (Op::And, _) => plain(graph.and(a.value, b.value)),
        (_, [false, false, false]) => {
            let [a, b, c] = node.args.map(|arg| operand(old, graph, images, arg));
            plain(graph.intern(Node { args: [a?, b?, c?], ..node }))
        }
        (Op::Select, _) => {
            let [if_true, if_false] = objects([b, c]);
            Image {
                object: Some(graph.select(a.value, if_true, if_false)),
                value: graph.select(a.value, b.value, c.value),
            }
        }
        (Op::Int(IntOp::Add), [first, second, _]) if first != second => {
            Image { object: a.object.or(b.object), value: graph.int_op(IntOp::Add, a.value, b.value) }
        }
        (Op::Convert(conversion), _) if !node.ty.scalar.is_float() => {
            Image { value: graph.convert(conversion, a.value, node.ty.scalar), ..a }
        }
        (Op::Int(IntOp::Sub), [true, false, _]) => {
            Image { value: graph.int_op(IntOp::Sub, a.value, b.value), ..a }
        }
        (op @ (Op::IntTest(_) | Op::Int(IntOp::Sub)), _) => {
            let [first, second] = objects([a, b]);
            let is_same = graph.int_test(IntTest::Eq, first, second);
            let is_before = graph.int_test(IntTest::UnsignedLt, first, second);
            let (within, across) = match op {
                Op::IntTest(IntTest::Eq) => (graph.int_test(IntTest::Eq, a.value, b.value), Ref::FALSE),
                Op::IntTest(test) => {
                    // An offset may be negative, where a real address is compared as the source does.
                    let zero = graph.int(64, 0);
                    let is_real = graph.int_test(IntTest::Eq, first, zero);
                    let [real, own] =
                        [test, IntTest::SignedLt].map(|test| graph.int_test(test, a.value, b.value));
                    (graph.select(is_real, real, own), is_before)
                }
                // An object without memory is further from any other than a test for overlap can ask,
                // even once the difference is cut to a narrow pointer's width.
                _ => {
                    let far: u128 = 1 << 62 | 1 << 30;
                    let [before, after] =
                        [far.wrapping_neg(), far].map(|far| graph.int(node.ty.scalar.bits() as u8, far));
                    (graph.int_op(IntOp::Sub, a.value, b.value), graph.select(is_before, before, after))
                }
            };
            plain(graph.select(is_same, within, across))
        }
        _ => return Err(leaked()),
    })
}

/// An operand that must be a plain value, or a list of such.
fn operand(old: &Graph, graph: &mut Graph, images: &NodeMap<Image>, value: Ref) -> Result<Ref> {
    if value == Ref::NONE || old[value].op != Op::List {
        return whole(image_of(images, value));
    }
    let items: Vec<Ref> =
        old.items(value).into_iter().map(|item| whole(image_of(images, item))).collect::<Result<_>>()?;
    Ok(graph.list(&items))
}

fn image_of(images: &NodeMap<Image>, value: Ref) -> Image {
    if value == Ref::NONE {
        return plain(value);
    }
    let image = images[value.node()];
    Image { value: image.value.negated_if(value.is_negated()), ..image }
}

fn plain(value: Ref) -> Image {
    Image { object: None, value }
}

fn whole(image: Image) -> Result<Ref> {
    if image.object.is_some() { Err(leaked()) } else { Ok(image.value) }
}

fn leaked() -> Error {
    Error::internal("the address of an object that has no memory at run time would reach the generated code")
}
