/* Crout's runtime: from the Jacobians of elements to those of whole meshes and whole runs.
 *
 * Link with -lcrout_runtime. A function returns 0, or else 1 after changing nothing that it was given;
 * crout_last_error() then says why. An array may be null if its length is 0. One thread uses a system at a time. */
#ifndef CROUT_RUNTIME_H
#define CROUT_RUNTIME_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* With --generate element, a kernel gets `const crout_element *NAME_element(void)`. */
typedef struct crout_element crout_element;
typedef struct crout_system crout_system;
typedef struct crout_matrix crout_matrix;
typedef struct crout_lu crout_lu;

/* The message of this thread's last failure. It lasts until the next. */
const char *crout_last_error(void);

/* The unknowns are the input fields one after another, and the residual the output fields.
 * An intermediate field is summed by some loops and read by later ones. */
enum { CROUT_INPUT_FIELD, CROUT_INTERMEDIATE_FIELD, CROUT_OUTPUT_FIELD };

typedef struct {
    int role, width;
    size_t nodes;
} crout_field;

/* The position of a field, and the column of the connectivity table that holds the node. Both count from 0. */
typedef struct {
    int field, column;
} crout_slot;

/* One kernel, run on each row of a connectivity table. All is copied but what `params` point to. */
typedef struct {
    const crout_element *element;
    size_t count;                /* of elements */
    int columns;                 /* nodes for each element */
    int first_node;              /* 0, or 1 as in Fortran */
    const int32_t *connectivity; /* element after element */
    const double *data;          /* the kernel's `each` arguments, element after element */
    size_t data_count;
    const void *const *params;   /* for each `param`, the pointer, or the address of a value */
    const crout_slot *reads;     /* the kernel's inputs; by default the first input field at each column */
    const crout_slot *writes;    /* its outputs; by default the first output field at each column */
    int param_count, read_count, write_count;
} crout_loop;

typedef struct {
    size_t inputs, outputs;
    size_t stored; /* the numbers that CROUT_STORED keeps */
} crout_sizes;

int crout_system_create(const crout_field *fields, int count, crout_system **system);
int crout_system_add(crout_system *system, const crout_loop *loop);
/* The default, 0, is one for each core, or RAYON_NUM_THREADS. */
int crout_system_set_threads(crout_system *system, int count);
int crout_system_sizes(const crout_system *system, crout_sizes *sizes);
void crout_system_destroy(crout_system *system);

/* Below, n is the number of inputs and m that of outputs. */
int crout_residual(crout_system *system, const double *x, size_t n, double *residual, size_t m);

/* The residual too, and makes x the point of the products. */
enum { CROUT_STORAGE_FREE, CROUT_STORED };
int crout_linearize(crout_system *system, int storage, const double *x, size_t n, double *residual, size_t m);
int crout_product(crout_system *system, const double *v, size_t n, double *product, size_t m);
int crout_transposed_product(crout_system *system, const double *w, size_t m, double *product, size_t n);

/* Compressed rows of dense, row-major blocks, with indices from 0. CSR has blocks of 1 by 1. */
enum { CROUT_CSR, CROUT_BLOCK_CSR };

typedef struct {
    size_t rows, blocks; /* the lengths of row_starts, less one, and of columns */
    int block_rows, block_columns;
    const int32_t *row_starts, *columns;
    const double *values;
} crout_view;

/* Builds the pattern and the scatter map, for any number of assemblies. */
int crout_matrix_create(crout_system *system, int format, crout_matrix **matrix);
int crout_assemble(crout_system *system, const double *x, size_t n, crout_matrix *matrix);
/* The pointers last as long as the matrix. */
int crout_matrix_view(const crout_matrix *matrix, crout_view *view);
void crout_matrix_destroy(crout_matrix *matrix);

int crout_lu_create(const crout_matrix *matrix, crout_lu **lu);
int crout_lu_solve(const crout_lu *lu, const double *b, double *x, size_t n);
void crout_lu_destroy(crout_lu *lu);

/* J x = b by BiCGSTAB on crout_product, to a relative residual. `preconditioner` and `iterations` may be null. */
int crout_solve(crout_system *system, const crout_lu *preconditioner, const double *b, double *x, size_t n,
                double tolerance, int limit, int *iterations);

/* Advances the n values of `state` from Z(0) to Z(T), and writes dZ(T)/d[Z(0), W], n by n + p, column after column.
 * One step: `first` is null, and `step` has the inputs Z(t) and W.
 * Two steps: `first` has the inputs Z(0) and W, and `step` has Z(t), Z(t - 1) and W. */
enum { CROUT_STENCIL, CROUT_COLOURED, CROUT_FORWARD };
int crout_sensitivities(crout_system *first, crout_system *step, int method, size_t steps, double *state, size_t n,
                        const double *parameters, size_t p, double *sensitivities);

#ifdef __cplusplus
}
#endif

#endif
