/* CasADi's dense Jacobian. */
#include "casadi_call.h"

void JACOBIAN(In x, Out y, Out jac) { CALL_CASADI(y, jac, x); }
