// A stiff chemical system by CVODE's BDF method: with Crout's Jacobian, and with CVODE's difference quotients.
#include "../support/support.h"
#include "kernels.h"
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

void pollution(const double *y, double *rates);

static int rhs(double t, N_Vector y, N_Vector rates, void *data) { return pollution(NV_DATA_S(y), NV_DATA_S(rates)), 0; }

static int jacobian(double t, N_Vector y, N_Vector rates, SUNMatrix matrix, void *data, N_Vector scratch, N_Vector b, N_Vector c) {
    return pollution_jacobian(NV_DATA_S(y), NV_DATA_S(scratch), SM_DATA_D(matrix)), 0;
}

typedef struct { double y[20], time; long steps, calls, jacobians; } Run;

static void integrate(SUNContext context, CVLsJacFn derivative, Run *run) {
    double start = seconds(), t;
    long for_differences;
    memcpy(run->y, (double[20]){[1] = 0.2, [3] = 0.04, [6] = 0.1, [7] = 0.3, [8] = 0.01, [16] = 0.007}, sizeof run->y);
    N_Vector y = N_VMake_Serial(20, run->y, context);
    SUNMatrix matrix = SUNDenseMatrix(20, 20, context);
    SUNLinearSolver solver = SUNLinSol_Dense(y, matrix, context);
    void *cvode = CVodeCreate(CV_BDF, context);
    if (CVodeInit(cvode, rhs, 0, y) || CVodeSStolerances(cvode, 1e-7, 1e-12) || CVodeSetLinearSolver(cvode, solver, matrix) ||
        CVodeSetJacFn(cvode, derivative) || CVodeSetMaxNumSteps(cvode, 10000) || CVode(cvode, 60, y, &t, CV_NORMAL) < 0)
        exit(1);
    CVodeGetNumSteps(cvode, &run->steps), CVodeGetNumJacEvals(cvode, &run->jacobians);
    CVodeGetNumRhsEvals(cvode, &run->calls), CVodeGetNumLinRhsEvals(cvode, &for_differences), run->calls += for_differences;
    CVodeFree(&cvode), SUNLinSolFree(solver), SUNMatDestroy(matrix), N_VDestroy(y);
    run->time = fmin(run->time, seconds() - start);
}

int main(int argc, char **argv) {
    SUNContext context;
    SUNContext_Create(0, &context);
    Run runs[2] = {{.time = INFINITY}, {.time = INFINITY}};
    for (int round = 0; round < (has_flag(argc, argv, "--small") ? 2 : 400); round++) integrate(context, round % 2 ? jacobian : NULL, &runs[round % 2]);
    printf("| Jacobian | Steps | Jacobians | Right-hand sides | Total time, µs | NO2 at the end |\n| --- | --: | --: | --: | --: | --: |\n");
    for (Run *run = runs; run < runs + 2; run++)
        printf("| %s | %ld | %ld | %ld | %.0f | %.8f |\n", run == runs ? "Difference quotients" : "Crout", run->steps, run->jacobians,
               run->calls, 1e6 * run->time, run->y[0]);
    printf("\nSpeed: %.2fx\n", runs[0].time / runs[1].time);
    require("The two answers", difference(runs[1].y, runs[0].y, 20), 1e-5);
    SUNContext_Free(&context);
}
