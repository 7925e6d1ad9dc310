// Verwer's air pollution model: 20 species and 25 reactions, whose rates span 15 orders of magnitude.
#include <crout.h>

// Species count from 1, and 0 is none.
static const struct { double rate; int from[2], to[3]; } reactions[] = {
    {0.35, {1}, {2, 3}},           {26.6, {2, 4}, {1}},      {1.23e4, {5, 2}, {1, 6}},  {8.6e-4, {7}, {5, 5, 8}},
    {8.2e-4, {7}, {8}},            {1.5e4, {7, 6}, {5, 8}},  {1.3e-4, {9}, {10, 5, 8}}, {2.4e4, {9, 6}, {11}},
    {1.65e4, {11, 2}, {1, 10, 12}}, {9e3, {11, 1}, {13}},     {0.022, {13}, {11, 1}},    {1.2e4, {10, 2}, {14, 1}},
    {1.88, {14}, {7, 5}},          {1.63e4, {1, 6}, {15}},   {4.8e6, {3}, {4}},         {3.5e-4, {4}, {16}},
    {0.0175, {4}, {3}},            {1e8, {16}, {6, 6}},      {4.44e11, {16}, {3}},      {1240, {17, 6}, {18, 5}},
    {2.1, {19}, {2}},              {5.78, {19}, {1, 3}},     {0.0474, {1, 4}, {19}},    {1780, {19, 1}, {20}},
    {3.12, {20}, {19, 1}},
};

// SUNDIALS keeps a dense matrix by columns.
CROUT_KERNEL("(in[20], out[20]) --layout column-major")
void pollution(const double *restrict y, double *restrict rates) {
    for (int i = 0; i < 20; i++) rates[i] = 0;
#pragma unroll
    for (int r = 0; r < 25; r++) {
        const int *from = reactions[r].from, *to = reactions[r].to;
        double flow = reactions[r].rate * y[from[0] - 1] * (from[1] ? y[from[1] - 1] : 1);
        for (int k = 0; k < 2 && from[k]; k++) rates[from[k] - 1] -= flow;
        for (int k = 0; k < 3 && to[k]; k++) rates[to[k] - 1] += flow;
    }
}
