// A dual number over long double, or over another dual number for second derivatives. It shares
// nothing with any contender, and is kept plain enough to be checked by eye.
#pragma once

#include <cmath>
#include <compare>
#include <math.h>

template <class T> struct Dual {
    T value, slope;

    Dual(long double constant = 0) : value(constant), slope(0) {}
    Dual(T value, T slope) : value(value), slope(slope) {}
    Dual &operator+=(Dual b) { return *this = *this + b; }
    Dual &operator-=(Dual b) { return *this = *this - b; }
    Dual &operator*=(Dual b) { return *this = *this * b; }
    Dual &operator/=(Dual b) { return *this = *this / b; }

    friend Dual operator-(Dual a) { return {-a.value, -a.slope}; }
    friend Dual operator+(Dual a, Dual b) { return {a.value + b.value, a.slope + b.slope}; }
    friend Dual operator-(Dual a, Dual b) { return a + -b; }
    friend Dual operator*(Dual a, Dual b) {
        return {a.value * b.value, a.slope * b.value + a.value * b.slope};
    }
    friend Dual operator/(Dual a, Dual b) {
        return {a.value / b.value, (a.slope * b.value - a.value * b.slope) / (b.value * b.value)};
    }
    friend bool operator==(Dual a, Dual b) { return a.value == b.value; }
    friend std::partial_ordering operator<=>(Dual a, Dual b) { return a.value <=> b.value; }

    friend Dual sqrt(Dual a) { return {sqrt(a.value), a.slope / (2 * sqrt(a.value))}; }
    friend Dual exp(Dual a) { return {exp(a.value), a.slope * exp(a.value)}; }
    friend Dual log(Dual a) { return {log(a.value), a.slope / a.value}; }
    friend Dual sin(Dual a) { return {sin(a.value), a.slope * cos(a.value)}; }
    friend Dual cos(Dual a) { return {cos(a.value), -a.slope * sin(a.value)}; }
    friend Dual tan(Dual a) { return sin(a) / cos(a); }
    friend Dual sinh(Dual a) { return {sinh(a.value), a.slope * cosh(a.value)}; }
    friend Dual cosh(Dual a) { return {cosh(a.value), a.slope * sinh(a.value)}; }
    friend Dual tanh(Dual a) { return {tanh(a.value), a.slope / (cosh(a.value) * cosh(a.value))}; }
    friend Dual fabs(Dual a) { return a.value < 0 ? -a : a; }
    friend Dual fmin(Dual a, Dual b) { return a < b ? a : b; }
    friend Dual fmax(Dual a, Dual b) { return a < b ? b : a; }
    friend Dual atan2(Dual a, Dual b) {
        T radius2 = a.value * a.value + b.value * b.value;
        return {atan2(a.value, b.value), (a.slope * b.value - a.value * b.slope) / radius2};
    }
    friend Dual pow(Dual a, Dual b) {
        T power = pow(a.value, b.value);
        // A fixed exponent allows a negative base, which has no logarithm.
        T by_exponent = is_zero(b.slope) ? T(0) : b.slope * power * log(a.value);
        return {power, a.slope * b.value * pow(a.value, b.value - 1) + by_exponent};
    }

  private:
    static bool is_zero(long double a) { return a == 0; }
    template <class U> static bool is_zero(Dual<U> a) {
        return is_zero(a.value) && is_zero(a.slope);
    }
};
