// The edge-based scheme of Bartlett, van Bloemen Waanders and Berggren for the Euler equations.
// A state is density, three momenta and total energy. A face is a unit normal and an area.
#pragma once
#include <cmath>

constexpr double gm1 = 0.4, mach = 0.4;
constexpr double free_stream[5] = {1, mach, 0, 0, 1 / (1.4 * gm1) + mach * mach / 2};

template <class A, class B> auto dot(const A *a, const B *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

template <class T> struct Primitive {
    T inverse, u[3], p, h;
    explicit Primitive(const T *w) : inverse(1.0 / w[0]), u{w[1] * inverse, w[2] * inverse, w[3] * inverse} {
        p = gm1 * (w[4] - 0.5 * dot(w + 1, u)), h = (w[4] + p) * inverse;
    }
};

// Roe's flux, with Harten's fix on every wave.
template <class T> void roe(const T *left, const T *right, const double *face, T *flux) {
    const Primitive<T> l(left), r(right);
    T ratio = sqrt(right[0] * l.inverse), weight = 1.0 / (1.0 + ratio), rho = ratio * left[0], u[3], du[3];
    for (int k = 0; k < 3; k++) u[k] = (l.u[k] + ratio * r.u[k]) * weight, du[k] = r.u[k] - l.u[k];
    T h = (l.h + ratio * r.h) * weight, kinetic = 0.5 * dot(u, u), c2 = gm1 * (h - kinetic), c = sqrt(c2);
    T ic2 = 1.0 / c2, width = 0.2 * c, spread = 2.5 * c * ic2;
    auto fixed = [&](T speed) { return fabs(speed) < width ? (speed * speed + width * width) * spread : fabs(speed); };

    T un = dot(u, face), dun = dot(du, face), dp = r.p - l.p, jump = rho * c * dun, convect = fixed(un);
    T slow = fixed(un - c) * (dp - jump) * (0.5 * ic2), fast = fixed(un + c) * (dp + jump) * (0.5 * ic2);
    T entropy = convect * (right[0] - left[0] - dp * ic2), shear = convect * rho;
    T mass = slow + entropy + fast, normal = c * (fast - slow) - shear * dun;
    T ml = dot(left + 1, face), mr = dot(right + 1, face);
    double half = 0.5 * face[3];
    flux[0] = half * (ml + mr - mass);
    for (int k = 0; k < 3; k++)
        flux[1 + k] = half * (ml * l.u[k] + mr * r.u[k] + (l.p + r.p - normal) * face[k] - mass * u[k] - shear * du[k]);
    flux[4] = half * (ml * l.h + mr * r.h - (slow + fast) * h - entropy * kinetic - normal * un - shear * dot(u, du));
}

template <class T> T van_albada(T a, T b) {
    const double smoothing = 1e-4;
    return (a * b + smoothing) * (a + b) / (a * a + b * b + 2 * smoothing);
}

// What leaves one end of an edge enters the other.
template <class T> void exchange(const T *left, const T *right, const double *face, T *ri, T *rj) {
    roe(left, right, face, ri);
    for (int k = 0; k < 5; k++) rj[k] = -ri[k];
}

// Green and Gauss. `weights` is the face's area vector over twice the volume, as each end sees it.
template <class T> void edge_gradient(const T *wi, const T *wj, const double *weights, T *gi, T *gj) {
    for (int k = 0; k < 5; k++)
        for (int axis = 0; axis < 3; axis++)
            gi[3 * k + axis] = (wi[k] + wj[k]) * weights[axis], gj[3 * k + axis] = (wi[k] + wj[k]) * weights[3 + axis];
}

// `geometry` is the face, then the edge from i to j.
template <class T> void edge_flux(const T *wi, const T *wj, const T *gi, const T *gj, const double *geometry, T *ri, T *rj) {
    T left[5], right[5];
    for (int k = 0; k < 5; k++) {
        T step = wj[k] - wi[k];
        left[k] = wi[k] + 0.5 * van_albada(2.0 * dot(gi + 3 * k, geometry + 4) - step, step);
        right[k] = wj[k] - 0.5 * van_albada(2.0 * dot(gj + 3 * k, geometry + 4) - step, step);
    }
    exchange(left, right, geometry, ri, rj);
}
