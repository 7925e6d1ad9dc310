// Bundle adjustment of a generated scene: one functor, differentiated by Crout and by AutoDiffCostFunction.
#include "../support/support.h"
#include "kernels.h"
#include "reprojection.h"
#include <ceres/autodiff_cost_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>
#include <random>

struct CroutCost : ceres::SizedCostFunction<2, 9, 3> {
    Reprojection functor;
    explicit CroutCost(Reprojection functor) : functor(functor) {}

    bool Evaluate(double const *const *blocks, double *residual, double **jacobians) const override {
        if (!jacobians) return functor(blocks[0], blocks[1], residual);
        // Ceres asks for no Jacobian of a block that is constant.
        double camera[18], point[6];
        reproject_jacobian(&functor, blocks[0], blocks[1], residual, jacobians[0] ? jacobians[0] : camera, jacobians[1] ? jacobians[1] : point);
        return true;
    }
};

struct Scene {
    struct Observation { int camera, point; Reprojection functor; };
    static const int cameras = 12;
    // The cameras, then the points.
    std::vector<double> unknowns;
    std::vector<Observation> observations;

    explicit Scene(int points) {
        std::mt19937 random(1);
        auto noise = [&](double size) { return size * (random() / 2147483648.0 - 1); };
        for (int c = 0; c < cameras; c++) unknowns.insert(unknowns.end(), {noise(0.5), noise(0.5), noise(0.5), noise(1), noise(1), -6 + noise(1), 500, 0.05, 0.01});
        for (int k = 0; k < 3 * points; k++) unknowns.push_back(noise(2));
        for (int p = 0; p < points; p++)
            for (int k = 0; k < 6; k++) {
                Observation seen = {9 * ((p + 5 * k) % cameras), 9 * cameras + 3 * p, {}};
                Reprojection{{noise(0.5), noise(0.5)}}(&unknowns[seen.camera], &unknowns[seen.point], seen.functor.seen);
                observations.push_back(seen);
            }
        for (size_t at = 18; at < unknowns.size(); at++) unknowns[at] += noise(0.05);
    }

    ceres::Solver::Summary adjust(bool by_crout, std::vector<double> &x) const {
        ceres::Problem problem;
        x = unknowns;
        for (auto &[camera, point, functor] : observations) {
            ceres::CostFunction *cost = by_crout ? (ceres::CostFunction *)new CroutCost(functor)
                                                 : new ceres::AutoDiffCostFunction<Reprojection, 2, 9, 3>(new Reprojection(functor));
            problem.AddResidualBlock(cost, nullptr, &x[camera], &x[point]);
        }
        // Two cameras fix the frame and the scale.
        problem.SetParameterBlockConstant(&x[0]), problem.SetParameterBlockConstant(&x[9]);
        ceres::Solver::Options options;
        ceres::Solver::Summary summary;
        options.linear_solver_type = ceres::DENSE_SCHUR, options.logging_type = ceres::SILENT;
        ceres::Solve(options, &problem, &summary);
        if (summary.termination_type != ceres::CONVERGENCE) fprintf(stderr, "%s\n", summary.message.c_str()), exit(1);
        return summary;
    }
};

int main(int argc, char **argv) {
    bool is_small = has_flag(argc, argv, "--small");
    const Scene scene(is_small ? 200 : 5000);
    std::vector<double> answers[2];
    ceres::Solver::Summary best[2];
    for (int round = 0; round < (is_small ? 2 : 20); round++) {
        auto summary = scene.adjust(round % 2, answers[round % 2]);
        if (round < 2 || summary.total_time_in_seconds < best[round % 2].total_time_in_seconds) best[round % 2] = summary;
    }
    printf("%zu observations\n\n| Jacobian | Iterations | Final cost | Jacobians, ms | Total time, ms |\n| --- | --: | --: | --: | --: |\n", scene.observations.size());
    for (auto &run : best)
        printf("| %s | %zu | %.6f | %.1f | %.1f |\n", &run == best ? "AutoDiffCostFunction" : "Crout", run.iterations.size() - 1, run.final_cost,
               1e3 * run.jacobian_evaluation_time_in_seconds, 1e3 * run.total_time_in_seconds);
    printf("\nSpeed: %.2fx\n", best[0].total_time_in_seconds / best[1].total_time_in_seconds);
    require("The two answers", difference(answers[1].data(), answers[0].data(), answers[0].size()), 1e-9);
}
