// Sparse Jacobians, other dense forms, products and Hessians, against closed forms.
#include "expect.h"
#include <crout.h>
#include <stdint.h>

// The pattern is the union over both branches. At the origin the careful routine takes over.
#define FLUX(name, flags)                                                                                  \
    CROUT_KERNEL("(in[2], in, out[3]) " flags) void name(const double *left, double right, double *y) { \
        y[0] = right > 0 ? left[0] * right : left[1];                                                      \
        y[1] = 4;                                                                                          \
        y[2] = right * sqrt(right * right) + 3 * left[1];                                                  \
    }
#define AT(right) (double[]){2, 5}, right, y

// With no flags, a mark gets the functions that its file declares.
FLUX(plain, "")
void plain_jacobian_sparse(const double *, double, double *y, double *values);
void plain_jvp(const double *, double, double *y, const double *dx, double *dy);
void plain_vjp(const double *, double, double *y, const double *ybar, double *xbar);
extern const int32_t plain_row_starts[4], plain_columns[5];

FLUX(other, "--generate sparse,jvp,vjp --sparse-format csc --directions 2")
void other_jacobian_sparse(const double *, double, double *y, double *values);
void other_jvp(const double *, double, double *y, const double *dx, double *dy);
void other_vjp(const double *, double, double *y, const double *ybar, double *xbar);
extern const int32_t other_column_starts[4], other_rows[5];

FLUX(sides, "--split-inputs")
void sides_jacobian(const double *, double, double *y, double *by_left, double *by_right);
FLUX(padded, "--leading-dimension 4")
void padded_jacobian(const double *, double, double *y, double *jac);
FLUX(lapack, "--layout column-major --leading-dimension argument")
void lapack_jacobian(const double *, double, double *y, double *jac, size_t leading);

// Its entries are lanes of the loop's own vectors, and singular at the origin.
CROUT_KERNEL("(in[2], param, out[2])") void dragged(const double *x, int n, double *y) {
    double u = x[0], v = x[1];
    for (int i = 0; i < n; i++) {
        double speed = sqrt(u * u + v * v);
        u -= 0.1 * u * speed, v -= 0.1 * v * speed;
    }
    y[0] = u, y[1] = v;
}
void dragged_jacobian_sparse(const double *x, int n, double *y, double *values);

static const double *numbers(const int32_t *table, int count) {
    static double copy[8];
    for (int i = 0; i < count; i++) copy[i] = table[i];
    return copy;
}

static void sparse(void) {
    double y[3], values[6] = {[5] = 9};
    EXPECT(numbers(plain_row_starts, 4), 0, 3, 3, 5);
    EXPECT(numbers(plain_columns, 5), 0, 1, 2, 1, 2);
    plain_jacobian_sparse(AT(3), values);
    EXPECT(y, 6, 4, 24);
    EXPECT(values, 3, 0, 2, 3, 6, 9);
    plain_jacobian_sparse(AT(0), values);
    EXPECT(values, 0, 1, 0, 3, 0, 9);
    EXPECT(numbers(other_column_starts, 4), 0, 1, 3, 5);
    EXPECT(numbers(other_rows, 5), 0, 0, 2, 0, 2);
    other_jacobian_sparse(AT(3), values);
    EXPECT(values, 3, 0, 3, 2, 6, 9);
    dragged_jacobian_sparse((double[]){0, 0}, 2, y, values);
    EXPECT(values, 1, 0, 0, 1);
}

static void dense(void) {
    for (double right = 0; right <= 3; right += 3) {
        double y[3], on = right > 0, a[6], b[3], room[15];
        sides_jacobian(AT(right), a, b);
        EXPECT(a, right, !on, 0, 0, 0, 3);
        EXPECT(b, 2 * on, 0, 2 * right);
        for (int i = 0; i < 15; i++) room[i] = 9;
        padded_jacobian(AT(right), room);
        EXPECT(room, right, !on, 2 * on, 9, 0, 0, 0, 9, 0, 3, 2 * right, 9);
        for (int i = 0; i < 15; i++) room[i] = 9;
        lapack_jacobian(AT(right), room, 5);
        EXPECT(room, right, 0, 0, 9, 9, !on, 0, 3, 9, 9, 2 * on, 0, 2 * right, 9, 9);
    }
}

CROUT_KERNEL("(in[2]) -> out") double steep(const double *x) { return sqrt(x[0]) + x[1]; }
double steep_jvp(const double *x, const double *dx, double *dy);

