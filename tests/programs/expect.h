// Assertions for the programs that check themselves.
#ifndef __cplusplus
#include <complex.h>
#endif
#include <math.h>
#include <stdio.h>

#ifndef CMPLX
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

static int failures, checks;

static void expect_values(int line, const double *actual, const double *expected, int count) {
    for (int i = 0; i < count; i++, checks++) {
        if (actual[i] == expected[i] || fabs(actual[i] - expected[i]) <= 1e-12 * fmin(fabs(expected[i]), 1e300)) continue;
        printf("line %d: value %d is %.17g, not %.17g\n", line, i, actual[i], expected[i]);
        failures++;
    }
}

#define EXPECT(actual, ...)                                                       \
    do {                                                                          \
        const double expected_[] = {__VA_ARGS__};                                 \
        expect_values(__LINE__, actual, expected_, sizeof expected_ / sizeof(double)); \
    } while (0)

#define EXPECT_THAT(condition) do { double holds_ = !!(condition); EXPECT(&holds_, 1); } while (0)

static int verdict(void) {
    printf("%d checks, %d wrong\n", checks, failures);
    return failures > 0 || checks == 0;
}
