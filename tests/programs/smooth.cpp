// Smooth functions of the standard library, at the points where its code takes a shortcut.
#include "expect.h"
#include <cmath>
#include <complex>
#include <crout.h>

#define KERNELS(T, suffix) \
    extern "C" CROUT_KERNEL("(in[3], out) --generate jacobian,batch,hessian") void mix##suffix(const T *x, T *y) { \
        *y = std::lerp(x[0], x[1], x[2]); \
    } \
    extern "C" CROUT_KERNEL("(in[2], out[2])") void power##suffix(const T *x, T *y) { \
        std::complex<T> w = std::pow(std::complex<T>(x[0], x[1]), T(2.5)); \
        y[0] = w.real(), y[1] = w.imag(); \
    } \
    extern "C" void mix##suffix##_jacobian(const T *, T *, T *), power##suffix##_jacobian(const T *, T *, T *);

KERNELS(double, )
KERNELS(float, f)

extern "C" CROUT_KERNEL("(in[2], param) -> out") double relax(const double *x, int rounds) {
    double value = x[0];
    for (int i = 0; i < rounds; i++) value = std::lerp(value, x[1], 0.5);
    return value;
}

#define PLANAR(name, expression) \
    extern "C" CROUT_KERNEL("(in[2]) -> out --generate jacobian,hessian") double name(const double *x) { \
        std::complex<double> z(x[0], x[1]); \
        return expression; \
    } \
    extern "C" double name##_jacobian(const double *, double *), name##_hessian(const double *, const double *, double *);

static double parts(std::complex<double> w) { return w.real() + 3 * w.imag(); }

PLANAR(first, parts(std::pow(z, 1.0)))
PLANAR(second, parts(std::pow(z, 2.0)))
PLANAR(complex_second, parts(std::pow(z, std::complex<double>(2))))
PLANAR(intensity, std::pow(std::abs(z), 2) + (x[1] - std::fabs(x[0]) * std::fabs(x[0]) * 4))
PLANAR(lobatto, std::legendre(3, x[0]) + std::legendre(4, x[1]))

extern "C" void mix_hessian(const double *, double *, const double *, double *);
extern "C" void mix_jacobian_batch(size_t, size_t, const double *, double *, double *);
extern "C" double relax_jacobian(const double *, int, double *);

int main() {
    const double level[] = {2, 2, 0.25}, end[] = {2, 5, 1}, real[] = {4, 0}, weight = 1;
    double y[16], jac[48], points[48];
    mix_jacobian(level, y, jac);
    EXPECT(jac, 0.75, 0.25, 0);
    mix_jacobian(end, y, jac);
    EXPECT(jac, 0, 1, 3);
    EXPECT(y, 5);
    mix_hessian(level, y, &weight, jac);
    EXPECT(jac, 0, 0, -1, 0, 0, 1, -1, 1, 0);
    for (int i = 0; i < 48; i++) points[i] = level[i / 16];
    mix_jacobian_batch(16, 16, points, y, jac);
    EXPECT(jac + 15, 0.75, 0.25);
    relax_jacobian(level, 3, jac);
    EXPECT(jac, 0.125, 0.875);
    power_jacobian(real, y, jac);
    EXPECT(jac, 20, 0, 0, 20);

    const double origin[] = {0, 0}, ends[] = {1, -1};
    first_jacobian(origin, jac);
    EXPECT(jac, 1, 3);
    for (auto hessian : {second_hessian, complex_second_hessian}) {
        hessian(origin, &weight, jac);
        EXPECT(jac, 2, 6, 6, -2);
    }
    intensity_hessian(origin, &weight, jac);
    EXPECT(jac, -6, 0, 0, 2);
    intensity_jacobian(ends, jac);
    EXPECT(jac, -6, -1);
    lobatto_jacobian(ends, jac);
    EXPECT(jac, 6, -10);

    const float narrow_level[] = {2, 2, 0.25}, narrow_real[] = {4, 0};
    float values[2], slopes[4];
    mixf_jacobian(narrow_level, values, slopes);
    EXPECT_THAT(slopes[0] == 0.75 && slopes[1] == 0.25);
    powerf_jacobian(narrow_real, values, slopes);
    EXPECT_THAT(fabs(slopes[0] - 20) < 1e-4 && fabs(slopes[3] - 20) < 1e-4);
    return verdict();
}
