//! Which addresses lead to the program's memory, and which to the kernel's own.
//!
//! A pointer's type does not say what it points to, so facts are spread from where they arise until they settle. Neither
//! the order of instructions nor the caller is considered, so a fact may be found where it never holds, but none is missed.

use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{DescriptorType, holds_descriptor, is_type_information};
use super::{contents, globals_in, instructions_of, is_program_data, reachable};
use crate::ir::{Type, Value};

/// A set of the constants below, for a value and for what one, two, and three or more loads from it may give.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Facts([u8; 4]);

/// The address of memory that gfortran has laid out.
pub const PROGRAM: u8 = 1;
/// The address of a descriptor of flang's, or of an object with one inside.
pub const FLANG_LAYOUT: u8 = 2;
/// Stands for a description of a dynamic type, which gfortran does not supply.
pub const NO_TYPE: u8 = 4;
/// The description of a type whose objects gfortran has laid out.
pub const SHARED_TYPE: u8 = 8;

impl Facts {
    pub fn just(fact: u8) -> Self {
        Self([fact, 0, 0, 0])
    }

    /// Of a descriptor in flang's form whose elements are the program's.
    pub fn of_descriptor(descriptor: DescriptorType) -> Self {
        Self([FLANG_LAYOUT, PROGRAM | if descriptor.has_addendum { NO_TYPE } else { 0 }, 0, 0])
    }

    pub fn is(self, fact: u8) -> bool {
        self.0[0] & fact != 0
    }

    pub fn holds(self, fact: u8) -> bool {
        self.0[1] & fact != 0
    }

    fn loaded(self) -> Self {
        let [own, one, two, more] = self.0;
        Self([one | own & PROGRAM, two, more, more])
    }

    fn stored(self) -> Self {
        let [own, one, two, more] = self.0;
        Self([0, own, one, two | more])
    }

    fn only(mut self, facts: u8) -> Self {
        self.0[0] &= facts;
        self
    }

    fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] | other.0[at]))
    }
}

pub struct Flow<'ctx> {
    facts: FxHashMap<Value<'ctx>, Facts>,
    /// What has been stored through each address, which also holds for the addresses that it came from.
    written: FxHashMap<Value<'ctx>, Facts>,
    /// The functions that a call through a pointer may reach.
    indirect: Vec<Value<'ctx>>,
    has_changed: bool,
}

