//! The point is turned to within pi/8 of an axis, so that one division and a short series give its angle.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use super::arithmetic::Series;
use crate::expr::{FloatTest, Function, Ref};

/// The tangent of pi/8.
const STEEPEST: f64 = SQRT_2 - 1.0;

impl Series<'_> {
    /// `atan2(y, x)`, and a witness that is finite unless both are zero, or one is huge or NaN.
    pub fn angle(&mut self, y: Ref, x: Ref) -> [Ref; 2] {
        let [zero, eighth, quarter, half] = [0.0, FRAC_PI_4, FRAC_PI_2, PI].map(|turn| self.constant(turn));
        let is_right = self.graph.uniform_value(x).is_some_and(|value| value >= 0.0);
        let (height, width) = (self.size(y), if is_right { x } else { self.size(x) });
        let is_steep = self.test(FloatTest::Lt, width, height);
        let (short, long) = (self.select(is_steep, width, height), self.select(is_steep, height, width));

        // Scaled, since a subnormal product would round too coarsely.
        let (rise, most) = (self.scale(self.whole(), short), self.scale(self.whole() * STEEPEST, long));
        let is_diagonal = self.test(FloatTest::Lt, most, rise);
        let [above, below] = [(short, -long), (long, short)].map(|(own, other)| {
            let turned = self.add(own, other);
            self.select(is_diagonal, turned, own)
        });
        let slope = self.div(above, below);
        let taylor = (1..30).map(|n| f64::from(1 - 2 * (n % 2)) / f64::from(2 * n + 1)).collect();
        let rest = self.odd_series(taylor, STEEPEST, slope);

        // The angle is `start + sense * rest`. Both are known long before the series is.
        let (mut start, mut sense) = (self.select(is_diagonal, eighth, zero), self.constant(1.0));
        let is_left = (!is_right).then(|| self.test(FloatTest::Lt, x, zero));
        for (is_mirrored, mirror) in [(is_steep, quarter)].into_iter().chain(is_left.map(|is| (is, half))) {
            let mirrored = self.add(mirror, -start);
            (start, sense) =
                (self.select(is_mirrored, mirrored, start), self.select(is_mirrored, -sense, sense));
        }
        let unsigned = self.mul_add(sense, rest, start);
        [self.instruction(Function::Copysign, unsigned, y), self.mul(slope, most)]
    }
}
