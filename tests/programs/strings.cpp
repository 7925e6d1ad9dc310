// The standard library's strings keep a pointer to their own storage, and part of their code is in a shared library.
#include "expect.h"
#include <crout.h>
#include <string>

struct Joint {
    std::string name;
    double length;
};

extern "C" {
double renamed_jacobian(double q, int n, double *jac);
CROUT_KERNEL("(in, param) -> out") double renamed(double q, int n) {
    Joint joint{"elbow", 0.5}, copy = joint;
    copy.name.append(n, 'x');
    return copy.length * copy.name.size() * q * q;
}

double outgrown_jacobian(double q, double *jac);
CROUT_KERNEL("(in) -> out") double outgrown(double q) {
    std::string name = "a name that is too long to be stored in place";
    name += " and grows past the room that it was given at first";
    return name.size() * q;
}
}

int main() {
    double results[2];
    for (int n : {2, 95}) {
        results[0] = renamed_jacobian(3, n, &results[1]);
        EXPECT(results, 4.5 * (5 + n), 3.0 * (5 + n));
    }
    results[0] = outgrown_jacobian(2, &results[1]);
    EXPECT(results, outgrown(2), outgrown(1));
    return verdict();
}