impl<'ctx> Flow<'ctx> {
    /// `shared_types` are the descriptions that count as [`SHARED_TYPE`].
    pub fn solve(
        functions: &[Value<'ctx>],
        seeds: &[(Value<'ctx>, Facts)],
        shared_types: &FxHashSet<Value<'ctx>>,
    ) -> Self {
        let is_called_only = |function: Value<'ctx>| {
            function
                .users()
                .into_iter()
                .all(|user| user.opcode() == Some(LLVMCall) && user.callee() == function)
        };
        let indirect = functions.iter().copied().filter(|&function| !is_called_only(function)).collect();
        let mut flow = Self {
            facts: seeds.iter().copied().collect(),
            written: FxHashMap::default(),
            indirect,
            has_changed: true,
        };
        let instructions: Vec<_> = functions.iter().flat_map(|&function| instructions_of(function)).collect();
        let constants: FxHashSet<_> =
            instructions.iter().flat_map(|instruction| instruction.operands()).flat_map(globals_in).collect();
        for global in constants.into_iter().filter(|global| global.to_function().is_none()) {
            let data = |global: Value<'ctx>| {
                if global.to_function().is_some() { Vec::new() } else { contents(global) }
            };
            if is_program_data(global) {
                flow.add(global, Facts::just(PROGRAM));
            } else if reachable([global], data).iter().any(|found| shared_types.contains(found)) {
                flow.add(global, Facts([SHARED_TYPE, SHARED_TYPE, 0, 0]));
            }
        }
        while std::mem::take(&mut flow.has_changed) {
            instructions.iter().for_each(|&instruction| flow.step(instruction));
        }
        flow
    }

    pub fn of(&self, value: Value<'ctx>) -> Facts {
        let known = |value| self.facts.get(&value).copied().unwrap_or_default();
        match value.kind() {
            LLVMInstructionValueKind | LLVMArgumentValueKind => known(value),
            _ => globals_in(value).into_iter().map(known).fold(Facts::default(), Facts::with),
        }
    }

    fn add(&mut self, value: Value<'ctx>, facts: Facts) {
        self.has_changed |= merge(&mut self.facts, value, facts);
    }

    fn write(&mut self, address: Value<'ctx>, facts: Facts) {
        let targets = match address.kind() {
            LLVMInstructionValueKind | LLVMArgumentValueKind => vec![address],
            _ => globals_in(address).into_iter().filter(|&global| !is_program_data(global)).collect(),
        };
        for target in targets {
            self.has_changed |= merge(&mut self.written, target, facts);
            self.add(target, facts);
        }
    }

    /// `value` is `source`, or an address within the same object.
    fn derive(&mut self, value: Value<'ctx>, source: Value<'ctx>, kept: u8) {
        self.add(value, self.of(source).only(kept));
        if let Some(&written) = self.written.get(&value) {
            self.write(source, written);
        }
    }

    fn step(&mut self, instruction: Value<'ctx>) {
        let operand = |at| instruction.operand(at);
        match instruction.opcode() {
            Some(LLVMAlloca) if holds_descriptor(instruction.allocated_type()) => {
                self.add(instruction, Facts::just(FLANG_LAYOUT))
            }
            Some(LLVMGetElementPtr) if is_type_information(instruction.indexed_type()) => {}
            Some(LLVMGetElementPtr) => {
                let kept = if holds_descriptor(indexed(instruction)) { !0 } else { !FLANG_LAYOUT };
                self.derive(instruction, operand(0), kept);
            }
            Some(LLVMLoad) if has_pointer(instruction.ty()) => {
                let kept = match descriptor_member(operand(0)) {
                    Some(0) => PROGRAM | FLANG_LAYOUT,
                    Some(_) => NO_TYPE | SHARED_TYPE,
                    None => !0,
                };
                self.add(instruction, self.of(operand(0)).loaded().only(kept));
                if let Some(&written) = self.written.get(&instruction) {
                    self.write(operand(0), written.stored());
                }
            }
            Some(LLVMStore) => self.write(operand(1), self.of(operand(0)).stored()),
            Some(LLVMPHI | LLVMSelect | LLVMInsertValue | LLVMExtractValue | LLVMFreeze) => {
                for source in instruction.operands().filter(|source| has_pointer(source.ty())) {
                    self.derive(instruction, source, !0);
                }
            }
            // `c_f_pointer` and Cray pointers make an address of an integer, which may have come from anywhere.
            Some(LLVMIntToPtr)
                if instruction
                    .users()
                    .iter()
                    .any(|user| user.opcode() != Some(LLVMCall) || user.callee() != instruction) =>
            {
                self.add(instruction, Facts::just(PROGRAM));
            }
            Some(LLVMCall) => self.step_call(instruction),
            _ => {}
        }
    }

    fn step_call(&mut self, call: Value<'ctx>) {
        let (callee, count) = (call.callee(), call.argument_count());
        let name = callee.name();
        if is_copy(call) || name.starts_with("_FortranAPointerAssociate") {
            let (to, from) = (call.operand(0), call.operand(1));
            // A copy of the program's plain numbers brings no address with it.
            let is_plain = is_copy(call) && !self.of(to).is(FLANG_LAYOUT);
            self.write(to, self.of(from).only(if is_plain { !PROGRAM } else { !0 }).loaded().stored());
        }
        let targets: Vec<_> = match callee.to_function() {
            Some(_) => vec![callee],
            None => {
                self.indirect.iter().copied().filter(|target| target.parameters().len() == count).collect()
            }
        };
        for target in targets.into_iter().filter(|target| !target.is_declaration()) {
            for (parameter, argument) in target.parameters().into_iter().zip(call.operands().take(count)) {
                self.derive(parameter, argument, !0);
            }
            let ends = target.blocks().into_iter().map(|block| block.terminator());
            for end in ends.filter(|end| end.opcode() == Some(LLVMRet) && end.operand_count() > 0) {
                self.derive(call, end.operand(0), !0);
            }
        }
    }
}

fn merge<'ctx>(table: &mut FxHashMap<Value<'ctx>, Facts>, value: Value<'ctx>, facts: Facts) -> bool {
    if facts == Facts::default() {
        return false;
    }
    let known = table.entry(value).or_default();
    std::mem::replace(known, known.with(facts)) != *known
}

