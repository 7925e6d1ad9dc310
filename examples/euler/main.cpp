// Subsonic flow over a bump by Newton-Krylov: exact products, preconditioned by the first-order Jacobian.
#include "tables.h"

static double norm(const Vector &r) {
    double sum = 0;
    for (double value : r) sum += value * value;
    return sqrt(sum);
}

static Vector moved(Vector w, double step, const Vector &v) {
    for (size_t i = 0; i < w.size(); i++) w[i] += step * v[i];
    return w;
}

static void check_product(System &system, const Vector &w) {
    const double step = 1e-6;
    Vector v = direction(w.size()), ahead(w.size()), behind(w.size()), jv(w.size());
    system.linearize(CROUT_STORED, w, jv), system.product(v, jv);
    system.residual(moved(w, step, v), ahead), system.residual(moved(w, -step, v), behind);
    for (size_t i = 0; i < w.size(); i++) ahead[i] = (ahead[i] - behind[i]) / (2 * step);
    require("J v against differences of the whole residual", difference(jv.data(), ahead.data(), w.size()), 1e-6);
}

static void solve(const Mesh &mesh, System &system, Vector w) {
    auto simple = first_order(mesh);
    crout_matrix *matrix;
    crout_lu *lu;
    CROUT(crout_matrix_create(simple->handle, CROUT_BLOCK_CSR, &matrix));
    CROUT(crout_assemble(simple->handle, w.data(), w.size(), matrix));
    CROUT(crout_lu_create(matrix, &lu));

    Vector r(w.size()), update(w.size()), trial(w.size());
    system.linearize(CROUT_STORED, w, r);
    double first = norm(r);
    printf("\n| Newton step | Residual | Krylov iterations |\n| --: | --: | --: |\n| 0 | %.2e | |\n", first);
    for (int step = 1, iterations; step <= 15 && norm(r) > 1e-11 * first; step++) {
        CROUT(crout_solve(system.handle, lu, r.data(), update.data(), w.size(), 1e-8, 300, &iterations));
        double length = 1;
        while (system.residual(moved(w, -length, update), trial), !(norm(trial) < norm(r)) && length > 1e-3) length /= 2;
        w = moved(w, -length, update);
        system.linearize(CROUT_STORED, w, r);
        printf("| %d | %.2e | %d |\n", step, norm(r), iterations);
    }
    crout_lu_destroy(lu), crout_matrix_destroy(matrix);
    puts(""), require("The last residual over the first", norm(r) / first, 1e-11);
}

int main(int argc, char **argv) {
    bool is_small = has_flag(argc, argv, "--small");
    const Mesh mesh(is_small ? 7 : 14);
    printf("Euler equations on %zu nodes and %zu edges\n\n", mesh.points.size(), mesh.edge_count());
    auto system = second_order(mesh, true);
    check_product(*system, state(mesh, 0.05));
    solve(mesh, *system, state(mesh, 0));
    print_tables(is_small ? 3 : 100);
    if (has_flag(argc, argv, "--scaling")) print_scaling();
}
