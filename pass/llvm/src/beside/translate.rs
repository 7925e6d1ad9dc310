//! Rewrites the code that the kernels reach, so that it finds the program's data where gfortran has put it.
//!
//! A derived type with descriptors is *shared* if the kernels touch an object of it that the program has made. Addresses
//! in a shared type are computed with gfortran's layout. Wherever one of gfortran's descriptors is used, it is first
//! copied into a local one of flang's, which the import dissolves again.

use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, IntValue};
use llvm_sys::LLVMOpcode::*;
use llvm_sys::LLVMValueKind::{LLVMConstantExprValueKind, LLVMConstantIntValueKind};
use rustc_hash::FxHashSet;

use super::flow::{self, Facts, Flow, PROGRAM, as_descriptor, descriptor_use, is_copy, type_at, uses};
use super::layout::{DescriptorType, Form, Layouts, Place, derived_types_in, holds_descriptor};
use super::refusal::{self, Refusal, call_before};
use super::symbols::ModuleName;
use super::{Conventions, contents, either, instructions_of, instructions_using, is_program_data, reachable};
use crate::Result;
use crate::ir::{Shape, Type, Value};

/// `rules` are functions that generated code calls with the same arguments as the kernel's own callee.
pub fn run<'ctx>(
    module: &Module<'ctx>,
    conventions: &Conventions,
    kernels: &[Value<'ctx>],
    rules: &[Value<'ctx>],
) -> Result<()> {
    let layouts = Layouts::of(module);
    let globals = reachable(kernels.iter().chain(rules).copied(), |global| {
        if is_program_data(global) { Vec::new() } else { contents(global) }
    });
    let functions =
        globals.iter().copied().filter(|global| global.to_function().is_some() && !global.is_declaration());
    let mut translator = Translator {
        module,
        builder: module.get_context().create_builder(),
        layouts,
        functions: functions.collect(),
        seeds: Vec::new(),
        shared: Vec::new(),
    };
    translator.use_thread_local_storage();
    kernels.iter().try_for_each(|&kernel| translator.enter_kernel(kernel))?;
    let variables: Vec<_> = globals.iter().copied().filter(|&global| is_program_data(global)).collect();
    translator.find_shared_types(&variables);
    translator.rewrite_addresses()?;
    variables.into_iter().try_for_each(|variable| translator.rewrite_variable(variable))?;
    translator.finish(conventions, &globals)
}

struct Translator<'a, 'ctx> {
    module: &'a Module<'ctx>,
    builder: Builder<'ctx>,
    layouts: Layouts<'ctx>,
    functions: Vec<Value<'ctx>>,
    seeds: Vec<(Value<'ctx>, Facts)>,
    shared: Vec<Type<'ctx>>,
}

/// One of gfortran's descriptors.
struct Slot<'ctx> {
    address: Value<'ctx>,
    /// Flang's type for it.
    ty: Type<'ctx>,
    form: Option<Form>,
    /// The variable with the length of a `character(:)`.
    length: Option<Value<'ctx>>,
}

impl<'ctx> Translator<'_, 'ctx> {
    fn instructions(&self) -> Vec<Value<'ctx>> {
        self.functions.iter().flat_map(|&function| instructions_of(function)).collect()
    }

    fn word(&self, number: u64) -> IntValue<'ctx> {
        self.module.get_context().i64_type().const_int(number, false)
    }

    /// Flang asks OpenMP's runtime for a `threadprivate` variable; gfortran makes it thread-local.
    fn use_thread_local_storage(&self) {
        for name in ["__kmpc_threadprivate_cached", "__kmpc_global_thread_num"] {
            for call in crate::marks::calls_of(self.module, name) {
                let variable = (call.argument_count() > 2).then(|| call.operand(2));
                if let Some(variable) =
                    variable.filter(|&variable| variable.opcode().is_none() && is_program_data(variable))
                {
                    variable.to_global().set_thread_local(true);
                    call.replace_uses(variable);
                }
                if call.users().is_empty() {
                    call.erase();
                }
            }
        }
    }

    /// Through the header's `bind(c)` interface an array comes with a standard descriptor, which flang's code can read.
    /// Of gfortran's other descriptors, flang's code can read only a scalar's address.
    fn enter_kernel(&mut self, kernel: Value<'ctx>) -> Result<()> {
        let first = kernel.blocks()[0].instructions().find(|first| first.opcode() != Some(LLVMAlloca));
        for parameter in kernel.parameters().into_iter().filter(|parameter| parameter.ty().is_pointer()) {
            let descriptor = as_descriptor(parameter).flatten();
            self.seeds.push((parameter, descriptor.map_or(Facts::just(PROGRAM), Facts::of_descriptor)));
            if let Some((first, rank @ 1..)) = first.zip(descriptor.map(|descriptor| descriptor.rank)) {
                let arguments = [parameter.to_pointer().into(), self.word(rank).into()];
                call_before(self.module, first, "crout_gfortran_expect_rank", &arguments)?;
            }
        }
        Ok(())
    }

    fn find_shared_types(&mut self, variables: &[Value<'ctx>]) {
        let (flow, instructions) =
            (Flow::solve(&self.functions, &self.seeds, &FxHashSet::default()), self.instructions());
        let types_used = |instruction: Value<'ctx>| match instruction.opcode() {
            Some(LLVMAlloca) => derived_types_in(instruction.allocated_type()),
            Some(LLVMGetElementPtr) => derived_types_in(instruction.indexed_type()),
            _ => Vec::new(),
        };
        let mut seen = FxHashSet::default();
        let known: Vec<_> = instructions
            .iter()
            .flat_map(|&instruction| types_used(instruction))
            .filter(|&ty| seen.insert(ty))
            .collect();
        let mut shared: Vec<_> = variables.iter().map(|variable| variable.value_type()).collect();
        for instruction in instructions {
            let is_programs = |at| flow.of(instruction.operand(at)).is(PROGRAM);
            match instruction.opcode() {
                Some(LLVMGetElementPtr) if is_programs(0) => shared.push(instruction.indexed_type()),
                Some(LLVMLoad) if is_programs(0) => shared.push(instruction.ty()),
                Some(LLVMStore) if is_programs(1) => shared.push(instruction.operand(0).ty()),
                Some(LLVMCall) if is_copy(instruction) && (is_programs(0) || is_programs(1)) => {
                    shared.extend(known.iter().filter(|&&ty| copies_whole(&self.layouts, instruction, ty)));
                }
                _ => {}
            }
        }
        // A descriptor that is made for the program's object names its type.
        let is_described = |ty: &&Type<'ctx>| {
            let mut users = self.layouts.descriptions_of(**ty).into_iter().flat_map(instructions_using);
            users.any(|user| describes_programs(&flow, user))
        };
        shared.extend(known.iter().filter(is_described));
        seen.clear();
        self.shared = shared.into_iter().flat_map(derived_types_in).filter(|&ty| seen.insert(ty)).collect();
    }

    fn is_shared(&self, ty: Type<'ctx>) -> bool {
        derived_types_in(ty).first().is_some_and(|outermost| self.shared.contains(outermost))
    }

    fn rewrite_addresses(&mut self) -> Result<()> {
        for store in self.instructions().into_iter().filter(|store| store.opcode() == Some(LLVMStore)) {
            super::strides::rescale(self.module, &self.layouts, &self.shared, store)?;
        }
        for address in
            self.instructions().into_iter().filter(|address| address.opcode() == Some(LLVMGetElementPtr))
        {
            if !self.is_shared(address.indexed_type()) {
                continue;
            }
            self.builder.position_before(&address.to_instruction());
            match self.gfortran_address(address)? {
                Some(slot) => {
                    if DescriptorType::of(slot.ty).is_some() {
                        uses(address)
                            .into_iter()
                            .try_for_each(|(user, at)| self.read_descriptor(&slot, 0, user, at))?;
                    }
                    address.replace_uses(slot.address);
                    address.erase();
                }
                None => refusal::plant(self.module, address, Refusal::UnknownLayout(address.indexed_type()))?,
            }
        }
        Ok(())
    }

    /// What a `getelementptr` arrives at. `None` if the layout on the way there is not known.
    fn gfortran_address(&self, address: Value<'ctx>) -> Result<Option<Slot<'ctx>>> {
        let (mut ty, mut form, mut offset) = (address.indexed_type(), None, self.word(0));
        for (at, index) in address.operands().enumerate().skip(1) {
            let constant = (index.kind() == LLVMConstantIntValueKind).then(|| index.small_int_constant());
            let step = match (at, ty.shape(), constant) {
                (2.., _, _) if DescriptorType::of(ty).is_some() => None,
                (2.., Shape::Struct(_), Some(member)) => {
                    let (owner, member) = (ty, member as usize);
                    (ty, form) = (owner.member(member), self.layouts.form(owner, member));
                    self.layouts.offset(owner, member).map(|bytes| self.word(bytes))
                }
                _ => {
                    ty = if at == 1 { ty } else { ty.member(0) };
                    let index = self.builder.build_int_cast(index.to_int(), offset.get_type(), "")?;
                    let size = if constant == Some(0) { Some(0) } else { self.layouts.size(ty) };
                    size.map(|size| self.builder.build_int_nsw_mul(index, self.word(size), "")).transpose()?
                }
            };
            let Some(step) = step else { return Ok(None) };
            offset = self.builder.build_int_nsw_add(offset, step, "")?;
        }
        Ok(Some(Slot { address: address.operand(0).advance(&self.builder, offset), ty, form, length: None }))
    }

    /// Gives a user of a descriptor, or of the byte `within` it, a copy in flang's form.
    fn read_descriptor(
        &mut self,
        slot: &Slot<'ctx>,
        within: u64,
        user: Value<'ctx>,
        at: usize,
    ) -> Result<()> {
        let descriptor = DescriptorType::of(slot.ty).expect("a slot holds a descriptor");
        let is_written = is_copy(user) && at == 0 || user.opcode() == Some(LLVMStore) && at == 1;
        let is_simple = matches!(user.opcode(), Some(LLVMLoad | LLVMCall));
        let Some(form) = slot.form.filter(|_| is_simple && !is_written) else {
            let refusal = if is_written { Refusal::Reallocation } else { Refusal::UnknownForm };
            return refusal::plant(self.module, user, refusal);
        };
        let ty = BasicTypeEnum::try_from(slot.ty.to_inkwell()).expect("a descriptor is a struct");
        self.builder.position_before(&user.block().function().blocks()[0].first().to_instruction());
        let [copy, before] = [self.builder.build_alloca(ty, "")?, self.builder.build_alloca(ty, "")?];
        self.builder.position_before(&user.to_instruction());
        let length = form.length_distance.map(|bytes| slot.address.advance(&self.builder, self.word(bytes)));
        let null = copy.get_type().const_null();
        let numbers = [descriptor.rank, form.attribute, form.type_code, form.element_size];
        let mut arguments: Vec<BasicMetadataValueEnum<'ctx>> = vec![
            copy.into(),
            slot.address.to_pointer().into(),
            length.or(slot.length).map_or(null, Value::to_pointer).into(),
        ];
        arguments.extend(numbers.map(|number| BasicMetadataValueEnum::from(self.word(number))));
        call_before(self.module, user, "crout_gfortran_describe", &arguments)?;
        self.seeds.push((copy.into(), Facts::of_descriptor(descriptor)));
        self.builder.position_before(&user.to_instruction());
        user.set_operand(at, Value::from(copy).advance(&self.builder, self.word(within)));
        // A callee could allocate the copy anew, or point it elsewhere.
        if let Some(next) = user.next().filter(|_| user.opcode() == Some(LLVMCall) && !is_copy(user)) {
            arguments[0] = before.into();
            call_before(self.module, user, "crout_gfortran_describe", &arguments)?;
            call_before(self.module, next, "crout_gfortran_expect_unchanged", &[before.into(), copy.into()])?;
        }
        Ok(())
    }

    /// Replaces a module variable by a declaration of gfortran's.
    fn rewrite_variable(&mut self, variable: Value<'ctx>) -> Result<()> {
        let ty = variable.value_type();
        let Some(name) = ModuleName::of_variable(&variable.name()) else { return Ok(()) };
        if either::is_equivalence(variable) {
            return either::prepare_equivalence(self.module, variable, &name);
        }
        let room = self.module.get_context().i8_type().array_type(self.layouts.size(ty).unwrap_or(0) as u32);
        let own_type = BasicTypeEnum::try_from(ty.to_inkwell()).ok().filter(|_| !holds_descriptor(ty));
        let declared = self.module.add_global(own_type.unwrap_or(room.into()), None, &name.gfortran_symbol());
        // Flang's optimiser would assume more than gfortran's definition promises.
        declared.set_alignment(self.layouts.flang.alignment(ty) as u32);
        declared.set_thread_local(variable.to_global().is_thread_local());
        if holds_descriptor(ty) {
            self.move_parts(variable, declared.into(), &name)?;
        }
        variable.replace_uses(declared.into());
        Ok(())
    }

    /// LLVM has folded the addresses of a variable's parts to offsets in bytes.
    fn move_parts(&mut self, variable: Value<'ctx>, declared: Value<'ctx>, name: &ModuleName) -> Result<()> {
        let ty = variable.value_type();
        let own_form = DescriptorType::of(ty).and(variable.initializer()).and_then(Form::of_initial);
        let has_length =
            own_form.is_some_and(|form| form.type_code == Form::CHARACTER && form.element_size == 0);
        let length = has_length
            .then(|| self.module.add_global(self.word(0).get_type(), None, &name.length_symbol()).into());
        let parts = variable.users().into_iter().filter(|user| {
            user.kind() == LLVMConstantExprValueKind && user.opcode() == Some(LLVMGetElementPtr)
        });
        for address in parts.chain([variable]).collect::<Vec<_>>() {
            let offset = self.layouts.constant_offset(address);
            let Some(place) = offset.and_then(|offset| self.layouts.place(ty, own_form, offset)) else {
                for user in instructions_using(address) {
                    refusal::plant(self.module, user, Refusal::UnknownLayout(ty))?;
                }
                continue;
            };
            let (Place::Data(start) | Place::Descriptor { start, .. }) = place;
            let moved = declared.advance(&self.builder, self.word(start));
            if let Place::Descriptor { within, ty: own, form, .. } = place {
                let slot = Slot { address: moved, ty: own, form, length };
                // An object starts where its first component does, so only the use tells them apart.
                let is_descriptor = |&(user, at): &(Value<'ctx>, usize)| {
                    own == ty || within > 0 || descriptor_use(user, at).is_some()
                };
                for (user, at) in uses(address).into_iter().filter(is_descriptor) {
                    self.read_descriptor(&slot, within, user, at)?;
                }
            }
            if address != variable {
                address.replace_uses(moved);
            }
        }
        Ok(())
    }

    /// Refuses what would still mix the two layouts, and keeps flang's code for the procedures that take its own,
    /// or that gfortran would call differently.
    fn finish(&self, conventions: &Conventions, globals: &[Value<'ctx>]) -> Result<()> {
        let descriptions = self.shared.iter().flat_map(|&ty| self.layouts.descriptions_of(ty)).collect();
        let flow = Flow::solve(&self.functions, &self.seeds, &descriptions);
        let shared_in = |ty| derived_types_in(ty).into_iter().find(|ty| self.shared.contains(ty));
        let locals = self.instructions().into_iter().filter(|local| local.opcode() == Some(LLVMAlloca));
        let constants =
            globals.iter().filter(|global| global.to_function().is_none() && !is_program_data(**global));
        let objects = locals
            .map(|local| (local, local.allocated_type()))
            .chain(constants.map(|&global| (global, global.value_type())));
        let mut refusals: Vec<_> = objects
            .filter_map(|(object, ty)| Some((object, shared_in(ty)?)))
            .flat_map(|(object, ty)| {
                instructions_using(object).into_iter().map(move |user| (user, Refusal::OwnObject(ty)))
            })
            .collect();
        for instruction in self.instructions() {
            let is_copied = |ty: &&Type<'ctx>| match instruction.opcode() {
                Some(LLVMLoad) => instruction.ty() == **ty,
                Some(LLVMStore) => instruction.operand(0).ty() == **ty,
                _ => is_copy(instruction) && copies_whole(&self.layouts, instruction, **ty),
            };
            let copy = self.shared.iter().find(is_copied).map(|&ty| Refusal::OwnObject(ty));
            refusals.extend(
                copy.or_else(|| refusal::for_instruction(&flow, instruction))
                    .or_else(|| refusal::for_call(self.module, conventions, &flow, instruction))
                    .map(|refusal| (instruction, refusal)),
            );
        }
        refusals.into_iter().try_for_each(|(place, refusal)| refusal::plant(self.module, place, refusal))?;
        for function in
            self.functions.iter().filter(|function| function.to_global().get_linkage() == Linkage::External)
        {
            let is_in_doubt = |user: Value<'ctx>| {
                user.opcode() == Some(LLVMCall)
                    && user.callee() == *function
                    && conventions.is_in_doubt(self.module, user)
            };
            if function.parameters().into_iter().any(|parameter| flow.of(parameter).is(flow::FLANG_LAYOUT))
                || conventions.differs(*function)
                || function.users().into_iter().any(is_in_doubt)
            {
                function.to_global().set_linkage(Linkage::WeakODR);
            }
        }
        Ok(())
    }
}

/// Whether a `memcpy` may move one object of a derived type. Between two arguments, only its length hints at that.
fn copies_whole<'ctx>(layouts: &Layouts<'ctx>, copy: Value<'ctx>, ty: Type<'ctx>) -> bool {
    let length = copy.operand(2);
    let may_be = |at| {
        type_at(copy.operand(at)).is_none_or(|own| {
            DescriptorType::of(own).is_none() && (holds_descriptor(own) || own.scalar().is_some())
        })
    };
    copy.callee().name().starts_with("llvm.memcpy")
        && length.kind() == LLVMConstantIntValueKind
        && length.small_int_constant() == layouts.flang.size(ty)
        && may_be(0)
        && may_be(1)
}

/// Whether this instruction is a step in making a descriptor of the program's memory.
fn describes_programs<'ctx>(flow: &Flow<'ctx>, step: Value<'ctx>) -> bool {
    match step.opcode() {
        Some(LLVMStore) => flow.of(step.operand(0)).is(PROGRAM),
        Some(LLVMInsertValue) => step.users().into_iter().any(|next| describes_programs(flow, next)),
        _ => false,
    }
}
