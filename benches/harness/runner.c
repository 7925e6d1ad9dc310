/* Calls contenders, each from its own shared object so that none is inlined into the loop.

     runner evaluate PROBLEM CONTENDER
         writes the outputs and the derivatives at every point, as raw doubles
     runner time ROUNDS PROBLEM CONTENDER...
         prints each contender's best time, in nanoseconds a point

   contender.h gives the arguments that make up PROBLEM and CONTENDER. */
#define _GNU_SOURCE
#include "calls.h"

#include <err.h>
#include <malloc.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { SHORTEST_ROUND_NS = 500000 };

static double time_passes(const Problem *problem, Contender contender, int passes) {
    size_t calls = calls_a_pass(problem, contender);
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (int pass = 0; pass < passes; pass++) make_calls(problem, contender, 0, calls);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return 1e9 * (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec);
}

static double time_round(const Problem *problem, Contender contender) {
    double points = (double)problem->points.count;
    /* A short first pass only warms the caches and sizes the round. In a long one
       the warming is lost in the noise. */
    double first = time_passes(problem, contender, 1);
    if (first >= SHORTEST_ROUND_NS) return first / points;
    int passes = 1 + (int)(SHORTEST_ROUND_NS / fmax(first, 100.0));
    return time_passes(problem, contender, passes) / ((double)passes * points);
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

static void time_all(const Problem *problem, int rounds, int count, char **arguments) {
    Contender contenders[count];
    double best[count];
    for (int c = 0; c < count; c++) {
        contenders[c] = load_contender(problem->name, arguments + c * CONTENDER_ARGUMENTS);
        best[c] = INFINITY;
    }
    stay_on_this_cpu();
    keep_freed_memory();
    /* Interleaved, so that a slow spell of the machine falls on all alike. */
    for (int round = 0; round < rounds; round++)
        for (int c = 0; c < count; c++) best[c] = fmin(best[c], time_round(problem, contenders[c]));
    for (int c = 0; c < count; c++) printf("%.3f\n", best[c]);
}

int main(int argc, char **argv) {
    int evaluating = argc > 1 && !strcmp(argv[1], "evaluate");
    int timing = argc > 1 && !strcmp(argv[1], "time");
    int before = (timing ? 3 : 2) + PROBLEM_ARGUMENTS;
    int count = (argc - before) / CONTENDER_ARGUMENTS;
    if (!(evaluating || timing) || count < 1)
        errx(2, "expected `evaluate` or `time` and its arguments");
    Problem problem = load_problem(argv + before - PROBLEM_ARGUMENTS);
    if (evaluating)
        evaluate(&problem, load_contender(problem.name, argv + before));
    else
        time_all(&problem, atoi(argv[2]), count, argv + before);
    return fflush(stdout) != 0;
}
