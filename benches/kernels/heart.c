/* The human heart dipole problem of MINPACK-2: the moments of two dipoles (a, c) and (b, d) at
   (t, v) and (u, w), less their measured values. */

void heart(const double *x, double *y) {
    double a = x[0], b = x[1], c = x[2], d = x[3], t = x[4], u = x[5], v = x[6], w = x[7];
    double tv = t * t - v * v, uw = u * u - w * w;
    double t3 = t * t - 3.0 * v * v, v3 = v * v - 3.0 * t * t;
    double u3 = u * u - 3.0 * w * w, w3 = w * w - 3.0 * u * u;
    y[0] = a + b - 0.485;
    y[1] = c + d + 0.0019;
    y[2] = t * a + u * b - v * c - w * d + 0.0581;
    y[3] = v * a + w * b + t * c + u * d - 0.015;
    y[4] = a * tv - 2.0 * c * t * v + b * uw - 2.0 * d * u * w - 0.105;
    y[5] = c * tv + 2.0 * a * t * v + d * uw + 2.0 * b * u * w - 0.0406;
    y[6] = a * t * t3 + c * v * v3 + b * u * u3 + d * w * w3 - 0.167;
    y[7] = c * t * t3 - a * v * v3 + d * u * u3 - b * w * w3 + 0.399;
}
