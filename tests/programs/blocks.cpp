// Marked blocks among containers, destructors and exceptions.
#include "expect.h"
#include <array>
#include <crout.h>
#include <iostream>
#include <stdexcept>
#include <vector>

static int destroyed;
struct Witness { ~Witness() { destroyed++; } };

struct Table {
    double gain;
    double slope(double x) const { return 2 * gain * x; }
    CROUT_RULE("", &Table::slope) double at(double x) const { return gain * float(x) * std::floor(x); }
};

struct Mesh {
    std::vector<double> u{1, 2, 3, 4};
    std::vector<std::array<double, 4>> blocks{2};
    std::vector<size_t> next{1, 1};
    Table table{10};

    __attribute__((noinline)) double assemble() {
        Witness witness;
        double total = 0;
        for (size_t i = 0; i < blocks.size(); i++) {
            crout_begin();
            crout_input(&u[2 * i], 2);
            if (u.at(2 * i) < 0) throw std::domain_error("density");
            std::vector<double> r(2);
            r[0] = u[2 * i] * u[2 * next[i] + 1];
            r[1] = u[2 * i + 1];
            total += r[0];
            crout_output(r.data(), r.size());
            crout_end(blocks[i].data());
        }
        return total;
    }

    __attribute__((noinline)) double look_up(double x) {
        Witness witness;
        double jac, y;
        crout_begin();
        crout_input(&x, 1);
        y = table.at(3 * x);
        crout_output(&y, 1);
        crout_end(&jac);
        return jac;
    }
};

// The row of a sparse matrix lists the cell itself.
__attribute__((noinline)) double row(int i, std::vector<double> &u, std::vector<double> &r, std::vector<int> &columns) {
    double jac;
    crout_begin();
    crout_input(&u[i], 1);
    double sum = 0;
    r[i] = 0;
    for (int j : columns) sum += u[i] * u[j];
    r[i] = sum;
    if (sum > 1) std::cout << "large: " << sum << std::endl;
    crout_output(&r[i], 1);
    crout_end(&jac);
    return jac;
}

int main() {
    std::vector<double> u{2, 3, 4}, r(3);
    std::vector<int> columns{0, 1};
    EXPECT_THAT(row(0, u, r, columns) == 7 && r[0] == 10);
    Mesh mesh;
    EXPECT_THAT(mesh.assemble() == 16);
    EXPECT(mesh.blocks[0].data(), 4, 0, 0, 1);
    EXPECT(mesh.blocks[1].data(), 4, 3, 0, 1);
    EXPECT_THAT(mesh.look_up(1) == 180);
    mesh.u[2] = -1;
    try {
        mesh.assemble();
        EXPECT_THAT(!"nothing was thrown");
    } catch (const std::domain_error &) {
    }
    EXPECT_THAT(destroyed == 3);
    return verdict();
}
