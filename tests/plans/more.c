// Kernels whose fingerprints depend on the importer: on its numbers for arrays, and on its models of library functions.
double swapped(double x, int n) {
    double first[2] = {x, 0}, second[2], *now = first, *next = second;
    for (int step = 0; step < n; step++) {
        next[0] = x * now[0], next[1] = now[1] + now[0];
        double *old = now;
        now = next, next = old;
    }
    return now[0] + now[1];
}

double walked(double x, int n) {
    static const double weights[100] = {1, 2, 3, 4, 5, 6, 7, 8};
    double y = 1;
    for (const double *p = weights, *end = weights + n; p != end; p++) y = y * x + *p;
    return y;
}

_Complex double cexp(_Complex double), csqrt(_Complex double);
double modelled(double x, double y) {
    _Complex double z = __builtin_complex(x, y);
    return __real__(cexp(z) / csqrt(z));
}
