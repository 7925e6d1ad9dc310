// Flang's array descriptor, which is `CFI_cdesc_t` of Fortran 2018.
#pragma once
#include "complex.h"

#define FORTRAN(name) _FortranA##name

constexpr int MOST_DIMENSIONS = 15;

enum TypeCode : signed char {
    INTEGER_1 = 7, INTEGER_2, INTEGER_4, INTEGER_8, REAL_4 = 27, REAL_8, COMPLEX_4 = 34, COMPLEX_8, DERIVED = 42
};
constexpr unsigned char ALLOCATABLE = 2;

struct Descriptor {
    char *base;
    Index element_size;
    int version;
    unsigned char rank;
    TypeCode type;
    unsigned char attribute, extra;
    struct { Index lower, extent, stride; } dimensions[MOST_DIMENSIONS];

    Index extent(int dimension) const { return dimensions[dimension].extent; }

    // The elements in the dimensions before this one.
    Index count_before(int dimension) const {
        Index count = 1;
        for (int d = 0; d < dimension; d++) count *= extent(d);
        return count;
    }
    Index count() const { return count_before(rank); }

    // Element `position` in array element order; a scalar serves for every position.
    char *at(Index position) const {
        char *address = base;
        for (int d = 0; d < rank; d++) {
            bool is_last = d + 1 == rank;
            address += (is_last ? position : position % extent(d)) * dimensions[d].stride;
            if (!is_last) position /= extent(d);
        }
        return address;
    }
    template <class T> T &element(Index position) const { return *reinterpret_cast<T *>(at(position)); }

    // An integer or logical element of any kind.
    Index whole(Index position) const {
        switch (element_size) {
        case 1: return element<signed char>(position);
        case 2: return element<short>(position);
        case 4: return element<int>(position);
        default: return element<long>(position);
        }
    }
    void set_whole(Index position, Index value) const { __builtin_memcpy(at(position), &value, element_size); }
    void set(Index position, const char *value) const { __builtin_memmove(at(position), value, element_size); }

    void allocate() {
        Index stride = element_size;
        for (int d = 0; d < rank; d++) {
            dimensions[d].stride = stride;
            stride *= extent(d);
        }
        base = static_cast<char *>(malloc(stride));
    }

    // Makes this a new array, with the extents that `extent_of` gives.
    template <class F> void create(TypeCode new_type, Index size, int new_rank, F extent_of) {
        type = new_type, element_size = size, rank = new_rank, attribute = ALLOCATABLE;
        for (int d = 0; d < rank; d++) dimensions[d] = {1, extent_of(d), 0};
        allocate();
    }
    template <class F> void create_like(const Descriptor &model, int new_rank, F extent_of) {
        create(model.type, model.element_size, new_rank, extent_of);
    }
    void create_like(const Descriptor &model) {
        create_like(model, model.rank, [&](int d) { return model.extent(d); });
    }
};

inline TypeCode integer_type(int kind) { return kind == 1 ? INTEGER_1 : kind == 2 ? INTEGER_2 : kind == 4 ? INTEGER_4 : INTEGER_8; }

inline bool is_selected(const Descriptor *mask, Index position) { return !mask || mask->whole(position) != 0; }

// The elements of an array along one dimension, or all of them.
struct Line {
    Index first, step, count;
    Index operator[](Index at) const { return first + at * step; }
};

inline Line whole_array(const Descriptor &array) { return {0, 1, array.count()}; }

// Calls `visit(number, line)` for each line along `dimension`, counted from 1.
template <class F> void for_each_line(const Descriptor &array, int dimension, F visit) {
    Index step = array.count_before(dimension - 1), length = array.extent(dimension - 1), lines = step;
    for (int d = dimension; d < array.rank; d++) lines *= array.extent(d);
    for (Index number = 0; number < lines; number++)
        visit(number, Line{number / step * step * length + number % step, step, length});
}

// Calls `use` with a value of the element type.
template <class F> void with_ordered_type(TypeCode type, F use) {
    switch (type) {
    case REAL_4: return use(float());
    case REAL_8: return use(double());
    case INTEGER_4: return use(int());
    case INTEGER_8: return use(long());
    default: crout_model_refuses("this intrinsic on an array of this type or kind");
    }
}

template <class F> void with_numeric_type(TypeCode type, F use) {
    if (type == COMPLEX_4) return use(Complex<float>());
    if (type == COMPLEX_8) return use(Complex<double>());
    with_ordered_type(type, use);
}
