/* Loops that stay loops. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

// kernel: power(in, param) -> out
double power(double x, int n) {
    double y = 1;
    for (int i = 0; i < n; i++) y *= x;
    return y;
}

// kernel: newton(in, in) -> out
double newton(double a, double b) {
    double x = 1 + a * a, step;
    do {
        step = (x * x * x + b * b * x - 1 - a * a) / (3 * x * x + b * b);
        x -= step;
    } while (fabs(step) > 1e-14 * x);
    return x;
}

// kernel: kepler(in[2], out[2])
void kepler(const double *x, double *y) {
    double e = 0.5 * sin(x[1]), anomaly = x[0];
    for (int round = 0; round < 100; round++) {
        double residual = anomaly - e * sin(anomaly) - x[0];
        if (fabs(residual) < 1e-15) break;
        anomaly -= residual / (1 - e * cos(anomaly));
    }
    y[0] = cos(anomaly) - e;
    y[1] = sqrt(1 - e * e) * sin(anomaly);
}

static void lorenz(const double *u, const double *p, double *f) {
    f[0] = p[0] * (u[1] - u[0]);
    f[1] = u[0] * (p[1] - u[2]) - u[1];
    f[2] = u[0] * u[1] - p[2] * u[2];
}

// kernel: midpoint(inout[3], in[3], param)
void midpoint(double *u, const double *p, int steps) {
    for (int step = 0; step < steps; step++) {
        double f[3], half[3];
        lorenz(u, p, f);
        for (int k = 0; k < 3; k++) half[k] = u[k] + 0.005 * f[k];
        lorenz(half, p, f);
        for (int k = 0; k < 3; k++) u[k] += 0.01 * f[k];
    }
}

// kernel: long_run(in[3], out[3])
void long_run(const double *x, double *y) {
    double q = x[0], v = x[1], t = 0;
    for (int step = 0; step < 100000; step++) {
        v -= 1e-5 * (x[2] * sin(q) + 0.1 * v - cos(t));
        q += 1e-5 * v;
        t += 1e-5;
    }
    y[0] = q, y[1] = v, y[2] = t;
}

// kernel: neighbours(in[3], param, param, out[3])
void neighbours(const double *x, const double *others, int n, double *force) {
    memset(force, 0, 3 * sizeof *force);
    for (const double *p = others; p != others + 3 * n; p += 3) {
        double d[3], r2 = 0.1;
        for (int k = 0; k < 3; k++) d[k] = x[k] - p[k], r2 += d[k] * d[k];
        if (r2 > 6) continue;
        for (int k = 0; k < 3; k++) force[k] += d[k] / (r2 * sqrt(r2));
    }
}

// kernel: nested(in[2], param, param) -> out
double nested(const double *x, const double *table, int n) {
    double total = x[0];
    for (int i = 0; i < n; i++) {
        double row = 0;
        for (int j = 0; j <= i; j++) {
            if (j == 1) continue;
            row += table[i * n + j] * sin(x[1] + row);
            if (row > 1.5) break;
        }
        if (total > 30) return -total;
        total += row * total / n;
    }
    return total;
}

/* The first loop touches no active value. */
// kernel: passive(in, param, param, param) -> out
double passive(double x, const double *weights, double *scratch, int n) {
    double largest = 0, sum = 0;
    for (int i = 0; i < n; i++) {
        scratch[i] = weights[i] * weights[i];
        largest = fmax(largest, weights[i]);
    }
    for (int i = n - 1; i >= 0; i--) sum = sum * x + scratch[i] / largest;
    return sum;
}

// kernel: local_table(in, param, param) -> out
double local_table(double x, const double *weights, int n) {
    double squares[5000], sum = 0;
    for (int i = 0; i < n; i++) squares[i] = weights[i] * weights[i];
    for (int i = 0; i < n; i++) sum += squares[n - 1 - i] * sin(x * i);
    return sum;
}

// kernel: temporary(in[2], param, param) -> out
double temporary(const double *x, const double *weights, int n) {
    double terms[n], total = 0;
#pragma clang loop unroll(disable) vectorize(disable)
    for (int i = 0; i < n; i++) terms[i] = weights[i] * sin(x[0] * i);
    for (int i = n - 1; i >= 0; i--) total = total * x[1] + terms[i];
    return total;
}

// kernel: trajectory(in[2], param, param) -> out
double trajectory(const double *x, double *history, int n) {
    double y = x[0];
    for (int i = 0; i < n; i++) history[i] = y = y + 0.1 * x[1] * cos(y);
    return y;
}

// kernel: ring(in[3], param) -> out
double ring(const double *x, int n) {
    double last[3] = {x[0], x[1], x[2]};
    for (int i = 0; i < n; i++) last[i % 3] = sin(last[(i + 1) % 3]) * last[(i + 2) % 3];
    return last[0] + 2 * last[1] + 3 * last[2];
}

// kernel: ping_pong(in[3], param, out[3])
void ping_pong(const double *x, int n, double *y) {
    double a[3], b[3], *now = a, *next = b;
    memcpy(a, x, sizeof a);
    while (n-- > 0) {
        for (int k = 0; k < 3; k++) next[k] = now[k] * cos(now[(k + 1) % 3]);
        double *was = now;
        now = next, next = was;
    }
    memcpy(y, now, sizeof a);
}

// kernel: first_few(in[8], param) -> out
double first_few(const double *x, int n) {
    double product = 1;
    for (int i = 0; i < n; i++) product *= x[i] + i;
    return product;
}

// kernel: heap(in[2], param) -> out
double heap(const double *x, int n) {
    double y = x[0];
    for (int i = 0; i < n; i++) {
        double *pair = malloc(2 * sizeof *pair);
        pair[0] = y * x[1], pair[1] = cos(y);
        y = pair[0] + pair[1];
        free(pair);
    }
    return y;
}

// kernel: single(in[2], param, out[2])
void single(const float *x, int n, float *y) {
    struct { float a, b; } state = {x[0], x[1]}, next;
    for (int i = 0; i < n; i++) {
        next.a = state.a + 0.1 * state.b, next.b = state.b - 0.1f * sinf(state.a);
        state = next;
    }
    y[0] = state.a, y[1] = state.b;
}

// kernel: tangled(in, param) -> out
double tangled(double x, int n) {
    double y = x;
    if (x > 0.5) goto middle;
    while (n > 0) {
        y = sin(y) + x;
    middle:
        y *= 0.9 * x;
        n--;
    }
    return y;
}

static int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

/* A callee that cannot be followed is called as it is, if it gets only passive values. */
// kernel: passive_recursion(in, param) -> out
double passive_recursion(double x, int n) { return x * x * fibonacci(n + 5); }
