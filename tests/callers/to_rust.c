#include "../programs/expect.h"
#include "api.h"

int main(void) {
    float single[4];
    double x[3] = {2, 3, 5}, jac[9];
    // The second float comes back in a register of its own, so eight bytes in.
    pair_result p = pair_jacobian(2, 3, single);
    EXPECT_THAT(p.m0[0] == 6 && p.m0[2] == 3 && single[0] == 3 && single[1] == 2);
    array_result a = array_jacobian(x, jac);
    EXPECT(a.m0, 15, 2, 5);
    EXPECT(jac, 0, 5, 3, 1, 0, 0, 0, 0, 1);
    EXPECT_THAT(slice_jacobian(x, 2, jac) == 6);
    EXPECT(jac, 3, 2);
    return verdict();
}
