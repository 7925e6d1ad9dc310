/* Times the Roe flux, its generated Jacobian, and the one-sided differences that it replaces. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { INPUTS = 10, OUTPUTS = 5, POINTS = 256, ROUNDS = 400 };

void roe(const double *x, double *y);
void roe_jacobian(const double *x, double *y, double *jac);

static double points[POINTS][INPUTS], flux[OUTPUTS], jac[OUTPUTS * INPUTS];

static void alone(double *x) { roe(x, flux); }
static void generated(double *x) { roe_jacobian(x, flux, jac); }

static void differences(double *x) {
    roe(x, flux);
    for (int j = 0; j < INPUTS; j++) {
        double kept = x[j], moved[OUTPUTS];
        x[j] += 1e-7;
        roe(x, moved);
        x[j] = kept;
        for (int i = 0; i < OUTPUTS; i++) jac[i * INPUTS + j] = (moved[i] - flux[i]) * 1e7;
    }
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static void report(const char *name, void (*call)(double *)) {
    double best = 1e300;
    for (int round = 0; round < ROUNDS; round++) {
        double start = now();
        for (int p = 0; p < POINTS; p++) call(points[p]);
        double elapsed = now() - start;
        if (elapsed < best) best = elapsed;
    }
    printf("%-36s%7.1f ns a call\n", name, best / POINTS);
}

int main(void) {
    /* Each state is a density, three momenta and a total energy. */
    for (int p = 0; p < POINTS; p++)
        for (int j = 0; j < INPUTS; j++) points[p][j] = drand48() - 0.5 + (j % 5 == 0 ? 1.3 : j % 5 == 4 ? 3 : 0);
    report("flux alone", alone);
    report("flux and Jacobian, by Crout", generated);
    report("flux and Jacobian, by differences", differences);
}
