// The residual as loops of the runtime, and as the plain loops that one would write without it.
#pragma once
#include "../support/support.h"
#include "kernels.h"
#include "mesh.h"
#include "physics.h"
#include <crout_runtime.h>
#include <memory>

typedef std::vector<double> Vector;

struct System {
    enum { STATE, RESIDUAL, GRADIENT };
    crout_system *handle;
    size_t size;

    System(const Mesh &mesh, bool has_gradients) : size(5 * mesh.points.size()) {
        size_t nodes = mesh.points.size();
        crout_field fields[] = {{CROUT_INPUT_FIELD, 5, nodes}, {CROUT_OUTPUT_FIELD, 5, nodes}, {CROUT_INTERMEDIATE_FIELD, 15, nodes}};
        CROUT(crout_system_create(fields, has_gradients ? 3 : 2, &handle));
    }
    System(const System &) = delete;
    ~System() { crout_system_destroy(handle); }

    void add(const crout_element *element, int columns, const Elements &set, const Vector &data,
             std::vector<crout_slot> reads = {}, std::vector<crout_slot> writes = {}) {
        crout_loop loop = {};
        loop.element = element, loop.count = set.nodes.size() / columns, loop.columns = columns;
        loop.connectivity = set.nodes.data(), loop.data = data.data(), loop.data_count = data.size();
        loop.reads = reads.data(), loop.read_count = reads.size(), loop.writes = writes.data(), loop.write_count = writes.size();
        CROUT(crout_system_add(handle, &loop));
    }
    void add_boundaries(const Mesh &mesh) {
        add(wall_element(), 1, mesh.floor, mesh.floor.geometry);
        add(far_field_element(), 1, mesh.outside, mesh.outside.geometry);
    }

    void residual(const Vector &w, Vector &r) { CROUT(crout_residual(handle, w.data(), size, r.data(), size)); }
    void linearize(int storage, const Vector &w, Vector &r) { CROUT(crout_linearize(handle, storage, w.data(), size, r.data(), size)); }
    void product(const Vector &v, Vector &jv) { CROUT(crout_product(handle, v.data(), size, jv.data(), size)); }
};

// The paper's tables leave the boundaries out.
inline std::unique_ptr<System> second_order(const Mesh &mesh, bool has_boundaries, const crout_element *flux = flux_element()) {
    enum { W = System::STATE, G = System::GRADIENT };
    auto system = std::make_unique<System>(mesh, true);
    system->add(gradient_element(), 2, mesh.edges, mesh.edges.weights, {}, {{G, 0}, {G, 1}});
    for (const Elements *set : {&mesh.floor, &mesh.outside})
        if (has_boundaries) system->add(boundary_gradient_element(), 1, *set, set->weights, {}, {{G, 0}});
    system->add(flux, 2, mesh.edges, mesh.edges.geometry, {{W, 0}, {W, 1}, {G, 0}, {G, 1}});
    if (has_boundaries) system->add_boundaries(mesh);
    return system;
}

inline std::unique_ptr<System> first_order(const Mesh &mesh) {
    auto system = std::make_unique<System>(mesh, false);
    system->add(first_order_flux_element(), 2, mesh.edges, mesh.edges.geometry);
    system->add_boundaries(mesh);
    return system;
}

// With dual numbers, this is level 0.
template <class T> __attribute__((flatten)) void plain_residual(const Mesh &mesh, const std::vector<T> &w, std::vector<T> &g, std::vector<T> &r) {
    g.assign(3 * w.size(), T(0)), r.assign(w.size(), T(0));
    for (size_t e = 0; e < mesh.edge_count(); e++) {
        int i = mesh.edges.nodes[2 * e], j = mesh.edges.nodes[2 * e + 1];
        T gi[15], gj[15];
        edge_gradient(&w[5 * i], &w[5 * j], &mesh.edges.weights[6 * e], gi, gj);
        for (int k = 0; k < 15; k++) g[15 * i + k] += gi[k];
        for (int k = 0; k < 15; k++) g[15 * j + k] += gj[k];
    }
    for (size_t e = 0; e < mesh.edge_count(); e++) {
        int i = mesh.edges.nodes[2 * e], j = mesh.edges.nodes[2 * e + 1];
        T ri[5], rj[5];
        edge_flux(&w[5 * i], &w[5 * j], &g[15 * i], &g[15 * j], &mesh.edges.geometry[7 * e], ri, rj);
        for (int k = 0; k < 5; k++) r[5 * i + k] += ri[k];
        for (int k = 0; k < 5; k++) r[5 * j + k] += rj[k];
    }
}

// The free stream, disturbed by this much.
inline Vector state(const Mesh &mesh, double disturbance) {
    Vector w;
    for (Point p : mesh.points)
        for (int k = 0; k < 5; k++) w.push_back(free_stream[k] + disturbance * sin(7 * p[0] + 5 * p[1] * k + 3 * p[2] + k));
    return w;
}

inline Vector direction(size_t size) {
    Vector v(size);
    for (size_t i = 0; i < size; i++) v[i] = cos(1.7 * i);
    return v;
}
