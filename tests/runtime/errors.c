// Bad input gets an error that says where, and changes nothing.
#include "support.h"

#define FAILS(call, words) do { int says_ = (call) && strstr(crout_last_error(), words); \
        if (!says_) puts(crout_last_error()); \
        EXPECT_THAT(says_); } while (0)
#define ADD(...) crout_system_add(system, &(crout_loop){__VA_ARGS__})

int main(void) {
    crout_system *system = plain_system(3, 2), *other = plain_system(3, 2);
    crout_matrix *matrix;
    crout_lu *lu;
    int32_t pair[] = {0, 1};
    double x[6] = {1, 2, 3, 4, 5, 6}, r[6] = {9};
    FAILS(ADD(cone_element(), 2, 2, 0, (int32_t[]){0, 1, 2, 3}), "loop 0 (`cone`): element 1 has node 3 in column 1");
    FAILS(ADD(cone_element(), 1, 2, 0, (int32_t[]){-1, 1}), "element 0 has node -1");
    FAILS(ADD(cone_element(), 1, 2, 1, pair), "element 1 has node 0 in column 0, but field 0 has 3 nodes, counted from 1");
    FAILS(ADD(cone_element(), 1, 2), "(`cone`): the connectivity is a null pointer");
    FAILS(ADD(cone_element(), 2, 1, 0, pair), "reads 2 values for each element, but the kernel has 4 inputs");
    FAILS(ADD(cone_element(), 1, 0, 0, pair), "0 columns");
    FAILS(ADD(cone_element(), 1, 2, 7, pair), "first_node is 7");
    FAILS(ADD(cone_element(), SIZE_MAX, 2, 0, pair), "impossible length");
    FAILS(ADD(cone_element(), 1, 2, 0, pair, .reads = &(crout_slot){1, 0}, .read_count = 1), "reads field 1, which is not an input");
    FAILS(ADD(cone_element(), 1, 2, 0, pair, .writes = &(crout_slot){1, 2}, .write_count = 1), "writes at column 2");
    FAILS(ADD(cone_element(), 1, 2, 0, pair, .read_count = -1), "negative");
    FAILS(ADD(slope_element(), 1, 2, 0, pair), "(`slope`): the data, at 1 for each of 1 elements, has 0 values");
    FAILS(ADD(iterated_element(), 1, 1, 0, pair), "the list of `param`s has 0 values, but 1 are needed");
    FAILS(ADD(iterated_element(), 1, 1, 0, pair, .params = (const void *[]){NULL}, .param_count = 1), "`param` 0 is a null pointer");
    FAILS(ADD(NULL, 1, 2, 0, pair), "element is a null pointer");
    FAILS(ADD((const crout_element *)(double[20]){0}, 1, 2, 0, pair), "not an element");
    FAILS(crout_system_add(NULL, NULL), "the system is a null pointer");

    OK(crout_matrix_create(system, CROUT_CSR, &matrix) || ADD(cone_element(), 1, 2, 0, pair));
    FAILS(crout_assemble(system, x, 6, matrix), "before this one's last loop");
    FAILS(crout_assemble(other, x, 6, matrix), "of another system");
    FAILS(crout_lu_create(matrix, &lu), "singular");
    FAILS(crout_residual(system, x, 5, r, 6), "x has 5 values, but 6 are needed");
    FAILS(crout_residual(system, NULL, 6, r, 6), "x is a null pointer");
    FAILS(crout_residual(system, x, 6, x, 6), "overlap");
    FAILS(crout_product(system, x, 6, r, 6), "linearize");
    FAILS(crout_linearize(system, 5, x, 6, r, 6), "the storage is 5");
    FAILS(crout_matrix_create(system, CROUT_CSR, NULL), "null pointer");
    FAILS(crout_system_set_threads(system, -1), "negative");
    FAILS(crout_sensitivities(NULL, system, CROUT_STENCIL, 1, x, 6, x, 1, r), "W has 1 values, but 0 are needed");
    FAILS(crout_sensitivities(other, system, CROUT_STENCIL, 1, x, 6, NULL, 0, r), "Z(t - 1)");
    EXPECT(r, 9, 0, 0, 0, 0, 0);
    EXPECT(x, 1, 2, 3, 4, 5, 6);

    FAILS(crout_system_create(NULL, 0, &other), "needs an input field");
    FAILS(crout_system_create((crout_field[]){{0, 0, 1}, {2, 1, 1}}, 2, &other), "field 0 has a width of 0");
    FAILS(crout_system_create((crout_field[]){{0, 9, SIZE_MAX / 2}, {2, 1, 1}}, 2, &other), "more than 2147483647 values");
    crout_system_destroy(system);
    OK(crout_system_create((crout_field[]){{0, 1, 2}, {0, 2, 1}, {1, 1, 2}, {2, 1, 2}}, 4, &system));
    OK(ADD(root_element(), 2, 1, 0, pair, .reads = &(crout_slot){2, 0}, .read_count = 1));
    FAILS(ADD(root_element(), 2, 1, 0, pair, .writes = &(crout_slot){2, 0}, .write_count = 1), "which it or an earlier loop reads");
    FAILS(crout_matrix_create(system, CROUT_BLOCK_CSR, &matrix), "one width");
    FAILS(crout_solve(system, NULL, x, r, 4, 1e-6, 9, NULL), "2 by 4");
    crout_system_destroy(NULL), crout_matrix_destroy(NULL), crout_lu_destroy(NULL);
    return verdict();
}
