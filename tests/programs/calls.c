// Custom rules, and calls that need none, against closed forms.
#include "expect.h"
#include <crout.h>

int tick(void), noted(const char *letters);
void note(char letter), coefficients(int order, double *out), raise_setting(void);
extern double setting;

static double cube_slope(double x) { return 3 * x * x; }
CROUT_RULE("", cube_slope) double cube(double x);

static double square_root_jacobian(double x, double *jac) { return *jac = 0.5 / sqrt(x), sqrt(x); }
CROUT_RULE("(in) -> out", square_root_jacobian) double square_root(double x);

static void polar_jacobian(const double *x, const double *scale, double *jac) {
    double c = *scale * cos(x[1]), s = *scale * sin(x[1]);
    jac[0] = c, jac[1] = -x[0] * s, jac[2] = s, jac[3] = x[0] * c, jac[4] = 0, jac[5] = 1;
}
CROUT_RULE("(in[2], param, out[3])", polar_jacobian) void polar(const double *x, const double *scale, double *y);

// A bisection has no slope of its own, so a rule lost to inlining would show.
static double solve(double a);
static double solve_jacobian(double a, double *jac) {
    double x = solve(a);
    return *jac = 1 / (3 * x * x), x;
}
CROUT_RULE("(in) -> out", solve_jacobian) static double solve(double a) {
    double low = 0, high = 8;
    for (int i = 0; i < 60; i++) *(pow((low + high) / 2, 3) < a ? &low : &high) = (low + high) / 2;
    return low;
}

CROUT_KERNEL("(in[2], out[3])") void through_rules(const double *x, double *y) {
    double scale = 2, inner[2] = {cube(x[0]) + solve(8 * x[0]), x[1] * x[0]};
    polar(inner, &scale, y);
}
void through_rules_jacobian(const double *x, double *y, double *jac);

CROUT_KERNEL("(in[2], param) -> out") double rule_in_loop(const double *x, int n) {
    double y = x[0];
    for (int i = 0; i < n; i++) y = x[1] > 0 ? cube(y) : y * square_root(y * y);
    return y;
}
double rule_in_loop_jacobian(const double *x, int n, double *jac);

// The second loop reads memory, so it gets its slopes before the first, whose result it needs.
static const double weights[] = {2, 3, 5};
CROUT_KERNEL("(in, param) -> out") double between_loops(double x, int n) {
    for (int i = 0; i < n; i++) x *= 2;
    double a = cube(x), b = a * a;
    for (int i = 0; i < n; i++) a = a * weights[i % 3] + b;
    return a;
}
double between_loops_jacobian(double x, int n, double *jac);

static void rules(void) {
    double y[3], jac[6];
    through_rules_jacobian((double[]){1, 0}, y, jac);
    EXPECT(y, 6, 0, 0);
    EXPECT(jac, 2 * (3 + 2. / 3), 0, 0, 6, 0, 1);
    EXPECT_THAT(rule_in_loop_jacobian((double[]){2, 1}, 2, jac) == 512);
    EXPECT(jac, 9 * 256, 0);
    EXPECT_THAT(between_loops_jacobian(1, 1, jac) == 80);
    EXPECT(jac, 48 + 384);
    // Zero times the rule's infinite slope is zero.
    EXPECT_THAT(rule_in_loop_jacobian((double[]){0, -1}, 3, jac) == 0);
    EXPECT(jac, 0, 0);
}

CROUT_KERNEL("(in, param) -> out") double in_order(double x, int n) {
    double c[3], before = setting;
    note('a');
    if (x > 1) note('b');
    for (int i = 0; i < n; i++) note('0' + i), raise_setting();
    coefficients(n, c);
    note('z');
    return x * sqrt(x * x) * tick() + c[2] * x + 100 * x * (setting - before);
}
double in_order_jacobian(double x, int n, double *jac);

static void passive_calls(void) {
    double jac;
    in_order_jacobian(2, 3, &jac);
    EXPECT_THAT(noted("ab012z"));
    EXPECT(&jac, 4 * 1 + 5 + 300);
    // The careful routine takes over here, and repeats no call.
    in_order_jacobian(0, 1, &jac);
    EXPECT_THAT(noted("a0z") && tick() == 3);
    EXPECT(&jac, 3 + 100);
}

int main(void) {
    rules(), passive_calls();
    return verdict();
}
