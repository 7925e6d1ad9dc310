// The shallow water equations on a periodic unit square, by centred differences.
// A node holds the winds u and v and the geopotential.
#pragma once

// W is the Coriolis parameter, its variation with latitude, a drag and a wind stress.
// `grid` is a function of the latitude, and half the inverse of the spacing.
template <class T> void advance(const T *c, const T *e, const T *w, const T *n, const T *s, const T *from, const T *W,
                                const double *grid, double time, T *next) {
    T coriolis = W[0] + W[1] * grid[0];
    T du = coriolis * c[1] - W[2] * from[0] + W[3] * grid[0] - (c[0] * (e[0] - w[0]) + c[1] * (n[0] - s[0]) + e[2] - w[2]) * grid[1];
    T dv = -(coriolis * c[0]) - W[2] * from[1] - (c[0] * (e[1] - w[1]) + c[1] * (n[1] - s[1]) + n[2] - s[2]) * grid[1];
    T dphi = -(c[0] * (e[2] - w[2]) + c[1] * (n[2] - s[2]) + c[2] * (e[0] - w[0] + n[1] - s[1])) * grid[1];
    next[0] = from[0] + time * du, next[1] = from[1] + time * dv, next[2] = from[2] + time * dphi;
}

constexpr double time_step = 0.005;
