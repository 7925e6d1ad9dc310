// Pointers in memory and as integers, which are narrow on some targets. It needs no C library but sqrt.
#include "expect.h"
#include <crout.h>
#include <stdint.h>

typedef struct { int count; const double *table; double gain; } Material;
typedef struct { const double *first, *last; } Range;

static const double low[] = {1, 2}, high[] = {10, 20};
static const double *const tables[] = {low, high};

static double sum(Range range) {
    double total = 0;
    for (const double *at = range.first; at != range.last; at++) total += *at * *at;
    return total * (range.last - range.first);
}

CROUT_KERNEL("(in[3], param, param, out[2]) --leading-dimension argument")
void mixed(const double *x, const Material *material, int kind, double *y) {
    double local[2] = {x[0] * x[1], x[2]};
    const double *chosen = x[0] > 0 ? local : x;
    y[0] = sum((Range){x, (const double *)((uintptr_t)x + 16)}) + chosen[1] * tables[kind][1];
    y[1] = x[2] * sqrt(x[2] * x[2]);
    for (int k = 0; k < material->count; k++) y[1] += material->gain * material->table[k] * x[0];
}
void mixed_jacobian(const double *x, const Material *material, int kind, double *y, double *jac, size_t leading);

int main(void) {
    Material material = {2, high, 0.5};
    double y[2], jac[8] = {0};
    mixed_jacobian((double[]){1, 2, 3}, &material, 1, y, jac, 4);
    EXPECT(y, 70, 24);
    EXPECT(jac, 4, 8, 20, 0, 15, 0, 6, 0);
    mixed_jacobian((double[]){-1, 2, 0}, &material, 0, y, jac, 4);
    EXPECT(jac, -4, 10, 0, 0, 15, 0, 0, 0);
    return verdict();
}
