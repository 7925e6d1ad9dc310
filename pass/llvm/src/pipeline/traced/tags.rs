//! Gives each value of one copy its tags.

use crout_graph::expr::Scalar;
use llvm_sys::LLVMOpcode::{self, *};
use llvm_sys::LLVMValueKind::LLVMConstantIntValueKind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::reach::is_dead_end;
use super::{Tracer, is_generated};
use crate::ir::{Shape, Type, Value};

const LOW_HALF: u64 = u32::MAX as u64;

/// A part of a value that has one tag: a scalar, or half of a long integer.
#[derive(Clone, Copy)]
pub struct Word<'ctx> {
    pub offset: u64,
    pub bytes: u64,
    pub ty: Type<'ctx>,
}

/// A scalar and its tag.
#[derive(Clone, Copy)]
pub struct Tagged<'ctx> {
    pub tag: Value<'ctx>,
    pub value: Value<'ctx>,
}

pub struct Function<'t, 'a, 'ctx> {
    pub(super) tracer: &'t mut Tracer<'a, 'ctx>,
    pub original: Value<'ctx>,
    /// Whether it is an entry point, whose own copying of memory is not part of the kernel.
    pub is_thunk: bool,
    /// Whether the user wrote it, so that its tests are of interest.
    pub is_users: bool,
    tags: FxHashMap<Value<'ctx>, Vec<Value<'ctx>>>,
}

pub fn is_float(ty: Type<'_>) -> bool {
    ty.scalar().is_some_and(Scalar::is_float)
}

/// The lanes of a vector of numbers, or 1 for a number. Anything else has none.
pub fn lane_count(ty: Type<'_>) -> usize {
    let is_number = |ty: Type<'_>| matches!(ty.shape(), Shape::Scalar(scalar) if scalar.bits() <= 64);
    match ty.shape() {
        Shape::Vector(lane, count) if is_number(lane) && !ty.is_wide_int() => count,
        _ => usize::from(is_number(ty)),
    }
}

impl<'t, 'a, 'ctx> Function<'t, 'a, 'ctx> {
    pub(super) fn trace(tracer: &'t mut Tracer<'a, 'ctx>, original: Value<'ctx>, is_thunk: bool) {
        let (copy, is_users) = (tracer.copies[&original], !is_thunk && !is_generated(original));
        let mut this = Self { tracer, original, is_thunk, is_users, tags: FxHashMap::default() };
        // In this order, a block comes after those that dominate it.
        let mut blocks = vec![copy.blocks()[0]];
        let (mut seen, mut instructions) = (FxHashSet::default(), Vec::new());
        while let Some(block) = blocks.pop() {
            blocks.extend(block.terminator().successors().filter(|&next| seen.insert(next)));
            instructions.extend(block.instructions().filter(|_| !is_dead_end(block)));
        }
        this.tracer.builder.before(copy.blocks()[0].first());
        this.receive_arguments(copy);
        let (phis, others): (Vec<_>, Vec<_>) =
            instructions.into_iter().partition(|it| it.opcode() == Some(LLVMPHI));
        for &phi in &phis {
            let builder = &this.tracer.builder;
            builder.before(phi);
            let tags = this.words(phi.ty()).into_iter().map(|word| {
                if word.ty.is_pointer() { this.no_tag() } else { builder.phi(builder.int_type(64)) }
            });
            this.tags.insert(phi, tags.collect());
        }
        for instruction in others {
            this.tracer.builder.before(instruction);
            let tags = this.instruction(instruction);
            this.tags.extend(tags.map(|tags| (instruction, tags)));
        }
        for (phi, at) in phis.into_iter().flat_map(|phi| (0..phi.operand_count()).map(move |at| (phi, at))) {
            let pairs = this.tags(phi).into_iter().zip(this.tags(phi.operand(at)));
            pairs
                .filter(|pair| pair.0 != this.no_tag())
                .for_each(|(own, tag)| own.add_incoming(tag, phi.incoming_block(at)));
        }
        copy.strip_debug_info();
    }

