// Functions that the other programs only declare.
#include <stdint.h>
#include <stdlib.h>
#include <math.h>
#include <string.h>

static int ticks;
int tick(void) { return ++ticks; }

static char diary[64];
void note(char letter) { diary[strlen(diary)] = letter; }
int noted(const char *letters) {
    int same = strcmp(diary, letters) == 0;
    memset(diary, 0, sizeof diary);
    return same;
}

void coefficients(int order, double *out) {
    for (int k = 0; k < 3; k++) out[k] = order + k;
}

double setting;
void raise_setting(void) { setting += 1; }

double cube(double x) { return x * x * x; }
double square_root(double x) { return sqrt(x); }

void polar(const double *x, const double *scale, double *y) {
    y[0] = *scale * x[0] * cos(x[1]), y[1] = *scale * x[0] * sin(x[1]), y[2] = x[1];
}

void pair(const double *x, double *y) { y[0] = x[0] * x[1], y[1] = x[0] * x[0]; }

// For addresses.c: callees that use the pointers they are given.
void advance(char **at, int bytes) { *at += bytes; }
uintptr_t address_of(const void *pointer) { return (uintptr_t)pointer; }
int read_disguised(uintptr_t key, uintptr_t disguised) { return *(int *)(disguised ^ key); }
int read_halves(uint32_t high, uint32_t low) { return *(int *)((uintptr_t)high << 32 | low); }
void grow(int **block, int value) {
    *block = realloc(*block, 4096);
    (*block)[1000] = value;
}
int consume(int *block) {
    int value = *block;
    free(block);
    return value;
}
int first_of(const int *block) { return *block; }
