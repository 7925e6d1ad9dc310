#include <complex.h>
#include <crout.h>

#define ALL(name, T, F)                                                                           \
    CROUT_KERNEL("(in[4], out[42])") void name(const T complex *x, T complex *y) {                \
        T complex z = x[0], w = x[1];                                                             \
        *y++ = z * w, *y++ = z / w, *y++ = F(cabs)(z) + I * F(carg)(w), *y++ = F(conj)(z) * z;    \
        *y++ = F(cexp)(z), *y++ = F(clog)(z), *y++ = F(csqrt)(z), *y++ = F(cpow)(z, w);           \
        *y++ = F(csin)(z), *y++ = F(ccos)(z), *y++ = F(ctan)(z), *y++ = F(cproj)(z);              \
        *y++ = F(csinh)(z), *y++ = F(ccosh)(z), *y++ = F(ctanh)(z);                               \
        *y++ = F(casin)(z), *y++ = F(cacos)(z), *y++ = F(catan)(z);                               \
        *y++ = F(casinh)(z), *y++ = F(cacosh)(z), *y++ = F(catanh)(z);                            \
    }

#define DOUBLE(name) name
#define FLOAT(name) name##f
ALL(in_double, double, DOUBLE)
ALL(in_float, float, FLOAT)

CROUT_KERNEL("(in[2], in[2]) -> out") double complex by_value(double complex z, double complex w) { return z * z / w; }
CROUT_KERNEL("(in[2], param) -> out") float complex small(float complex z, float k) { return k * z * z; }
