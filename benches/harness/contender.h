/* Loads a contender, and the points to call it at. */
#pragma once

#include <dlfcn.h>
#include <err.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>

enum { DOUBLES_A_LINE = 8 };

typedef void Contender(const double *x, double *y, double *jac);

typedef struct {
    size_t inputs, outputs, points, stride;
    double *x, *y, *jac;
} Buffers;

static size_t whole_lines(size_t doubles) {
    return (doubles + DOUBLES_A_LINE - 1) / DOUBLES_A_LINE * DOUBLES_A_LINE;
}

static double *map_doubles(size_t count) {
    int access = PROT_READ | PROT_WRITE;
    void *pages = mmap(NULL, count * sizeof(double), access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) err(1, "mmap");
    return pages;
}

static Buffers load_points(size_t inputs, size_t outputs, const char *path) {
    FILE *file = fopen(path, "rb");
    struct stat status;
    if (!file || stat(path, &status)) err(1, "%s", path);
    Buffers b = {.inputs = inputs, .outputs = outputs, .stride = whole_lines(inputs)};
    b.points = (size_t)status.st_size / (inputs * sizeof(double));
    b.x = map_doubles(b.points * b.stride);
    for (size_t p = 0; p < b.points; p++)
        if (fread(b.x + p * b.stride, sizeof(double), inputs, file) != inputs) err(1, "fread");
    fclose(file);
    /* A contender that wrote to its inputs would change the others' work. */
    if (mprotect(b.x, b.points * b.stride * sizeof(double), PROT_READ)) err(1, "mprotect");
    b.y = map_doubles(whole_lines(outputs) + outputs * inputs);
    b.jac = b.y + whole_lines(outputs);
    return b;
}

static Contender *load_contender(const char *path, const char *symbol) {
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    void *function = library ? dlsym(library, symbol) : NULL;
    if (!function) errx(1, "%s", dlerror());
    return (Contender *)function;
}
