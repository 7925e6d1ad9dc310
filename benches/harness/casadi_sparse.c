/* CasADi's sparse Jacobian, with the pattern that CasADi found. */
#include "casadi_call.h"

#include <stdint.h>

#include "casadi_pattern.h"

void SPARSE(In x, Out y, Out values) { CALL_CASADI(y, values, x); }
