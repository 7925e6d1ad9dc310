// Loops that stay loops, through C++'s containers and Eigen.
#include <Eigen/Dense>
#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>
#include <numeric>

// kernel: fixed_point(in[2], out[2])
void fixed_point(const double *x, double *y) {
    Eigen::Vector2d z(1, 1), step;
    do {
        Eigen::Vector2d residual(z[0] * z[0] * z[0] + z[0] + 0.1 * z[1] - x[0], 2 * z[1] + std::sin(z[0]) - x[1]);
        Eigen::Matrix2d slope{{3 * z[0] * z[0] + 1, 0.1}, {std::cos(z[0]), 2}};
        step = slope.inverse() * residual;
        z -= step;
    } while (step.norm() > 1e-14);
    Eigen::Map<Eigen::Vector2d>{y} = z;
}

// kernel: accumulate(in, param, param) -> out
double accumulate(double x, const double *table, long n) {
    return std::accumulate(table, table + n, 1.0, [x](double sum, double entry) { return std::cos(sum) + entry * x; });
}

// kernel: interpolate(in, param, param) -> out
double interpolate(double x, const double *table, long n) {
    const double *above = std::find_if(table, table + n - 1, [x](double knot) { return knot > x; });
    return (x - *above) * x * (above - table + 1);
}

struct Spring {
    std::array<double, 2> state;
    void advance(double stiffness) {
        assert(stiffness > -100);
        state = {state[0] + 0.1 * state[1], state[1] - 0.1 * stiffness * state[0]};
    }
};

// kernel: oscillate(in[3], param, out[2])
void oscillate(const double *x, unsigned steps, double *y) {
    Spring spring{{x[0], x[1]}};
    for (unsigned step = 0; step < steps; step++) spring.advance(x[2]);
    std::copy(spring.state.begin(), spring.state.end(), y);
}
