use nalgebra::{Matrix2, Point2};

pub struct Material {
    pub stiffness: f64,
}

#[crout::kernel(jacobian, jvp, vjp, hessian)]
pub fn energy(x: [f64; 2], result: f64, #[param] material: &Material, table: &[f64], at: usize) -> f64 {
    material.stiffness * table[at] * x[0] * x[0] * x[1] + helper::offset(result)
}

pub mod single {
    #[crout::kernel]
    pub fn energy(#[inout] state: &mut [f32; 2], total: &mut f32) {
        *state = [state[0] * state[1], state[0]];
        *total += state[0];
    }
}

#[crout::kernel]
pub fn solve(matrix: &Matrix2<f64>, #[param] point: Point2<f64>) -> (Point2<f64>, f64) {
    (matrix.try_inverse().unwrap() * point, matrix.determinant())
}

#[test]
fn closed_forms() {
    let (steel, table) = (Material { stiffness: 2.0 }, [0.0, 5.0]);
    assert_eq!(energy_jacobian([3.0, 4.0], 1.0, &steel, &table, 1), (367.0, [[240.0, 90.0, 7.0]]));
    assert_eq!(energy_jvp([3.0, 4.0], 1.0, &steel, &table, 1, &[1.0, 0.0, 1.0]).1, [247.0]);
    assert_eq!(energy_vjp([3.0, 4.0], 1.0, &steel, &table, 1, &[2.0]).1, [480.0, 180.0, 14.0]);
    assert_eq!(energy_hessian([3.0, 4.0], 1.0, &steel, &table, 1, &[1.0]).1[0], [80.0, 60.0, 0.0]);

    let (mut state, mut total) = ([2.0, 3.0], 10.0);
    assert_eq!(single::energy_jacobian(&mut state, &mut total), [[3.0, 2.0], [1.0, 0.0], [3.0, 2.0]]);
    assert_eq!((state, total), ([6.0, 2.0], 16.0));

    let (_, slopes) = solve_jacobian(&Matrix2::new(2.0, 0.0, 0.0, 4.0), Point2::new(2.0, 8.0));
    assert_eq!(slopes, [[-0.5, 0.0, -1.0, 0.0], [0.0, -0.25, 0.0, -0.5], [4.0, 0.0, 0.0, 2.0]]);
}

#[test]
#[should_panic(expected = "index out of bounds")]
fn a_panic_is_the_kernels() {
    energy_jacobian([3.0, 4.0], 1.0, &Material { stiffness: 2.0 }, &[0.0], 1);
}
