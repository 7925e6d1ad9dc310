// Irregular tetrahedra in a box with a bump on its floor, reduced to the edges and faces of their median dual.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <map>
#include <random>
#include <vector>

typedef std::array<double, 3> Point;

inline Point operator-(Point a, Point b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline Point cross(Point a, Point b) { return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}; }

// The nodes of some elements, and their data for the gradient and flux kernels.
struct Elements {
    std::vector<int32_t> nodes;
    std::vector<double> weights, geometry;

    void add_weights(Point area, double scale) {
        for (double component : area) weights.push_back(component * scale);
    }
    void add_face(Point area) {
        double size = std::hypot(area[0], area[1], area[2]);
        geometry.insert(geometry.end(), {area[0] / size, area[1] / size, area[2] / size, size});
    }
};

struct Mesh {
    std::vector<Point> points;
    Elements edges, floor, outside;

    size_t edge_count() const { return edges.nodes.size() / 2; }

    // With `side` nodes along each axis.
    explicit Mesh(int side) : side(side), volumes(side * side * side), areas(volumes.size()) {
        place_points();
        int axes[] = {0, 1, 2}, strides[] = {1, side, side * side};
        for (int corner = 0; corner < (int)points.size(); corner++) {
            if (index(corner, 0) == side - 1 || index(corner, 1) == side - 1 || index(corner, 2) == side - 1) continue;
            do add_tetrahedron({corner, corner + strides[axes[0]], corner + strides[axes[0]] + strides[axes[1]], corner + 1 + side + side * side});
            while (std::next_permutation(axes, axes + 3));
        }
        for (int i = 0; i < (int)points.size(); i++)
            for (auto [j, area] : areas[i]) {
                Point along = points[j] - points[i];
                edges.nodes.insert(edges.nodes.end(), {i, j});
                edges.add_weights(area, 0.5 / volumes[i]), edges.add_weights(area, -0.5 / volumes[j]);
                edges.add_face(area), edges.geometry.insert(edges.geometry.end(), along.begin(), along.end());
            }
        for (auto [key, area] : boundary) {
            Elements &set = key.first == 4 ? floor : outside;
            set.nodes.push_back(key.second), set.add_weights(area, 1 / volumes[key.second]), set.add_face(area);
        }
        areas.clear();
    }

private:
    int side;
    std::vector<double> volumes;
    std::vector<std::map<int, Point>> areas;
    // By the side of the box, then the node.
    std::map<std::pair<int, int>, Point> boundary;

    int index(int node, int axis) const { return (axis == 0 ? node : axis == 1 ? node / side : node / side / side) % side; }

    void place_points() {
        std::mt19937 random(1);
        for (int node = 0; node < side * side * side; node++) {
            Point point;
            for (int axis = 0; axis < 3; axis++) {
                int at = index(node, axis);
                double shift = at == 0 || at == side - 1 ? 0 : 0.3 * (random() / 4294967296.0 - 0.5);
                point[axis] = (at + shift) / (side - 1);
            }
            point[2] += (1 - point[2]) * 0.06 * std::exp(-25 * (std::pow(point[0] - 0.5, 2) + std::pow(point[1] - 0.5, 2)));
            points.push_back(point);
        }
    }

    // Its nodes ascend.
    void add_tetrahedron(std::array<int, 4> nodes) {
        Point outward[4]; // of the face opposite each node
        double volume = 0;
        for (int a = 0; a < 4; a++) {
            Point p = points[nodes[(a + 1) % 4]], away = p - points[nodes[a]];
            outward[a] = cross(points[nodes[(a + 2) % 4]] - p, points[nodes[(a + 3) % 4]] - p);
            double height = outward[a][0] * away[0] + outward[a][1] * away[1] + outward[a][2] * away[2];
            for (double &component : outward[a]) component *= std::copysign(0.5, height);
            volume = std::fabs(height) / 6;
        }
        for (int a = 0; a < 4; a++) {
            volumes[nodes[a]] += volume / 4;
            for (int b = a + 1; b < 4; b++)
                for (int k = 0; k < 3; k++) areas[nodes[a]][nodes[b]][k] += (outward[a][k] - outward[b][k]) / 12;
            for (int wall = 0; wall < 6; wall++) {
                auto is_on = [&](int b) { return index(nodes[(a + b) % 4], wall / 2) == wall % 2 * (side - 1); };
                if (!is_on(1) || !is_on(2) || !is_on(3)) continue;
                for (int b = 1; b < 4; b++)
                    for (int k = 0; k < 3; k++) boundary[{wall, nodes[(a + b) % 4]}][k] += outward[a][k] / 3;
            }
        }
    }
};
