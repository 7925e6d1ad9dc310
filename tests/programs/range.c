// Slopes whose plain formulas underflow, and ordinary points under floating-point traps.
#define _GNU_SOURCE
#include "expect.h"
#include <crout.h>
#include <fenv.h>

#define KERNEL(T, name) \
    T name##_jacobian(T, T *), name##_hessian(T, const T *, T *); \
    CROUT_KERNEL("(in) -> out --generate jacobian,hessian") T name(T x)

KERNEL(float, repulsion) { return 1e12f * powf(x, -12); }
KERNEL(float, half_power) { return powf(x, -2.5f); }
KERNEL(double, wide_repulsion) { return pow(x, -12); }
KERNEL(float, log_logistic) { return logf(1 / (1 + expf(-x))); }
KERNEL(float, gravity) { return 1.327e20f * x * powf(x * x + 1, -1.5f); }
KERNEL(float, far_field) { return x * powf(x * x + 1, -1.5f); }
KERNEL(float, coulomb) { return 2.3e-28f * x * powf(x * x + 1e-30f, -1.5f); }
KERNEL(float, gate) { return x + 1 / (1 + expf(-100 * x)); }
KERNEL(double, wide_gate) { return x + 1 / (1 + exp(-1000 * x)); }
KERNEL(float, fermi) { return 1 / (1 + expf(x * 0x1p68f)); }
KERNEL(float, harmonic_mean) { return 2 / (1 / x + 1e20f); }
KERNEL(float, softplus) { return logf(1 + expf(x)); }
KERNEL(float, dilute) { return 1e20f * (1 / (1e20f * x * x)); }
KERNEL(double, wide_log_logistic) { return log(1 / (1 + exp(-x))); }
KERNEL(double, wide_softplus) { return log(1 + exp(x)); }
KERNEL(double, log_hill) { return log(3 / (1 + pow(x, 40.5))); }
KERNEL(double, log_sech) { return log(2 / (cosh(x) * cosh(x))); }
KERNEL(double, log_share) { return log(exp(x) * (1 / (exp(x) + exp(3 * x)))); }
KERNEL(double, occupancy) { return 1 / (1 + exp(x / 4e-21)); }
KERNEL(float, blend) { return powf(powf(x, -1.5f), 1.0f / 12); }
KERNEL(double, log_tail) { return log(erfc(x)); }
KERNEL(double, bearing) { return atan2(x, INFINITY); }

#define ITERATED(T, name, update) \
    T name##_jacobian(T, int, T *); \
    CROUT_KERNEL("(in, param) -> out") T name(T x, int rounds) { \
        for (int i = 0; i < rounds; i++) x = update; \
        return x; \
    }

ITERATED(float, iterated, logf(1 / (1 + expf(-x))))
ITERATED(double, wide_iterated, log(1 / (1 + exp(-x))))

#define PAIR(name, first, second) \
    void name##_jacobian(const float *, float *, float *); \
    CROUT_KERNEL("(in[2], out[2])") void name(const float *x, float *y) { y[0] = first, y[1] = second; }

PAIR(quotients, x[0] / x[1], x[1] / x[0])
PAIR(roots, sqrtf(x[0]), sqrtf(x[1]))
PAIR(logarithms, logf(x[0]), logf(x[1]))

#define NEAR(actual, expected) EXPECT_THAT(fabs((actual) / (double)(expected) - 1) < 1e-5)
#define SLOPE(T, name, x) ({ T slope; name##_jacobian(x, &slope); slope; })
#define CURVATURE(T, name, x) ({ T weight = 1, curvature; name##_hessian(x, &weight, &curvature); curvature; })

int main(void) {
    NEAR(SLOPE(float, repulsion, 100), -12e12 * pow(100, -13));
    NEAR(CURVATURE(float, repulsion, 50), 156e12 * pow(50, -14));
    NEAR(SLOPE(float, half_power, 1e10f), -2.5e-35);
    NEAR(SLOPE(double, wide_repulsion, 1e14), -12 * pow(1e14, -13));
    NEAR(CURVATURE(double, wide_repulsion, 1e10), 156 * pow(1e10, -14));
    NEAR(SLOPE(float, log_logistic, -50), 1);
    NEAR(SLOPE(float, log_logistic, -80), 1);
    NEAR(SLOPE(float, gravity, 1.5e11f), -2 * 1.327e20 / pow(1.5e11, 3));
    NEAR(SLOPE(float, far_field, 1e12f), -2e-36);
    NEAR(SLOPE(float, coulomb, 1e-9f), -0.46);
    NEAR(SLOPE(float, gate, -0.86f), 1);
    NEAR(SLOPE(float, fermi, 48 * 0x1p-68f), -0x1p68 * exp(-48));
    NEAR(SLOPE(float, harmonic_mean, 1e-20f), 0.5);
    EXPECT_THAT(fabs(CURVATURE(float, softplus, 52)) < 1e-6);
    NEAR(SLOPE(float, dilute, 4), -2.0 / 64);
    for (float x = 1e10f; x < 1e25f; x *= 10) NEAR(SLOPE(float, blend, x), -0.125 * pow(x, -1.125));
    // From the asymptotic series of erfc.
    NEAR(CURVATURE(double, log_tail, 22), -2 + pow(22, -2) - 3 * pow(22, -4));
    for (double x = 100; x < 640; x += 50) {
        NEAR(SLOPE(double, wide_log_logistic, -x), 1);
        EXPECT_THAT(fabs(CURVATURE(double, wide_log_logistic, -x)) < 1e-12);
        EXPECT_THAT(fabs(CURVATURE(double, wide_softplus, x)) < 1e-12);
        NEAR(SLOPE(double, log_hill, x * x), -40.5 / (x * x));
        NEAR(SLOPE(double, log_sech, x / 2), -2);
        NEAR(SLOPE(double, log_share, x / 3), -2);
    }
    for (double x = 300; x < 720; x += 0.5) {
        NEAR(SLOPE(double, wide_gate, -x / 1000), 1);
        EXPECT_THAT(fabs(CURVATURE(double, wide_gate, -x / 1000)) < 1e-100);
        EXPECT_THAT(fabs(SLOPE(double, occupancy, x * 4e-21)) < 1e-100);
    }
    double slope;
    wide_iterated_jacobian(-400, 3, &slope);
    NEAR(slope, 1);
    EXPECT_THAT(SLOPE(double, bearing, 1) == 0);
    float y[2], slopes[4];
    iterated_jacobian(-60, 3, slopes);
    NEAR(slopes[0], 1);

    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    // Called through a pointer, so that the optimiser cannot work them out.
    void (*volatile pairs[])(const float *, float *, float *) = {quotients_jacobian, roots_jacobian, logarithms_jacobian};
    for (int i = 0; i < 3; i++) {
        pairs[i]((const float[]){1, 4}, y, slopes);
        NEAR(slopes[3], i == 0 ? 1 : 0.25);
    }
    return verdict();
}
