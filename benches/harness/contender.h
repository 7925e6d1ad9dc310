/* Loads a contender, and the points to call it at. */
#pragma once

#include <dlfcn.h>
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

/* NAME N M BATCH POINTS SEEDS, and then FUNCTION LIBRARY for each contender.

   POINTS and SEEDS are files of raw doubles, N and max(N, M) for each point. BATCH is both the
   count and the stride of a batch. The contender is NAME_FUNCTION in LIBRARY. */
enum { PROBLEM_ARGUMENTS = 6, CONTENDER_ARGUMENTS = 2 };

enum { DOUBLES_A_LINE = 8 };

typedef enum { JACOBIAN, SPARSE, BATCH, JVP, VJP, HESSIAN, FUNCTIONS } Function;

static const char *const SUFFIXES[FUNCTIONS] = {
    "jacobian", "jacobian_sparse", "jacobian_batch", "jvp", "vjp", "hessian",
};

typedef struct {
    Function function;
    union {
        void *address;
        void (*plain)(const double *x, double *y, double *derivatives);
        void (*seeded)(const double *x, double *y, const double *seed, double *derivatives);
        void (*batched)(size_t count, size_t stride, const double *x, double *y, double *jac);
    };
    const int32_t *row_starts, *columns;
} Contender;

/* Read-only, since a contender that wrote to its inputs would change the others' work. */
typedef struct {
    size_t count, stride;
    const double *first;
} Rows;

typedef struct {
    const char *name;
    size_t inputs, outputs, batch;
    /* A row of `batches` is a whole batch of the points, transposed. */
    Rows points, seeds, batches;
    /* Every call writes to the same place, so results stay in the cache as far as they fit. */
    double *results;
} Problem;

static size_t whole_lines(size_t doubles) {
    return (doubles + DOUBLES_A_LINE - 1) / DOUBLES_A_LINE * DOUBLES_A_LINE;
}

static const double *row(Rows rows, size_t index) { return rows.first + index * rows.stride; }

static double *map_doubles(size_t count) {
    int access = PROT_READ | PROT_WRITE;
    void *pages = mmap(NULL, count * sizeof(double), access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) err(1, "mmap");
    return pages;
}

static Rows sealed(size_t count, size_t stride, double *first) {
    if (mprotect(first, count * stride * sizeof(double), PROT_READ)) err(1, "mprotect");
    return (Rows){count, stride, first};
}

static Rows load_rows(const char *path, size_t width) {
    FILE *file = fopen(path, "rb");
    struct stat status;
    if (!file || stat(path, &status)) err(1, "%s", path);
    size_t count = (size_t)status.st_size / (width * sizeof(double)), stride = whole_lines(width);
    double *first = map_doubles(count * stride);
    for (size_t p = 0; p < count; p++)
        if (fread(first + p * stride, sizeof(double), width, file) != width) err(1, "fread");
    fclose(file);
    return sealed(count, stride, first);
}

static Rows in_batches(Rows points, size_t inputs, size_t batch) {
    if (points.count % batch) errx(2, "the points do not make whole batches");
    double *first = map_doubles(points.count * inputs);
    for (size_t p = 0; p < points.count; p++)
        for (size_t k = 0; k < inputs; k++)
            first[(p / batch * inputs + k) * batch + p % batch] = row(points, p)[k];
    return sealed(points.count / batch, inputs * batch, first);
}

static Problem load_problem(char **arguments) {
    size_t n = strtoul(arguments[1], NULL, 10), m = strtoul(arguments[2], NULL, 10);
    size_t batch = strtoul(arguments[3], NULL, 10), larger = n > m ? n : m;
    Problem problem = {.name = arguments[0], .inputs = n, .outputs = m, .batch = batch};
    problem.points = load_rows(arguments[4], n);
    problem.seeds = load_rows(arguments[5], larger);
    problem.batches = in_batches(problem.points, n, batch);
    problem.results = map_doubles((whole_lines(m) + larger * n) * batch);
    return problem;
}

static void *find_symbol(void *library, const char *name, const char *suffix) {
    char symbol[256];
    snprintf(symbol, sizeof symbol, "%s_%s", name, suffix);
    void *address = library ? dlsym(library, symbol) : NULL;
    if (!address) errx(1, "%s", dlerror());
    return address;
}

static Contender load_contender(const char *name, char **arguments) {
    Contender contender = {0};
    while (strcmp(SUFFIXES[contender.function], arguments[0]))
        if (++contender.function == FUNCTIONS) errx(2, "unknown function %s", arguments[0]);
    void *library = dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL);
    contender.address = find_symbol(library, name, arguments[0]);
    if (contender.function == SPARSE) {
        contender.row_starts = find_symbol(library, name, "row_starts");
        contender.columns = find_symbol(library, name, "columns");
    }
    return contender;
}
