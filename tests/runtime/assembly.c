// Residuals against plain loops, and every form of the Jacobian against differences of those.
#include "support.h"

void slope(const double *, const double *, double, double *, double *), square(const double *, const double *, double *);
void flow(const double *, const double *, const double *, double, int, double, const double *, int, double *, double *);

static const double gain = 0.7, table[] = {1, -2, 3};
static size_t nodes, edges;
static int32_t *ends, *each_node;
static double *weights, *kinds, *x, *v;

// Random edges, of which the first joins a node to itself. The last node has none.
static void make_mesh(size_t node_count, size_t edge_count) {
    nodes = node_count, edges = edge_count;
    ends = calloc(edges, 8), each_node = calloc(nodes, 4), weights = calloc(edges, 8), kinds = calloc(edges, 8);
    x = calloc(nodes, 16), v = calloc(nodes, 16);
    for (size_t e = 0; e < edges; e++) {
        ends[2 * e] = rand() % (nodes - 1), ends[2 * e + 1] = e ? rand() % (nodes - 1) : ends[0];
        weights[e] = 0.3 * cos(e), kinds[e] = e % 3;
    }
    for (size_t i = 0; i < 2 * nodes; i++) x[i] = 0.2 * sin(3.0 * i + 1), v[i] = cos(5.0 * i), each_node[i / 2] = i / 2;
}

static void by_plain_loops(const double *u, double *r) {
    double *g = calloc(nodes, 24), *h = calloc(nodes, 8), a[3], b[3];
    memset(r, 0, 16 * nodes);
    for (size_t e = 0; e < edges; e++) {
        int i = ends[2 * e], j = ends[2 * e + 1];
        slope(u + 2 * i, u + 2 * j, weights[e], a, b);
        for (int k = 0; k < 3; k++) g[3 * i + k] += a[k], g[3 * j + k] += b[k];
    }
    for (size_t i = 0; i < nodes; i++) square(g + 3 * i, u + 2 * i, h + i);
    for (size_t e = 0; e < edges; e++) {
        int i = ends[2 * e], j = ends[2 * e + 1];
        flow(u + 2 * i, u + 2 * j, g + 3 * j, h[i], kinds[e], gain, table, 2, a, b);
        for (int k = 0; k < 2; k++) r[2 * i + k] += a[k], r[2 * j + k] += b[k];
    }
    free(g), free(h);
}

// The fields are not in the order of the loops.
static crout_system *chained(void) {
    enum { H, R, U, G };
    crout_field fields[] = {{CROUT_INTERMEDIATE_FIELD, 1, nodes}, {CROUT_OUTPUT_FIELD, 2, nodes}, {CROUT_INPUT_FIELD, 2, nodes}, {CROUT_INTERMEDIATE_FIELD, 3, nodes}};
    crout_loop loops[] = {
        {slope_element(), edges, 2, 0, ends, weights, edges, .writes = (crout_slot[]){{G, 0}, {G, 1}}, .write_count = 2},
        {square_element(), nodes, 1, 0, each_node, .reads = (crout_slot[]){{G, 0}, {U, 0}}, .writes = &(crout_slot){H, 0}, .read_count = 2, .write_count = 1},
        {flow_element(), edges, 2, 0, ends, kinds, edges, (const void *[]){&gain, table}, (crout_slot[]){{U, 0}, {U, 1}, {G, 1}, {H, 0}}, .param_count = 2, .read_count = 4},
    };
    crout_system *system;
    OK(crout_system_create(fields, 4, &system));
    for (int at = 0; at < 3; at++) OK(crout_system_add(system, &loops[at]));
    return system;
}

// The product, then the transposed one.
static void by_matrix(crout_system *system, int format, size_t n, const double *point, const double *direction, double *products) {
    crout_matrix *matrix;
    crout_view view;
    OK(crout_matrix_create(system, format, &matrix) || crout_assemble(system, direction, n, matrix));
    OK(crout_assemble(system, point, n, matrix) || crout_matrix_view(matrix, &view));
    int height = view.block_rows, width = view.block_columns, is_sorted = 1;
    memset(products, 0, 16 * n);
    for (size_t row = 0; row < view.rows; row++)
        for (int at = view.row_starts[row]; at < view.row_starts[row + 1]; at++) {
            is_sorted &= at == view.row_starts[row] || view.columns[at - 1] < view.columns[at];
            for (int k = 0; k < height * width; k++) {
                size_t i = row * height + k / width, j = view.columns[at] * width + k % width;
                products[i] += view.values[at * height * width + k] * direction[j];
                products[n + j] += view.values[at * height * width + k] * direction[i];
            }
        }
    EXPECT_THAT(is_sorted && view.rows * height == n && view.blocks == (size_t)view.row_starts[view.rows]);
    crout_matrix_destroy(matrix);
}

