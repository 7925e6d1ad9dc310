// Batches of every short length, against closed forms, with nothing readable past the last point.
#include "expect.h"
#include <assert.h>
#include <crout.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef REAL
#define REAL double
#endif
typedef REAL real;

static const double table[] = {1, 2, 4, 8};

// Branches, library calls, a table, a shared parameter and two for each point, and an output left alone.
#define KERNEL(name, flags)                                                                           \
    CROUT_KERNEL("(in[2], in, each[2], each, param, inout, out) -> out " flags)                       \
    real name(const real *x, real z, const real *normal, int kind, real gain, real *sum, real *some) { \
        assert(kind >= 0);                                                                            \
        *sum += gain * normal[0] * x[0] * x[1];                                                       \
        if (kind % 2) *some = table[(int)x[0] & 3] * z;                                               \
        return z > 0 ? normal[1] * exp(z) : z * sqrt(z * z);                                          \
    }
#define ARRAYS const real *x, const real *z, const real *normal, const int *kind, real gain, real *sum, real *some, real *returned, real *jac

KERNEL(strided, "")
void strided_jacobian_batch(size_t count, size_t stride, ARRAYS);
KERNEL(packed, "--generate batch --batch-layout aos")
void packed_jacobian_batch(size_t count, ARRAYS);
KERNEL(sparse, "--generate batch --batch-values sparse --no-vector-math")
void sparse_jacobian_batch(size_t count, size_t stride, ARRAYS);

enum Form { STRIDED, PACKED, SPARSE };
static enum Form form;
static size_t count, stride;

static size_t at(int length, int element, size_t point) {
    return form == PACKED ? point * length + element : element * stride + point;
}

// It ends where a page that cannot be touched begins.
static void *array(int length, size_t size) {
    size_t page = sysconf(_SC_PAGESIZE), bytes = count ? (at(length, length - 1, count - 1) + 1) * size : 0;
    char *start = mmap(NULL, 3 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(start + 2 * page, page, PROT_NONE);
    return start + 2 * page - bytes;
}

static void near(int line, real actual, double expected) {
    double is_near = fabs(actual - expected) <= (sizeof(real) == 4 ? 1e-6 : 1e-14) * fabs(expected);
    expect_values(line, &is_near, (double[]){1}, 1);
}

static void run(int failing) {
    int entries = form == SPARSE ? 5 : 12, *kind = array(1, sizeof(int));
    real *x = array(2, sizeof(real)), *z = array(1, sizeof(real)), *normal = array(2, sizeof(real));
    real *sum = array(1, sizeof(real)), *some = array(1, sizeof(real)), *returned = array(1, sizeof(real));
    real *jac = array(entries, sizeof(real));
    for (size_t p = 0; p < count; p++) {
        // Point 9 is singular.
        x[at(2, 0, p)] = p + 0.5, x[at(2, 1, p)] = 3, z[p] = (p % 3 ? 0.125 : -0.25) * ((int)p - 9);
        normal[at(2, 0, p)] = p, normal[at(2, 1, p)] = 2, kind[p] = p == failing ? -1 : p / 2;
        sum[p] = 100, some[p] = -7;
    }
    if (form == STRIDED) strided_jacobian_batch(count, stride, x, z, normal, kind, 10, sum, some, returned, jac);
    if (form == PACKED) packed_jacobian_batch(count, x, z, normal, kind, 10, sum, some, returned, jac);
    if (form == SPARSE) sparse_jacobian_batch(count, stride, x, z, normal, kind, 10, sum, some, returned, jac);
    for (size_t p = 0; p < count; p++) {
        double a = p + 0.5, slope = kind[p] % 2 ? table[p & 3] : 0, last = z[p] > 0 ? 2 * exp(z[p]) : -2 * z[p];
        double dense[] = {30. * p, 10 * p * a, 0, 1, 0, 0, slope, 0, 0, 0, last, 0};
        double nonzeros[] = {dense[0], dense[1], 1, slope, last};
        near(__LINE__, sum[p], 100 + 30 * p * a);
        near(__LINE__, some[p], slope ? slope * z[p] : -7);
        near(__LINE__, returned[p], z[p] > 0 ? last : -z[p] * z[p]);
        for (int k = 0; k < entries; k++) near(__LINE__, jac[at(entries, k, p)], (form == SPARSE ? nonzeros : dense)[k]);
    }
}

// A callee with no body fills outputs, which a batch does not keep side by side.
void coefficients(int order, double *out);
CROUT_KERNEL("(in, each, out[3])") void lending(double x, int order, double *y) { coefficients(order, y), y[1] *= x * x; }
void lending_jacobian_batch(size_t count, size_t stride, const double *x, const int *order, double *y, double *jac);

static void lend(void) {
    double y[6], jac[6];
    lending_jacobian_batch(2, 2, (double[]){2, 3}, (int[]){1, 4}, y, jac);
    EXPECT(y, 1, 4, 8, 45, 3, 6);
    EXPECT(jac, 0, 0, 8, 30, 0, 0);
}

static sigjmp_buf aborted;
static void on_abort(int signal) { siglongjmp(aborted, signal); }

int main(void) {
    lend();
    for (form = STRIDED; form <= SPARSE; form++)
        for (count = 0; count <= 35; count++) stride = count + count % 3, run(-1);
    signal(SIGABRT, on_abort);
    form = STRIDED, count = stride = 32;
    if (!sigsetjmp(aborted, 1)) {
        run(5);
        EXPECT_THAT(!"the assertion passed");
    }
    return verdict();
}
