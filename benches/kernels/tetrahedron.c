/* Strain energy of a compressible neo-Hookean linear tetrahedron. x holds three coordinates for
   each of the four nodes; the Hessian is the tangent stiffness. */
#include <math.h>

static double determinant(const double *a) {
    return a[0] * (a[4] * a[8] - a[5] * a[7]) + a[1] * (a[5] * a[6] - a[3] * a[8]) +
           a[2] * (a[3] * a[7] - a[4] * a[6]);
}

void tetrahedron(const double *x, double *y) {
    const double mu = 0.8, lambda = 1.2;
    /* The inverse of the matrix of edges at rest. The shape is irregular, so no product folds. */
    const double rest[9] = {1.1, -0.2, 0.15, 0.1, 0.9, -0.25, -0.12, 0.22, 1.05};
    double f[9], stretch = 0.0;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            double sum = 0.0;
            for (int edge = 0; edge < 3; edge++)
                sum = sum + (x[3 * (edge + 1) + i] - x[i]) * rest[3 * edge + j];
            f[3 * i + j] = sum;
            stretch = stretch + sum * sum;
        }
    double swelling = log(determinant(f)), volume = 1.0 / (6.0 * determinant(rest));
    y[0] = volume * (0.5 * mu * (stretch - 3.0) + swelling * (0.5 * lambda * swelling - mu));
}
