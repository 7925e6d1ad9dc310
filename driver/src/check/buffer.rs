//! Memory for a checked call, with room around it.

use std::ffi::c_void;

use crout_graph::expr::Scalar;

/// For negative indices.
const MARGIN: usize = 256;

/// Aligned for any vector load.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([u8; 64]);

#[derive(Clone)]
pub struct Buffer(Vec<Line>);

impl Buffer {
    pub fn new(size: usize) -> Self {
        Self(vec![Line([0; 64]); (MARGIN + size) / 64 + 2])
    }

    /// Any float in it is NaN.
    pub fn unwritten(size: usize) -> Self {
        let mut buffer = Self::new(size);
        buffer.0.fill(Line([0xff; 64]));
        buffer
    }

    /// Of an [unwritten](Self::unwritten) one: whether anything but its first `size` bytes has changed.
    pub fn is_written_outside(&self, size: usize) -> bool {
        (0..MARGIN).chain(MARGIN + size..64 * self.0.len()).any(|at| self.0[at / 64].0[at % 64] != u8::MAX)
    }

    pub fn of(scalar: Scalar, values: &[f64]) -> Self {
        let mut buffer = Self::new(values.len() * scalar.bytes() as usize);
        (0..)
            .step_by(scalar.bytes() as usize)
            .zip(values)
            .for_each(|(offset, &value)| buffer.put(offset, scalar, value));
        buffer
    }

    /// One `size_t`.
    pub fn of_size(size: usize) -> Self {
        Self::of(Scalar::ADDRESS, &[size as f64])
    }

    pub fn start(&mut self) -> *mut c_void {
        self.0.as_mut_ptr().wrapping_byte_add(MARGIN).cast()
    }

    /// From its start.
    pub fn size(&self) -> usize {
        64 * self.0.len() - MARGIN
    }

    /// From one of the same size.
    pub fn copy_from(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }

    pub fn put_bytes(&mut self, offset: i64, bytes: &[u8]) {
        for (at, &byte) in (MARGIN.wrapping_add_signed(offset as isize)..).zip(bytes) {
            self.0.get_mut(at / 64).into_iter().for_each(|line| line.0[at % 64] = byte);
        }
    }

    pub fn put(&mut self, offset: i64, scalar: Scalar, value: f64) {
        match scalar {
            Scalar::F32 => self.put_bytes(offset, &(value as f32).to_le_bytes()),
            Scalar::F64 => self.put_bytes(offset, &value.to_le_bytes()),
            Scalar::Int(_) => {
                self.put_bytes(offset, &(value as i128).to_le_bytes()[..scalar.bytes() as usize])
            }
        }
    }

    pub fn bytes(&self, offset: i64, scalar: Scalar) -> Vec<u8> {
        let start = MARGIN + offset as usize;
        (start..start + scalar.bytes() as usize).map(|at| self.0[at / 64].0[at % 64]).collect()
    }

    pub fn get(&self, offset: i64, scalar: Scalar) -> f64 {
        let (start, number) = (MARGIN + offset as usize, super::number(scalar));
        match self.0[start / 64].0.get(start % 64..start % 64 + number.bytes()) {
            Some(bytes) => number.decode(bytes),
            None => number.decode(&self.bytes(offset, scalar)),
        }
    }

    pub fn element(&self, index: usize, scalar: Scalar) -> f64 {
        self.get(index as i64 * scalar.bytes() as i64, scalar)
    }
}
