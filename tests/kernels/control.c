// Branches, loops and memory.
#include <assert.h>
#include <crout.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

CROUT_KERNEL("(in[3], out[2])") void cases(const double *x, double *y) {
    y[1] = x[2];
    switch ((int)(3 * fabs(x[0]))) {
    case 0: y[0] = x[1] * x[2]; break;
    case 1: y[1] *= x[1]; // falls through
    case 2: y[0] = sin(x[1] + y[1]); break;
    default: y[0] = x[0];
    }
}

CROUT_KERNEL("(in[8], in) -> out") double interpolate(const double *table, double t) {
    double place = fmin(fabs(t) * 2, 6.5);
    int cell = (int)place;
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell]);
}

CROUT_KERNEL("(in[4], out[4])") void scatter(const double *x, double *y) {
    memset(y, 0, 4 * sizeof *y);
    for (int i = 0; i < 4; i++) y[(int)(5 * fabs(x[i])) % 4] += x[i] * x[(i + 1) % 4];
}

CROUT_KERNEL("(in) -> out") double newton(double a) {
    double square = 1 + a * a, root = square;
    for (int step = 0; step < 40; step++) {
        double next = 0.5 * (root + square / root);
        if (next >= root) break;
        root = next;
    }
    return root;
}

CROUT_KERNEL("(inout[5])") void sort(double *x) {
    for (int i = 1; i < 5; i++) {
        double value = x[i];
        int j = i;
        for (; j > 0 && x[j - 1] > value; j--) x[j] = x[j - 1];
        x[j] = value;
    }
}

CROUT_KERNEL("(in[9], in[3], out[3])") void solve(const double *matrix, const double *right, double *x) {
    double a[3][4], *rows[3];
    for (int i = 0; i < 3; i++) {
        memcpy(a[i], matrix + 3 * i, 3 * sizeof(double));
        a[i][3] = right[i];
        rows[i] = a[i];
    }
    for (int k = 0; k < 3; k++) {
        int pivot = k;
        for (int i = k + 1; i < 3; i++)
            if (fabs(rows[i][k]) > fabs(rows[pivot][k])) pivot = i;
        double *row = rows[pivot];
        rows[pivot] = rows[k];
        rows[k] = row;
        for (int i = k + 1; i < 3; i++)
            for (int j = 3; j >= k; j--) rows[i][j] -= rows[i][k] / row[k] * row[j];
    }
    for (int i = 2; i >= 0; i--) {
        x[i] = rows[i][3];
        for (int j = i + 1; j < 3; j++) x[i] -= rows[i][j] * x[j];
        x[i] /= rows[i][i];
    }
}

CROUT_KERNEL("(=6, in[6], out[1])") void heap(int n, const double *x, double *y) {
    double *work = calloc(2, sizeof *work), sized[n];
    assert(work);
    work = realloc(work, n * sizeof *work);
    for (int i = 2; i < n; i++) work[i] = work[i - 1] + x[i] * x[i - 2];
    for (int i = 0; i < n; i++) sized[i] = work[i] * x[1];
    *y = sized[n - 1] * sized[3];
    free(work);
}

static double power(double x, int n) { return n == 0 ? 1 : n % 2 ? x * power(x, n - 1) : power(x * x, n / 2); }
static double twice(double x) { return 2 * x; }
static double (*const choices[])(double) = {sin, twice, exp};

CROUT_KERNEL("(in[2]) -> out") double calls(const double *x) {
    return power(x[0], 11) + choices[(x[0] > 0) + (x[1] > 0.5)](x[1]);
}

CROUT_KERNEL("(in[2]) -> out") double irreducible(const double *x) {
    double sum = x[1];
    int round = 0;
    if (x[0] > 0.5) goto middle;
top:
    sum = sum * x[0] + 1;
middle:
    sum = cos(sum) * x[1];
    if (++round < 4) goto top;
    return sum;
}

struct material { int kind; double stiffness[2]; const double *weights; };

CROUT_KERNEL("(param, in[2], out[1])") void parameters(const struct material *m, const double *x, double *y) {
    *y = m->stiffness[m->kind & 1] * x[0] * x[1];
    if (m->weights) *y += m->weights[m->kind] * x[0];
}

struct particle { int id; double position[2]; float tag; double mass, energy; };

CROUT_KERNEL("(in[2]@8 + in@32 + out@40)") void fields(struct particle *p) {
    p->energy = p->id * p->tag * p->mass * hypot(p->position[0], p->position[1]);
}

struct tagged { float value; int count; double weight; };

CROUT_KERNEL("(in@8, in) -> out") double mixed(struct tagged t, double x) { return t.count * t.value * t.weight * x; }

CROUT_KERNEL("(in[67], out[67])") void vectorised(const float *x, float *y) {
    float sum = 0;
    for (int i = 0; i < 67; i++) y[i] = x[i] > 0.3f ? x[i] * x[66 - i] : -x[i];
    for (int i = 0; i < 67; i++) sum += 0.5 * y[i];
    y[0] = sum;
}

static double scale = 1.5;
double gain = 2;

CROUT_KERNEL("(in) -> out") double globals(double x) { return scale * gain * x * x; }

CROUT_KERNEL("(in[2]) -> out") double bytes(const double *x) {
    double copy[2];
    for (size_t i = 0; i < sizeof copy; i++) ((char *)copy)[i] = ((const char *)x)[i];
    return copy[0] * copy[1];
}

// An optimiser splits this into two loops that share the counter.
CROUT_KERNEL("(in[2]) -> out") double split_loop(const double *x) {
    double v = x[0], c = x[1];
    int i = -1;
    while (++i < 5) {
        if (c <= -1.445) {
            if (v <= 0.083) {
                v = v * v + 1;
                continue;
            }
            c += v;
            continue;
        }
        v -= c * i;
    }
    return v + c;
}

typedef struct { double a; int tag; double v[3]; } Record;

CROUT_KERNEL("(in[2], param) -> out") double clamped_member(const double *x, int k) {
    Record s = {x[0], k, {x[0], x[0], x[0]}};
    s.v[s.tag < 0 ? 0 : s.tag < 3 ? s.tag : 2] += x[1];
    return s.v[(s.tag & 63) % 2];
}

CROUT_KERNEL("(in[256], in) -> out") double wrapping_index(const double *x, double t) {
    return x[(unsigned char)(3 * (int)(90 + 20 * t))] * t;
}
