//! Variables whose symbol is one of several, and is settled when the program is linked.
//!
//! The object refers to each candidate weakly. When the program starts, it takes the address of the one that exists, or
//! stops with a message.

use inkwell::builder::Builder;
use inkwell::module::{Linkage, Module};
use inkwell::values::{GlobalValue, IntValue, PointerValue};
use inkwell::{AddressSpace, IntPredicate};
use llvm_sys::LLVMOpcode::*;
use rustc_hash::FxHashSet;

use super::entry::SAY_WHICH;
use super::layout::{Layouts, holds_descriptor};
use super::refusal::{self, Refusal};
use super::symbols::{ModuleName, is_flang_runtime};
use super::{Conventions, instructions_using};
use crate::ir::{Layout, Shape, Type, Value};
use crate::names::{demangle, is_fortran, source_name};
use crate::{Report, Result};

/// Gfortran numbers a module's equivalence sets, and names each block after one of its sets.
const MOST_EQUIVALENCE_SETS: usize = 64;

fn is_elf(module: &Module<'_>) -> bool {
    let triple = crate::target::triple_of(module);
    triple.contains("linux") || triple.contains("bsd")
}

/// Without `--beside`, module variables that both compilers lay out alike are found under either name.
pub fn serve_both(module: &Module<'_>, conventions: &Conventions) -> Result<String> {
    let functions = module.get_functions().map(Value::from);
    let declared: Vec<_> = functions
        .chain(module.get_globals().map(Value::from))
        .filter(|global| global.is_declaration())
        .collect();
    let needed = declared.into_iter().filter(|global| {
        global.name().starts_with("_Q")
            || is_flang_runtime(&global.name()) && !global.name().starts_with("__kmpc")
    });
    let is_alike = |&global: &Value<'_>| {
        global.to_function().is_none()
            && ModuleName::of_variable(&global.name()).is_some()
            && !holds_descriptor(global.value_type())
            && is_elf(module)
            && is_only_in_code(global)
    };
    let (alike, mut others): (Vec<_>, Vec<_>) = needed.partition(is_alike);
    // Where a model finds that the runtime would stop the program, the kernel's private copy runs to give the message.
    let is_in_use = super::needed(module);
    let only_fails = |function: &Value<'_>| {
        let name = function.name();
        let is_statement =
            ["io", "Stop", "Report"].iter().any(|start| name.starts_with(&format!("_FortranA{start}")));
        name.starts_with("_FortranA") && !is_statement && !is_in_use.contains(function)
    };
    if is_elf(module) && others.iter().all(only_fails) {
        others.drain(..).try_for_each(|function| make_optional(module, function))?;
    }
    let is_called_differently = |function: &&Value<'_>| {
        let own = conventions.of(&function.name()).filter(|_| function.to_function().is_some());
        function.is_declaration() && own.is_some_and(|own| own.differs() || own.has_descriptor_argument)
    };
    let callee =
        is_in_use.iter().filter(|function| !is_flang_runtime(&function.name())).find(is_called_differently);
    let cause = match (others.first(), module.get_flag(DERIVED_FLAG), callee) {
        (Some(other), ..) => format!("refers to `{}`, which only a program built by flang has", other.name()),
        (None, Some(_), _) => {
            "takes derived types or COMMON blocks with allocatables or pointers to have flang's layout"
                .to_owned()
        }
        (None, None, Some(&callee)) => {
            format!("calls `{}` by flang's convention", source_name(module, callee))
        }
        (None, None, None) => {
            let candidates = |variable: Value<'_>| {
                let name = ModuleName::of_variable(&variable.name()).map(|name| name.gfortran_symbol());
                [variable.name()].into_iter().chain(name).collect()
            };
            let choices: Vec<_> =
                alike.into_iter().map(|variable| (variable, candidates(variable))).collect();
            return bind(module, &choices).map(|()| String::new());
        }
    };
    Ok(format!("crout: warning: the object {cause}\n  help: {SAY_WHICH}\n"))
}

/// Lets the program do without a function of flang's runtime, and stop where it would be called.
fn make_optional<'ctx>(module: &Module<'ctx>, function: Value<'ctx>) -> Result<()> {
    const REQUIRE: &str = "crout.require";
    let (context, builder) = (module.get_context(), module.get_context().create_builder());
    let address = function.to_global().as_pointer_value();
    if module.get_function(REQUIRE).is_none() {
        let ty = context.void_type().fn_type(&[address.get_type().into()], false);
        let require = module.add_function(REQUIRE, ty, Some(Linkage::Internal));
        builder.position_at_end(context.append_basic_block(require, ""));
        let exists = builder.build_is_not_null(Value::from(require).parameters()[0].to_pointer(), "")?;
        stop_unless(
            module,
            &builder,
            exists,
            "crout: the kernel has met a Fortran run-time error; --beside gfortran says which\n",
        )?;
        builder.build_return(None)?;
    }
    function.to_global().set_linkage(Linkage::ExternalWeak);
    let guard = |call| refusal::call_before(module, call, REQUIRE, &[address.into()]);
    instructions_using(function).into_iter().try_for_each(guard)
}

