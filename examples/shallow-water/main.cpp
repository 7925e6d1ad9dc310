// dZ(T)/d[Z(0), W] after 60 leapfrog steps, by each method of the runtime and by plain forward propagation.
#include "../support/dual.h"
#include "../support/support.h"
#include "kernels.h"
#include "physics.h"
#include <crout_runtime.h>
#include <cstdint>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

typedef std::vector<double> Vector;
const int steps = 60;
const Vector parameters = {6, 2, 0.1, 0.3};

struct Model {
    int side;
    size_t nodes, states;
    // For each node: itself, its four neighbours, and the one node that holds W.
    std::vector<int32_t> stencils;
    Vector grid, initial;

    explicit Model(int side) : side(side), nodes(side * side), states(3 * nodes) {
        auto at = [&](int x, int y) { return (x + side) % side + (y + side) % side * side; };
        for (int y = 0; y < side; y++)
            for (int x = 0; x < side; x++) {
                double east = 2 * M_PI * x / side, north = 2 * M_PI * y / side;
                stencils.insert(stencils.end(), {at(x, y), at(x + 1, y), at(x - 1, y), at(x, y + 1), at(x, y - 1), 0});
                grid.insert(grid.end(), {sin(north), side / 2.0});
                initial.insert(initial.end(), {0.3 + 0.1 * cos(north), 0.05 * sin(east), 1 + 0.1 * exp(cos(east) + cos(north) - 2)});
            }
    }

    // A step that reads this many states.
    crout_system *system(int levels, int threads) const {
        std::vector<crout_field> fields(levels, {CROUT_INPUT_FIELD, 3, nodes});
        fields.insert(fields.end(), {{CROUT_INPUT_FIELD, 4, 1}, {CROUT_OUTPUT_FIELD, 3, nodes}});
        std::vector<crout_slot> reads = {{0, 0}, {0, 1}, {0, 2}, {0, 3}, {0, 4}};
        if (levels == 2) reads.push_back({1, 0});
        reads.push_back({levels, 5});
        crout_slot centre = {levels + 1, 0};
        crout_loop loop = {};
        loop.element = levels == 2 ? leap_element() : start_element(), loop.count = nodes, loop.columns = 6;
        loop.connectivity = stencils.data(), loop.data = grid.data(), loop.data_count = grid.size();
        loop.reads = reads.data(), loop.read_count = reads.size(), loop.writes = &centre, loop.write_count = 1;
        crout_system *system;
        CROUT(crout_system_create(fields.data(), fields.size(), &system));
        CROUT(crout_system_add(system, &loop));
        CROUT(crout_system_set_threads(system, threads));
        return system;
    }

    void by_runtime(int method, int threads, Vector &result) const {
        crout_system *first = system(1, threads), *later = system(2, threads);
        Vector state = initial;
        CROUT(crout_sensitivities(first, later, method, steps, state.data(), states, parameters.data(), 4, result.data()));
        crout_system_destroy(first), crout_system_destroy(later);
    }

    // The whole run in dual numbers, for N columns at a time so that it stays in cache.
    template <int N> __attribute__((flatten)) void by_duals(Vector &result) const {
        for (size_t first = 0; first < states + 4; first += N) {
            std::vector<Dual<N>> now(initial.begin(), initial.end()), W(parameters.begin(), parameters.end());
            size_t columns = std::min<size_t>(N, states + 4 - first);
            for (size_t k = 0; k < columns; k++) (first + k < states ? now[first + k] : W[first + k - states]).slopes[k] = 1;
            auto before = now;
            for (int step = 0; step < steps; step++, std::swap(now, before))
                for (size_t node = 0; node < nodes; node++) {
                    auto z = [&](int k) { return &now[3 * stencils[6 * node + k]]; };
                    advance(z(0), z(1), z(2), z(3), z(4), &before[3 * node], W.data(), &grid[2 * node], step ? 2 * time_step : time_step, &before[3 * node]);
                }
            for (size_t k = 0; k < columns; k++)
                for (size_t row = 0; row < states; row++) result[(first + k) * states + row] = now[row].slopes[k];
        }
    }
};

