/* Hands a system of Crout's runtime to PETSc 3.17 or later, with real double scalars.
 *
 * Each rank makes a system of its own elements, with one input and one output field on the nodes that they touch.
 * Ranks may share nodes, but each element belongs to one. Intermediate fields are not exchanged.
 *
 *     CroutPetscCreate(system, x, node_count, global_nodes, &adapter);
 *     CroutPetscCreateMatrix(adapter, &P);
 *     CroutPetscCreateShell(adapter, &A);
 *     SNESSetFunction(snes, NULL, CroutPetscFunction, adapter);
 *     SNESSetJacobian(snes, A, P, CroutPetscJacobian, adapter);
 */
#ifndef CROUT_PETSC_H
#define CROUT_PETSC_H

#include "crout_runtime.h"
#include <petscsnes.h>

#if !defined(PETSC_USE_REAL_DOUBLE) || defined(PETSC_USE_COMPLEX)
#error "Crout's runtime needs a PETSc with real double scalars"
#endif

typedef struct CroutPetsc_ {
    crout_system *system;
    /* For the shell: CROUT_STORED, unless you set CROUT_STORAGE_FREE. */
    int storage;
    crout_matrix *matrix;
    IS places;
    VecScatter scatter;
    Vec global, in, out;
} *CroutPetsc;

#define CroutPetscCall_(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", crout_last_error())

/* `x` gives the layout, and its block size is the fields' width. `nodes` has the global number of each local node. */
static inline PetscErrorCode CroutPetscCreate(crout_system *system, Vec x, PetscInt count, const PetscInt *nodes, CroutPetsc *result) {
    CroutPetsc adapter;
    crout_sizes sizes;
    PetscInt width, total;
    PetscFunctionBeginUser;
    CroutPetscCall_(crout_system_sizes(system, &sizes));
    PetscCall(VecGetBlockSize(x, &width));
    PetscCall(VecGetSize(x, &total));
    PetscCheck(sizes.inputs == (size_t)(count * width) && sizes.outputs == sizes.inputs, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "the system is %zu by %zu, but has %" PetscInt_FMT " nodes of width %" PetscInt_FMT, sizes.outputs, sizes.inputs, count, width);
    PetscCheck(nodes || count == 0, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the global numbers are a null pointer");
    for (PetscInt node = 0; node < count; node++)
        PetscCheck(nodes[node] >= 0 && nodes[node] < total / width, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                   "local node %" PetscInt_FMT " has the global number %" PetscInt_FMT ", which is outside the vector", node, nodes[node]);
    PetscCall(PetscNew(&adapter));
    adapter->system = system, adapter->storage = CROUT_STORED;
    PetscCall(VecDuplicate(x, &adapter->global));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, count * width, &adapter->in));
    PetscCall(VecDuplicate(adapter->in, &adapter->out));
    PetscCall(ISCreateBlock(PETSC_COMM_SELF, width, count, nodes, PETSC_COPY_VALUES, &adapter->places));
    PetscCall(VecScatterCreate(x, adapter->places, adapter->in, NULL, &adapter->scatter));
    *result = adapter;
    PetscFunctionReturn(0);
}

/* The system stays the caller's. */
static inline PetscErrorCode CroutPetscDestroy(CroutPetsc *adapter) {
    PetscFunctionBeginUser;
    if (!*adapter) PetscFunctionReturn(0);
    crout_matrix_destroy((*adapter)->matrix);
    PetscCall(ISDestroy(&(*adapter)->places));
    PetscCall(VecScatterDestroy(&(*adapter)->scatter));
    PetscCall(VecDestroy(&(*adapter)->global));
    PetscCall(VecDestroy(&(*adapter)->in));
    PetscCall(VecDestroy(&(*adapter)->out));
    PetscCall(PetscFree(*adapter));
    PetscFunctionReturn(0);
}

typedef enum { CROUT_PETSC_RESIDUAL_, CROUT_PETSC_LINEARIZE_, CROUT_PETSC_ASSEMBLE_, CROUT_PETSC_PRODUCT_, CROUT_PETSC_TRANSPOSED_ } CroutPetscJob_;

