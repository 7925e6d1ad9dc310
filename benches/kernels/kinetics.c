/* Eight species and a temperature under eight reversible reactions A + B = C + D, with modified
   Arrhenius rates in both directions. The constants are made up, and the units are scaled. */
#include <math.h>

/* Spelled so that a peer which replaces the type of the values leaves the table passive. */
typedef __typeof__(1.0) Constant;

void kinetics(const double *x, double *y) {
    const int species[8][4] = {{0, 1, 2, 3}, {2, 4, 0, 3}, {3, 4, 0, 5}, {3, 3, 2, 5},
                               {0, 6, 4, 1}, {6, 2, 3, 1}, {6, 3, 5, 1}, {7, 0, 6, 4}};
    /* The logarithm of the prefactor, the power of the temperature, the barrier, and the heat. */
    const Constant constants[8][4] = {
        {4.5, -0.5, 8.25, -2.0}, {2.25, 2.75, 3.125, -0.25}, {3.0, 1.5, 1.75, 1.875},
        {1.25, 2.375, 0.5, 2.125}, {2.75, 0.125, 0.375, 3.5}, {3.25, 0.25, 0.625, 3.25},
        {2.5, -0.125, 0.25, 4.5}, {1.5, 2.0, 2.625, 1.375}};
    double logarithm = log(x[8]), inverse = 1.0 / x[8], capacity = 0.0, rates[9];
    for (int i = 0; i < 9; i++) rates[i] = 0.0;
    for (int r = 0; r < 8; r++) {
        const int *s = species[r];
        Constant heat = constants[r][3], barrier = constants[r][2];
        Constant prefactor = constants[r][0], power = constants[r][1];
        double exponent = prefactor + power * logarithm - barrier * inverse;
        double net = exp(exponent) * x[s[0]] * x[s[1]] - exp(exponent - heat * inverse) * x[s[2]] * x[s[3]];
        for (int k = 0; k < 2; k++) {
            rates[s[k]] = rates[s[k]] - net;
            rates[s[2 + k]] = rates[s[2 + k]] + net;
        }
        rates[8] = rates[8] + heat * net;
    }
    for (int i = 0; i < 8; i++) {
        y[i] = rates[i];
        capacity = capacity + (2.5 + 0.25 * i) * x[i];
    }
    y[8] = rates[8] / capacity;
}
