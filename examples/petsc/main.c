// Solves a nonlinear problem with SNES on all ranks, by an assembled matrix and by a shell, and on one rank alone.
#include "../support/support.h"
#include "kernels.h"
#include <crout_petsc.h>

// The elements of the rows of squares from `first` to `last`, on nodes numbered from that first row.
static crout_system *strip(int side, int first, int last) {
    size_t count = 2 * (size_t)(last - first) * (side - 1), nodes = (size_t)(last - first + 1) * side, at = 0;
    int32_t *connectivity = malloc(3 * count * sizeof *connectivity);
    double *corners = malloc(6 * count * sizeof *corners);
    const int across[] = {0, 1, 1, 0, 1, 0}, up[] = {0, 0, 1, 0, 1, 1};
    for (int y = first; y < last; y++)
        for (int x = 0; x < side - 1; x++)
            for (int k = 0; k < 6; k++, at++) {
                connectivity[at] = (y + up[k] - first) * side + x + across[k];
                corners[2 * at] = (x + across[k]) / (side - 1.0), corners[2 * at + 1] = (y + up[k]) / (side - 1.0);
            }
    crout_system *system;
    CROUT(crout_system_create((crout_field[]){{CROUT_INPUT_FIELD, 2, nodes}, {CROUT_OUTPUT_FIELD, 2, nodes}}, 2, &system));
    CROUT(crout_system_add(system, &(crout_loop){.element = triangle_element(), .count = count, .columns = 3,
                                                 .connectivity = connectivity, .data = corners, .data_count = 6 * count}));
    // The ranks have the cores already.
    CROUT(crout_system_set_threads(system, 1));
    free(connectivity), free(corners);
    return system;
}

// Leaves the whole solution on every rank.
static PetscErrorCode solve(MPI_Comm ranks, int side, PetscBool has_shell, Vec *solution) {
    int rank, size;
    MPI_Comm_rank(ranks, &rank), MPI_Comm_size(ranks, &size);
    int first = (side - 1) * rank / size, last = (side - 1) * (rank + 1) / size;
    PetscInt count = (last - first + 1) * side, *nodes, steps, iterations;
    crout_system *system = strip(side, first, last);
    CroutPetsc adapter;
    Vec x;
    Mat matrix, shell;
    SNES snes;
    VecScatter everywhere;
    PetscCall(PetscMalloc1(count, &nodes));
    for (PetscInt node = 0; node < count; node++) nodes[node] = first * side + node;
    PetscCall(VecCreate(ranks, &x));
    PetscCall(VecSetSizes(x, PETSC_DECIDE, 2 * side * side));
    PetscCall(VecSetBlockSize(x, 2));
    PetscCall(VecSetFromOptions(x));
    PetscCall(VecSet(x, 1));

    PetscCall(CroutPetscCreate(system, x, count, nodes, &adapter));
    PetscCall(CroutPetscCreateMatrix(adapter, &matrix));
    PetscCall(CroutPetscCreateShell(adapter, &shell));
    PetscCall(SNESCreate(ranks, &snes));
    PetscCall(SNESSetFunction(snes, NULL, CroutPetscFunction, adapter));
    PetscCall(SNESSetJacobian(snes, has_shell ? shell : matrix, matrix, CroutPetscJacobian, adapter));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(SNESSolve(snes, NULL, x));

    PetscBool agree = PETSC_TRUE, transposes_agree = PETSC_TRUE;
    if (has_shell) PetscCall(MatMultEqual(shell, matrix, 3, &agree));
    if (has_shell) PetscCall(MatMultTransposeEqual(shell, matrix, 3, &transposes_agree));
    PetscCheck(agree && transposes_agree, ranks, PETSC_ERR_PLIB, "the shell and the matrix differ");
    PetscCall(SNESGetIterationNumber(snes, &steps));
    PetscCall(SNESGetLinearSolveIterations(snes, &iterations));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "| %d | %s | %d | %d |\n", size, has_shell ? "Shell" : "Assembled", (int)steps, (int)iterations));
    PetscCall(VecScatterCreateToAll(x, &everywhere, solution));
    PetscCall(VecScatterBegin(everywhere, x, *solution, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(everywhere, x, *solution, INSERT_VALUES, SCATTER_FORWARD));

    PetscCall(VecScatterDestroy(&everywhere) || SNESDestroy(&snes) || MatDestroy(&shell) || MatDestroy(&matrix));
    PetscCall(CroutPetscDestroy(&adapter) || VecDestroy(&x) || PetscFree(nodes));
    crout_system_destroy(system);
    return 0;
}

int main(int argc, char **argv) {
    int side = has_flag(argc, argv, "--small") ? 20 : 100, rank;
    PetscCall(PetscInitialize(NULL, NULL, NULL, NULL));
    PetscCall(PetscOptionsInsertString(NULL, "-snes_rtol 1e-10 -snes_stol 0 -snes_error_if_not_converged -ksp_rtol 1e-8 -ksp_gmres_restart 300"));
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d unknowns\n\n| Ranks | Jacobian | Newton steps | Krylov iterations |\n| --: | --- | --: | --: |\n", 2 * side * side));
    Vec solutions[3];
    const double *values[3];
    for (int run = 0; run < 3; run++) {
        PetscCall(solve(run ? PETSC_COMM_WORLD : PETSC_COMM_SELF, side, run == 2, &solutions[run]));
        PetscCall(VecGetArrayRead(solutions[run], &values[run]));
    }
    if (rank == 0) {
        puts(""), require("Assembled, against one rank", difference(values[1], values[0], 2 * side * side), 1e-8);
        require("Shell, against one rank", difference(values[2], values[0], 2 * side * side), 1e-8);
    }
    for (int run = 0; run < 3; run++) PetscCall(VecRestoreArrayRead(solutions[run], &values[run]) || VecDestroy(&solutions[run]));
    return PetscFinalize();
}
