// crout.hpp, against closed forms.
#include "expect.h"
#include <Eigen/Core>
#include <crout.hpp>
#include <stdexcept>
#include <vector>

struct Scaled {
    std::vector<double> weights;
    template <class T> T operator()(const std::array<T, 2> &x) const { return weights[0] * x[0] * x[1] + weights[1] * x[1]; }
};

template <int N> double power(double x) {
    return crout::jacobian([](double x) { return std::pow(x, N); }, x).derivative(0, 0);
}

int main() {
    auto [value, jac] = crout::jacobian(Scaled{{2, 3}}, std::array{4.0, 5.0});
    EXPECT(&value, 55);
    EXPECT(jac.data(), 10, 11);
    EXPECT_THAT(power<2>(3) == 6 && power<3>(3) == 27);

    // Outputs come before the returned value, and a matrix's entries are in the order of its storage.
    Eigen::Matrix2d a{{1, 2}, {3, 4}};
    Eigen::Vector2d sums(100, 0);
    auto both = [](const Eigen::Matrix2d &a, Eigen::Vector2d &sums, double gain) { return sums += gain * a.row(0).transpose(), a.col(0); };
    auto result = crout::jacobian(both, a, crout::out(sums), crout::param(10.0));
    EXPECT(sums.data(), 110, 20);
    EXPECT(result.value.data(), 1, 3);
    EXPECT(result.derivative.data(), 10, 0, 0, 0, /**/ 0, 0, 10, 0, /**/ 1, 0, 0, 0, /**/ 0, 1, 0, 0);

    auto pair = [](double x, double y) {
        if (x < 0) throw std::domain_error("negative");
        return std::array{x * x * y, y};
    };
    EXPECT(crout::jvp(pair, Eigen::Vector2d(1, 2), 3.0, 4.0).derivative.data(), 42, 2);
    EXPECT(crout::vjp(pair, std::array{1.0, 2.0}, 3.0, 4.0).derivative.data(), 24, 11);
    EXPECT(crout::hessian(pair, std::array{1.0, 2.0}, 3.0, 4.0).derivative.data(), 8, 6, 6, 0);
    try {
        crout::jacobian(pair, -1.0, 4.0);
        EXPECT_THAT(!"nothing was thrown");
    } catch (const std::domain_error &) {
    }

    float y = 0;
    EXPECT_THAT(crout::jacobian([](float x, float &y) { y = x * x; }, 3.0f, crout::out(y)).derivative(0, 0) == 6 && y == 9);
    return verdict();
}
