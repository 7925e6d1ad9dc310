// Each method's sensitivities against differences of a plain run, on a ring of nodes.
#include "support.h"

double once(double, double, const double *), twice(double, double, double, const double *);

enum { N = 37 };

// With `shift`, a step reads Z(t - 1) at a neighbour.
static void run(int levels, int shift, int steps, const double *start, double *z) {
    double before[N], next[N];
    memcpy(z, start, sizeof next);
    for (int t = 0; t < steps; t++) {
        for (int i = 0; i < N; i++)
            next[i] = levels == 1 || t == 0 ? once(z[i], z[(i + 1) % N], start + N) : twice(z[i], z[(i + 1) % N], before[(i + shift) % N], start + N);
        memcpy(before, z, sizeof next), memcpy(z, next, sizeof next);
    }
}

static crout_system *ring(int levels, int shift) {
    int32_t table[N][4];
    for (int i = 0; i < N; i++) memcpy(table[i], (int32_t[]){i, (i + 1) % N, (i + shift) % N, 0}, sizeof table[i]);
    crout_field fields[] = {{CROUT_OUTPUT_FIELD, 1, N}, {CROUT_INPUT_FIELD, 1, N}, {CROUT_INPUT_FIELD, 1, levels == 2 ? N : 0}, {CROUT_INPUT_FIELD, 2, 1}};
    crout_slot reads[2][4] = {{{1, 0}, {1, 1}, {3, 3}}, {{1, 0}, {1, 1}, {2, 2}, {3, 3}}};
    crout_system *system;
    OK(crout_system_create(fields, 4, &system));
    OK(crout_system_add(system, &(crout_loop){levels == 2 ? twice_element() : once_element(), N, 4, 0, table[0], .reads = reads[levels - 1],
                                              .writes = &(crout_slot){0, 0}, .read_count = 2 + levels, .write_count = 1}));
    return system;
}

static void compare(int levels, int shift, int steps) {
    static double expected[N + 2][N], actual[N + 2][N];
    double start[N + 2], last[N], behind[N], state[N];
    for (int i = 0; i < N + 2; i++) start[i] = i < N ? 0.9 + 0.1 * sin(i) : (i - N + 3.0) / (steps + 3);
    for (int j = 0; j < N + 2; j++) {
        double kept = start[j], step = j < N ? 1e-4 : 1e-4 * kept;
        start[j] = kept + step, run(levels, shift, steps, start, expected[j]);
        start[j] = kept - step, run(levels, shift, steps, start, behind), start[j] = kept;
        for (int i = 0; i < N; i++) expected[j][i] = (expected[j][i] - behind[i]) / (2 * step);
    }
    run(levels, shift, steps, start, last);
    crout_system *first = levels == 2 ? ring(1, shift) : NULL, *step = ring(levels, shift);
    for (int method = CROUT_STENCIL; method <= CROUT_FORWARD; method++) {
        memcpy(state, start, sizeof state), memset(actual, -1, sizeof actual);
        OK(crout_sensitivities(first, step, method, steps, state, N, start + N, 2, actual[0]));
        EXPECT_NEAR(state, last, N, 1e-12);
        EXPECT_NEAR(actual[0], expected[0], (N + 2) * N, 1e-6);
    }
    crout_system_destroy(first), crout_system_destroy(step);
}

static void singular(void) {
    crout_system *system = plain_system(2, 1);
    OK(crout_system_add(system, &(crout_loop){root_element(), 2, 1, 0, (int32_t[]){0, 1}}));
    for (int method = CROUT_STENCIL; method <= CROUT_FORWARD; method++) {
        double result[4];
        OK(crout_sensitivities(NULL, system, method, 2, (double[]){0, 16}, 2, NULL, 0, result));
        EXPECT(result, INFINITY, 0, 0, 1. / 32);
    }
}

int main(void) {
    // The longest run has more Jacobians than are kept at once.
    const int steps[] = {0, 1, 2, 50, 8000};
    for (int at = 0; at < COUNT(steps); at++) compare(1, 0, steps[at]), compare(2, 0, steps[at]), compare(2, N - 1, steps[at]);
    singular();
    return verdict();
}
