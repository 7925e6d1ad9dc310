// A test that decides most of the work stays a branch, after the guards; a cheap one becomes a select.
// RUN: %crout check %s --kernel 'costly(in[4], param, out[4])' --stats --samples 20 2>&1 | FileCheck %s
// RUN: %crout check %s --kernel 'costly(in[4], param, out[4])' --point 0,1,1,1 --print | FileCheck %s --check-prefix=SINGULAR
// RUN: %crout check %s --kernel 'cheap(in[2]) -> out' --stats 2>&1 | FileCheck %s --check-prefix=CHEAP --implicit-check-not=cases
#include <assert.h>
#include <math.h>

// CHECK: cases: 3
// CHECK: costly_jacobian: ok; 320 entries agree at 20 points
// SINGULAR: 0 | 0 0 0 0
void costly(const double *x, const double *scale, double *y) {
    assert(x[1] > -3);
    for (int i = 0; i < 4; i++) y[i] = x[i];
    for (int round = 0; round < 6; round++)
        for (int i = 0; i < 4; i++) {
            if (x[0] > 0.5) y[i] = y[i] * 0.5 + sin(y[(i + 1) % 4]) * *scale;
            else if (x[1] > 0.3) y[i] = y[i] * x[0] * sqrt(x[0] * x[0] / (1 + y[i] * y[i]));
            else y[i] = 0.3 * y[i] - x[3] / (2 + y[3 - i] * y[3 - i]);
        }
}

// CHEAP: cheap_jacobian: ok
double cheap(const double *x) { return x[0] > x[1] ? x[0] * x[1] : x[1]; }