/// Leaves the builder in the block where the condition holds.
fn stop_unless<'ctx>(
    module: &Module<'ctx>,
    builder: &Builder<'ctx>,
    condition: IntValue<'ctx>,
    message: &str,
) -> Result<()> {
    let context = module.get_context();
    let (pointer, int) = (context.ptr_type(AddressSpace::default()), context.i32_type());
    let size = if Layout::of(module).pointer_bytes() == 8 { context.i64_type() } else { int };
    let function = builder
        .get_insert_block()
        .and_then(|block| block.get_parent())
        .expect("the builder is in a function");
    let [holds, fails] = ["", ""].map(|name| context.append_basic_block(function, name));
    builder.build_conditional_branch(condition, holds, fails)?;
    builder.position_at_end(fails);
    let declare = |name, ty| module.get_function(name).unwrap_or_else(|| module.add_function(name, ty, None));
    let write = declare("write", size.fn_type(&[int.into(), pointer.into(), size.into()], false));
    let length = size.const_int(message.len() as u64, false);
    builder.build_call(
        write,
        &[int.const_int(2, false).into(), add_text(module, message).into(), length.into()],
        "",
    )?;
    builder.build_call(declare("abort", context.void_type().fn_type(&[], false)), &[], "")?;
    builder.build_unreachable()?;
    builder.position_at_end(holds);
    Ok(())
}

/// The module flag for an input that has a derived type with descriptors.
const DERIVED_FLAG: &str = "crout.derived.descriptors";

/// Notes what [`serve_both`] needs to know of the parts of the input that are about to be dropped.
pub fn note_derived_types(module: &Module<'_>, reports: &[Report], conventions: &Conventions) {
    // The optimiser drops unused descriptions, but an address inside an argument still betrays such a component.
    let holds_address = |parameter: Value<'_>| {
        let parts = parameter.users().into_iter().filter(|part| part.opcode() == Some(LLVMGetElementPtr));
        let parts = parts.filter(|&part| super::flow::descriptor_member(part).is_none());
        parts.flat_map(Value::users).any(|user| user.opcode() == Some(LLVMLoad) && user.ty().is_pointer())
    };
    let is_own = |&function: &Value<'_>| {
        let is_from_bitcode = conventions.of(&function.name()).is_none();
        is_from_bitcode
            && !super::is_generated(function)
            && !function.is_private()
            && is_fortran(module, function)
    };
    let mut parameters = module.get_functions().map(Value::from).filter(is_own).flat_map(Value::parameters);
    let kernels = reports.iter().map(|report| report.interface.symbol.clone());
    if conventions.reach_inner_descriptor(kernels.chain(super::needed(module).into_iter().map(Value::name)))
        || Layouts::of(module).has_type_with_descriptors()
        || parameters.any(holds_address)
    {
        let one = module.get_context().i32_type().const_int(1, false);
        module.add_basic_value_flag(DERIVED_FLAG, inkwell::module::FlagBehavior::Warning, one);
    }
}

fn is_only_in_code(value: Value<'_>) -> bool {
    use llvm_sys::LLVMValueKind::{
        LLVMGlobalAliasValueKind, LLVMGlobalVariableValueKind, LLVMInstructionValueKind,
    };
    value.users().into_iter().all(|user| match user.kind() {
        LLVMInstructionValueKind => true,
        LLVMGlobalVariableValueKind | LLVMGlobalAliasValueKind => false,
        _ => is_only_in_code(user),
    })
}

/// Flang keeps a block of equivalent variables in an array of integers, and uses that as numbers of another type.
pub fn is_equivalence(variable: Value<'_>) -> bool {
    let Shape::Array(element, _) = variable.value_type().shape() else { return false };
    if element.scalar().is_none_or(|scalar| scalar.is_float()) {
        return false;
    }
    let is_other = |ty: Type<'_>| ty.scalar().is_some() && ty != element;
    let (mut addresses, mut seen) = (vec![variable], FxHashSet::default());
    while let Some(address) = addresses.pop() {
        for user in address.users().into_iter().filter(|&user| seen.insert((address, user))) {
            match user.opcode() {
                Some(LLVMLoad) if is_other(user.ty()) => return true,
                Some(LLVMStore) if user.operand(1) == address && is_other(user.operand(0).ty()) => {
                    return true;
                }
                Some(LLVMGetElementPtr) => addresses.push(user),
                Some(LLVMCall) if user.callee().to_function().is_some() => {
                    let pairs = user.callee().parameters().into_iter().zip(user.operands());
                    addresses.extend(pairs.filter(|pair| pair.1 == address).map(|pair| pair.0));
                }
                _ => {}
            }
        }
    }
    false
}

