// Checks and clocks for the examples, in C and C++.
#pragma once
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static inline double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static inline int has_flag(int argc, char **argv, const char *flag) {
    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], flag) == 0) return 1;
    return 0;
}

// The largest difference, over the largest expected value. NaN if either holds one.
static inline double difference(const double *actual, const double *expected, size_t count) {
    double worst = 0, scale = 0;
    for (size_t i = 0; i < count; i++) {
        if (isnan(actual[i] - expected[i])) return NAN;
        worst = fmax(worst, fabs(actual[i] - expected[i])), scale = fmax(scale, fabs(expected[i]));
    }
    return worst / scale;
}

static inline void require(const char *what, double error, double tolerance) {
    printf("%s: %.1e%s\n", what, error, error <= tolerance ? "" : ", FAILED");
    if (!(error <= tolerance)) exit(1);
}

#define CROUT(call) ((call) ? (void)(fprintf(stderr, "%s\n", crout_last_error()), exit(1)) : (void)0)

#ifdef __cplusplus
#include <functional>
#include <vector>

// The best time of each job, over interleaved rounds of about this many seconds each.
inline std::vector<double> best_times(const std::vector<std::function<void()>> &jobs, int rounds, double length = 0.002) {
    std::vector<double> best(jobs.size(), INFINITY);
    for (int round = 0; round < rounds; round++)
        for (size_t job = 0; job < jobs.size(); job++) {
            double start = seconds(), calls = 0, elapsed;
            do jobs[job](), calls++;
            while ((elapsed = seconds() - start) < length);
            best[job] = fmin(best[job], elapsed / calls);
        }
    return best;
}
#endif
