/* A dense Jacobian from CasADi's sparse one. Its dense code has a statement for every zero, which
   on a large function takes clang too long. */
#include "casadi_call.h"

#include <stdint.h>
#include <string.h>

#include "casadi_pattern.h"

void JACOBIAN(In x, Out y, Out jac) {
    double values[sizeof COLUMNS / sizeof *COLUMNS];
    CALL_CASADI(y, values, x);
    for (int row = 0; row < OUTPUTS; row++, jac += INPUTS) {
        memset(jac, 0, INPUTS * sizeof *jac);
        for (int at = ROW_STARTS[row]; at < ROW_STARTS[row + 1]; at++) jac[COLUMNS[at]] = values[at];
    }
}
