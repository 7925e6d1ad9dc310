/* Temperature, pressure and sound speed of a Peng-Robinson gas much like carbon dioxide. x holds
   the density, three momenta and the total energy. The gas constant and the critical temperature
   and pressure are 1. The energy is not linear in the temperature, so Newton's method inverts it. */
#include <math.h>

#define ATTRACTION 0.45724
#define COVOLUME 0.07780
#define KAPPA 0.7065
#define ROOT_TWO 1.4142135623730951

static double ideal_energy(double t) { return t * (1.36 + t * (1.365 + t * (-0.22 + t * 0.017))); }

static double ideal_capacity(double t) { return 1.36 + t * (2.73 + t * (-0.66 + t * 0.068)); }

void real_gas(const double *x, double *y) {
    double rho = x[0], volume = 1.0 / rho, packing = COVOLUME * rho;
    double energy = (x[4] - 0.5 * (x[1] * x[1] + x[2] * x[2] + x[3] * x[3]) * volume) * volume;

    /* The attraction is ATTRACTION soave^2, where soave = 1 + KAPPA (1 - sqrt(t)). It lowers the
       energy by binding * soave. */
    double spread = (1.0 + (1.0 + ROOT_TWO) * packing) / (1.0 + (1.0 - ROOT_TWO) * packing);
    double binding = ATTRACTION * (1.0 + KAPPA) / (2.0 * ROOT_TWO * COVOLUME) * log(spread);

    double t = 1.0;
    int rounds = 0;
    while (rounds++ < 100) {
        double root = sqrt(t);
        double excess = ideal_energy(t) - binding * (1.0 + KAPPA * (1.0 - root)) - energy;
        double change = excess / (ideal_capacity(t) + 0.5 * KAPPA * binding / root);
        t = t - change;
        if (fabs(change) < 1e-12 * t) break;
    }

    double root = sqrt(t), inverse_root = 1.0 / root, soave = 1.0 + KAPPA * (1.0 - root);
    double capacity = ideal_capacity(t) + 0.5 * KAPPA * binding * inverse_root;
    double crowding = 1.0 / (1.0 - packing), screening = 1.0 / (1.0 + packing * (2.0 - packing));
    double pull = ATTRACTION * soave * rho * screening;
    /* The pressure's slope in the density, and its slope in the temperature over the density. */
    double by_rho = t * crowding * crowding - 2.0 * pull * soave * (1.0 + packing) * screening;
    double by_t = crowding + KAPPA * pull * inverse_root;
    y[0] = t;
    y[1] = rho * (t * crowding - pull * soave);
    y[2] = sqrt(by_rho + t * by_t * by_t / capacity);
}