// The residual, then both products in each of four ways.
static double *everything(crout_system *system, size_t n, const double *point, const double *direction) {
    double *all = calloc(9 * n + 1, 8), *other = calloc(n + 1, 8);
    for (int way = 0; way < 2; way++) {
        double *products = all + n + 2 * n * way;
        OK(crout_linearize(system, way, point, n, all, n) || crout_residual(system, direction, n, other, n));
        by_matrix(system, way, n, point, direction, products + 4 * n);
        OK(crout_product(system, direction, n, products, n) || crout_transposed_product(system, direction, n, products + n, n));
    }
    for (int way = 1; way < 4; way++) EXPECT_NEAR(all + n + 2 * n * way, all + n, 2 * n, 1e-11);
    free(other);
    return all;
}

static void chains(size_t node_count, size_t edge_count) {
    make_mesh(node_count, edge_count);
    size_t n = 2 * nodes;
    crout_system *system = chained();
    OK(crout_system_set_threads(system, 1));
    double *all = everything(system, n, x, v), *moved = calloc(n, 8), *ahead = calloc(n, 8), *behind = calloc(n, 8);
    by_plain_loops(x, ahead);
    EXPECT_NEAR(all, ahead, n, 1e-13);
    for (int side = 0; side < 2; side++) {
        for (size_t i = 0; i < n; i++) moved[i] = x[i] + (side ? -1e-8 : 1e-8) * v[i];
        by_plain_loops(moved, side ? behind : ahead);
    }
    for (size_t i = 0; i < n; i++) ahead[i] = (ahead[i] - behind[i]) / 2e-8;
    EXPECT_NEAR(all + n, ahead, n, 1e-6);
    for (int threads = 0; threads < 6; threads += 2 + threads / 2) {
        crout_system_destroy(system), system = chained();
        OK(crout_system_set_threads(system, threads));
        EXPECT_THAT(memcmp(everything(system, n, x, v), all, 9 * n * 8) == 0);
    }
    crout_system_destroy(system);
}

static void sets_add_up(void) {
    crout_system *system = plain_system(2, 2);
    OK(crout_system_add(system, &(crout_loop){single_element(), 3, 1, 1, (int32_t[]){2, 1, 2}}));
    OK(crout_system_add(system, &(crout_loop){cone_element(), 1, 2, 0, (int32_t[]){0, 0}}));
    OK(crout_system_add(system, &(crout_loop){cone_element(), 0, 2}));
    // At the origin the root is singular, and the products are not.
    double *all = everything(system, 4, (double[]){0, 0, 3, 5}, (double[]){1, 2, 3, 4});
    EXPECT(all, 0, 0, 30, 40, /**/ 0, 8, 2 * (15 + 12), 32, /**/ 0, 8, 30, 2 * (9 + 16));
    crout_system_destroy(system);

    system = plain_system(2, 1);
    OK(crout_system_add(system, &(crout_loop){iterated_element(), 1, 2, 0, (int32_t[]){1, 0}, .params = (const void *[]){&(int){2}},
                                              .writes = &(crout_slot){1, 0}, .param_count = 1, .write_count = 1}));
    EXPECT(everything(system, 2, (double[]){2, 4}, (double[]){1, 8}), 0, 7, /**/ 0, 6 + 2, /**/ 48, 2);
    crout_system_destroy(system);

    system = plain_system(2, 1);
    OK(crout_system_add(system, &(crout_loop){root_element(), 2, 1, 0, (int32_t[]){0, 1}}));
    double r[2];
    OK(crout_linearize(system, CROUT_STORED, (double[]){0, 4}, 2, r, 2) || crout_product(system, (double[]){0, 1}, 2, r, 2));
    EXPECT(r, 0, 0.25);
    crout_system_destroy(system);
}

static void solves(void) {
    crout_system *system = plain_system(2, 2);
    crout_matrix *matrix;
    crout_lu *lu;
    double point[] = {3, 2, 1, 4}, b[] = {8, 8, 16, 16}, solution[4];
    int iterations;
    OK(crout_system_add(system, &(crout_loop){single_element(), 2, 1, 0, (int32_t[]){0, 1}}));
    OK(crout_matrix_create(system, CROUT_BLOCK_CSR, &matrix) || crout_assemble(system, point, 4, matrix) || crout_lu_create(matrix, &lu));
    OK(crout_lu_solve(lu, b, solution, 4));
    EXPECT(solution, 1, 2, 3, 4);
    OK(crout_linearize(system, CROUT_STORED, point, 4, solution, 4) || crout_solve(system, NULL, b, solution, 4, 1e-13, 20, NULL));
    EXPECT_NEAR(solution, ((double[]){1, 2, 3, 4}), 4, 1e-11);
    OK(crout_solve(system, lu, b, solution, 4, 1e-13, 20, &iterations));
    EXPECT_THAT(iterations == 1);
    EXPECT_THAT(crout_solve(system, NULL, b, solution, 4, 1e-13, 1, NULL) && strstr(crout_last_error(), "not converged"));
    crout_lu_destroy(lu);
    OK(crout_assemble(system, (double[]){3, 0, 1, 4}, 4, matrix));
    EXPECT_THAT((crout_lu_create(matrix, &lu) || crout_lu_solve(lu, b, solution, 4)) && strstr(crout_last_error(), "singular"));
    EXPECT(solution, 1, 2, 3, 4);
}

int main(void) {
    chains(0, 0), chains(3, 0), chains(9, 21), chains(9000, 20000);
    sets_add_up(), solves();
    return verdict();
}
