//! Exact derivatives of ordinary functions. Mark one with [`kernel`], and call `crout_build::build()` in `build.rs`.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "nalgebra")]
mod geometry;

pub use crout_macros::kernel;

/// A type made of a fixed number of floats, which can be a kernel's input or output.
pub trait Values: Sized {
    /// `f32` or `f64`.
    type Scalar: Copy + Default;
    /// How many there are.
    const COUNT: usize;
    /// From the first [`Self::COUNT`] numbers.
    fn read(numbers: &[Self::Scalar]) -> Self;
    /// To the first [`Self::COUNT`] numbers, in the same order.
    fn write(&self, numbers: &mut [Self::Scalar]);
}

macro_rules! floats {
    ($($float:ty),*) => {$(
        impl Values for $float {
            type Scalar = Self;
            const COUNT: usize = 1;

            #[inline]
            fn read(numbers: &[Self]) -> Self {
                numbers[0]
            }

            #[inline]
            fn write(&self, numbers: &mut [Self]) {
                numbers[0] = *self;
            }
        }
    )*};
}

floats!(f32, f64);

impl<V: Values, const N: usize> Values for [V; N] {
    type Scalar = V::Scalar;
    const COUNT: usize = N * V::COUNT;

    #[inline]
    fn read(numbers: &[V::Scalar]) -> Self {
        core::array::from_fn(|at| V::read(&numbers[at * V::COUNT..]))
    }

    #[inline]
    fn write(&self, numbers: &mut [V::Scalar]) {
        for (at, value) in self.iter().enumerate() {
            value.write(&mut numbers[at * V::COUNT..]);
        }
    }
}

macro_rules! tuple {
    ($($name:ident $at:tt),*) => {
        impl<A: Values, $($name: Values<Scalar = A::Scalar>),*> Values for (A, $($name),*) {
            type Scalar = A::Scalar;
            const COUNT: usize = A::COUNT $(+ $name::COUNT)*;

            #[inline]
            fn read(mut numbers: &[A::Scalar]) -> Self {
                (private::take(&mut numbers), $(private::take::<$name>(&mut numbers)),*)
            }

            #[inline]
            fn write(&self, mut numbers: &mut [A::Scalar]) {
                private::put(&self.0, &mut numbers);
                $(private::put(&self.$at, &mut numbers);)*
            }
        }
    };
}

tuple!(B 1);
tuple!(B 1, C 2);
tuple!(B 1, C 2, D 3);

/// For the macro alone.
#[doc(hidden)]
pub mod private {
    use super::Values;

    #[inline]
    pub fn take<V: Values>(numbers: &mut &[V::Scalar]) -> V {
        let value = V::read(numbers);
        *numbers = &numbers[V::COUNT..];
        value
    }

    #[inline]
    pub fn put<V: Values>(value: &V, numbers: &mut &mut [V::Scalar]) {
        value.write(numbers);
        *numbers = &mut core::mem::take(numbers)[V::COUNT..];
    }

    /// The driver takes a function that calls this for a kernel.
    #[inline(never)]
    pub fn crout_kernel(_spec: &[u8]) {}

    /// A spec with a count in place of each run of nine `#`.
    pub const fn spec<const LENGTH: usize>(mut text: [u8; LENGTH], mut counts: [usize; 2]) -> [u8; LENGTH] {
        let (mut at, mut digits) = (LENGTH, 0);
        while at > 0 {
            at -= 1;
            if text[at] == b'#' {
                let count = &mut counts[1 - digits / 9];
                text[at] = if *count == 0 && digits % 9 > 0 { b' ' } else { b'0' + (*count % 10) as u8 };
                (*count, digits) = (*count / 10, digits + 1);
            }
        }
        text
    }
}