struct Contender {
    const char *name;
    std::function<void(const Model &, Vector &)> run;
};

const Contender contenders[] = {
    {"Forward, 4 dual numbers at a time", &Model::by_duals<4>},
    {"Forward, 8 dual numbers at a time", &Model::by_duals<8>},
    {"Forward, 16 dual numbers at a time", &Model::by_duals<16>},
    {"Forward, by the runtime", [](auto &model, auto &result) { model.by_runtime(CROUT_FORWARD, 1, result); }},
    {"Coloured products", [](auto &model, auto &result) { model.by_runtime(CROUT_COLOURED, 1, result); }},
    {"Stencil Jacobians", [](auto &model, auto &result) { model.by_runtime(CROUT_STENCIL, 1, result); }},
    {"Stencil Jacobians, two threads", [](auto &model, auto &result) { model.by_runtime(CROUT_STENCIL, 2, result); }},
};

// The peak of a process that does nothing else.
static double megabytes(const Model &model, const Contender &contender) {
    fflush(stdout);
    if (fork() == 0) {
        Vector result(model.states * (model.states + 4));
        contender.run(model, result), _exit(0);
    }
    struct rusage usage;
    wait3(nullptr, 0, &usage);
    return usage.ru_maxrss / 1024.0;
}

static Vector compare(const Model &model, const Vector &memory, int rounds) {
    printf("\n%d by %d nodes: %zu by %zu sensitivities\n\n", model.side, model.side, model.states, model.states + 4);
    Vector expected(model.states * (model.states + 4)), result(expected.size());
    contenders[0].run(model, expected);
    std::vector<std::function<void()>> jobs;
    double worst = 0;
    for (const Contender &contender : contenders) {
        result.assign(result.size(), NAN), contender.run(model, result);
        worst += difference(result.data(), expected.data(), result.size());
        jobs.push_back([&] { contender.run(model, result); });
    }
    Vector times = best_times(jobs, rounds);
    double forward = fmin(fmin(times[0], times[1]), fmin(times[2], times[3]));
    printf("| Method | Time, ms | Speed over the best forward | Peak memory, MB |\n| --- | --: | --: | --: |\n");
    for (size_t at = 0; at < jobs.size(); at++) printf("| %s | %.1f | %.2fx | %.1f |\n", contenders[at].name, 1e3 * times[at], forward / times[at], memory[at]);
    puts(""), require("All methods against the first", worst, 1e-12);
    return result;
}

static void draw(const Model &model, const Vector &sensitivities) {
    const size_t middle = 3 * (model.side / 2 * (model.side + 1)) + 2;
    auto at = [&](size_t node) { return sensitivities[(3 * node + 2) * model.states + middle]; };
    double largest = 0;
    for (size_t node = 0; node < model.nodes; node++) largest = fmax(largest, fabs(at(node)));
    printf("\nThe last geopotential in the middle, by the first at each node: @ is %.3f and X is %.3f\n\n", largest, -largest);
    for (int y = model.side - 1; y >= 0; y--, puts(""))
        for (int x = 0; x < model.side; x++) {
            double value = at(y * model.side + x) / largest;
            printf(" %c", "Xx=- .+o@"[lround(4 + 4 * copysign(sqrt(fabs(value)), value))]);
        }
}

int main(int argc, char **argv) {
    bool is_small = has_flag(argc, argv, "--small");
    std::vector<Model> models = {Model(11), Model(16), Model(21)};
    models.erase(models.begin() + (is_small ? 1 : 3), models.end());
    // A child would inherit this process's memory, so they all run while that is small.
    std::vector<Vector> memory(models.size());
    for (size_t at = 0; at < models.size(); at++)
        for (const Contender &contender : contenders) memory[at].push_back(megabytes(models[at], contender));
    Vector last;
    for (size_t at = 0; at < models.size(); at++) last = compare(models[at], memory[at], is_small ? 1 : 7);
    draw(models.back(), last);
}
