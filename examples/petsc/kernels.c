// Linear triangles for two species that react and diffuse, with no flux through the boundary:
//     -div((1 + u^2) grad u) + u + u v = f,    -div(grad v) + exp(v) - 1 = u^2
#include <crout.h>
#include <math.h>

CROUT_KERNEL("(in[3, 2], each[6], out[3, 2])")
void triangle(const double z[3][2], const double corner[3][2], double r[3][2]) {
    double normal[3][2], slope[2][2] = {{0}}, mean = (z[0][0] + z[1][0] + z[2][0]) / 3;
    for (int a = 0; a < 3; a++) {
        const double *b = corner[(a + 1) % 3], *c = corner[(a + 2) % 3];
        normal[a][0] = b[1] - c[1], normal[a][1] = c[0] - b[0];
        for (int k = 0; k < 4; k++) slope[k / 2][k % 2] += z[a][k / 2] * normal[a][k % 2];
    }
    double area = fabs(normal[0][0] * normal[1][1] - normal[0][1] * normal[1][0]) / 2;
    for (int a = 0; a < 3; a++) {
        double u = z[a][0], v = z[a][1], f = 40 * corner[a][0] * corner[a][1] * corner[a][1];
        for (int k = 0; k < 2; k++) r[a][k] = (slope[k][0] * normal[a][0] + slope[k][1] * normal[a][1]) / (4 * area);
        r[a][0] = (1 + mean * mean) * r[a][0] + area / 3 * (u + u * v - f);
        r[a][1] += area / 3 * (exp(v) - 1 - u * u);
    }
}