fn has_pointer(ty: Type<'_>) -> bool {
    match ty.shape() {
        crate::ir::Shape::Array(element, _) => has_pointer(element),
        _ => ty.is_pointer() || (0..ty.member_count().unwrap_or(0)).any(|at| has_pointer(ty.member(at))),
    }
}

pub fn is_copy(instruction: Value<'_>) -> bool {
    instruction.opcode() == Some(LLVMCall)
        && ["llvm.memcpy", "llvm.memmove"].iter().any(|name| instruction.callee().name().starts_with(name))
}

/// The type that a `getelementptr` arrives at.
pub fn indexed(address: Value<'_>) -> Type<'_> {
    address.operands().skip(2).fold(address.indexed_type(), |ty, index| {
        ty.member(if index.kind() == LLVMConstantIntValueKind {
            index.small_int_constant() as usize
        } else {
            0
        })
    })
}

/// The member of a descriptor that this address points into, if it is made that way.
pub fn descriptor_member(address: Value<'_>) -> Option<u64> {
    let is_member = address.opcode() == Some(LLVMGetElementPtr)
        && address.operand_count() > 2
        && DescriptorType::of(address.indexed_type()).is_some();
    is_member.then(|| address.operand(2).small_int_constant())
}

/// The type at an address, where the instruction that makes the address tells.
pub fn type_at(address: Value<'_>) -> Option<Type<'_>> {
    match address.opcode()? {
        LLVMAlloca => Some(address.allocated_type()),
        LLVMGetElementPtr if address.kind() == LLVMInstructionValueKind => Some(indexed(address)),
        _ => None,
    }
}

/// Whether an instruction takes an operand for the address of a descriptor, and the descriptor's type if that shows.
pub fn descriptor_use<'ctx>(user: Value<'ctx>, at: usize) -> Option<Option<DescriptorType>> {
    descriptor_use_within(user, at, &mut FxHashSet::default())
}

fn descriptor_use_within<'ctx>(
    user: Value<'ctx>,
    at: usize,
    seen: &mut FxHashSet<Value<'ctx>>,
) -> Option<Option<DescriptorType>> {
    let ty = match user.opcode()? {
        LLVMGetElementPtr if at == 0 => user.indexed_type(),
        LLVMLoad => user.ty(),
        LLVMStore if at == 1 => user.operand(0).ty(),
        LLVMSelect | LLVMPHI => return as_descriptor_within(user, seen),
        LLVMCall if is_copy(user) && at < 2 => type_at(user.operand(1 - at))?,
        LLVMCall if user.callee().to_function().is_some() && at < user.argument_count() => {
            let name = user.callee().name();
            let changes = |start| name.strip_prefix("_FortranA").is_some_and(|own| own.starts_with(start));
            if at == 0 && ["Allocatable", "Pointer", "Assign"].into_iter().any(changes)
                || at < 2 && changes("MoveAlloc")
            {
                return Some(None);
            }
            return as_descriptor_within(*user.callee().parameters().get(at)?, seen);
        }
        _ => return None,
    };
    DescriptorType::of(ty).map(Some)
}

/// As [`descriptor_use`], for any use of a value.
pub fn as_descriptor(address: Value<'_>) -> Option<Option<DescriptorType>> {
    as_descriptor_within(address, &mut FxHashSet::default())
}

fn as_descriptor_within<'ctx>(
    address: Value<'ctx>,
    seen: &mut FxHashSet<Value<'ctx>>,
) -> Option<Option<DescriptorType>> {
    if !seen.insert(address) {
        return None;
    }
    let found = uses(address).into_iter().filter_map(|(user, at)| descriptor_use_within(user, at, seen));
    found.reduce(Option::or)
}

/// The instructions that have a value as an operand, each with the operand's number.
pub fn uses(value: Value<'_>) -> Vec<(Value<'_>, usize)> {
    let mut seen = FxHashSet::default();
    let users = value
        .users()
        .into_iter()
        .filter(|&user| user.kind() == LLVMInstructionValueKind && seen.insert(user));
    users
        .flat_map(|user| {
            (0..user.operand_count()).filter(move |&at| user.operand(at) == value).map(move |at| (user, at))
        })
        .collect()
}
