// Marked blocks, against closed forms. Each function also does what it would without its marks.
#include "expect.h"
#include <assert.h>
#include <crout.h>
#include <setjmp.h>
#include <signal.h>
#include <string.h>

#define APART __attribute__((noinline))

// The inputs are reached by three expressions, and `before` by none, since it is read outside.
APART double cells(int count, const double *u, double *residual, double *blocks) {
    double total = 0;
    for (int i = 0; i < count; i++) {
        const double *here = u + 2 * i, before = u[2 * i];
        crout_begin();
        crout_input(&u[2 * i], 2);
        double r[2] = {u[2 * i] * here[1], before * (u + 1)[2 * i]};
        if (r[0] > 10) r[0] = 10;
        total += r[0];
        crout_output(r, 2);
        crout_end(&blocks[4 * i]);
        memcpy(residual + 2 * i, r, sizeof r);
    }
    return total;
}

static void mesh_loop(void) {
    static const double u[] = {1, 2, 3, 4};
    double residual[4], blocks[8];
    EXPECT_THAT(cells(2, u, residual, blocks) == 12);
    EXPECT(residual, 2, 2, 10, 12);
    EXPECT(blocks, 2, 1, 0, 1, 0, 0, 0, 3);
}

// Whether `other` is the marked cell, and whether `a` is `b`, shows only at run time.
APART void maybe(const double *u, unsigned i, const double *other, double *a, double *b, double *jac) {
    crout_begin();
    crout_input(&u[2 * i], 2);
    *a = u[2 * i + 1] * other[0];
    *b += u[2 * i];
    crout_output(a, 1);
    crout_end(jac);
}

static void overlap(void) {
    double u[] = {2, 3, 5, 7}, a = 0, b = 1, jac[2];
    maybe(u, 1, u, &a, &b, jac);
    EXPECT(jac, 0, 2);
    EXPECT_THAT(a == 14 && b == 6);
    maybe(u, 1, u + 2, &a, &b, jac);
    EXPECT(jac, 7, 5);
    maybe(u, 1, u + 3, &a, &a, jac);
    EXPECT(jac, 1, 14);
    EXPECT_THAT(a == 54);
    maybe(u, 0, u + 2, u, &b, jac);
    EXPECT(jac, 0, 5);
    EXPECT_THAT(u[0] == 15 && b == 11 + 15);
}

// A sum over neighbours, among which a cell may be itself.
APART void gather(const double *u, long cell, const long *neighbours, int count, double *r, double *jac) {
    crout_begin();
    crout_input(u + cell, 1);
    double sum = 0;
    for (int k = 0; k < count; k++) sum += u[cell] * u[neighbours[k]];
    *r = sum;
    crout_output(r, 1);
    crout_end(jac);
}

static void neighbours(void) {
    const double u[] = {2, 3, 5};
    const long list[] = {0, 2, 1};
    double r, jac;
    gather(u, 1, list, 2, &r, &jac);
    EXPECT_THAT(r == 21 && jac == 7);
    gather(u, 1, list, 3, &r, &jac);
    EXPECT_THAT(r == 30 && jac == 13);
    gather(u, 1, list, 0, &r, &jac);
    EXPECT_THAT(r == 0 && jac == 0);
}

// Each side of an edge has its own columns, even where the two are one cell.
APART void edge(const double *u, int left, int right, double *residual, double jac[1][2]) {
    crout_begin();
    crout_input(&u[left], 1);
    crout_input(&u[right], 1);
    double flux = u[left] * u[left] * u[right];
    residual[left] += flux;
    residual[right] -= 2 * flux;
    crout_output(&flux, 1);
    crout_end(jac);
}

static void edges(void) {
    double u[] = {2, 3}, residual[2] = {0, 0}, jac[1][2];
    edge(u, 0, 1, residual, jac);
    EXPECT(jac[0], 12, 4);
    EXPECT(residual, 12, -24);
    edge(u, 1, 1, residual, jac);
    EXPECT(jac[0], 18, 9);
    EXPECT(residual, 12, -51);
}

// A kept loop scatters to memory in which the output may lie.
APART void scatter(const double *u, double *r, double *sums, const long *list, int count, double *jac) {
    crout_begin();
    crout_input(u, 1);
    r[0] = u[0] * u[0];
    for (int k = 0; k < count; k++) sums[list[k]] += 3 * u[0];
    crout_output(r, 1);
    crout_end(jac);
}

