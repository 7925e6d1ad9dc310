//! Integers of more than 128 bits, which optimisers make to move several floats at once.
//!
//! They are held as vectors of words, and may only be cut up and put together.

use llvm_sys::LLVMOpcode::{self, *};

use super::{Datum, Evaluator, unsupported_type};
use crate::Result;
use crate::ir::{Type, Value};

impl<'ctx> Evaluator<'_, 'ctx> {
    /// `None` where treating the words as lanes is right.
    pub(super) fn compute_wide(
        &mut self,
        value: Value<'ctx>,
        opcode: LLVMOpcode,
        operands: &[Datum],
    ) -> Result<Option<Datum>> {
        let (from, to) = (value.operand(0).ty(), value.ty());
        let shift = || {
            let (low, high) = operands[1].members().split_first()?;
            low.known().filter(|_| high.iter().all(|word| word.known() == Some(0))).map(|shift| shift as i64)
        };
        let start = match opcode {
            LLVMAnd | LLVMOr | LLVMXor | LLVMBitCast | LLVMSelect | LLVMFreeze | LLVMExtractValue
            | LLVMInsertValue => return Ok(None),
            LLVMTrunc | LLVMZExt => Some(0),
            LLVMLShr => shift(),
            LLVMShl => shift().map(|shift| -shift),
            _ => None,
        };
        let start = start.ok_or_else(|| unsupported_type(if from.is_wide_int() { from } else { to }))?;
        let width = word_bits(to);
        let mut word = |at: usize| self.bits_at(&operands[0], from, start + at as i64 * width, width);
        Ok(Some(match to.member_count() {
            Some(count) => (0..count).map(word).collect(),
            None => word(0),
        }))
    }

    /// `width` bits from bit `start` on, with zeros outside the value.
    fn bits_at(&mut self, datum: &Datum, ty: Type<'ctx>, start: i64, width: i64) -> Datum {
        let (unit, mut parts, mut at) = (word_bits(ty), Vec::new(), start);
        while at < start + width {
            let (word, low) = (at.div_euclid(unit), at.rem_euclid(unit));
            let size = (unit - low).min(start + width - at) as u32;
            let is_inside = (0..ty.member_count().unwrap_or(1) as i64).contains(&word);
            parts.push((
                if is_inside {
                    self.bit_field(datum.lane(word as usize), low as u32, size)
                } else {
                    Datum::int(size as u8, 0)
                },
                size,
            ));
            at += i64::from(size);
        }
        self.join(&parts)
    }

    /// From the decimal digits that LLVM prints.
    pub(super) fn wide_constant(&mut self, value: Value<'ctx>) -> Datum {
        let (printed, bits) = (value.printed(), word_bits(value.ty()) as u8);
        let digits = printed.rsplit(' ').next().unwrap_or_default();
        let mut words = vec![0u128; value.ty().member_count().unwrap_or(0)];
        let scale_and_add = |words: &mut [u128], factor: u128, addend: u128| {
            words.iter_mut().fold(addend, |carry, word| {
                let total = *word * factor + carry;
                *word = total & ((1 << bits) - 1);
                total >> bits
            });
        };
        digits
            .chars()
            .filter_map(|digit| digit.to_digit(10))
            .for_each(|digit| scale_and_add(&mut words, 10, digit.into()));
        if digits.starts_with('-') {
            words.iter_mut().for_each(|word| *word ^= (1 << bits) - 1);
            scale_and_add(&mut words, 1, 1);
        }
        words.into_iter().map(|word| Datum::int(bits, word)).collect()
    }
}

fn word_bits(ty: Type<'_>) -> i64 {
    ty.lane().scalar().map_or(64, |word| word.bits().into())
}
