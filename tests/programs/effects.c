// What a generated function does besides the Jacobian: the same as its kernel.
#include "expect.h"
#include <assert.h>
#include <crout.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

struct state { int calls; double *log; float weights[2]; };

int update_jacobian(double *, struct state *, double *);
CROUT_KERNEL("(inout[2], param)") int update(double *x, struct state *s) {
    x[0] = sqrt(x[0]) * x[1];
    x[1] += s->weights[1];
    if (s->log) *s->log = x[0];
    return ++s->calls;
}

void optional_jacobian(double, const double *, int, double *, double *);
CROUT_KERNEL("(in, param, param, out[2])") void optional(double x, const double *scale, int divisor, double *y) {
    y[0] = scale ? *scale * x : x;
    if (divisor != 0) y[1] = x * (12 / divisor);
}

double asserting_jacobian(double, double *);
CROUT_KERNEL("(in) -> out") double asserting(double x) {
    assert(x < 10);
    return x * x;
}

double indexed_jacobian(int, const double *, int, double *);
CROUT_KERNEL("(=3, in[3], param) -> out") double indexed(int n, const double *x, int at) { return n * x[at]; }

float narrow_jacobian(const float *, float *);
CROUT_KERNEL("(in[2]) -> out") float narrow(const float *x) { return 0.1 * x[0] * x[1]; }

_Thread_local double per_thread = 1;
double threaded_jacobian(double, double *);
CROUT_KERNEL("(in) -> out") double threaded(double x) { return per_thread * sqrt(x); }

static void *work(void *slope) {
    per_thread = *(double *)slope;
    for (int i = 0; i < 10000; i++) threaded_jacobian(i % 2 ? 0.25 : 0, slope);
    return 0;
}

static double jac[4], x3[3] = {1, 2, 3};
static void fail_assertion(void) { asserting_jacobian(11, jac); }
static void pass_other_size(void) { indexed_jacobian(2, x3, 0, jac); }
static void leave_the_array(void) { indexed_jacobian(3, x3, 3, jac); }

// Whether the call aborts with these words on standard error.
static int aborts_saying(void (*call)(void), const char *words) {
    int ends[2], status;
    char said[512] = {0};
    if (pipe(ends) != 0) return 0;
    if (fork() == 0) {
        dup2(ends[1], 2);
        call();
        _exit(0);
    }
    close(ends[1]);
    wait(&status);
    return read(ends[0], said, sizeof said - 1) > 0 && strstr(said, words) && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT;
}

int main(void) {
    double logged = 0, x[2] = {4, 3}, y[2] = {0, -1}, two = 2;
    struct state s = {0, &logged, {0, 0.5f}};
    EXPECT_THAT(update_jacobian(x, &s, jac) == 1);
    EXPECT(x, 6, 3.5);
    EXPECT(jac, 0.75, 2, 0, 1);
    EXPECT(&logged, 6);
    // A singular point starts over in the careful routine, and must not update twice.
    x[0] = 0, s.log = 0;
    EXPECT_THAT(update_jacobian(x, &s, jac) == 2 && s.calls == 2);
    EXPECT(x, 0, 4);
    EXPECT(jac, INFINITY, 0, 0, 1);

    optional_jacobian(3, 0, 0, y, jac);
    EXPECT(y, 3, -1);
    EXPECT(jac, 1, 0);
    optional_jacobian(3, &two, 4, y, jac);
    EXPECT(y, 6, 9);
    EXPECT(jac, 2, 3);

    EXPECT_THAT(asserting_jacobian(3, jac) == 9 && jac[0] == 6);
    EXPECT_THAT(aborts_saying(fail_assertion, "x < 10"));
    EXPECT_THAT(indexed_jacobian(3, x3, 1, jac) == 6);
    EXPECT(jac, 0, 3, 0);
    EXPECT_THAT(aborts_saying(pass_other_size, "the spec fixes"));
    EXPECT_THAT(aborts_saying(leave_the_array, "outside its array"));

    float single[2] = {5, 10}, single_jac[3] = {0, 0, -1};
    EXPECT_THAT(narrow_jacobian(single, single_jac) == 5 && single_jac[0] == 1 && single_jac[1] == 0.5f && single_jac[2] == -1);

    pthread_t threads[2];
    double results[2] = {2, 5};
    for (int i = 0; i < 2; i++) pthread_create(&threads[i], 0, work, &results[i]);
    for (int i = 0; i < 2; i++) pthread_join(threads[i], 0);
    EXPECT(results, 2, 5);
    return verdict();
}
