// What the programs that test the runtime share.
#include "../programs/expect.h"
#include "kernels.h"
#include <crout_runtime.h>
#include <stdlib.h>
#include <string.h>

#define OK(call) do { if (call) printf("line %d: %s\n", __LINE__, crout_last_error()), exit(1); } while (0)
#define COUNT(array) (int)(sizeof(array) / sizeof *(array))
#define EXPECT_NEAR(actual, expected, count, tolerance) EXPECT_THAT(are_near(actual, expected, count, tolerance))

static int are_near(const double *actual, const double *expected, size_t count, double tolerance) {
    for (size_t i = 0; i < count; i++)
        if (!(fabs(actual[i] - expected[i]) <= tolerance * (1 + fabs(expected[i])))) return 0;
    return 1;
}

static crout_system *plain_system(size_t nodes, int width) {
    crout_system *system;
    OK(crout_system_create((crout_field[]){{CROUT_INPUT_FIELD, width, nodes}, {CROUT_OUTPUT_FIELD, width, nodes}}, 2, &system));
    return system;
}
