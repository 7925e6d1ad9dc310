// Runs each kernel of `cases.h` beside its generated function, at ordinary and extreme points. The original calls the
// real library, so it gives the values, and its differences give the derivatives.
//
// Words in a kernel's name relax the comparison:
//   complex  Outputs are pairs, judged by their modulus. An infinity or a zero that the library recovers must be there.
//   product, quotient, power
//            With `complex`: NaN may stand for anything, if an operand or the result is not finite.
//   sums     Terms may cancel, or overflow in another order, so an output is judged by the size of its terms.
#include <float.h>
#include <math.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_INPUTS = 8, MOST_OUTPUTS = 256, IS_SINGLE = sizeof(T) == sizeof(float) };

#define CASE(name, n, m) void name(const T *, T *), name##_jacobian(const T *, T *, T *);
#include "cases.h"
#undef CASE

static const struct Case {
    const char *name;
    void (*kernel)(const T *, T *), (*jacobian)(const T *, T *, T *);
    int n, m;
} cases[] = {
#define CASE(name, n, m) {#name, name, name##_jacobian, n, m},
#include "cases.h"
};

#define EITHER(single, wide) (IS_SINGLE ? (single) : (wide))
static const double LARGEST = EITHER(FLT_MAX, DBL_MAX), SMALLEST = EITHER(FLT_MIN, DBL_MIN);
static const double EPSILON = EITHER(FLT_EPSILON, DBL_EPSILON);

static double special(unsigned number) {
    const double sizes[] = {0, 1, 0.5, 2, 3, 27, 1 + 64 * EPSILON, 1 - 64 * EPSILON, 1e-3, 1e-9, 1e10, EITHER(89, 710), EITHER(100, 1000),
                            EITHER(3e25, 3e200), EITHER(4e25, 4e200), EITHER(3e-25, 3e-170), 0.9 * LARGEST, SMALLEST, 3 * SMALLEST * EPSILON,
                            INFINITY, NAN};
    return (number % 2 ? -1 : 1) * sizes[number / 2];
}
enum { SPECIALS = 42, ORDINARY_POINTS = 100 };

static unsigned long long state;
static unsigned draw(unsigned bound) { return (state = state * 6364136223846793005u + 1442695040888963407u) / (1ull << 33) % bound; }

// Ordinary points, some with ties; every pair of special values; then special values and scales in any place.
static void choose(int point, int n, T *x) {
    int pair = point - ORDINARY_POINTS;
    double scale = special(draw(SPECIALS - 4));
    for (int j = 0; j < n; j++) {
        double ordinary = point % 4 ? draw(60001) / 1e4 - 3 : draw(7) - 3.0;
        x[j] = pair < 0                     ? ordinary
               : pair < SPECIALS * SPECIALS ? (j == 0 ? special(pair % SPECIALS) : j == 1 ? special(pair / SPECIALS) : ordinary)
               : point % 3 == 0             ? scale * (ordinary / 3)
               : draw(3)                    ? special(draw(SPECIALS))
                                            : ordinary;
    }
}

static sigjmp_buf stopped;
static int is_running;
static void on_abort(int signal) { siglongjmp(stopped, signal); }

// Gfortran's runtime ends the program this way after an error.
void exit(int status) {
    if (is_running) siglongjmp(stopped, 1);
    fflush(stdout);
    _exit(status);
}

// Whether the call returned. Without `jac`, it is to the original.
static int returns(const struct Case *c, const T *x, T *y, T *jac) {
    if (sigsetjmp(stopped, 1)) return is_running = 0;
    is_running = 1;
    jac ? c->jacobian(x, y, jac) : c->kernel(x, y);
    is_running = 0;
    return 1;
}

static int wrong, shown;
static long derivatives, stops;

static void fail(const struct Case *c, const T *x, const char *what, int i, int j, double got, double expected) {
    wrong++;
    if (shown++ >= 5) return;
    printf("%s: %s (%d, %d) is %.17g, not %.17g, at", c->name, what, i + 1, j + 1, got, expected);
    for (int k = 0; k < c->n; k++) printf(" %.17g", (double)x[k]);
    printf("\n");
}

static int has(const struct Case *c, const char *word) { return strstr(c->name, word) != NULL; }
static double entry(const struct Case *c, const T *jac, int i, int j) { return jac[COLUMN_MAJOR ? i + j * c->m : i * c->n + j]; }

// What the rounding of an output is relative to.
static long double size_of(const struct Case *c, const T *x, const T *y, const T *jac, int i) {
    long double size = fabs(y[i]) + (has(c, "complex") ? fabsl(y[i ^ 1]) : 0);
    for (int j = 0; has(c, "sums") && j < c->n; j++) size += fabsl((long double)entry(c, jac, i, j) * x[j]);
    return size;
}

// C counts a number as infinite if either part is, mostly with either sign, and otherwise as NaN if either part is.
static int is_same_beside_nan(const T *expected, const T *y, int i) {
    if (isnan(expected[i])) return isinf(expected[i ^ 1]) && isinf(y[i ^ 1]);
    return isnan(expected[i ^ 1]) && (isinf(expected[i]) ? isinf(y[i]) : isnan(y[i]));
}

