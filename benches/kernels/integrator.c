/* A unit mass that hangs from a spring in a steady wind, with quadratic drag, advanced by the
   classical Runge-Kutta method. x holds the position (3) and the velocity (3), then the stiffness,
   the rest length, the drag coefficient and the wind speed. y is the last position and velocity. */
#include <math.h>

#ifndef STEPS
#define STEPS 1000
#endif
#define DT 0.005
#define GRAVITY 9.81

static void rates(const double *state, const double *parameters, double *rate) {
    const double *r = state, *v = state + 3;
    double length = sqrt(r[0] * r[0] + r[1] * r[1] + r[2] * r[2]);
    double tension = parameters[0] * (1.0 - parameters[1] / length);
    double headwind = v[0] - parameters[3];
    double drag = parameters[2] * sqrt(headwind * headwind + v[1] * v[1] + v[2] * v[2]);
    for (int i = 0; i < 3; i++) rate[i] = v[i];
    rate[3] = -tension * r[0] - drag * headwind;
    rate[4] = -tension * r[1] - drag * v[1];
    rate[5] = -tension * r[2] - drag * v[2] - GRAVITY;
}

static void advance(double *state, const double *parameters) {
    double k1[6], k2[6], k3[6], k4[6], trial[6];
    rates(state, parameters, k1);
    for (int i = 0; i < 6; i++) trial[i] = state[i] + 0.5 * DT * k1[i];
    rates(trial, parameters, k2);
    for (int i = 0; i < 6; i++) trial[i] = state[i] + 0.5 * DT * k2[i];
    rates(trial, parameters, k3);
    for (int i = 0; i < 6; i++) trial[i] = state[i] + DT * k3[i];
    rates(trial, parameters, k4);
    for (int i = 0; i < 6; i++)
        state[i] = state[i] + DT / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]);
}

void integrator(const double *x, double *y) {
    double state[6];
    for (int i = 0; i < 6; i++) state[i] = x[i];
    int steps = 0;
    while (steps++ < STEPS) advance(state, x + 6);
    for (int i = 0; i < 6; i++) y[i] = state[i];
}
