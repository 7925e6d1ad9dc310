// Kinds of kernel that have broken other differentiation tools, against closed forms.
#include "expect.h"
#include <crout.h>
#include <stdint.h>
#include <string.h>

// Defines `name(x, z)`, and `at(name, x, z)` gives its two slopes.
#define KERNEL(name)                                   \
    double name##_jacobian(double, double, double *); \
    CROUT_KERNEL("(in, in) -> out") double name(double x, double z)
static double slopes[16];
#define at(name, ...) (memset(slopes, 0xff, sizeof slopes), name##_jacobian(__VA_ARGS__, slopes), slopes)

KERNEL(power) { return pow(x, z); }
double whole_power_jacobian(double, double, double *);
CROUT_KERNEL("(in, param) -> out") double whole_power(double x, double n) { return pow(x, n); }
KERNEL(ten_to_the) { return pow(10, x); }
KERNEL(saturated) { return tanh(x) + tanh(z); }
KERNEL(guarded_root) { return x > 0 ? sqrt(x) : 0; }
KERNEL(root) { return sqrt(x) + z; }
KERNEL(times_radius) { return x * sqrt(x * x + z * z); }
KERNEL(radius_first) { double r = sqrt(x * x + z * z); return r > 0 ? cos(r) : 1; }
KERNEL(logistic) { double e = exp(x); return x < 50 ? e / (1 + e) : 1; }
KERNEL(open_logistic) { double e = exp(x); return e / (1 + e) + z; }
KERNEL(overflowing_arm) { double e = exp(x); return x < 50 ? e * e * z : z; }
KERNEL(tiny_divisor) { return x / z; }
KERNEL(max_first) { return fmax(x, 2) + fmin(z, 2); }
KERNEL(max_second) { return fmax(2, x) + fmin(2, z); }
KERNEL(maximum) { return __builtin_elementwise_maximum(x, z) + 10 * __builtin_elementwise_minimum(x, z); }
KERNEL(maximum_num) { return __builtin_elementwise_maximumnum(x, z) + 10 * __builtin_elementwise_minimumnum(x, z); }
KERNEL(size) { return fabs(x) + floor(z) + ceil(z) + round(z) + trunc(z); }
KERNEL(shifted) { return x * ((z * 3 + 0x1.8p52) - 0x1.8p52) + ((x + copysign(0x1p52, x)) - copysign(0x1p52, x)); }
KERNEL(same_branch) { return x / 49 < 1 ? z : floor(x / 49) * 2 * z; }
KERNEL(branch_cut) { return atan2(z - x, -1) - atan2(x - z, -1); }

double stash;
KERNEL(through_global) { stash = x; return stash * stash; }

static void triple(double *p) { *p *= 3; }
KERNEL(aliased) { double local = x, *other = &local; *other *= z; triple(other); return local; }

double table[2] = {5, 7};
static const double constants[2] = {11, 13};
void chosen_jacobian(const double *, int, double *, double *);
CROUT_KERNEL("(in[2], param, out[1])") void chosen(const double *x, int side, double *y) {
    const double *p = side == 0 ? x : side == 1 ? table : constants;
    *y = p[0] * p[1] * x[0];
}

KERNEL(cleared) {
    double sums[2], last = 0;
    for (int round = 1; round <= 3; round++) {
        memset(sums, 0, sizeof sums);
        sums[0] += round * x;
        sums[1] += z;
        last = sums[0] * sums[1];
    }
    return last;
}

static uint64_t bits(double x) { uint64_t u; memcpy(&u, &x, 8); return u; }
static double number(uint64_t u) { double x; memcpy(&x, &u, 8); return x; }
#define SIGN (1ull << 63)
KERNEL(masks) { return number(bits(x) ^ SIGN) + 3 * number(bits(z) & ~SIGN); }
KERNEL(high_word) { union { double d; uint32_t w[2]; } u = {x}; u.w[1] &= 0x7fffffff; return u.d * z; }
KERNEL(copied_sign) { return number((bits(x) & ~SIGN) | (bits(z) & SIGN)); }

typedef double Pair __attribute__((vector_size(16)));
typedef int64_t PairBits __attribute__((vector_size(16)));
KERNEL(vector_masks) {
    Pair v = {x, z}, flipped = (Pair)((PairBits)v ^ (PairBits){INT64_MIN, 0}), sizes = (Pair)((PairBits)v & INT64_MAX);
    PairBits larger = v > flipped;
    Pair blend = (Pair)((larger & (PairBits)(v * v)) | (~larger & (PairBits)sizes));
    return flipped[0] + 10 * blend[0] + 100 * blend[1];
}

struct two { double a, b; };
struct five { double v[5]; };
static __attribute__((noinline)) struct two swap(struct two p) { return (struct two){p.b * p.a, p.a}; }
static __attribute__((noinline)) struct five grow(struct five p) { p.v[4] *= p.v[0]; return p; }
KERNEL(structs) {
    struct two small = swap((struct two){x, z});
    struct five big = {{small.a, 0, 0, 0, small.b}}, copy, grown = grow(big);
    memcpy(&copy, &grown, sizeof copy);
    return copy.v[4] + big.v[4];
}