/// The symbol of a block of equivalent variables can be found if its module has no other.
pub fn prepare_equivalence<'ctx>(module: &Module<'ctx>, block: Value<'ctx>, name: &ModuleName) -> Result<()> {
    let is_other = |&other: &Value<'ctx>| {
        other != block
            && ModuleName::of_variable(&other.name()).is_some_and(|own| own.owner == name.owner)
            && is_equivalence(other)
    };
    if !is_elf(module)
        || !is_only_in_code(block)
        || module.get_globals().map(Value::from).any(|other| is_other(&other))
    {
        let refuse = |user| refusal::plant(module, user, Refusal::Equivalence(name.name.clone()));
        return instructions_using(block).into_iter().try_for_each(refuse);
    }
    Ok(())
}

/// Binds the module variables that still have flang's names, all of which are blocks of equivalent variables.
pub fn bind_equivalences(module: &Module<'_>) -> Result<()> {
    let choice = |block: Value<'_>| {
        let name = ModuleName::of_variable(&block.name()).filter(|_| block.is_declaration())?;
        let sets = (0..MOST_EQUIVALENCE_SETS).map(|set| format!("{}.eq.{set}_", name.owner));
        // It may be an array after all, whose bits `transfer` reads.
        Some(sets.chain([name.gfortran_symbol()]).collect())
    };
    let choices: Vec<_> =
        module.get_globals().map(Value::from).filter_map(|block| Some((block, choice(block)?))).collect();
    bind(module, &choices)
}

pub fn add_text<'ctx>(module: &Module<'ctx>, text: &str) -> PointerValue<'ctx> {
    let bytes = module.get_context().const_string(text.as_bytes(), true);
    let global = module.add_global(bytes.get_type(), None, "crout.text");
    global.set_initializer(&bytes);
    global.set_constant(true);
    global.set_linkage(Linkage::Private);
    global.as_pointer_value()
}

/// Makes the code reach each variable through an address that a constructor picks from its candidates.
fn bind<'ctx>(module: &Module<'ctx>, choices: &[(Value<'ctx>, Vec<String>)]) -> Result<()> {
    if choices.is_empty() {
        return Ok(());
    }
    let (context, builder) = (module.get_context(), module.get_context().create_builder());
    let (pointer, int) = (context.ptr_type(AddressSpace::default()), context.i32_type());
    let constructor =
        module.add_function("crout.bind", context.void_type().fn_type(&[], false), Some(Linkage::Internal));
    builder.position_at_end(context.append_basic_block(constructor, ""));
    for (variable, candidates) in choices {
        let cell = module.add_global(pointer, None, "crout.address");
        cell.set_initializer(&pointer.const_null());
        cell.set_linkage(Linkage::Internal);
        variable.reach_through(cell.into());
        let (mut address, mut count) = (pointer.const_null(), int.const_zero());
        for symbol in candidates {
            let candidate: GlobalValue<'ctx> = module
                .get_global(symbol)
                .unwrap_or_else(|| module.add_global(context.i8_type(), None, symbol));
            candidate.set_linkage(Linkage::ExternalWeak);
            let exists = builder.build_is_not_null(candidate.as_pointer_value(), "")?;
            address =
                builder.build_select(exists, candidate.as_pointer_value(), address, "")?.into_pointer_value();
            count = builder.build_int_add(count, builder.build_int_z_extend(exists, int, "")?, "")?;
        }
        let is_settled = builder.build_int_compare(IntPredicate::EQ, count, int.const_int(1, false), "")?;
        let message = format!(
            "crout: the generated code uses the module variable `{}`, but the program does not define exactly one symbol for it; \
             link the module's object file, and generate the code with --beside\n",
            demangle(&variable.name())
        );
        stop_unless(module, &builder, is_settled, &message)?;
        builder.build_store(cell.as_pointer_value(), address)?;
    }
    builder.build_return(None)?;
    // The first priority that a program may use, so that its own constructors can call generated code.
    let entry = [
        int.const_int(101, false).into(),
        constructor.as_global_value().as_pointer_value().into(),
        pointer.const_null().into(),
    ];
    let entry = context.const_struct(&entry, false);
    let list = module.add_global(entry.get_type().array_type(1), None, "llvm.global_ctors");
    list.set_initializer(&entry.get_type().const_array(&[entry]));
    list.set_linkage(Linkage::Appending);
    Ok(())
}
