//! nalgebra's types of fixed size.

use nalgebra::{Point, Quaternion, SMatrix, Scalar};

use crate::Values;

/// Column after column.
impl<T: Values + Scalar, const ROWS: usize, const COLUMNS: usize> Values for SMatrix<T, ROWS, COLUMNS> {
    type Scalar = T::Scalar;
    const COUNT: usize = ROWS * COLUMNS * T::COUNT;

    #[inline]
    fn read(numbers: &[T::Scalar]) -> Self {
        Self::from_data(nalgebra::ArrayStorage(Values::read(numbers)))
    }

    #[inline]
    fn write(&self, numbers: &mut [T::Scalar]) {
        self.data.0.write(numbers);
    }
}

/// For a type that holds a vector as `coords`.
macro_rules! by_coordinates {
    ($count:expr) => {
        type Scalar = T::Scalar;
        const COUNT: usize = $count * T::COUNT;

        #[inline]
        fn read(numbers: &[T::Scalar]) -> Self {
            Self { coords: Values::read(numbers) }
        }

        #[inline]
        fn write(&self, numbers: &mut [T::Scalar]) {
            self.coords.write(numbers);
        }
    };
}

impl<T: Values + Scalar, const N: usize> Values for Point<T, N> {
    by_coordinates!(N);
}

/// i, j, k, then w.
impl<T: Values + Scalar> Values for Quaternion<T> {
    by_coordinates!(4);
}
