// The paper's tables I and II, and how the costs grow with the mesh and shrink with threads.
#pragma once
#include "../support/dual.h"
#include "systems.h"
#include <malloc.h>

inline void print_tables(int rounds) {
    const Mesh mesh(5);
    const Vector w = state(mesh, 0.05), v = direction(w.size());
    Vector r(w.size()), g, plain, jv(w.size()), expected;
    std::vector<Dual<1>> dual_w, dual_g, dual_r;
    for (size_t i = 0; i < w.size(); i++) dual_w.push_back({w[i], v[i]});
    plain_residual(mesh, w, g, plain), plain_residual(mesh, dual_w, dual_g, dual_r);
    for (auto &entry : dual_r) expected.push_back(entry.slopes[0]);

    std::unique_ptr<System> stored[2], free[2];
    std::vector<std::function<void()>> jobs = {
        [&] { free[1]->residual(w, r); }, [&] { plain_residual(mesh, w, g, plain); }, [&] { plain_residual(mesh, dual_w, dual_g, dual_r); }};
    double worst = 0, doubles[2];
    for (int level = 0; level < 2; level++) {
        for (auto *system : {&stored[level], &free[level]}) {
            *system = second_order(mesh, false, level ? flux_element() : whole_flux_element());
            (*system)->linearize(system == &free[level] ? CROUT_STORAGE_FREE : CROUT_STORED, w, r), (*system)->product(v, jv);
            worst += difference(jv.data(), expected.data(), jv.size()) + difference(r.data(), plain.data(), r.size());
        }
        crout_sizes sizes;
        CROUT(crout_system_sizes(stored[level]->handle, &sizes));
        doubles[level] = double(sizes.stored) / mesh.edge_count();
        jobs.push_back([&, level] { stored[level]->linearize(CROUT_STORED, w, r); });
        jobs.push_back([&, level] { stored[level]->product(v, jv); });
        jobs.push_back([&, level] { free[level]->product(v, jv); });
    }
    require("Levels 1 and 2 against level 0", worst, 1e-12);

    printf("\nTable I: doubles stored for each edge\n\n| Method | Stored | Storage-free |\n| --- | --: | --: |\n| Level 0 | | 0 |\n");
    for (int level = 0; level < 2; level++) printf("| Level %d | %.0f | 0 |\n", level + 1, doubles[level]);
    Vector times = best_times(jobs, rounds);
    for (int plainly = 0; plainly < 2; plainly++) {
        double unit = times[plainly];
        printf("\nTable II: time over that of %s (%.1f ns an edge; %zu edges)\n\n",
               plainly ? "the residual as plain loops" : "the runtime's SIMD residual", 1e9 * unit / mesh.edge_count(), mesh.edge_count());
        printf("| Method | Set-up | Stored J v | Storage-free J v |\n| --- | --: | --: | --: |\n| Level 0 | | | %.2f |\n", times[2] / unit);
        for (int level = 0; level < 2; level++)
            printf("| Level %d | %.2f | %.2f | %.2f |\n", level + 1, times[3 + 3 * level] / unit, times[4 + 3 * level] / unit, times[5 + 3 * level] / unit);
    }
}

inline double heap_bytes() { return mallinfo2().uordblks + mallinfo2().hblkhd; }

// One mesh's systems, ready to be timed.
struct Workload {
    Mesh mesh;
    Vector w, v, r;
    std::unique_ptr<System> stored, free, simple;
    crout_matrix *matrix;
    double stored_bytes, matrix_bytes;

    Workload(int side, int threads) : mesh(side), w(state(mesh, 0.05)), v(direction(w.size())), r(w.size()) {
        double before = heap_bytes();
        stored = second_order(mesh, true), stored->linearize(CROUT_STORED, w, r), stored->product(v, r);
        stored_bytes = heap_bytes() - before, before = heap_bytes();
        simple = first_order(mesh), CROUT(crout_matrix_create(simple->handle, CROUT_BLOCK_CSR, &matrix));
        matrix_bytes = heap_bytes() - before;
        free = second_order(mesh, true), free->linearize(CROUT_STORAGE_FREE, w, r);
        for (auto *system : {&stored, &free, &simple}) CROUT(crout_system_set_threads((*system)->handle, threads));
    }
    ~Workload() { crout_matrix_destroy(matrix); }

    std::vector<std::function<void()>> jobs() {
        return {[&] { free->residual(w, r); }, [&] { stored->linearize(CROUT_STORED, w, r); }, [&] { stored->product(v, r); },
                [&] { free->product(v, r); }, [&] { CROUT(crout_assemble(simple->handle, w.data(), w.size(), matrix)); }};
    }
};

inline void print_scaling() {
    Workload loads[] = {{25, 1}, {53, 1}, {53, 2}};
    std::vector<std::function<void()>> jobs;
    for (Workload &load : loads)
        for (auto &job : load.jobs()) jobs.push_back(job);
    Vector times = best_times(jobs, 12, 0.03);
    double small = loads[0].mesh.edge_count(), large = loads[1].mesh.edge_count();
    printf("\n| For each edge | %.0f edges | %.0f edges | Growth | Speed on two threads |\n| --- | --: | --: | --: | --: |\n", small, large);
    const char *names[] = {"Residual", "Set-up", "Stored J v", "Storage-free J v", "First-order block CSR"};
    for (int job = 0; job < 5; job++) {
        double a = 1e9 * times[job] / small, b = 1e9 * times[5 + job] / large;
        printf("| %s, ns | %.1f | %.1f | %+.0f%% | %.2fx |\n", names[job], a, b, 100 * (b / a - 1), times[5 + job] / times[10 + job]);
    }
    for (auto bytes : {&Workload::stored_bytes, &Workload::matrix_bytes}) {
        double a = loads[0].*bytes / small, b = loads[1].*bytes / large;
        printf("| %s, bytes | %.0f | %.0f | %+.0f%% | |\n", bytes == &Workload::stored_bytes ? "Stored system" : "First-order system and matrix", a, b, 100 * (b / a - 1));
    }
}
