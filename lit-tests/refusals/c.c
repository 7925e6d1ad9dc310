// DEFINE: %{spec} =
// DEFINE: %{tag} =
// DEFINE: %{refuse} = not %crout %s -S --kernel '%{spec}' -- -O0 2>&1 | FileCheck %s --check-prefix=%{tag} && \
// DEFINE:   not %crout %s -S --kernel '%{spec}' -- -O2 2>&1 | FileCheck %s --check-prefix=%{tag}
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

double table_lookup(double);
static double helper(double x) {
    // BODY: c.c:[[#@LINE+2]]:16: error: unsupported: `table_lookup` has no body in the input, and it receives a value
    // BODY-NEXT: in `helper` at {{.*}}c.c:[[#@LINE+1]]:16
    return 2 * table_lookup(x);
}
// REDEFINE: %{spec} = no_body(in) -> out
// REDEFINE: %{tag} = BODY
// RUN: %{refuse}
// BODY-NEXT: called from `no_body` at {{.*}}c.c:[[#@LINE+2]]
// BODY-NEXT: help: give the driver the file that defines `table_lookup`
double no_body(double x) { return helper(x) + 1; }

// REDEFINE: %{spec} = bits(in) -> out
// REDEFINE: %{tag} = BITS
// RUN: %{refuse}
float bits(float x) {
    uint32_t i;
    memcpy(&i, &x, 4);
    // BITS: c.c:[[#@LINE+1]]:{{[0-9]+}}: error: unsupported: arithmetic on the bits of a float
    i = 0x5f3759df - (i >> 1);
    memcpy(&x, &i, 4);
    return x;
}

// REDEFINE: %{spec} = sizes(in[2], out[2])
// REDEFINE: %{tag} = READ
// RUN: %{refuse}
// REDEFINE: %{spec} = sizes(in[3], out[1])
// REDEFINE: %{tag} = WRITE
// RUN: %{refuse}
// REDEFINE: %{spec} = sizes(in[3], out[3])
// REDEFINE: %{tag} = UNWRITTEN
// RUN: %{refuse}
// UNWRITTEN: c.c:[[#@LINE+1]]: error: element 2 of argument 2 (`out[3]`) is never written
void sizes(const double *x, double *y) {
    // READ: c.c:[[#@LINE+1]]:19: error: this reaches element 2 of argument 1 (`in[2]`), outside the size
    y[0] = x[0] * x[2];
    // WRITE: c.c:[[#@LINE+1]]:10: error: this reaches element 1 of argument 2 (`out[1]`)
    y[1] = x[1];
}

// REDEFINE: %{spec} = loop(in, param) -> out
// REDEFINE: %{tag} = LOOP
// RUN: %{refuse}
double loop(double x, int n) {
    double powers[n + 2];
    powers[0] = powers[1] = x;
    // LOOP: c.c:[[#@LINE+2]]:{{.*}}unsupported: an array whose length is known only at run time
    // LOOP: help: {{.*}}element assembly
    for (int i = 2; i < n + 2; i++) powers[i] = powers[i - 1] * powers[i / 2];
    return powers[n / 2];
}

// REDEFINE: %{spec} = tape(in, param, param) -> out
// REDEFINE: %{tag} = TAPE
// RUN: %{refuse}
double tape(double x, double *scratch, int n) {
    for (int i = 0; i < n; i++) scratch[i] = x * i;
    // TAPE: c.c:[[#@LINE+2]]:{{.*}}unsupported: this may read back a value that depends on the inputs
    // TAPE: help: {{.*}}element assembly
    return scratch[n / 2];
}

// REDEFINE: %{spec} = tape(in, out[n], param)
// REDEFINE: %{tag} = LENGTH
// RUN: %{refuse}
// LENGTH: expected a number {{.*}}, found `n`
// LENGTH: help: {{.*}}element assembly

double shared, peek(void), read_at(const double *);
// REDEFINE: %{spec} = in_sight(in) -> out
// REDEFINE: %{tag} = SIGHT
// RUN: %{refuse}
// SIGHT: c.c:[[#@LINE+1]]:{{.*}}`peek` has no body in the input, and it could read `shared`
double in_sight(double x) { return shared = x, peek(); }

// REDEFINE: %{spec} = by_pointer(in) -> out
// REDEFINE: %{tag} = INDIRECT
// RUN: %{refuse}
// INDIRECT: c.c:[[#@LINE+2]]:{{.*}}`read_at` has no body in the input, and it receives a value
// INDIRECT: help: or supply its Jacobian, with CROUT_RULE or --rule read_at=JACOBIAN
double by_pointer(double x) { return read_at(&x); }

// REDEFINE: %{spec} = loop(in, in) -> out
// REDEFINE: %{tag} = INTEGER
// RUN: %{refuse}
// INTEGER: the spec does not fit: argument 2 is `in` in the spec, but is passed by value as `i32`

// REDEFINE: %{spec} = wide(in) -> out
// REDEFINE: %{tag} = WIDE
// RUN: %{refuse}
// WIDE: c.c:[[#@LINE+1]]:{{.*}}(`long double`)
double wide(double x) { return x * 0.1L; }

// REDEFINE: %{spec} = pointer(in, param) -> out
// REDEFINE: %{tag} = POINTER
// RUN: %{refuse}
// POINTER: c.c:[[#@LINE+1]]:{{.*}}a call through a pointer that is known only at run time
double pointer(double x, double (*law)(double)) { return law(x); }

// REDEFINE: %{spec} = leak(in, param) -> out
// REDEFINE: %{tag} = LEAK
// RUN: %{refuse}
// LEAK: c.c:[[#@LINE+1]]:{{.*}}outlives the call
double leak(double x, double **kept) { *kept = malloc(8); return **kept = x; }

// REDEFINE: %{spec} = mixed(in[1], out[1])
// REDEFINE: %{tag} = MIXED
// RUN: %{refuse}
// MIXED: `float` and `double`
void mixed(const float *x, double *y) { *y = *x * 0.1; }
