// Enzyme's reverse mode, in one direction.
#include "enzyme_call.h"

void VJP(In x, Out y, In ybar, Out xbar) { pull_back(x, y, ybar, xbar); }
