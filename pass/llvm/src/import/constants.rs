//! Constants and global variables.

use crout_graph::expr::{Op, Ref, Scalar};
use llvm_sys::LLVMValueKind::*;
use llvm_sys::{LLVMLinkage, LLVMOpcode};

use super::instructions::Operands;
use super::memory::{Object, ObjectId, Origin, Reach, Window};
use super::{Datum, Evaluator, unsupported_type};
use crate::ir::{Shape, Value};
use crate::names::demangle;
use crate::{Error, Result};

impl<'ctx> Evaluator<'_, 'ctx> {
    #[inline]
    pub(super) fn constant(&mut self, value: Value<'ctx>) -> Result<Datum> {
        if let Some(known) = self.constants.get(&value) {
            return Ok(known.clone());
        }
        let datum = self.evaluate_constant(value)?;
        self.constants.insert(value, datum.clone());
        Ok(datum)
    }

    fn evaluate_constant(&mut self, value: Value<'ctx>) -> Result<Datum> {
        let ty = value.ty();
        match (value.kind(), ty.scalar()) {
            (LLVMMetadataAsValueValueKind, _) => Ok(Datum::Undefined),
            (LLVMConstantExprValueKind, _) => {
                let operands: Operands =
                    value.operands().map(|operand| self.constant(operand)).collect::<Result<_>>()?;
                self.compute(value, value.opcode().expect("an expression has an opcode"), &operands)
            }
            (LLVMConstantIntValueKind, None) if ty.is_wide_int() && ty.member_count().is_some() => {
                Ok(self.wide_constant(value))
            }
            (LLVMUndefValueValueKind | LLVMPoisonValueKind, None) if ty.is_wide_int() => {
                Ok((0..ty.member_count().unwrap_or(0)).map(|_| Datum::Undefined).collect())
            }
            (_, None) => {
                let count = ty.member_count().ok_or_else(|| unsupported_type(ty))?;
                self.charge(count as u64)?;
                (0..count)
                    .map(|index| self.constant(value.element(index).ok_or_else(|| unsupported_type(ty))?))
                    .collect()
            }
            (LLVMUndefValueValueKind | LLVMPoisonValueKind, _) => Ok(Datum::Undefined),
            (LLVMConstantPointerNullValueKind, _) => Ok(Datum::address(0)),
            (LLVMConstantIntValueKind, Some(Scalar::Int(bits @ ..=64))) => {
                Ok(self.integer(bits, value.small_int_constant().into()))
            }
            // The C API has no getter for a wider one.
            (LLVMConstantIntValueKind, Some(Scalar::Int(bits))) => {
                let wide = value.printed().rsplit(' ').next().and_then(|digits| digits.parse::<i128>().ok());
                wide.map(|wide| Datum::int(bits, wide as u128)).ok_or_else(|| unsupported_type(ty))
            }
            (LLVMConstantFPValueKind, Some(scalar)) => {
                Ok(Datum::Node(self.graph.float(scalar, value.float_constant())))
            }
            (LLVMGlobalAliasValueKind, _) if !self.setting.may_be_replaced(value) => {
                self.constant(value.operand(0))
            }
            // Only the linker knows where these lead, and a weak declaration may lead nowhere.
            (LLVMGlobalAliasValueKind | LLVMGlobalIFuncValueKind, _) => self.linked_address(value),
            (LLVMGlobalVariableValueKind | LLVMFunctionValueKind, _)
                if value.linkage() == LLVMLinkage::LLVMExternalWeakLinkage =>
            {
                self.linked_address(value)
            }
            (LLVMGlobalVariableValueKind | LLVMFunctionValueKind, _) => {
                Ok(Datum::address(self.global_object(value)?.address()))
            }
            _ => Err(Error::unsupported(format_args!("the constant `{}`", value.printed()))),
        }
    }

    fn describe(&self, global: Value<'ctx>) -> String {
        let symbol = global.name();
        let is_common = self.setting.is_fortran && global.linkage() == LLVMLinkage::LLVMCommonLinkage;
        match symbol.strip_suffix('_').filter(|_| is_common) {
            Some("__BLNK_") => "the blank common block".to_owned(),
            Some(name) => format!("the common block `/{name}/`"),
            None => format!("`{}`", demangle(&symbol)),
        }
    }

    /// A global as a pointer that is known only at run time.
    fn linked_address(&mut self, global: Value<'ctx>) -> Result<Datum> {
        let (address, description) = (self.symbol(global)?, self.describe(global));
        // An alias may be another name for any variable that the kernel uses.
        let reach = if global.kind() == LLVMGlobalAliasValueKind { Reach::Anywhere } else { Reach::Own };
        let window = Window { base: Some(address), description, reach, ..Window::default() };
        let origin = Origin::Caller(Box::new(window));
        let object = self.add_object(Object { size: None, origin, global: Some(global) })?;
        self.windows.insert(address, object);
        Ok(Datum::Node(address))
    }

    fn global_object(&mut self, global: Value<'ctx>) -> Result<ObjectId> {
        let (size, origin) = if global.kind() == LLVMFunctionValueKind {
            (Some(0), Origin::Fresh)
        } else {
            // A library's constants are read too, but its variables belong to the running program.
            let is_fixed = |found: &Value<'ctx>| {
                found.kind() == LLVMGlobalVariableValueKind && found.is_constant_global()
            };
            let elsewhere = if global.is_declaration() {
                self.setting.library.definition(&global.name())?.filter(is_fixed)
            } else {
                None
            };
            let definition = elsewhere.unwrap_or(global);
            let is_settled = !self.setting.may_be_replaced(definition) && keeps_its_value(definition);
            let origin = match definition.initializer().filter(|_| is_settled) {
                Some(initializer) => Origin::Constant(initializer),
                None => Origin::Caller(Box::new(Window {
                    description: self.describe(global),
                    ..Window::default()
                })),
            };
            // `extern double table[];` does not say how long it is.
            (
                Some(self.setting.layout.size(definition.value_type()))
                    .filter(|&size| size > 0 || !definition.is_declaration()),
                origin,
            )
        };
        self.add_object(Object { size, origin, global: Some(global) })
    }

    /// The real address of a global.
    pub(super) fn symbol(&mut self, global: Value<'ctx>) -> Result<Ref> {
        if !global.shares_module_with(self.setting.kernel) {
            return Err(Error::unsupported(format_args!(
                "the run-time state `{}` of a library",
                demangle(&global.name())
            ))
            .help("compute what depends on it outside the kernel, and pass that as a `param`"));
        }
        let number = self.symbols.iter().position(|&known| known == global).unwrap_or_else(|| {
            self.symbols.push(global);
            self.symbols.len() - 1
        });
        Ok(self.graph.node(Op::Symbol(number as u32), Scalar::ADDRESS, &[]))
    }

    /// The scalar of an initialiser that holds the byte at `offset`: its start, its size and its value.
    pub(super) fn constant_at(&mut self, initializer: Value<'ctx>, offset: i64) -> Result<(i64, u64, Datum)> {
        let layout = self.setting.layout;
        let (mut value, mut start) = (initializer, 0);
        while let Some(count) = value.ty().member_count() {
            if value.ty().is_wide_int() {
                return Err(unsupported_type(value.ty()));
            }
            let (ty, within) = (value.ty(), (offset - start) as u64);
            let index = match ty.shape() {
                Shape::Struct(_) => (0..count).rfind(|&index| layout.offset(ty, index) <= within),
                _ => within
                    .checked_div(layout.size(ty.member(0)))
                    .map(|index| index as usize)
                    .filter(|&index| index < count),
            };
            let Some((index, member)) = index.and_then(|index| Some((index, value.element(index)?))) else {
                break;
            };
            (value, start) = (member, start + layout.offset(ty, index) as i64);
        }
        let size = layout.stored_size(value.ty());
        if value.ty().member_count().is_some() || offset >= start + size as i64 {
            return Ok((offset, 1, Datum::int(8, 0)));
        }
        let datum = self.constant(value)?;
        let datum = if layout.is_narrow_pointer(value.ty()) { self.narrow_pointer(&datum) } else { datum };
        Ok((
            start,
            size,
            if value.ty().scalar().is_some_and(|scalar| scalar.bits() % 8 != 0) {
                self.resize(&datum, 8 * size as u32, false)
            } else {
                datum
            },
        ))
    }
}

