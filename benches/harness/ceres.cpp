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

Jet seeded(double value, int column) { return Jet(value, column); }
double value_of(const Number &number) { return number.a; }
double slope_of(const Number &number, int column) { return number.v[column]; }

} // namespace

#include "overloaded.h"
