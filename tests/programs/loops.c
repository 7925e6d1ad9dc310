// Loops that stay loops, against closed forms: no rounds, very many, and singular ones.
#include "expect.h"
#include <crout.h>

CROUT_KERNEL("(in[2], param) -> out") double compound(const double *x, long n) {
    double y = x[0];
    for (long i = 0; i < n; i++) y *= x[1];
    return y;
}
double compound_jacobian(const double *x, long n, double *jac);

CROUT_KERNEL("(in[2], param, param) -> out") double distances(const double *x, const double *points, int n) {
    double sum = 0;
    for (int i = 0; i < n; i++) {
        double dx = x[0] - points[2 * i], dy = x[1] - points[2 * i + 1], r = sqrt(dx * dx + dy * dy);
        sum += r > 0 ? r : 0;
        sum += dx * r;
    }
    return sum;
}
double distances_jacobian(const double *x, const double *points, int n, double *jac);

// The loop would never end where it is not entered.
CROUT_KERNEL("(in) -> out") double halve(double x) {
    if (x > 0)
        while (x < 1) x *= 2;
    return x;
}
double halve_jacobian(double x, double *jac);

CROUT_KERNEL("(in, param, param, param) -> out") double record(double x, double *history, int *count, int n) {
    double y = 1;
    for (int i = 0; i < n; i++) history[(*count)++] = y *= x * sqrt(x * x);
    return y;
}
double record_jacobian(double x, double *history, int *count, int n, double *jac);

int main(void) {
    double jac[2], history[5] = {0};
    int count = 0;
    EXPECT_THAT(compound_jacobian((double[]){3, 2}, 0, jac) == 3);
    EXPECT(jac, 1, 0);
    EXPECT_THAT(compound_jacobian((double[]){3, 2}, 10, jac) == 3072);
    EXPECT(jac, 1024, 15360);
    // A tape of these rounds would not fit on the stack.
    compound_jacobian((double[]){3, -1}, 20000001, jac);
    EXPECT(jac, -1, 60000003);

    EXPECT_THAT(distances_jacobian((double[]){0, 0}, NULL, 0, jac) == 0);
    EXPECT(jac, 0, 0);
    EXPECT_THAT(distances_jacobian((double[]){3, 4}, (double[]){3, 4, 0, 0}, 2, jac) == 20);
    EXPECT(jac, 0.6 + 5 + 1.8, 0.8 + 2.4);

    EXPECT_THAT(halve_jacobian(-1, jac) == -1 && jac[0] == 1);
    EXPECT_THAT(halve_jacobian(0x1.8p-500, jac) == 1.5 && jac[0] == 0x1p500);

    EXPECT_THAT(record_jacobian(2, history, &count, 2, jac) == 16 && jac[0] == 32);
    EXPECT_THAT(record_jacobian(0, history, &count, 1, jac) == 0 && jac[0] == 0 && count == 3);
    EXPECT(history, 4, 16, 0, 0);
    return verdict();
}
