// Plain forward mode by operator overloading, with N directions in a vector. The examples check against it.
#pragma once
#include <cmath>

template <int N> struct Dual {
    typedef double Slopes __attribute__((ext_vector_type(N)));
    double value;
    Slopes slopes;

    Dual(double value = 0, Slopes slopes = 0) : value(value), slopes(slopes) {}
    Dual operator-() const { return {-value, -slopes}; }
    Dual &operator+=(const Dual &b) { return *this = *this + b; }
    friend Dual operator+(const Dual &a, const Dual &b) { return {a.value + b.value, a.slopes + b.slopes}; }
    friend Dual operator+(const Dual &a, double b) { return {a.value + b, a.slopes}; }
    friend Dual operator+(double a, const Dual &b) { return b + a; }
    friend Dual operator-(const Dual &a, const Dual &b) { return {a.value - b.value, a.slopes - b.slopes}; }
    friend Dual operator*(const Dual &a, const Dual &b) { return {a.value * b.value, a.slopes * b.value + a.value * b.slopes}; }
    friend Dual operator*(const Dual &a, double b) { return {a.value * b, a.slopes * b}; }
    friend Dual operator*(double a, const Dual &b) { return b * a; }
    friend Dual operator/(const Dual &a, const Dual &b) {
        double inverse = 1 / b.value, quotient = a.value * inverse;
        return {quotient, (a.slopes - quotient * b.slopes) * inverse};
    }
    friend bool operator<(const Dual &a, const Dual &b) { return a.value < b.value; }
    friend Dual fabs(const Dual &a) { return a.value < 0 ? -a : a; }
    friend Dual sqrt(const Dual &a) {
        double root = std::sqrt(a.value);
        return {root, a.slopes * (0.5 / root)};
    }
};