// For an analytic f, the slopes of its real part are Re f' and -Im f'.
KERNEL(complex_product) { double complex w = CMPLX(x, z); return creal(w * w * CMPLX(2, 1)); }
KERNEL(complex_quotient) { return creal(CMPLX(2, 1) / CMPLX(x, z)); }
KERNEL(complex_size) { return cabs(CMPLX(x, z)); }
KERNEL(complex_exp) { return creal(cexp(CMPLX(x, z))); }
KERNEL(complex_root) { return cimag(csqrt(CMPLX(x, z))); }
#define SLOPES_OF_REAL_PART(derivative) creal(derivative), -cimag(derivative)

static const double squares[] = {0, 1, 4, 9, 16};
KERNEL(interpolated) { int i = (int)x; return squares[i] + (x - i) * (squares[i + 1] - squares[i]); }

int main(void) {
    EXPECT(at(power, 0, 1), 1, 0);
    EXPECT(at(power, 0, 2.5), 0, 0);
    EXPECT(at(power, 2, 3), 12, 8 * log(2));
    EXPECT(at(power, 1e-200, 2), 2e-200, 0);
    EXPECT(at(whole_power, -3, 2), -6);
    EXPECT(at(whole_power, 0, 0), 0);
    EXPECT(at(ten_to_the, 0, 0), log(10), 0);
    EXPECT(at(saturated, -20, 2), pow(cosh(20), -2), pow(cosh(2), -2));
    EXPECT(at(guarded_root, -1, 0), 0, 0);
    EXPECT(at(guarded_root, 0, 0), 0, 0);
    EXPECT(at(guarded_root, 4, NAN), 0.25, 0);
    EXPECT(at(root, 0, 1), INFINITY, 1);
    EXPECT(at(times_radius, 0, 0), 0, 0);
    EXPECT(at(radius_first, 0, 0), 0, 0);
    EXPECT(at(logistic, 1000, 0), 0, 0);
    EXPECT(at(logistic, 0, 0), 0.25, 0);
    EXPECT_THAT(fabs(at(open_logistic, 400, 0)[0]) < 1e-15);
    EXPECT(at(overflowing_arm, 400, 2), 0, 1);
    EXPECT_THAT(tiny_divisor_jacobian(0x1p-1060, 0x1p-1061, slopes) == 2);
    EXPECT(at(max_first, 2, 2), 0.5, 0.5);
    EXPECT(at(max_second, 2, 2), 0.5, 0.5);
    EXPECT(at(max_second, 3, 3), 1, 0);
    EXPECT(at(maximum, 1, 1), 5.5, 5.5);
    EXPECT(at(maximum, 1, 2), 10, 1);
    EXPECT(at(maximum_num, 1, 1), 5.5, 5.5);
    EXPECT(at(maximum_num, 2, 1), 1, 10);
    EXPECT(at(maximum_num, NAN, 1), 0, 11);
    EXPECT(at(size, 0, 1.5), 0, 0);
    EXPECT(at(size, -2, 1), -1, 0);
    EXPECT(at(shifted, -1.3, 1.4), 4, 0);
    EXPECT(at(same_branch, 49, 1), 0, 2);
    EXPECT_THAT(branch_cut_jacobian(1, 1, slopes) == 0);

    EXPECT(at(through_global, 3, 0), 6, 0);
    EXPECT(&stash, 3);
    EXPECT(at(aliased, 2, 5), 15, 6);
    double x[2] = {2, 3}, y;
    EXPECT(at(chosen, x, 0, &y), 12, 4);
    EXPECT(at(chosen, x, 1, &y), 35, 0);
    EXPECT(at(chosen, x, 2, &y), 143, 0);
    EXPECT(table, 5, 7);
    EXPECT(at(cleared, 2, 5), 15, 6);

    EXPECT(at(masks, 2, -5), -1, -3);
    EXPECT(at(masks, -2, 0), -1, 0);
    EXPECT(at(high_word, -2, 5), -5, 2);
    EXPECT(at(copied_sign, 2, -5), -1, 0);
    EXPECT(at(copied_sign, -2, -5), 1, 0);
    EXPECT(at(vector_masks, 2, -5), 39, -100);
    EXPECT(at(vector_masks, -2, 5), -11, 100);
    EXPECT(at(structs, 2, 5), 21, 4);

    double complex w = CMPLX(0.7, -1.3);
    EXPECT(at(complex_product, 0.7, -1.3), SLOPES_OF_REAL_PART(2 * w * CMPLX(2, 1)));
    EXPECT(at(complex_quotient, 0.7, -1.3), SLOPES_OF_REAL_PART(-CMPLX(2, 1) / (w * w)));
    EXPECT(at(complex_quotient, 2, 0), -0.5, 0.25);
    EXPECT(at(complex_size, 3, 4), 0.6, 0.8);
    EXPECT(at(complex_exp, 0.7, -1.3), SLOPES_OF_REAL_PART(cexp(w)));
    EXPECT(at(complex_root, 0.7, -1.3), SLOPES_OF_REAL_PART(-I / (2 * csqrt(w))));
    EXPECT(at(complex_root, 4, 0), 0, 0.25);
    EXPECT(at(complex_root, -4, 0), -0.25, 0);
    EXPECT(at(interpolated, 2.5, 0), 5, 0);
    return verdict();
}
