// The tuned Roe flux against scalar forward elimination of the same kernel.
#include "../programs/expect.h"
#include <stdlib.h>

void roe_jacobian(const double *, double *, double *);
void plain_jacobian(const double *, double *, double *);

int main(void) {
    for (int point = 0; point < 100; point++) {
        double x[10], tuned[56], plain[56];
        for (int i = 0; i < 10; i++) x[i] = i % 5 == 0 ? 0.8 + drand48() / 2 : i % 5 == 4 ? 4 + drand48() : 2 * drand48() - 1;
        tuned[55] = plain[55] = 7;
        roe_jacobian(x, tuned, tuned + 5);
        plain_jacobian(x, plain, plain + 5);
        for (int i = 0; i < 56; i++) EXPECT_THAT(fabs(tuned[i] - plain[i]) < 1e-12);
    }
    return verdict();
}
