/* The HLLC Riemann solver for the 3-D Euler equations across a face with normal (1,0,0), with wave
   speeds from an estimate of the star pressure. x holds two conserved states, as for roe. */
#include <math.h>

static double pressure(const double *q) {
    return 0.4 * (q[4] - 0.5 * (q[1] * q[1] + q[2] * q[2] + q[3] * q[3]) / q[0]);
}

/* A shock is faster than sound, and the head of a rarefaction is not. */
static double wave(double sound, double p, double star) {
    if (star <= p) return sound;
    return sound * sqrt(1.0 + (6.0 / 7.0) * (star / p - 1.0));
}

static void outer_flux(const double *q, double u, double p, double *f) {
    for (int k = 0; k < 5; k++) f[k] = q[k] * u;
    f[1] = f[1] + p;
    f[4] = f[4] + p * u;
}

static void star_flux(const double *q, double u, double p, double speed, double contact, double *f) {
    double ratio = (speed - u) / (speed - contact), star[5];
    for (int k = 0; k < 4; k++) star[k] = ratio * q[k];
    star[1] = star[0] * contact;
    star[4] = ratio * (q[4] + (contact - u) * (q[0] * contact + p / (speed - u)));
    outer_flux(q, u, p, f);
    for (int k = 0; k < 5; k++) f[k] = f[k] + speed * (star[k] - q[k]);
}

void hllc(const double *x, double *y) {
    const double *l = x, *r = x + 5;
    double ul = l[1] / l[0], ur = r[1] / r[0], pl = pressure(l), pr = pressure(r);
    double cl = sqrt(1.4 * pl / l[0]), cr = sqrt(1.4 * pr / r[0]);
    double star = 0.5 * (pl + pr) - 0.125 * (ur - ul) * (l[0] + r[0]) * (cl + cr);
    double sl = ul - wave(cl, pl, star), sr = ur + wave(cr, pr, star);
    if (sl >= 0.0) {
        outer_flux(l, ul, pl, y);
    } else if (sr <= 0.0) {
        outer_flux(r, ur, pr, y);
    } else {
        double ml = l[0] * (sl - ul), mr = r[0] * (sr - ur);
        double contact = (pr - pl + ml * ul - mr * ur) / (ml - mr);
        if (contact >= 0.0)
            star_flux(l, ul, pl, sl, contact, y);
        else
            star_flux(r, ur, pr, sr, contact, y);
    }
}
