// The C++ language and its standard library.
#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <crout.h>
#include <cstring>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <valarray>
#include <variant>
#include <vector>

template <class T, int N> struct Vec {
    T v[N];
    Vec operator*(T k) const { Vec r; for (int i = 0; i < N; i++) r.v[i] = k * v[i]; return r; }
    T dot(const Vec &o) const { return std::inner_product(v, v + N, o.v, T(0)); }
};

CROUT_KERNEL("(in[2]) -> out") Vec<double, 2> in_registers(Vec<double, 2> a) { return a * a.dot(a); }
CROUT_KERNEL("(in[3], in) -> out") Vec<float, 3> packed(Vec<float, 3> a, float k) { return a * (k * a.dot(a)); }
CROUT_KERNEL("(in[4], in[4]) -> out") Vec<double, 4> on_stack(Vec<double, 4> a, const Vec<double, 4> &b) { return a * a.dot(b); }

namespace physics {
struct Spring {
    double stiffness, rest;
    CROUT_KERNEL("(param, in[3]) -> out") double energy(const std::array<double, 3> &x) const {
        auto stretch = [&](auto length) { return length - rest; };
        return stiffness * std::pow(stretch(std::hypot(x[0], x[1], x[2])), 2);
    }
};
} // namespace physics

struct Shape {
    virtual ~Shape() = default;
    virtual double area() const = 0;
};
struct Square : Shape {
    double side;
    explicit Square(double s) : side(s) {}
    double area() const override { return side * side; }
};
struct Disc : Shape {
    double radius;
    explicit Disc(double r) : radius(r) {}
    double area() const override { return 3 * radius * radius; }
};

CROUT_KERNEL("(in[2]) -> out") double virtual_calls(const double *x) {
    std::unique_ptr<Shape> shape;
    if (x[0] > x[1]) shape = std::make_unique<Square>(x[0]);
    else shape = std::make_unique<Disc>(x[1]);
    std::shared_ptr<Shape> shared = std::make_shared<Disc>(x[0] * x[1]), again = shared;
    return shape->area() + again->area();
}

CROUT_KERNEL("(in[5], out[3])") void containers(const double *x, double *y) {
    std::vector<double> squares;
    for (int i = 0; i < 5; i++) squares.push_back(x[i] * x[i]);
    std::vector<std::vector<double>> rows(2, squares);
    rows[1].insert(rows[1].begin(), x[0]);
    std::transform(rows[1].begin(), rows[1].end(), rows[1].begin(), [x](double v) { return std::sin(v) * x[1]; });
    y[0] = std::accumulate(rows[1].begin(), rows[1].end(), 0.0) + squares.at(static_cast<size_t>(std::abs(x[2])));
    std::function<double(double)> scaled = [rows](double v) { return v * rows[0][3]; };
    y[1] = scaled(x[4]);
    std::valarray<double> values(x, 5);
    y[2] = (std::exp(values) * values).sum();
}

CROUT_KERNEL("(in[5], out[6])") void algorithms(const double *x, double *y) {
    std::array<double, 5> a;
    std::copy_n(x, 5, a.begin());
    y[0] = *std::max_element(a.begin(), a.end()) * std::min({x[0], x[1], x[2]}) * std::clamp(x[3], 0.2, 0.7);
    auto found = std::find_if(a.begin(), a.end(), [](double v) { return v > 0.6; });
    y[1] = found == a.end() ? x[0] : *found * *found;
    y[2] = std::count_if(a.begin(), a.end(), [](double v) { return v < 0.4; }) * x[0];
    std::sort(a.begin(), a.end());
    y[3] = a[2] * a[4];
    std::reverse(a.begin(), a.end());
    std::rotate(a.begin(), a.begin() + 2, a.end());
    std::partial_sum(a.begin(), a.end(), a.begin());
    y[4] = a[1];
    static constexpr std::array<double, 6> knots{-9, -0.5, 0.2, 0.5, 0.8, 9};
    auto above = std::upper_bound(knots.begin(), knots.end(), x[0]);
    y[5] = (x[0] - above[-1]) / (*above - above[-1]);
}

CROUT_KERNEL("(in[2], out[4])") void complex_numbers(const std::complex<double> &z, std::complex<double> *y) {
    y[0] = std::exp(z) * std::conj(z) / (z + 3.0) + std::norm(z);
    y[1] = std::sqrt(z) + std::polar(std::abs(z), 2 * std::arg(z)) + std::pow(z, 3);
}

static std::optional<double> root(double x) { return x > 0 ? std::optional(std::sqrt(x)) : std::nullopt; }

CROUT_KERNEL("(in[2]) -> out") double wrappers(const double *x) {
    auto [a, b] = std::make_tuple(x[0] * x[1], root(x[0]));
    std::variant<int, double> either = 2;
    if (x[1] > 0.5) either = a;
    return b.value_or(a) * std::visit([](auto v) { return 2.0 * v; }, either);
}

CROUT_KERNEL("(in[2]) -> out") double throwing(const double *x) {
    std::vector<double> copy(x, x + 2);
    if (copy[0] < -0.5) throw std::domain_error("too small");
    return std::log(copy[0] + 1) * root(copy[1]).value();
}

static double limited(const char *name, double a, double b) { return std::strcmp(name, "minmod") == 0 ? std::min(a, b) : a + b; }

CROUT_KERNEL("(in[4]) -> out") double filtered(const double *x) {
    std::vector<double> large;
    for (int i = 0; i < 4; i++)
        if (x[i] > 0.5) large.push_back(x[i]);
    return std::inner_product(large.begin(), large.end(), large.rbegin(), limited("minmod", x[0], x[1]));
}
