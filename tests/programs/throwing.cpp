// An exception passes through the generated function, and destructors run once.
#include "expect.h"
#include <crout.h>
#include <stdexcept>
#include <string>
#include <vector>

static int destroyed;
struct Witness { ~Witness() { destroyed++; } };

namespace model {
// With no `extern "C"`: the pass fills in a mangled declaration too.
double pressure_jacobian(const double (&x)[2], double *jac);

CROUT_KERNEL("(in[2]) -> out") double pressure(const double (&x)[2]) {
    Witness witness;
    std::vector<double> state(x, x + 2);
    if (state[0] <= 0) throw std::domain_error("density " + std::to_string(int(state[0])));
    return state[0] * state.at(size_t(state[1]));
}
} // namespace model

template <class Exception> static std::string message_at(double density, double place) {
    double jac[2];
    try {
        model::pressure_jacobian({density, place}, jac);
    } catch (const Exception &error) {
        return error.what();
    }
    return "";
}

int main() {
    double jac[2];
    EXPECT_THAT(model::pressure_jacobian({2, 1.5}, jac) == 3);
    EXPECT(jac, 1.5, 2);
    EXPECT_THAT(message_at<std::domain_error>(-3, 0) == "density -3");
    EXPECT_THAT(!message_at<std::out_of_range>(1, 7).empty());
    EXPECT_THAT(destroyed == 3);
    return verdict();
}
