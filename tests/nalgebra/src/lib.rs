// kernel: kernels::linear(in[9], in[3], out[6])
// kernel: rotate(in[3], in[3]) -> out[3]
// kernel: strain(in[4]) -> out

use nalgebra::{Matrix2, Matrix3, UnitQuaternion, Vector3, Vector6};

#[inline(never)]
pub fn linear(a: &Matrix3<f64>, b: &Vector3<f64>, y: &mut Vector6<f64>) {
    let positive = a * a.transpose() + Matrix3::identity();
    y.fixed_rows_mut::<3>(0).copy_from(&(positive.try_inverse().unwrap() * b));
    y.fixed_rows_mut::<3>(3).copy_from(&(a.lu().solve(b).unwrap() + positive.cholesky().unwrap().solve(b)));
}

#[inline(never)]
pub fn rotate(axis: &Vector3<f64>, point: &Vector3<f64>) -> Vector3<f64> {
    UnitQuaternion::from_scaled_axis(*axis) * point.cross(axis).normalize()
}

#[inline(never)]
pub fn strain(f: &Matrix2<f32>) -> f32 {
    (f.transpose() * f).trace() * f.norm() + f.determinant()
}
