/* How each kind of function is called, and how its results are read. */
#pragma once

#include "contender.h"

#include <math.h>

static size_t points_a_call(const Problem *problem, Contender c) {
    return c.function == BATCH ? problem->batch : 1;
}

static size_t calls_a_pass(const Problem *problem, Contender c) {
    return problem->points.count / points_a_call(problem, c);
}

static double *derivatives_of(const Problem *problem, Contender c) {
    return problem->results + whole_lines(problem->outputs * points_a_call(problem, c));
}

/* The number of derivatives at one point, zeros included. */
static size_t entries_of(const Problem *problem, Contender c) {
    switch (c.function) {
    case JVP: return problem->outputs;
    case VJP: return problem->inputs;
    case HESSIAN: return problem->inputs * problem->inputs;
    default: return problem->outputs * problem->inputs;
    }
}

/* Each case has its own loop, so that no time includes the choice. Inlined, it adds no frame to
   what the meter counts. */
__attribute__((always_inline)) static inline void make_calls(const Problem *problem, Contender c,
                                                             size_t first, size_t end) {
    Rows points = problem->points, seeds = problem->seeds, batches = problem->batches;
    double *y = problem->results, *derivatives = derivatives_of(problem, c);
    size_t batch = problem->batch;
    switch (c.function) {
    case JACOBIAN:
    case SPARSE:
        for (size_t p = first; p < end; p++) c.plain(row(points, p), y, derivatives);
        break;
    case BATCH:
        for (size_t b = first; b < end; b++)
            c.batched(batch, batch, row(batches, b), y, derivatives);
        break;
    default:
        for (size_t p = first; p < end; p++)
            c.seeded(row(points, p), y, row(seeds, p), derivatives);
    }
}

static void write_strided(const double *first, size_t count, size_t stride) {
    for (size_t k = 0; k < count; k++) fwrite(first + k * stride, sizeof(double), 1, stdout);
}

/* Writes zeros outside the pattern, so that the check finds an entry that the pattern lacks. */
static void write_expanded(const Problem *problem, Contender c, const double *values) {
    int32_t next = 0;
    for (size_t i = 0; i < problem->outputs; i++) {
        if (c.row_starts[i] != next) errx(1, "wrong: row %zu does not start at %d", i, next);
        for (size_t j = 0; j < problem->inputs; j++) {
            int stored = next < c.row_starts[i + 1] && c.columns[next] == (int32_t)j;
            double entry = stored ? values[next++] : 0.0;
            fwrite(&entry, sizeof entry, 1, stdout);
        }
        if (c.row_starts[i + 1] != next) errx(1, "wrong: row %zu has a column out of order", i);
    }
}

/* Writes each point's outputs and then its derivatives, dense. What a call leaves alone is NaN,
   in either precision. */
static void evaluate(const Problem *problem, Contender c) {
    size_t lanes = points_a_call(problem, c), entries = entries_of(problem, c);
    double *y = problem->results, *derivatives = derivatives_of(problem, c);
    for (size_t call = 0; call < calls_a_pass(problem, c); call++) {
        memset(y, 0xff, (size_t)(derivatives + entries * lanes - y) * sizeof(double));
        make_calls(problem, c, call, call + 1);
        for (size_t lane = 0; lane < lanes; lane++) {
            write_strided(y + lane, problem->outputs, lanes);
            if (c.function == SPARSE)
                write_expanded(problem, c, derivatives);
            else
                write_strided(derivatives + lane, entries, lanes);
        }
    }
}
