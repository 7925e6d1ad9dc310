/* Calls contenders, each from its own shared object so that none is inlined into the loop.

     runner evaluate N M POINTS SYMBOL LIBRARY
         writes the outputs and the Jacobian at every point, as raw doubles
     runner time N M POINTS SYMBOL ROUNDS LIBRARY...
         prints each contender's best time, in nanoseconds a call

   POINTS is a file of raw doubles, N for each point. */
#define _GNU_SOURCE
#include "contender.h"

#include <err.h>
#include <malloc.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SHORTEST_ROUND_NS = 500000 };

static void evaluate(Buffers b, Contender *contender) {
    size_t entries = b.outputs * b.inputs;
    for (size_t p = 0; p < b.points; p++) {
        for (size_t i = 0; i < b.outputs; i++) b.y[i] = NAN;
        for (size_t k = 0; k < entries; k++) b.jac[k] = NAN;
        contender(b.x + p * b.stride, b.y, b.jac);
        fwrite(b.y, sizeof(double), b.outputs, stdout);
        fwrite(b.jac, sizeof(double), entries, stdout);
    }
}

static double time_passes(Buffers b, Contender *contender, int passes) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int pass = 0; pass < passes; pass++)
        for (size_t p = 0; p < b.points; p++) contender(b.x + p * b.stride, b.y, b.jac);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return 1e9 * (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec);
}

static double time_round(Buffers b, Contender *contender) {
    /* A short first pass only warms the caches and sizes the round. In a long one
       the warming is lost in the noise. */
    double first = time_passes(b, contender, 1);
    if (first >= SHORTEST_ROUND_NS) return first / (double)b.points;
    int passes = 1 + (int)(SHORTEST_ROUND_NS / fmax(first, 100.0));
    return time_passes(b, contender, passes) / ((double)passes * (double)b.points);
}

static void stay_on_this_cpu(void) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(sched_getcpu(), &cpus);
    if (sched_setaffinity(0, sizeof cpus, &cpus)) warn("timing without a fixed CPU");
}

/* A tape given back to the system after each call would be timed with its page faults. */
static void keep_freed_memory(void) {
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
}

static void time_all(Buffers b, int rounds, int count, char **libraries, const char *symbol) {
    Contender *contenders[count];
    double best[count];
    for (int c = 0; c < count; c++) {
        contenders[c] = load_contender(libraries[c], symbol);
        best[c] = INFINITY;
    }
    stay_on_this_cpu();
    keep_freed_memory();
    /* Interleaved, so that a slow spell of the machine falls on all alike. */
    for (int round = 0; round < rounds; round++)
        for (int c = 0; c < count; c++) best[c] = fmin(best[c], time_round(b, contenders[c]));
    for (int c = 0; c < count; c++) printf("%.3f\n", best[c]);
}

int main(int argc, char **argv) {
    int evaluating = argc == 7 && !strcmp(argv[1], "evaluate");
    int timing = argc >= 8 && !strcmp(argv[1], "time");
    if (!evaluating && !timing) errx(2, "expected `evaluate` or `time` and its arguments");
    Buffers b = load_points(strtoul(argv[2], NULL, 10), strtoul(argv[3], NULL, 10), argv[4]);
    if (evaluating)
        evaluate(b, load_contender(argv[6], argv[5]));
    else
        time_all(b, atoi(argv[6]), argc - 7, argv + 7, argv[5]);
    return fflush(stdout) != 0;
}
