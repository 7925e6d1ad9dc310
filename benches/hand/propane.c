/* Each equilibrium is the difference of two products of powers, so a slope is a term times its
   exponent over the variable. The unknowns are positive, so the roots of products split. */
#include "kernel.h"

#include <math.h>

void JACOBIAN(const double *restrict x, double *restrict y, double *restrict jac) {
    static const double linear[11][11] = {
        {1, 0, 0, 1},
        {2, 1, 0, 1, 0, 0, 1, 1, 1, 2},
        {0, 2, 0, 0, 2, 1, 1},
        {0, 0, 2, 0, 0, 0, 0, 0, 1},
        [7] = {1.799e-5},
        [10] = {-1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 1},
    };
    double(*d)[11] = (double(*)[11])jac, s[4], half[4];
#pragma unroll
    for (int i = 0; i < 121; i++) jac[i] = linear[i / 11][i % 11];
    for (int j = 0; j < 4; j++) s[j] = sqrt(x[j]), half[j] = 0.5 / x[j];
    double inverse = 1.0 / x[10], share = 40.0 * inverse, root = sqrt(share);
    y[0] = x[0] + x[3] - 3.0;
    y[1] = 2.0 * (x[0] + x[9]) + x[1] + x[3] + x[6] + x[7] + x[8] - 10.0;
    y[2] = 2.0 * (x[1] + x[4]) + x[5] + x[6] - 8.0;
    y[3] = 2.0 * x[2] + x[8] - 40.0;
    y[10] = x[10] - (x[0] + x[1] + x[2] + x[3] + x[4]) - (x[5] + x[6] + x[7] + x[8] + x[9]);

    d[4][0] = -x[4], d[4][1] = 0.193 * x[3], d[4][3] = 0.193 * x[1], d[4][4] = -x[0];
    y[4] = d[4][1] * x[1] - x[0] * x[4];

    double left = 2.597e-3 * s[1] * s[3], right = (d[5][5] = -s[0] * root) * x[5];
    y[5] = left + right, d[5][10] = -0.5 * inverse * right;
    d[5][0] = right * half[0], d[5][1] = left * half[1], d[5][3] = left * half[3];

    left = 3.448e-3 * s[0] * s[1], right = (d[6][6] = -s[3] * root) * x[6];
    y[6] = left + right, d[6][10] = -0.5 * inverse * right;
    d[6][0] = left * half[0], d[6][1] = left * half[1], d[6][3] = right * half[3];

    right = (d[7][7] = -x[3] * share) * x[7];
    y[7] = 1.799e-5 * x[0] + right, d[7][3] = -x[7] * share, d[7][10] = -inverse * right;

    left = (d[8][0] = 2.155e-4 * s[2]) * x[0], right = (d[8][8] = -x[3] * root) * x[8];
    y[8] = left + right, d[8][10] = -0.5 * inverse * right;
    d[8][2] = left * half[2], d[8][3] = -x[8] * root;

    right = (d[9][9] = d[7][7] * x[3]) * x[9];
    y[9] = 3.846e-5 * x[0] * x[0] + right, d[9][10] = -inverse * right;
    d[9][0] = 2.0 * 3.846e-5 * x[0], d[9][3] = 2.0 * d[7][7] * x[9];
}
