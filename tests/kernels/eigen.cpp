// Eigen and Ceres as they ship, with their SIMD paths on.
#include <Eigen/Dense>
#include <Eigen/Geometry>
#include <ceres/rotation.h>
#include <crout.h>

using namespace Eigen;

CROUT_KERNEL("(in[9], out[9])") void inverse3(const Matrix3d &a, Matrix3d &y) { y = (a + 9 * Matrix3d::Identity()).inverse(); }
CROUT_KERNEL("(in[16]) -> out") Matrix4d inverse4(const Matrix4d &a) { return (a + 9 * Matrix4d::Identity()).inverse(); }
CROUT_KERNEL("(in[16]) -> out") Matrix4f inverse4f(const Matrix4f &a) { return (a + 9 * Matrix4f::Identity()).inverse(); }

CROUT_KERNEL("(in[9], in[3], out[9])") void solve(const double *matrix, const double *right, double *y) {
    Map<const Matrix3d> a(matrix);
    Map<const Vector3d> b(right);
    Matrix3d positive = a * a.transpose() + Matrix3d::Identity();
    Map<Matrix3d> x(y);
    x.col(0) = a.partialPivLu().solve(b);
    x.col(1) = positive.llt().solve(b);
    x.col(2) = positive.ldlt().solve(b);
}

CROUT_KERNEL("(in[3], in[3]) -> out") Vector3d vectors(const Vector3d &a, const Vector3d &b) {
    return a.cross(b).normalized() * a.dot(b) + a.cwiseAbs().cwiseMax(b) + a.array().sin().matrix() * b.maxCoeff();
}

CROUT_KERNEL("(in[4], in[4], in[3], out[7])") void quaternions(const Quaterniond &p, const Quaterniond &q, const Vector3d &v, double *y) {
    Quaterniond turn = (p * q.conjugate()).normalized();
    Map<Vector3d>{y} = turn * v + AngleAxisd(v.norm(), v.normalized()).toRotationMatrix() * v.reverse();
    Map<Vector4d>{y + 3} = p.normalized().slerp(0.3, q.normalized()).coeffs();
}

CROUT_KERNEL("(in[4], in[4]) -> out") Vector4f quaternions_float(const Quaternionf &p, const Quaternionf &q) { return (p * q.inverse()).coeffs(); }

CROUT_KERNEL("(in[6]) -> out") double dynamic(const double *x) {
    MatrixXd a = Map<const MatrixXd>(x, 2, 3);
    VectorXd sums = (a.transpose() * a).rowwise().sum();
    return sums.squaredNorm();
}

CROUT_KERNEL("(in[3], in[3], out[13])") void rotations(const double *axis, const double *point, double *y) {
    double quaternion[4], matrix[9];
    ceres::AngleAxisRotatePoint(axis, point, y);
    ceres::AngleAxisToQuaternion(axis, quaternion);
    ceres::QuaternionRotatePoint(quaternion, point, y + 3);
    ceres::AngleAxisToRotationMatrix(point, matrix);
    ceres::RotationMatrixToAngleAxis(matrix, y + 6);
    ceres::RotationMatrixToQuaternion(matrix, y + 9);
}

CROUT_KERNEL("(in[4], in[4]) -> out") Vector4d packets(const Vector4d &a, const Vector4d &b) {
    return a.cwiseMin(b) + 3 * a.cwiseMax(0.5) + a.array().exp().matrix() * b.maxCoeff() + (a * b.transpose()).eval() * a;
}

CROUT_KERNEL("(in[8], out[8])") void packets_float(const float *x, float *y) {
    Map<Array<float, 8, 1>>{y} = (Map<const Array<float, 8, 1>>(x).square() + 1).sqrt();
}