static void scatters(void) {
    double u = 2, r, sums[] = {1, 1, 1}, jac;
    const long list[] = {2, 1, 1};
    scatter(&u, &r, sums, list, 3, &jac);
    EXPECT_THAT(r == 4 && jac == 4);
    EXPECT(sums, 1, 13, 7);
    scatter(&u, sums + 1, sums, list, 3, &jac);
    EXPECT(&jac, 10);
    EXPECT(sums, 1, 16, 13);
}

APART void printing(FILE *log, const double *u, double *r, double *jac) {
    crout_begin();
    crout_input(u, 1);
    *r = u[0] * u[0];
    if (*r > 5) fprintf(log, "%g from %g", *r, u[0]);
    crout_output(r, 1);
    crout_end(jac);
}

static void prints(void) {
    char text[32] = "";
    double r, jac[2];
    FILE *log = fmemopen(text, sizeof text, "w");
    printing(log, (double[]){2}, &r, jac), printing(log, (double[]){3}, &r, jac + 1), fclose(log);
    EXPECT(jac, 4, 6);
    EXPECT_THAT(strcmp(text, "9 from 3") == 0);
}

static void mark_pair(const float *pair) { crout_input(pair, 2); }

// Single precision, marks in a callee, a value made in the block, and state kept between rounds.
APART void singles(int count, float *jac) {
    float last[1] = {1};
    for (int i = 0; i < count; i++) {
        crout_begin();
        float x[2] = {i + 1, 2}, y;
        mark_pair(x);
        y = last[0] = last[0] * x[0] * x[1];
        crout_output(&y, 1);
        crout_end(jac + 2 * i);
    }
}

static void single_precision(void) {
    float jac[4];
    singles(2, jac);
    EXPECT(((double[]){jac[0], jac[1], jac[2], jac[3]}), 2, 1, 4, 4);
}

double field[6] = {1, 2, 3, 4, 5, 6};
int tick(void);

// Two blocks, a global, a state advanced in place, a singular point and a call that stays a call.
APART void twice(int i, int steps, double *first, double *second) {
    crout_begin();
    crout_input(&field[2 * i], 2);
    for (int step = 0; step < steps; step++) field[2 * i] *= field[2 * i + 1];
    crout_output(&field[2 * i], 1);
    crout_end(first);

    double x = 0, y[2];
    crout_begin();
    crout_input(&x, 1);
    y[0] = x * sqrt(x * x), y[1] = x * tick();
    crout_output(y, 2);
    crout_end(second);
}

static void several(void) {
    double first[2], second[2];
    int before = tick();
    twice(1, 3, first, second);
    EXPECT(first, 64, 144);
    EXPECT(field, 1, 2, 192, 4);
    EXPECT(second, 0, before + 1);
    EXPECT_THAT(tick() == before + 2);
}

// The call makes the write to `other` real, and that may be the input.
APART void overwritten(double *u, double *other, double *y, double *jac) {
    crout_begin();
    crout_input(u, 1);
    double before = *u;
    *other = 5;
    tick();
    *y = before * *u;
    crout_output(y, 1);
    crout_end(jac);
}

static void write_before_call(void) {
    double u = 3, other, y[2], jac[2];
    overwritten(&u, &other, y, jac), overwritten(&u, &u, y + 1, jac + 1);
    EXPECT(y, 9, 15);
    EXPECT(jac, 6, 5);
}

// An index is read after the calls of an inner loop, each of which must be made once.
APART void nested_calls(const double *u, const double *which, int n, double *last, double *jac) {
    crout_begin();
    crout_input(u, 1);
    double y = 2 * u[0];
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < n; k++) tick();
        *last = u[(int)*which & 3];
    }
    crout_output(&y, 1);
    crout_end(jac);
}

static void calls_in_loops(void) {
    double last, jac;
    int before = tick();
    nested_calls((double[]){1, 2, 3, 4}, (double[]){2}, 3, &last, &jac);
    EXPECT_THAT(tick() == before + 10 && last == 3 && jac == 2);
}

APART void checked(double x, double *jac) {
    crout_begin();
    crout_input(&x, 1);
    assert(x > 0);
    double y = log(x);
    crout_output(&y, 1);
    crout_end(jac);
}

static sigjmp_buf aborted;
static void on_abort(int signal) { siglongjmp(aborted, signal); }

static void assertion(void) {
    double jac;
    checked(4, &jac);
    EXPECT(&jac, 0.25);
    signal(SIGABRT, on_abort);
    if (!sigsetjmp(aborted, 1)) {
        checked(-1, &jac);
        EXPECT_THAT(!"the assertion passed");
    }
}

int main(void) {
    mesh_loop(), overlap(), neighbours(), edges(), scatters(), prints(), single_precision(), several();
    write_before_call(), calls_in_loops(), assertion();
    return verdict();
}
