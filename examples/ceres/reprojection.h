// The usual cost functor of bundle adjustment. A camera is a rotation vector, a translation, a focal length and two distortions.
#pragma once
#include <ceres/rotation.h>

struct Reprojection {
    double seen[2];

    template <class T> bool operator()(const T *camera, const T *point, T *residual) const {
        T p[3];
        ceres::AngleAxisRotatePoint(camera, point, p);
        T x = -(p[0] + camera[3]) / (p[2] + camera[5]), y = -(p[1] + camera[4]) / (p[2] + camera[5]);
        T r2 = x * x + y * y, scale = camera[6] * (1.0 + r2 * (camera[7] + camera[8] * r2));
        residual[0] = scale * x - seen[0], residual[1] = scale * y - seen[1];
        return true;
    }
};
