// Calls each kind of function through its header.
#include "../programs/expect.h"
#include "api.h"

int main(void) {
    const double x[] = {3, 1, 0, 0}, t[] = {5, 2}, ones[] = {1, 1, 1};
    const int32_t modes[] = {2, 1};
    double values[6], returned[2];
    EXPECT_THAT(wave_jacobian_sparse(x, 2, 5, values) == 90 && wave_row_starts[1] == 2 && wave_columns[1] == 2);
    EXPECT(values, 60, 18);
    wave_jacobian_batch(2, 2, x, modes, t, returned, values);
    EXPECT(returned, 90, 2);
    EXPECT(values, 60, 4, 0, 0, 18, 1);
    wave_jvp(x, 2, 5, ones, values), wave_vjp(x, 2, 5, ones, values + 1);
    EXPECT(values, 78, 60, 0, 18);
    wave_hessian(x, 2, 5, ones, values);
    EXPECT_THAT(wave_hessian_count[0] == 2 && wave_hessian_rows[1] == 2 && wave_hessian_columns[1] == 0);
    EXPECT(values, 20, 12);
    return verdict();
}
