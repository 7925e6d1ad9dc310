// RUN: not clang %include -O0 %s -o %t 2>&1 | FileCheck %s
// RUN: not clang %include -O2 %s -o %t 2>&1 | FileCheck %s
// RUN: not clang++ %include -O2 -std=c++11 -x c++ %s -o %t 2>&1 | FileCheck %s
// RUN: clang %include -O2 -Wall -Wextra -Werror -DNO_MARK %s -o %t
#include <crout.h>

// CHECK: undefined reference to {{.*}}compile_with_fpass_plugin_or_run_the_crout_driver
#ifndef NO_MARK
CROUT_KERNEL("(in) -> out") double f(double x) { return x * x; }
#endif
int main(void) { return 0; }
