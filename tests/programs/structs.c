// Structs of mixed members and padding, copied whole through pointers and indices that are chosen at run time.
#include "expect.h"
#include <crout.h>

typedef struct { float narrow; double wide; int count; float pair[2]; } Padded;
typedef struct __attribute__((packed)) { char tag; double values[2]; float last; } Packed;

static Padded updated(Padded p, float limit) {
    if (limit > p.narrow) return p.count++, p;
    return p.narrow = p.narrow * limit - p.wide, p;
}

float chosen_jacobian(const float *x, int n, float *jac);
CROUT_KERNEL("(in[2], param) -> out") float chosen(const float *x, int n) {
    Padded a = {x[0], x[1] * x[1], 0, {x[1], 1}}, b = {x[0] * x[1], 1.5, 2, {x[0], x[0]}};
    const Padded *source = n > 0 ? &b : &a;
    Padded c = updated(*source, 2);
    return c.narrow + c.pair[0];
}

double indexed_jacobian(const double *x, unsigned n, double *jac);
CROUT_KERNEL("(in[2], param) -> out") double indexed(const double *x, unsigned n) {
    Packed table[3] = {{1, {x[0], x[1]}, 1}, {2, {x[0] * x[1], 4}, 2}, {3, {5, x[1] * x[1]}, 3}};
    table[x[0] > x[1]] = table[n % 3];
    return table[0].values[0] * table[0].tag + table[1].values[1];
}

float rotated_jacobian(const float *x, unsigned n, float *jac);
CROUT_KERNEL("(in[2], param) -> out") float rotated(const float *x, unsigned n) {
    Padded ring[2] = {{1, x[0], 0, {0, 0}}, {2, x[1], 1, {0, 0}}}, held = ring[n % 2];
    for (unsigned step = 0; step < n; step++) {
        Padded old = ring[0];
        ring[0] = ring[1], ring[1] = held, held = old;
        held.wide *= 2;
    }
    return held.wide;
}

int main(void) {
    float narrow[2];
    double wide[2];
    EXPECT_THAT(chosen_jacobian((float[]){3, 5}, 0, narrow) == -14 && narrow[0] == 2 && narrow[1] == -9);
    EXPECT_THAT(chosen_jacobian((float[]){3, 5}, 1, narrow) == 31.5 && narrow[0] == 11 && narrow[1] == 6);
    EXPECT_THAT(chosen_jacobian((float[]){1, 5}, 0, narrow) == 6 && narrow[0] == 1 && narrow[1] == 1);
    EXPECT_THAT(indexed_jacobian((double[]){2, 3}, 1, wide) == 16 && wide[0] == 6 && wide[1] == 4);
    EXPECT_THAT(indexed_jacobian((double[]){4, 3}, 2, wide) == 13 && wide[0] == 1 && wide[1] == 6);
    EXPECT_THAT(rotated_jacobian((float[]){3, 5}, 1, narrow) == 6 && narrow[0] == 2 && narrow[1] == 0);
    EXPECT_THAT(rotated_jacobian((float[]){3, 5}, 4, narrow) == 12 && narrow[0] == 4 && narrow[1] == 0);
    return verdict();
}
