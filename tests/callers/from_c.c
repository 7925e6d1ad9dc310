#include "../programs/expect.h"
#include "api.h"

int main(void) {
    double x[2] = {2, 3}, scale = 5, y[2], jac[12];
    arrays_jacobian(x, &scale, -7, y, jac);
    EXPECT(y, 30, -21);
    EXPECT(jac, 15, 10, 0, -7);

    pair_in1 p = {{2, 3}};
    pair_result q = pair_jacobian(p, true, jac);
    EXPECT(q.m0, 6, -3);
    EXPECT(jac, 3, 2, 0, -1);

    float single[9];
    triple_in1 t = {{2, 3, 5}};
    triple_result u = triple_jacobian(t, single);
    EXPECT_THAT(u.m0[0] == 15 && u.m0[1] == 2 && u.m0[2] == 10 && single[1] == 5 && single[2] == 3 && single[8] == 2);

    large_in1 l = {{2, 3, 5}};
    large_result m = large_jacobian(l, 7, jac);
    EXPECT(m.m0, 14, 15, 7);
    EXPECT(jac, 7, 0, 0, 2, 0, 5, 3, 0, 0, 0, 0, 1);

    tagged_in1 counted = {3, 0.5};
    EXPECT_THAT(tagged_jacobian(counted, 200, jac) == 300 && jac[0] == 600);
    return verdict();
}
