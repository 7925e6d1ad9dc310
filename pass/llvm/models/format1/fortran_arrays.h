// Fortran's intrinsics that rearrange or multiply arrays.
#pragma once
#include "descriptor.h"

MODEL void FORTRAN(Transpose)(Descriptor &result, const Descriptor &matrix) {
    Index rows = matrix.extent(0), columns = matrix.extent(1);
    result.create_like(matrix, 2, [&](int d) { return matrix.extent(1 - d); });
    for (Index i = 0; i < rows * columns; i++) result.set(i, matrix.at(i / columns + i % columns * rows));
}

MODEL void FORTRAN(Reshape)(Descriptor &result, const Descriptor &source, const Descriptor &shape,
                            const Descriptor *pad, const Descriptor *order) {
    result.create_like(source, shape.extent(0), [&](int d) { return shape.whole(d); });
    // A view of the result with its dimensions in the order in which they are filled.
    Descriptor view;
    view.base = result.base, view.element_size = result.element_size, view.rank = result.rank;
    for (int d = 0; d < result.rank; d++) view.dimensions[d] = result.dimensions[order ? order->whole(d) - 1 : d];
    for (Index i = 0, given = source.count(); i < result.count(); i++)
        view.set(i, i < given ? source.at(i) : pad->at((i - given) % pad->count()));
}

MODEL void FORTRAN(Spread)(Descriptor &result, const Descriptor &source, int dimension, Index copies) {
    result.create_like(source, source.rank + 1,
                       [&](int d) { return d == dimension - 1 ? copies : source.extent(d - (d >= dimension)); });
    for_each_line(result, dimension, [&](Index number, Line line) {
        for (Index i = 0; i < line.count; i++) result.set(line[i], source.at(number));
    });
}

template <class F>
static void shift(Descriptor &result, const Descriptor &source, int dimension, bool circular, const Descriptor *boundary, F amount) {
    static const char zero[16] = {};
    result.create_like(source);
    for_each_line(source, dimension, [&](Index number, Line line) {
        for (Index i = 0; i < line.count; i++) {
            Index from = i + amount(number);
            if (circular) from = (from % line.count + line.count) % line.count;
            bool is_inside = from >= 0 && from < line.count;
            result.set(line[i], is_inside ? source.at(line[from]) : boundary ? boundary->at(number) : zero);
        }
    });
}

MODEL void FORTRAN(CshiftVector)(Descriptor &result, const Descriptor &source, Index by) {
    shift(result, source, 1, true, nullptr, [&](Index) { return by; });
}
MODEL void FORTRAN(Cshift)(Descriptor &result, const Descriptor &source, const Descriptor &by, int dimension) {
    shift(result, source, dimension, true, nullptr, [&](Index number) { return by.whole(number); });
}
MODEL void FORTRAN(EoshiftVector)(Descriptor &result, const Descriptor &source, Index by, const Descriptor *boundary) {
    shift(result, source, 1, false, boundary, [&](Index) { return by; });
}
MODEL void FORTRAN(Eoshift)(Descriptor &result, const Descriptor &source, const Descriptor &by,
                            const Descriptor *boundary, int dimension) {
    shift(result, source, dimension, false, boundary, [&](Index number) { return by.whole(number); });
}

MODEL void FORTRAN(Pack)(Descriptor &result, const Descriptor &source, const Descriptor &mask, const Descriptor *rest) {
    result.create_like(source, 1, [&](int) { return rest ? rest->count() : source.count(); });
    for (Index i = 0; rest && i < rest->count(); i++) result.set(i, rest->at(i));
    Index kept = 0;
    for (Index i = 0; i < source.count(); i++)
        if (mask.whole(i)) result.set(kept++, source.at(i));
    if (!rest) result.dimensions[0].extent = kept;
}

MODEL void FORTRAN(Unpack)(Descriptor &result, const Descriptor &values, const Descriptor &mask, const Descriptor &field) {
    result.create_like(field, mask.rank, [&](int d) { return mask.extent(d); });
    for (Index i = 0, used = 0; i < mask.count(); i++) {
        if (mask.whole(i)) result.set(i, values.at(used++));
        else result.set(i, field.at(i));
    }
}

template <class T> static T converted(T, T value) { return value; }
template <class T, class U> static T converted(T, U value) { return static_cast<T>(value); }
template <class T, class U> static Complex<T> converted(Complex<T>, U value) { return {static_cast<T>(value), 0}; }
template <class T> static Complex<T> converted(Complex<T>, Complex<T> value) { return value; }

// A vector is a row on the left and a column on the right.
template <class T, class A, class B>
static void multiply(Descriptor &result, TypeCode type, const Descriptor &a, const Descriptor &b, bool transposed) {
    Index inner = b.extent(0), rows = a.rank == 1 ? 1 : a.extent(transposed), columns = b.rank == 1 ? 1 : b.extent(1);
    result.create(type, sizeof(T), a.rank + b.rank - 2, [&](int d) { return d == 0 && a.rank == 2 ? rows : columns; });
    for (Index j = 0; j < columns; j++)
        for (Index i = 0; i < rows; i++) {
            T sum{};
            for (Index k = 0; k < inner; k++)
                sum = sum + converted(sum, a.element<A>(transposed ? k + i * inner : i + k * rows)) * converted(sum, b.element<B>(k + j * inner));
            result.element<T>(i + j * rows) = sum;
        }
}

using Real4 = float;
using Real8 = double;
using Integer4 = int;
using Complex4 = Complex<float>;
using Complex8 = Complex<double>;

#define MATMUL(A, B, T, code)                                                                                \
    MODEL void FORTRAN(Matmul##A##B)(Descriptor & result, const Descriptor &a, const Descriptor &b) {        \
        multiply<T, A, B>(result, code, a, b, false);                                                        \
    }                                                                                                        \
    MODEL void FORTRAN(MatmulTranspose##A##B)(Descriptor & result, const Descriptor &a, const Descriptor &b) { \
        multiply<T, A, B>(result, code, a, b, true);                                                         \
    }
#define MATMUL_MIXED(Wide, Narrow, code) MATMUL(Wide, Narrow, Wide, code) MATMUL(Narrow, Wide, Wide, code)

MATMUL(Real4, Real4, Real4, REAL_4) MATMUL(Real8, Real8, Real8, REAL_8) MATMUL(Integer4, Integer4, Integer4, INTEGER_4)
MATMUL(Complex4, Complex4, Complex4, COMPLEX_4) MATMUL(Complex8, Complex8, Complex8, COMPLEX_8)
MATMUL_MIXED(Real8, Real4, REAL_8) MATMUL_MIXED(Real8, Integer4, REAL_8) MATMUL_MIXED(Real4, Integer4, REAL_4)
MATMUL_MIXED(Complex8, Real8, COMPLEX_8) MATMUL_MIXED(Complex4, Real4, COMPLEX_4)
