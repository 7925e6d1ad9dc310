// Ceres Jets: forward mode, with all the partials in one fixed-size Eigen vector.
#include "kernel.h"

#include <ceres/jet.h>
#include <math.h>

namespace {

using Jet = ceres::Jet<double, INPUTS>;

// Jet's constructor from double is explicit, which C source such as `double a = 0.0` cannot use.
struct Number : Jet {
    Number() = default;
    Number(double constant) : Jet(constant) {}
    Number(const Jet &jet) : Jet(jet) {}

    // Jet's own comparisons do not accept a derived class.
    friend bool operator==(const Number &l, const Number &r) { return l.a == r.a; }
    friend bool operator!=(const Number &l, const Number &r) { return l.a != r.a; }
    friend bool operator<(const Number &l, const Number &r) { return l.a < r.a; }
    friend bool operator<=(const Number &l, const Number &r) { return l.a <= r.a; }
    friend bool operator>(const Number &l, const Number &r) { return l.a > r.a; }
    friend bool operator>=(const Number &l, const Number &r) { return l.a >= r.a; }
};

[[maybe_unused]] Jet fabs(const Jet &jet) { return ceres::abs(jet); }

#define double Number
#include "include_kernel.h"
#undef double

} // namespace

void JACOBIAN(const double *__restrict x, double *__restrict y, double *__restrict jac) {
    Number in[INPUTS], out[OUTPUTS];
    // Unrolled, the seeds are constants that the optimiser can fold.
#pragma unroll
    for (int j = 0; j < INPUTS; j++) in[j] = Jet(x[j], j);
    KERNEL(in, out);
    for (int i = 0; i < OUTPUTS; i++) {
        y[i] = out[i].a;
        for (int j = 0; j < INPUTS; j++) jac[i * INPUTS + j] = out[i].v[j];
    }
}