/* Gathers x, does the job on this rank's elements, and sums the results into y if there is one. */
static inline PetscErrorCode CroutPetscRun_(CroutPetsc adapter, CroutPetscJob_ job, Vec x, Vec y) {
    const PetscScalar *in;
    PetscScalar *out;
    PetscInt n;
    PetscFunctionBeginUser;
    PetscCall(VecScatterBegin(adapter->scatter, x, adapter->in, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(adapter->scatter, x, adapter->in, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecGetSize(adapter->in, &n));
    PetscCall(VecGetArrayRead(adapter->in, &in));
    PetscCall(VecGetArray(adapter->out, &out));
    CroutPetscCall_(job == CROUT_PETSC_RESIDUAL_    ? crout_residual(adapter->system, in, n, out, n)
                    : job == CROUT_PETSC_LINEARIZE_ ? crout_linearize(adapter->system, adapter->storage, in, n, out, n)
                    : job == CROUT_PETSC_ASSEMBLE_  ? crout_assemble(adapter->system, in, n, adapter->matrix)
                    : job == CROUT_PETSC_PRODUCT_   ? crout_product(adapter->system, in, n, out, n)
                                                    : crout_transposed_product(adapter->system, in, n, out, n));
    PetscCall(VecRestoreArray(adapter->out, &out));
    PetscCall(VecRestoreArrayRead(adapter->in, &in));
    if (y) {
        PetscCall(VecSet(y, 0));
        PetscCall(VecScatterBegin(adapter->scatter, adapter->out, y, ADD_VALUES, SCATTER_REVERSE));
        PetscCall(VecScatterEnd(adapter->scatter, adapter->out, y, ADD_VALUES, SCATTER_REVERSE));
    }
    PetscFunctionReturn(0);
}

static inline PetscErrorCode CroutPetscMultiply_(Mat shell, Vec x, Vec y) {
    CroutPetsc adapter;
    PetscCall(MatShellGetContext(shell, &adapter));
    return CroutPetscRun_(adapter, CROUT_PETSC_PRODUCT_, x, y);
}

static inline PetscErrorCode CroutPetscMultiplyTransposed_(Mat shell, Vec x, Vec y) {
    CroutPetsc adapter;
    PetscCall(MatShellGetContext(shell, &adapter));
    return CroutPetscRun_(adapter, CROUT_PETSC_TRANSPOSED_, x, y);
}

static inline PetscErrorCode CroutPetscCreateSized_(CroutPetsc adapter, MatType type, Mat *matrix) {
    PetscInt own, width;
    PetscFunctionBeginUser;
    PetscCall(VecGetLocalSize(adapter->global, &own));
    PetscCall(VecGetBlockSize(adapter->global, &width));
    PetscCall(MatCreate(PetscObjectComm((PetscObject)adapter->global), matrix));
    PetscCall(MatSetSizes(*matrix, own, own, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetBlockSize(*matrix, width));
    PetscCall(MatSetType(*matrix, type));
    PetscFunctionReturn(0);
}

/* A matrix of products with the Jacobian and its transpose, with no entries. */
static inline PetscErrorCode CroutPetscCreateShell(CroutPetsc adapter, Mat *shell) {
    PetscFunctionBeginUser;
    PetscCall(CroutPetscCreateSized_(adapter, MATSHELL, shell));
    PetscCall(MatShellSetContext(*shell, adapter));
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))CroutPetscMultiply_));
    PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))CroutPetscMultiplyTransposed_));
    PetscCall(MatSetUp(*shell));
    PetscFunctionReturn(0);
}

/* An AIJ matrix with room for exactly the elements' blocks. */
static inline PetscErrorCode CroutPetscCreateMatrix(CroutPetsc adapter, Mat *matrix) {
    crout_view view;
    const PetscInt *places;
    PetscInt *rows, *columns;
    size_t count = 0, size;
    PetscFunctionBeginUser;
    if (!adapter->matrix) CroutPetscCall_(crout_matrix_create(adapter->system, CROUT_BLOCK_CSR, &adapter->matrix));
    CroutPetscCall_(crout_matrix_view(adapter->matrix, &view));
    size = (size_t)view.block_rows * view.block_columns;
    PetscCall(PetscMalloc2(view.blocks * size, &rows, view.blocks * size, &columns));
    PetscCall(ISGetIndices(adapter->places, &places));
    for (size_t row = 0; row < view.rows; row++)
        for (int32_t block = view.row_starts[row]; block < view.row_starts[row + 1]; block++)
            for (size_t k = 0; k < size; k++, count++) {
                rows[count] = places[row * view.block_rows + k / view.block_columns];
                columns[count] = places[(size_t)view.columns[block] * view.block_columns + k % view.block_columns];
            }
    PetscCall(ISRestoreIndices(adapter->places, &places));
    PetscCall(CroutPetscCreateSized_(adapter, MATAIJ, matrix));
    PetscCall(MatSetPreallocationCOO(*matrix, count, rows, columns));
    PetscCall(PetscFree2(rows, columns));
    PetscFunctionReturn(0);
}

/* For SNESSetFunction. */
static inline PetscErrorCode CroutPetscFunction(SNES snes, Vec x, Vec residual, void *adapter) {
    (void)snes;
    return CroutPetscRun_((CroutPetsc)adapter, CROUT_PETSC_RESIDUAL_, x, residual);
}

/* For SNESSetJacobian. Each matrix is one of the two kinds above, or PETSc's own for -snes_mf_operator. */
static inline PetscErrorCode CroutPetscJacobian(SNES snes, Vec x, Mat operator_matrix, Mat preconditioner, void *context) {
    CroutPetsc adapter = (CroutPetsc)context;
    Mat matrices[] = {operator_matrix, preconditioner};
    (void)snes;
    PetscFunctionBeginUser;
    for (int at = 0; at < (operator_matrix == preconditioner ? 1 : 2); at++) {
        PetscBool is_shell, is_differenced;
        crout_view view;
        PetscCall(PetscObjectTypeCompare((PetscObject)matrices[at], MATSHELL, &is_shell));
        PetscCall(PetscObjectTypeCompare((PetscObject)matrices[at], MATMFFD, &is_differenced));
        if (!is_differenced) PetscCall(CroutPetscRun_(adapter, is_shell ? CROUT_PETSC_LINEARIZE_ : CROUT_PETSC_ASSEMBLE_, x, NULL));
        if (!is_differenced && !is_shell) {
            CroutPetscCall_(crout_matrix_view(adapter->matrix, &view));
            PetscCall(MatSetValuesCOO(matrices[at], view.values, INSERT_VALUES));
        }
        PetscCall(MatAssemblyBegin(matrices[at], MAT_FINAL_ASSEMBLY));
        PetscCall(MatAssemblyEnd(matrices[at], MAT_FINAL_ASSEMBLY));
    }
    PetscFunctionReturn(0);
}

#endif
