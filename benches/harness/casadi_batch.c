/* CasADi's dense Jacobian, inlined in a loop over the points that clang vectorises. */
#include "casadi_call.h"
#include "lanes.h"

void BATCH(size_t count, size_t stride, In x, Out y, Out jac) {
    VECTORISED for (size_t p = 0; p < count; p++) {
        double one_x[INPUTS], one_y[OUTPUTS], one_jac[OUTPUTS * INPUTS];
        GATHER(one_x, x + p, stride);
        CALL_CASADI(one_y, one_jac, one_x);
        SCATTER(one_y, y + p, stride);
        SCATTER(one_jac, jac + p, stride);
    }
}
