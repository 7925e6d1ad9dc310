//! Moves values between the nodes of a mesh and the lanes of a chunk.

/// The elements that generated code takes at once.
pub const CHUNK: usize = 16;

/// One value of each element in a chunk.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; CHUNK]);

/// Where each element of a chunk has a run of consecutive values.
pub type Offsets = [u32; CHUNK];

/// Fills the rows, run after run.
pub fn gather(source: &[f64], widths: &[usize], offsets: &[Offsets], rows: &mut [Lanes]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(
            #[inline(always)]
            || gather_runs(simd, source, widths, offsets, rows),
        );
    }
    gather_runs(Plain, source, widths, offsets, rows);
}

/// Adds the rows to the target, run after run.
pub fn scatter(rows: &[Lanes], widths: &[usize], offsets: &[Offsets], target: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        return simd.vectorize(
            #[inline(always)]
            || scatter_runs(simd, rows, widths, offsets, target),
        );
    }
    scatter_runs(Plain, rows, widths, offsets, target);
}

/// The loops unroll where the width is a constant, so the common ones get copies of their own.
macro_rules! by_width {
    ($width:expr, |$known:ident| $work:expr) => {
        by_width!($width, |$known| $work, 1 2 3 4 5 6 7 8 9 12 15)
    };
    ($width:expr, |$known:ident| $work:expr, $($common:literal)*) => {
        match $width {
            $($common => { let $known = $common; $work })*
            $known => $work,
        }
    };
}

#[inline(always)]
fn gather_runs(
    simd: impl Shuffle,
    source: &[f64],
    widths: &[usize],
    offsets: &[Offsets],
    mut rows: &mut [Lanes],
) {
    for (&width, offsets) in widths.iter().zip(offsets) {
        let run = rows.split_off_mut(..width).expect("there is a row for each value");
        by_width!(width, |width| gather_run(simd, source, offsets, &mut run[..width]));
    }
}

#[inline(always)]
fn gather_run(simd: impl Shuffle, source: &[f64], offsets: &Offsets, rows: &mut [Lanes]) {
    let width = rows.len();
    for lane in (0..CHUNK).step_by(4) {
        let node = |at: usize| &source[offsets[lane + at] as usize..][..width];
        let (a, b, c, d) = (node(0), node(1), node(2), node(3));
        for k in (0..width - 1).step_by(2) {
            let [even, odd] = simd.interleave([pair(a, k), pair(c, k)], [pair(b, k), pair(d, k)]);
            rows[k].0[lane..lane + 4].copy_from_slice(&even);
            rows[k + 1].0[lane..lane + 4].copy_from_slice(&odd);
        }
        if width % 2 == 1 {
            let k = width - 1;
            rows[k].0[lane..lane + 4].copy_from_slice(&[a[k], b[k], c[k], d[k]]);
        }
    }
}

#[inline(always)]
fn scatter_runs(
    simd: impl Shuffle,
    mut rows: &[Lanes],
    widths: &[usize],
    offsets: &[Offsets],
    target: &mut [f64],
) {
    for (&width, offsets) in widths.iter().zip(offsets) {
        let run = rows.split_off(..width).expect("there is a row for each value");
        by_width!(width, |width| scatter_run(simd, &run[..width], offsets, target));
    }
}

#[inline(always)]
fn scatter_run(simd: impl Shuffle, rows: &[Lanes], offsets: &Offsets, target: &mut [f64]) {
    let width = rows.len();
    for lane in (0..CHUNK).step_by(2) {
        // Two elements may share a node, so each sum is stored before the other is loaded.
        let starts = [offsets[lane] as usize, offsets[lane + 1] as usize];
        assert!(starts[0].max(starts[1]) + width <= target.len());
        for k in (0..width - width % 4).step_by(4) {
            let halves = |row: usize| [pair(&rows[k + row].0, lane), pair(&rows[k + row + 2].0, lane)];
            for (start, terms) in starts.into_iter().zip(simd.interleave(halves(0), halves(1))) {
                let sums: &mut [f64; 4] =
                    (&mut target[start + k..start + k + 4]).try_into().expect("it has four");
                *sums = simd.add(*sums, terms);
            }
        }
        for (at, start) in starts.into_iter().enumerate() {
            for k in width - width % 4..width {
                target[start + k] += rows[k].0[lane + at];
            }
        }
    }
}

#[inline(always)]
fn pair(values: &[f64], first: usize) -> &[f64; 2] {
    values[first..first + 2].try_into().expect("it has two")
}

/// The steps of a transposition, which the optimiser does not find by itself.
trait Shuffle: Copy {
    #[inline(always)]
    fn interleave(self, [a, c]: [&[f64; 2]; 2], [b, d]: [&[f64; 2]; 2]) -> [[f64; 4]; 2] {
        [[a[0], b[0], c[0], d[0]], [a[1], b[1], c[1], d[1]]]
    }

    #[inline(always)]
    fn add(self, a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
        [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]]
    }
}

#[derive(Clone, Copy)]
struct Plain;

impl Shuffle for Plain {}

#[cfg(target_arch = "x86_64")]
impl Shuffle for pulp::x86::V3 {
    #[inline(always)]
    fn interleave(self, [a, c]: [&[f64; 2]; 2], [b, d]: [&[f64; 2]; 2]) -> [[f64; 4]; 2] {
        let a = self.avx._mm256_set_m128d(pulp::cast(*c), pulp::cast(*a));
        let b = self.avx._mm256_set_m128d(pulp::cast(*d), pulp::cast(*b));
        [pulp::cast(self.avx._mm256_unpacklo_pd(a, b)), pulp::cast(self.avx._mm256_unpackhi_pd(a, b))]
    }

    #[inline(always)]
    fn add(self, a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
        pulp::cast(self.avx._mm256_add_pd(pulp::cast(a), pulp::cast(b)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_goes_there_and_back() {
        for width in 1..20 {
            let source: Vec<f64> = (0..5 * width).map(|at| at as f64).collect();
            let offsets: Offsets = std::array::from_fn(|lane| (lane / 3 % 5 * width) as u32);
            let (mut rows, mut plain) = (vec![Lanes::default(); width], vec![Lanes::default(); width]);
            gather(&source, &[width], &[offsets], &mut rows);
            gather_runs(Plain, &source, &[width], &[offsets], &mut plain);
            let (mut sums, mut plain_sums) = (vec![0.0; source.len()], vec![0.0; source.len()]);
            scatter(&rows, &[width], &[offsets], &mut sums);
            scatter_runs(Plain, &plain, &[width], &[offsets], &mut plain_sums);
            let expected: Vec<f64> =
                (0..source.len()).map(|at| source[at] * if at < width { 4.0 } else { 3.0 }).collect();
            assert_eq!((&sums, &plain_sums), (&expected, &expected));
            assert_eq!(rows[width - 1].0[4], (2 * width - 1) as f64);
        }
    }
}
