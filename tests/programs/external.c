// Functions that the other programs only declare.
#include <math.h>
#include <string.h>

static int ticks;
int tick(void) { return ++ticks; }

static char diary[64];
void note(char letter) { diary[strlen(diary)] = letter; }
int noted(const char *letters) {
    int same = strcmp(diary, letters) == 0;
    memset(diary, 0, sizeof diary);
    return same;
}

void coefficients(int order, double *out) {
    for (int k = 0; k < 3; k++) out[k] = order + k;
}

double setting;
void raise_setting(void) { setting += 1; }

double cube(double x) { return x * x * x; }
double square_root(double x) { return sqrt(x); }

void polar(const double *x, const double *scale, double *y) {
    y[0] = *scale * x[0] * cos(x[1]), y[1] = *scale * x[0] * sin(x[1]), y[2] = x[1];
}

void pair(const double *x, double *y) { y[0] = x[0] * x[1], y[1] = x[0] * x[0]; }