static void compare_values(const struct Case *c, const T *x, const T *expected, const T *y, const T *jac) {
    // Libraries differ in how they scale a complex number with a part that is all but zero.
    int is_finite = 1, is_exact = STRICT;
    int may_lose = has(c, "product") || has(c, "quotient") || has(c, "power") || has(c, "sums");
    for (int j = 0; j < c->n; j++) {
        is_finite &= isfinite(x[j]);
        is_exact &= !has(c, "complex") || x[j] == 0 || fabs(x[j]) > 4 * SMALLEST;
    }
    for (int i = 0; i < c->m; i++) {
        long double size = size_of(c, x, expected, jac, i);
        int is_lost = has(c, "complex") && (may_lose ? (!is_finite || !isfinite(size)) && (isnan(y[i]) || isnan(size))
                                                     : is_same_beside_nan(expected, y, i));
        int is_close = fabsl((long double)y[i] - expected[i]) <= (is_exact ? 0 : 512 * EPSILON * (isfinite(size) ? size : fabs(y[i])) + SMALLEST);
        int overflows = has(c, "sums") && !(size < LARGEST);
        int both_fail = isnan(expected[i]) && !isfinite(y[i]);
        if (!(y[i] == expected[i] || (is_close && isfinite(y[i])) || both_fail || is_lost || overflows)) fail(c, x, "output", i, 0, y[i], expected[i]);
    }
}

// An entry is judged where four one-sided differences agree, and rounding cannot hide it.
static void compare_column(const struct Case *c, const T *x, const T *y, const T *jac, int j) {
    const double tolerance = EITHER(5e-2, 1e-4), steps[] = {M_SQRT1_2, -M_SQRT1_2, M_E, -M_E};
    double base = fabs(x[j]) * EITHER(2e-3, 1e-6);
    for (int k = 0; k < c->n; k++) {
        if (!isfinite(x[k])) return;
        if (x[j] == 0) base = fmax(base, fabs(x[k]) * EITHER(2e-3, 1e-6));
    }
    if (base < SMALLEST) return;
    T moved[MOST_INPUTS], near[4][MOST_OUTPUTS];
    long double taken[4];
    memcpy(moved, x, c->n * sizeof(T));
    for (int k = 0; k < 4; k++) {
        moved[j] = x[j] + steps[k] * base, taken[k] = (long double)moved[j] - x[j];
        if (!returns(c, moved, near[k], NULL)) return;
    }
    for (int i = 0; i < c->m; i++) {
        long double size = size_of(c, x, y, jac, i), mean = ((long double)near[0][i] - near[1][i]) / (taken[0] - taken[1]);
        int is_settled = fabsl(mean) * base > EITHER(200, 1e5) * EPSILON * size + SMALLEST / EPSILON && fabsl(mean) * base < size / 20;
        for (int k = 0; k < 4; k++) is_settled &= fabsl(((long double)near[k][i] - y[i]) / taken[k] - mean) < tolerance * fabsl(mean);
        if (!is_settled || !(fabsl(mean) > SMALLEST / EPSILON && fabsl(mean) < LARGEST * EPSILON)) continue;
        derivatives++;
        if (!(fabsl(entry(c, jac, i, j) - mean) <= tolerance * fabsl(mean))) fail(c, x, "derivative", i, j, entry(c, jac, i, j), mean);
    }
}

int main(void) {
    const char *more = getenv("CROUT_MODEL_POINTS");
    int points = ORDINARY_POINTS + SPECIALS * SPECIALS + (more ? atoi(more) : 500);
    sigaction(SIGABRT, &(struct sigaction){.sa_handler = on_abort}, NULL);
    if (!freopen("/dev/null", "w", stderr)) return 2;
    for (const struct Case *c = cases; c < cases + sizeof cases / sizeof *cases; c++) {
        if (c->n > MOST_INPUTS || c->m > MOST_OUTPUTS) return 2;
        shown = 0, derivatives = stops = 0, state = 1;
        for (int point = 0; point < points; point++) {
            static T x[MOST_INPUTS], expected[MOST_OUTPUTS], y[MOST_OUTPUTS], jac[MOST_INPUTS * MOST_OUTPUTS];
            choose(point, c->n, x);
            int should_return = returns(c, x, expected, NULL), did_return = returns(c, x, y, jac);
            stops += !should_return;
            if (did_return != should_return) fail(c, x, "returning", 0, 0, did_return, should_return);
            if (!did_return || !should_return) continue;
            compare_values(c, x, expected, y, jac);
            for (int j = 0; j < c->n; j++) compare_column(c, x, expected, jac, j);
        }
        // A case must not pass for want of anything to judge.
        if (derivatives == 0 || (has(c, "stops") && stops == 0)) printf("%s: nothing was judged\n", c->name), wrong++;
        if (shown > 5) printf("%s: %d in all\n", c->name, shown);
    }
    printf("%d wrong\n", wrong);
    return wrong != 0;
}
