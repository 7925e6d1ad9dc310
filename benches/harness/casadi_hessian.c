/* CasADi's dense Hessian. */
#include "casadi_call.h"

void HESSIAN(In x, Out y, In weights, Out hess) { CALL_CASADI(y, hess, x, weights); }
