// Sacado's SFad: forward mode by expression templates, with the size fixed at compile time.
#include "kernel.h"

#include <Sacado_No_Kokkos.hpp>
#include <math.h>

namespace {

using Number = Sacado::Fad::SFad<double, INPUTS>;

Number seeded(double value, int column) { return Number(INPUTS, column, value); }
double value_of(const Number &number) { return number.val(); }
double slope_of(const Number &number, int column) { return number.fastAccessDx(column); }

} // namespace

#include "overloaded.h"