static void products(void) {
    double y[3], result[6];
    plain_jvp(AT(3), (double[]){1, 10, 100}, result);
    EXPECT(result, 203, 0, 630);
    plain_vjp(AT(3), (double[]){1, 10, 100}, result);
    EXPECT(result, 3, 300, 602);
    other_jvp(AT(3), (double[]){1, 10, 100, 0, 1, 0}, result);
    EXPECT(result, 203, 0, 630, 0, 0, 3);
    other_vjp(AT(0), (double[]){1, 10, 100, 2, 0, 0}, result);
    EXPECT(result, 0, 301, 0, 0, 2, 0);
    // A direction of zero times an infinite slope is zero.
    EXPECT_THAT(steep_jvp((double[]){0, 2}, (double[]){0, 7}, result) == 2 && result[0] == 7);
}

#define ENERGY(name, flags)                                                              \
    CROUT_KERNEL("(in[3], out[2]) " flags) void name(const double *x, double *y) {    \
        y[0] = x[0] * x[0] * x[1] + hypot(x[2], 1), y[1] = x[2] > 0 ? log(x[2]) : sqrt(x[0]); \
    }                                                                                    \
    void name##_hessian(const double *x, double *y, const double *weights, double *hess);
ENERGY(square, "")
ENERGY(triangle, "--generate hessian --hessian-format sparse")
extern const int32_t triangle_hessian_count[1], triangle_hessian_rows[3], triangle_hessian_columns[3];

double cube(double x);
static double cube_slope(double x) { return 3 * x * x; }
static double cube_curvature(double x) { return 6 * x; }
CROUT_RULE_WITH_HESSIAN("", cube_slope, cube_curvature) double cube(double x);

static void pair_jacobian(const double *x, double *y, double *jac) {
    y[0] = x[0] * x[1], y[1] = x[0] * x[0];
    jac[0] = x[1], jac[1] = x[0], jac[2] = 2 * x[0], jac[3] = 0;
}
static void pair_hessian(const double *x, double *y, const double *w, double *hess) {
    hess[0] = 2 * w[1], hess[1] = hess[2] = w[0], hess[3] = 0;
}
CROUT_RULE_WITH_HESSIAN("(in[2], out[2])", pair_jacobian, pair_hessian) void pair(const double *x, double *y);

// a^(3^n) b + a^(2 3^n)
CROUT_KERNEL("(in, in, param) -> out") double ruled(double a, double b, int n) {
    double y[2];
    for (int i = 0; i < n; i++) a = cube(a);
    pair((double[]){a, b}, y);
    return y[0] + y[1];
}
double ruled_hessian(double a, double b, int n, const double *weights, double *hess);

CROUT_KERNEL("(in, in, in) -> out") double flat(double a, double b, double c) { return tanh(a) + asin(b) + atanh(c); }
double flat_hessian(double a, double b, double c, const double *weights, double *hess);

static void hessians(void) {
    double y[2], hess[9], bend = 1 / (5 * sqrt(5));
    square_hessian((double[]){3, 5, 2}, y, (double[]){1, 8}, hess);
    EXPECT(hess, 10, 6, 0, 6, 0, 0, 0, 0, bend - 2);
    // A weight of zero hides an infinite curvature.
    square_hessian((double[]){0, 5, 0}, y, (double[]){1, 0}, hess);
    EXPECT(hess, 10, 0, 0, 0, 0, 0, 0, 0, 1);
    EXPECT_THAT(triangle_hessian_count[0] == 3);
    EXPECT(numbers(triangle_hessian_rows, 3), 0, 1, 2);
    EXPECT(numbers(triangle_hessian_columns, 3), 0, 0, 2);
    triangle_hessian((double[]){3, 5, 2}, y, (double[]){1, 8}, hess);
    EXPECT(hess, 10, 6, bend - 2);
    EXPECT_THAT(ruled_hessian(2, 5, 1, (double[]){1}, hess) == 104);
    EXPECT(hess, 60 + 480, 12, 12, 0);
    flat_hessian(1e-13, 1e-9, -1e-7, (double[]){1}, hess);
    EXPECT(hess, -2e-13, 0, 0, 0, 1e-9, 0, 0, 0, -2e-7);
}

int main(void) {
    sparse(), dense(), products(), hessians();
    return verdict();
}
