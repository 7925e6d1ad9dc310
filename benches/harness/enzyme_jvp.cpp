// Enzyme's forward mode, in one direction.
#include "enzyme_call.h"

void JVP(In x, Out y, In dx, Out dy) {
    __enzyme_fwddiff((void *)KERNEL, enzyme_dup, x, dx, enzyme_dup, y, dy);
}
