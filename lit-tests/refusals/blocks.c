// DEFINE: %{case} =
// DEFINE: %{refuse} = not %crout %s -S -- -O0 -D%{case} 2>&1 | FileCheck %s --check-prefix=%{case} && \
// DEFINE:   not clang -fpass-plugin=%plugin %include -O2 -g -c %s -o %t.o -D%{case} 2>&1 | FileCheck %s --check-prefix=%{case}
#include <crout.h>

double field[100], peek(void);

void f(double *u, int n, double *y, double *jac) {
    for (int i = 0; i < n; i++) {
// REDEFINE: %{case} = OPEN
// RUN: %{refuse}
#ifdef OPEN
        // OPEN: blocks.c:[[#@LINE+1]]:{{.*}}this crout_begin has no crout_end after it
        crout_begin();
#endif
// REDEFINE: %{case} = IN
// RUN: %{refuse}
#ifdef IN
        // IN: blocks.c:[[#@LINE+1]]:{{.*}}this jumps into a marked block
        if (u[i] < 0) goto inside;
#endif
// REDEFINE: %{case} = EARLY
// RUN: %{refuse}
#ifdef EARLY
        // EARLY: blocks.c:[[#@LINE+1]]:{{.*}}this crout_input has no crout_begin before it
        crout_input(u, 1);
#endif
        crout_begin();
// REDEFINE: %{case} = UNMARKED
// RUN: %{refuse}
#ifdef UNMARKED
        y[1] = u[i];
#endif
        // UNMARKED: blocks.c:[[#@LINE+1]]:{{.*}}reads this input before crout_input marks it
        crout_input(&u[i], 1);
    inside:
// REDEFINE: %{case} = OUT
// RUN: %{refuse}
#ifdef OUT
        // OUT: blocks.c:[[#@LINE+1]]:{{.*}}this leaves a marked block without passing its crout_end
        if (u[i] < 0) continue;
#endif
// REDEFINE: %{case} = LENGTH
// RUN: %{refuse}
#ifdef LENGTH
        // LENGTH: blocks.c:[[#@LINE+2]]:{{.*}}this mark's count is known only at run time
        // LENGTH: element assembly
        crout_input(field, n);
#endif
// REDEFINE: %{case} = SOMETIMES
// RUN: %{refuse}
#ifdef SOMETIMES
        // SOMETIMES: blocks.c:{{.*}}the number of marked inputs or outputs is known only at run time
        if (n > 3) crout_input(field, 1);
#endif
// REDEFINE: %{case} = SEEN
// RUN: %{refuse}
#ifdef SEEN
        crout_input(&field[i], 1);
        // SEEN: blocks.c:[[#@LINE+1]]:{{.*}}`peek` has no body in the input, and it could read `field`
        y[1] = peek();
#endif
// REDEFINE: %{case} = LATE
// RUN: %{refuse}
#ifdef LATE
        // LATE: blocks.c:[[#@LINE+1]]:{{.*}}element 0 of this output is computed only after its mark
        crout_output(y + 1, 1);
        y[1] = 2 * u[i];
#endif
        y[0] = u[i] * u[i];
// REDEFINE: %{case} = SCATTER
// RUN: %{refuse}
#ifdef SCATTER
        for (int k = 0; k < n; k++) field[(int)u[k]] += y[0];
        y[0] += field[0];
        // SCATTER: blocks.c:{{.*}}this may read back a value that depends on the inputs
#endif
        crout_output(y, 1);
        crout_end(jac + i);
// REDEFINE: %{case} = STRAY
// RUN: %{refuse}
#ifdef STRAY
        // STRAY: blocks.c:[[#@LINE+1]]:{{.*}}this crout_end has no crout_begin before it
        crout_end(jac);
#endif
    }
}

// RUN: not %crout %s --only-generated -S 2>&1 | FileCheck %s --check-prefix=ALONE
// ALONE: --only-generated would leave out the function around the marked block in `f`

// RUN: not clang %include %s -shared -fPIC -Wl,--no-undefined -o %t.so 2>&1 | FileCheck %s --check-prefix=LINK
// LINK: undefined reference to `crout_begin__needs_the_crout_pass
