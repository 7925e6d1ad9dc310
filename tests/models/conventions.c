// Complex numbers into and out of library functions, in both precisions. No header is needed, so any target compiles it.
#define KERNEL(name, T, suffix)                                                                              \
    T _Complex cexp##suffix(T _Complex), cpow##suffix(T _Complex, T _Complex);                               \
    T cabs##suffix(T _Complex);                                                                              \
    void name(const T *x, T *y) {                                                                            \
        T _Complex z = __builtin_complex(x[0], x[1]), w = __builtin_complex(x[1], 2 * x[0]);                 \
        T _Complex result = cexp##suffix(z) / w * z + cpow##suffix(z, w) + cabs##suffix(w);                  \
        y[0] = __real__ result, y[1] = __imag__ result;                                                      \
    }

KERNEL(wide, double, )    // kernel: wide(in[2], out[2])
KERNEL(narrow, float, f)  // kernel: narrow(in[2], out[2])
