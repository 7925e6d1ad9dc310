// RUN: %crout %s --kernel 'f(in[2], out[2])' --stats --order reverse 2>&1 | FileCheck %s --check-prefix=ON
// RUN: %crout %s --kernel 'f(in[2], out[2])' --stats --order reverse --no-constants 2>&1 | FileCheck %s --check-prefix=CONSTANTS
// RUN: %crout %s --kernel 'f(in[2], out[2])' --stats --order reverse --no-aliases 2>&1 | FileCheck %s --check-prefix=ALIASES

// ON: multiplications: 0
// ON: copies: 0
// CONSTANTS: multiplications: 4
// ALIASES: copies: 4
void f(const double *x, double *y) {
    double product = x[0] * x[1];
    y[0] = 1 - product;
    y[1] = product + 2;
}
