// RUN: not %crout %s -S --kernel 'physics::caught(in) -> out' 2>&1 | FileCheck %s
// RUN: clang++ -c -emit-llvm %s -o %t.bc
// RUN: not %crout %t.bc -S --kernel 'caught(in) -> out' 2>&1 | FileCheck %s --check-prefix=NO-LINES

namespace physics {
template <class T> T checked(T x) {
    // CHECK: cpp.cpp:[[#@LINE+2]]:{{.*}}unsupported: an exception that the kernel itself may catch
    // CHECK-NEXT: in `physics::checked<double>`
    if (x < 0) throw 1;
    return x;
}

double caught(double x) {
    // CHECK-NEXT: called from `physics::caught` at {{.*}}cpp.cpp:[[#@LINE+1]]
    try { return checked(x); } catch (int) { return 0; }
}
} // namespace physics

// NO-LINES: crout: error: unsupported: an exception
// NO-LINES: called from `physics::caught`{{$}}
// NO-LINES: compile with -g
