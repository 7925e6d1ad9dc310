/* One Runge-Kutta step for a rigid body under gravity, a thrust along its own z axis and a torque.
   x holds the position, velocity, attitude quaternion and spin, then the thrust and the torque. */
#include <math.h>

static void rates(const double *s, const double *control, double *rate) {
    const double *q = s + 6, *w = s + 10;
    for (int k = 0; k < 3; k++) rate[k] = s[3 + k];
    rate[3] = 2.0 * control[0] * (q[1] * q[3] + q[0] * q[2]);
    rate[4] = 2.0 * control[0] * (q[2] * q[3] - q[0] * q[1]);
    rate[5] = control[0] * (1.0 - 2.0 * (q[1] * q[1] + q[2] * q[2])) - 9.81;
    rate[6] = -0.5 * (q[1] * w[0] + q[2] * w[1] + q[3] * w[2]);
    rate[7] = 0.5 * (q[0] * w[0] + q[2] * w[2] - q[3] * w[1]);
    rate[8] = 0.5 * (q[0] * w[1] + q[3] * w[0] - q[1] * w[2]);
    rate[9] = 0.5 * (q[0] * w[2] + q[1] * w[1] - q[2] * w[0]);
    /* Euler's equations, with moments of inertia of 0.8, 1.25 and 1.6. */
    rate[10] = 1.25 * (control[1] - 0.35 * w[1] * w[2]);
    rate[11] = 0.8 * (control[2] + 0.8 * w[2] * w[0]);
    rate[12] = 0.625 * (control[3] - 0.45 * w[0] * w[1]);
}

void rigid_body(const double *x, double *y) {
    double stage[13], k1[13], k2[13], k3[13], k4[13];
    rates(x, x + 13, k1);
    for (int i = 0; i < 13; i++) stage[i] = x[i] + 0.025 * k1[i];
    rates(stage, x + 13, k2);
    for (int i = 0; i < 13; i++) stage[i] = x[i] + 0.025 * k2[i];
    rates(stage, x + 13, k3);
    for (int i = 0; i < 13; i++) stage[i] = x[i] + 0.05 * k3[i];
    rates(stage, x + 13, k4);
    for (int i = 0; i < 13; i++) y[i] = x[i] + (0.05 / 6.0) * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]);
    double scale = 1.0 / sqrt(y[6] * y[6] + y[7] * y[7] + y[8] * y[8] + y[9] * y[9]);
    for (int i = 6; i < 10; i++) y[i] = scale * y[i];
}