/// Whether a variable always holds its initialiser.
fn keeps_its_value(variable: Value<'_>) -> bool {
    match variable.is_constant_global() {
        true => !variable.is_initialized_elsewhere() && !is_read_as_volatile(variable),
        false => variable.is_private() && is_only_read(variable),
    }
}

/// `const volatile` data may be patched in the program's image, as calibration values are.
fn is_read_as_volatile(address: Value<'_>) -> bool {
    address.users().into_iter().any(|user| match user.opcode() {
        Some(LLVMOpcode::LLVMLoad) => user.is_volatile(),
        Some(LLVMOpcode::LLVMGetElementPtr | LLVMOpcode::LLVMAddrSpaceCast) => is_read_as_volatile(user),
        _ => false,
    })
}

/// Whether nothing can write through this address or pass it on. An optimiser would make such a
/// variable a constant, so it has to count as one at every level.
pub fn is_only_read(address: Value<'_>) -> bool {
    let is_set_from_outside =
        address.kind() == LLVMGlobalVariableValueKind && address.is_initialized_elsewhere();
    !is_set_from_outside
        && address.users().into_iter().all(|user| match user.opcode() {
            Some(LLVMOpcode::LLVMLoad) => !user.is_volatile(),
            Some(LLVMOpcode::LLVMGetElementPtr | LLVMOpcode::LLVMAddrSpaceCast) => is_only_read(user),
            Some(LLVMOpcode::LLVMCall) => {
                user.callee().name().starts_with("llvm.memcpy") && user.operand(0) != address
            }
            _ => false,
        })
}