    pub fn no_tag(&self) -> Value<'ctx> {
        self.tracer.builder.word(0)
    }

    pub fn words(&self, ty: Type<'ctx>) -> Vec<Word<'ctx>> {
        let layout = self.tracer.layout;
        let split = |(start, ty): (u64, Type<'ctx>)| {
            let size = if ty.is_sized() { layout.stored_size(ty) } else { 0 };
            (0..size).step_by(8).map(move |skip| Word {
                offset: start + skip,
                bytes: (size - skip).min(8),
                ty,
            })
        };
        layout.leaves(ty).into_iter().flat_map(split).collect()
    }

    pub fn tags(&self, value: Value<'ctx>) -> Vec<Value<'ctx>> {
        self.tags.get(&value).cloned().unwrap_or_else(|| vec![self.no_tag(); self.words(value.ty()).len()])
    }

    pub fn set_tags(&mut self, value: Value<'ctx>, tags: Vec<Value<'ctx>>) {
        self.tags.insert(value, tags);
    }

    /// A lane of a vector; a scalar is its own every lane.
    pub fn lane(&self, value: Value<'ctx>, lane: usize) -> Tagged<'ctx> {
        match value.ty().shape() {
            Shape::Vector(..) => {
                Tagged { tag: self.tags(value)[lane], value: self.tracer.builder.lane(value, lane) }
            }
            _ => Tagged { tag: self.tags(value)[0], value },
        }
    }

    /// How a hook is told a type: its size, negated for a float.
    pub fn code(&self, ty: Type<'ctx>) -> Value<'ctx> {
        let bytes = self.tracer.layout.stored_size(ty).min(8);
        self.tracer.builder.word(if is_float(ty) { bytes.wrapping_neg() } else { bytes })
    }

    pub fn to_double(&self, value: Value<'ctx>) -> Value<'ctx> {
        let opcode = match value.ty().scalar() {
            Some(Scalar::Int(1)) => LLVMUIToFP,
            Some(Scalar::Int(_)) => LLVMSIToFP,
            _ => LLVMFPExt,
        };
        self.tracer.builder.cast(opcode, value, self.tracer.builder.double_type())
    }

    /// Reports an operation on up to three scalars, and returns the tag of its result.
    pub fn report(&mut self, name: &str, result: Value<'ctx>, operands: &[Tagged<'ctx>]) -> Value<'ctx> {
        let none = self.no_tag();
        let tag = |operand: &Tagged<'ctx>| if is_float(operand.value.ty()) { operand.tag } else { none };
        if operands.iter().all(|operand| tag(operand) == none) {
            return none;
        }
        let ty = if is_float(result.ty()) { result.ty() } else { self.tracer.builder.double_type() };
        let mut arguments = vec![self.tracer.operation_number(name), self.code(ty), self.to_double(result)];
        arguments.extend(operands.iter().flat_map(|operand| [tag(operand), self.to_double(operand.value)]));
        let absent = [none, self.tracer.builder.zero(self.tracer.builder.double_type())];
        arguments.extend((operands.len()..3).flat_map(|_| absent));
        self.tracer.hook("operation", &arguments)
    }

    /// The tags of an operation that works lane by lane.
    pub fn by_lanes(
        &mut self,
        name: &str,
        result: Value<'ctx>,
        operands: &[Value<'ctx>],
    ) -> Vec<Value<'ctx>> {
        if operands.iter().chain([&result]).any(|value| lane_count(value.ty()) == 0) {
            return self.passed_on(result, operands);
        }
        let lane = |lane: usize| {
            let operands: Vec<_> = operands.iter().map(|&operand| self.lane(operand, lane)).collect();
            self.report(name, self.lane(result, lane).value, &operands)
        };
        (0..lane_count(result.ty())).map(lane).collect()
    }

    /// For an instruction that is not understood: the first tag among its operands. The listener
    /// then finds that the value has changed.
    pub fn passed_on(&self, result: Value<'ctx>, operands: &[Value<'ctx>]) -> Vec<Value<'ctx>> {
        let (builder, none, count) = (&self.tracer.builder, self.no_tag(), self.words(result.ty()).len());
        let first = |tags: Vec<Value<'ctx>>| {
            let tags = tags.into_iter().filter(|&tag| tag != none);
            tags.reduce(|first, next| builder.select(builder.equal(first, none), next, first)).unwrap_or(none)
        };
        let tags: Vec<Vec<Value<'ctx>>> = operands.iter().map(|&operand| self.tags(operand)).collect();
        if lane_count(result.ty()) == count && tags.iter().all(|tags| tags.len() == count) {
            return (0..count).map(|at| first(tags.iter().map(|tags| tags[at]).collect())).collect();
        }
        vec![first(tags.concat()); count]
    }

    /// The builder is before the instruction. `None` if it has no tags.
    fn instruction(&mut self, instruction: Value<'ctx>) -> Option<Vec<Value<'ctx>>> {
        let (opcode, operands) = (instruction.opcode()?, Vec::from_iter(instruction.operands()));
        match opcode {
            LLVMLoad => return Some(self.load(instruction.ty(), operands[0])),
            LLVMCall => return self.call(instruction),
            LLVMRet => self.send_result(operands.first().copied()),
            LLVMBr if operands.len() == 3 => self.decide(instruction, operands[0]),
            LLVMSwitch => self.switch(instruction),
            _ => {}
        }
        self.tracer.builder.before(instruction.next()?);
        let name = match opcode {
            LLVMFAdd => "fadd",
            LLVMFSub => "fsub",
            LLVMFMul => "fmul",
            LLVMFDiv => "fdiv",
            LLVMFRem => "frem",
            LLVMFNeg => "fneg",
            LLVMFPExt | LLVMFPTrunc => "convert",
            LLVMFPToSI | LLVMFPToUI => "integer",
            LLVMStore => {
                self.store(operands[0], &self.tags(operands[0]), operands[1]);
                return None;
            }
            // What is built from an integer's value has no derivative.
            LLVMSIToFP | LLVMUIToFP | LLVMAlloca | LLVMGetElementPtr | LLVMIntToPtr | LLVMPtrToInt => {
                return None;
            }
            LLVMFCmp | LLVMICmp => return self.comparison(instruction),
            _ => {
                return Some(
                    self.logic(instruction).unwrap_or_else(|| self.moved(opcode, instruction, &operands)),
                );
            }
        };
        Some(self.by_lanes(name, instruction, &operands))
    }

    fn load(&self, ty: Type<'ctx>, address: Value<'ctx>) -> Vec<Value<'ctx>> {
        let builder = &self.tracer.builder;
        let tag = |word: Word<'ctx>| {
            let code = if is_float(word.ty) { self.code(word.ty) } else { builder.word(word.bytes) };
            if word.ty.is_pointer() || is_mask(ty) {
                return self.no_tag();
            }
            self.tracer.hook("load", &[builder.displace(address, word.offset), code])
        };
        self.words(ty).into_iter().map(tag).collect()
    }

    pub fn store(&self, value: Value<'ctx>, tags: &[Value<'ctx>], address: Value<'ctx>) {
        let builder = &self.tracer.builder;
        for (word, &tag) in self.words(value.ty()).into_iter().zip(tags) {
            if !word.ty.is_pointer() && !is_mask(value.ty()) {
                self.tracer
                    .hook("store", &[builder.displace(address, word.offset), builder.word(word.bytes), tag]);
            }
        }
    }

    /// The tags of an instruction that only moves or changes bits.
    fn moved(
        &mut self,
        opcode: LLVMOpcode,
        result: Value<'ctx>,
        operands: &[Value<'ctx>],
    ) -> Vec<Value<'ctx>> {
        if opcode == LLVMSelect {
            self.decide(result, operands[0]);
            self.nesting(result);
        }
        let (builder, count) = (&self.tracer.builder, self.words(result.ty()).len());
        let Some(&source) = operands.first() else { return self.passed_on(result, operands) };
        let (mut tags, is_plain) = (self.tags(source), lane_count(source.ty()) > 0);
        let bits = |ty: Type<'_>| ty.lane().scalar().map_or(0, |scalar| scalar.bits());
        let low = |tag| builder.binary(LLVMAnd, tag, builder.word(LOW_HALF));
        let shifted = |opcode, tag| builder.binary(opcode, tag, builder.word(32));
        let is_at = |index: Value<'ctx>, lane: usize| {
            builder.equal(builder.cast(LLVMZExt, index, builder.int_type(64)), builder.word(lane as u64))
        };
        let by_half =
            || operands[1].kind() == LLVMConstantIntValueKind && operands[1].small_int_constant() == 32;
        match (opcode, bits(source.ty()), bits(result.ty())) {
            (LLVMSelect, ..) => {
                let (lanes, arms) =
                    (tags.len(), self.tags(operands[1]).into_iter().zip(self.tags(operands[2])));
                let choose = |(at, (a, b))| {
                    if a == b { a } else { builder.select(self.lane(source, at * lanes / count).value, a, b) }
                };
                arms.enumerate().map(choose).collect()
            }
            (LLVMFreeze, ..) => tags,
            (LLVMExtractValue, ..) => {
                tags.split_off(self.first_word(source.ty(), result.indices()))[..count].to_vec()
            }
            (LLVMInsertValue, ..) => {
                let (first, new) = (self.first_word(source.ty(), result.indices()), self.tags(operands[1]));
                tags[first..first + new.len()].copy_from_slice(&new);
                tags
            }
            (LLVMExtractElement, ..) if is_plain => {
                let choose = |found, (lane, tag)| match is_at(operands[1], lane) {
                    fits if fits.kind() != LLVMConstantIntValueKind => builder.select(fits, tag, found),
                    fits => [found, tag][fits.small_int_constant() as usize],
                };
                vec![tags.into_iter().enumerate().fold(self.no_tag(), choose)]
            }
            (LLVMInsertElement, ..) if is_plain => {
                let new = self.tags(operands[1])[0];
                let choose = |(lane, old)| match is_at(operands[2], lane) {
                    fits if fits.kind() != LLVMConstantIntValueKind => builder.select(fits, new, old),
                    fits => [old, new][fits.small_int_constant() as usize],
                };
                tags.into_iter().enumerate().map(choose).collect()
            }
            (LLVMShuffleVector, ..) if is_plain => {
                tags.extend(self.tags(operands[1]));
                result.mask().into_iter().map(|lane| lane.map_or(self.no_tag(), |lane| tags[lane])).collect()
            }
            (LLVMBitCast, ..) if tags.len() == count => tags,
            (LLVMBitCast, 32, 64..) if tags.len() == 2 * count => tags
                .chunks(2)
                .map(|pair| builder.binary(LLVMOr, low(pair[0]), shifted(LLVMShl, pair[1])))
                .collect(),
            (LLVMBitCast, 64.., 32) if 2 * tags.len() == count => {
                tags.into_iter().flat_map(|tag| [low(tag), shifted(LLVMLShr, tag)]).collect()
            }
            // Two floats in one integer are packed and unpacked with these.
            (LLVMTrunc, 64, 32) | (LLVMZExt, 32, 64) => tags.into_iter().map(low).collect(),
            (LLVMShl | LLVMLShr, 64, 64) if by_half() => vec![shifted(opcode, tags[0])],
            (LLVMOr, 64, 64) => tags
                .into_iter()
                .zip(self.tags(operands[1]))
                .map(|(a, b)| builder.binary(LLVMOr, a, b))
                .collect(),
            _ => self.passed_on(result, operands),
        }
    }

    /// The number of words before a member of an aggregate.
    fn first_word(&self, mut ty: Type<'ctx>, indices: &[u32]) -> usize {
        let mut first = 0;
        for &index in indices {
            first += (0..index as usize).map(|before| self.words(ty.member(before)).len()).sum::<usize>();
            ty = ty.member(index as usize);
        }
        first
    }
}

/// Whether this is a vector of bits, whose lanes have no addresses.
fn is_mask(ty: Type<'_>) -> bool {
    matches!(ty.shape(), Shape::Vector(lane, _) if lane.scalar() == Some(Scalar::Int(1)))
}
