// Fortran's reductions, over a whole array or along one dimension.
#pragma once
#include "descriptor.h"

namespace reduce {

// The runtime accumulates a dot product of single precision in double.
template <class T> struct Wide { using Type = T; };
template <> struct Wide<float> { using Type = double; };

template <class T> T unit(T) { return 1; }
template <class T> Complex<T> unit(Complex<T>) { return {1, 0}; }

template <class T> T sum(const Descriptor &array, Line line, const Descriptor *mask) {
    T total{}, lost{};
    for (Index i = 0; i < line.count; i++) {
        if (!is_selected(mask, line[i])) continue;
        // Only bit-for-bit outputs need the runtime's compensation.
        auto next = array.element<T>(line[i]) - lost, before = total;
        total = total + next;
        if (crout_model_is_strict()) lost = (total - before) - next;
    }
    return total;
}

template <class T> T product(const Descriptor &array, Line line, const Descriptor *mask) {
    T total = unit(T());
    for (Index i = 0; i < line.count; i++)
        if (is_selected(mask, line[i])) total = total * array.element<T>(line[i]);
    return total;
}

template <class T> T norm(const Descriptor &array, Line line) {
    INEXACT("`norm2`");
    double squares = 0;
    for (Index i = 0; i < line.count; i++) squares += double(array.element<T>(line[i])) * array.element<T>(line[i]);
    return real::sqrt(squares);
}

inline float huge(float) { return __FLT_MAX__; }
inline double huge(double) { return __DBL_MAX__; }
inline int huge(int) { return __INT_MAX__; }
inline long huge(long) { return __LONG_MAX__; }

// Where the extreme is, counted from 1, and its value. The first wins a tie, unless `back`.
template <class T> Index extreme(const Descriptor &array, Line line, const Descriptor *mask, bool largest, bool back, T &best) {
    Index place = 0;
    best = largest ? -huge(T()) - (T(1) / 2 == 0) : huge(T());
    for (Index i = 0; i < line.count; i++) {
        T value = array.element<T>(line[i]);
        bool wins = (largest ? value > best : value < best) | (back & (value == best)) | (best != best) | (place == 0);
        if (is_selected(mask, line[i]) & wins) best = value, place = i + 1;
    }
    return place;
}

template <class T, bool LARGEST> T extreme_value(const Descriptor &array, Line line, const Descriptor *mask) {
    T best;
    extreme(array, line, mask, LARGEST, false, best);
    return best;
}

inline Index extreme_place(const Descriptor &array, Line line, const Descriptor *mask, bool largest, bool back) {
    Index place = 0;
    with_ordered_type(array.type, [&](auto best) { place = extreme(array, line, mask, largest, back, best); });
    return place;
}

inline Index count(const Descriptor &mask, Line line) {
    Index total = 0;
    for (Index i = 0; i < line.count; i++) total += mask.whole(line[i]) != 0;
    return total;
}

inline bool any_is(const Descriptor &mask, Line line, bool wanted) {
    bool found = false;
    for (Index i = 0; i < line.count; i++) found |= (mask.whole(line[i]) != 0) == wanted;
    return found;
}

// Makes `result` an array without one dimension of `array`, and calls `visit` for each of its elements.
template <class F> void along(Descriptor &result, TypeCode type, Index size, const Descriptor &array, int dimension, F visit) {
    result.create(type, size, array.rank - 1, [&](int d) { return array.extent(d + (d >= dimension - 1)); });
    for_each_line(array, dimension, visit);
}

inline void locate(Descriptor &result, const Descriptor &array, int kind, const Descriptor *mask, bool largest, bool back) {
    result.create(integer_type(kind), kind, 1, [&](int) { return array.rank; });
    Index place = extreme_place(array, whole_array(array), mask, largest, back);
    if (array.rank == 1) return result.set_whole(0, place);
    for (int d = 0; d < array.rank; d++) result.set_whole(d, place ? (place - 1) / array.count_before(d) % array.extent(d) + 1 : 0);
}

template <class T> T conjugate(T x) { return x; }
template <class T> Complex<T> conjugate(Complex<T> z) { return complex::conj(z); }

template <class T> T dot(const Descriptor &a, const Descriptor &b) {
    if (a.type != b.type) crout_model_refuses("`dot_product` of arrays of different types");
    typename Wide<T>::Type total{}, x{}, y{};
    for (Index i = 0; i < a.count(); i++) {
        x = conjugate(a.element<T>(i)), y = b.element<T>(i);
        total = total + x * y;
    }
    return total;
}

} // namespace reduce

#define SOURCE const char *, int
#define WHOLE(name, T, ...)                                                                                  \
    MODEL T FORTRAN(name)(const Descriptor &array, SOURCE, int, const Descriptor *mask) {                    \
        return __VA_ARGS__(array, whole_array(array), mask);                                                 \
    }
#define LOCATE(name, largest)                                                                                \
    MODEL void FORTRAN(name)(Descriptor & result, const Descriptor &array, int kind, SOURCE, const Descriptor *mask, bool back) { \
        reduce::locate(result, array, kind, mask, largest, back);                                            \
    }
#define ORDERED(Kind, T)                                                                                     \
    WHOLE(Sum##Kind, T, reduce::sum<T>) WHOLE(Product##Kind, T, reduce::product<T>)                          \
    WHOLE(Maxval##Kind, T, reduce::extreme_value<T, true>) WHOLE(Minval##Kind, T, reduce::extreme_value<T, false>) \
    LOCATE(Maxloc##Kind, true) LOCATE(Minloc##Kind, false)                                                   \
    MODEL T FORTRAN(DotProduct##Kind)(const Descriptor &a, const Descriptor &b) { return reduce::dot<T>(a, b); }

ORDERED(Real4, float) ORDERED(Real8, double) ORDERED(Integer4, int) ORDERED(Integer8, long)

#define BY_KIND(kind, T)                                                                                     \
    MODEL T FORTRAN(Norm2_##kind)(const Descriptor &array) { return reduce::norm<T>(array, whole_array(array)); } \
    MODEL void FORTRAN(CppSumComplex##kind)(Complex<T> & result, const Descriptor &array, SOURCE, int, const Descriptor *mask) { \
        result = reduce::sum<Complex<T>>(array, whole_array(array), mask);                                   \
    }                                                                                                        \
    MODEL void FORTRAN(CppProductComplex##kind)(Complex<T> & result, const Descriptor &array, SOURCE, int, const Descriptor *mask) { \
        result = reduce::product<Complex<T>>(array, whole_array(array), mask);                               \
    }                                                                                                        \
    MODEL void FORTRAN(CppDotProductComplex##kind)(Complex<T> & result, const Descriptor &a, const Descriptor &b) { \
        result = reduce::dot<Complex<T>>(a, b);                                                              \
    }

BY_KIND(4, float) BY_KIND(8, double)

#define ALONG(name, with_type, ...)                                                                          \
    MODEL void FORTRAN(name)(Descriptor & result, const Descriptor &array, int dimension, SOURCE, const Descriptor *mask) { \
        with_type(array.type, [&]<class T>(T) {                                                              \
            reduce::along(result, array.type, sizeof(T), array, dimension,                                   \
                          [&](Index at, Line line) { result.element<T>(at) = __VA_ARGS__(array, line, mask); }); \
        });                                                                                                  \
    }

ALONG(SumDim, with_numeric_type, reduce::sum<T>)
ALONG(ProductDim, with_numeric_type, reduce::product<T>)
ALONG(MaxvalDim, with_ordered_type, reduce::extreme_value<T, true>)
ALONG(MinvalDim, with_ordered_type, reduce::extreme_value<T, false>)

MODEL void FORTRAN(Norm2Dim)(Descriptor &result, const Descriptor &array, int dimension) {
    reduce::along(result, array.type, array.element_size, array, dimension, [&](Index at, Line line) {
        if (array.type == REAL_4) result.element<float>(at) = reduce::norm<float>(array, line);
        else result.element<double>(at) = reduce::norm<double>(array, line);
    });
}

#define LOCATE_ALONG(name, largest)                                                                          \
    MODEL void FORTRAN(name)(Descriptor & result, const Descriptor &array, int kind, int dimension, SOURCE, const Descriptor *mask, bool back) { \
        reduce::along(result, integer_type(kind), kind, array, dimension, [&](Index at, Line line) {         \
            result.set_whole(at, reduce::extreme_place(array, line, mask, largest, back));                   \
        });                                                                                                  \
    }

LOCATE_ALONG(MaxlocDim, true)
LOCATE_ALONG(MinlocDim, false)

MODEL bool FORTRAN(Any)(const Descriptor &mask) { return reduce::any_is(mask, whole_array(mask), true); }
MODEL bool FORTRAN(All)(const Descriptor &mask) { return !reduce::any_is(mask, whole_array(mask), false); }
MODEL Index FORTRAN(Count)(const Descriptor &mask) { return reduce::count(mask, whole_array(mask)); }

MODEL void FORTRAN(AnyDim)(Descriptor &result, const Descriptor &mask, int dimension) {
    reduce::along(result, mask.type, mask.element_size, mask, dimension,
                  [&](Index at, Line line) { result.set_whole(at, reduce::any_is(mask, line, true)); });
}
MODEL void FORTRAN(AllDim)(Descriptor &result, const Descriptor &mask, int dimension) {
    reduce::along(result, mask.type, mask.element_size, mask, dimension,
                  [&](Index at, Line line) { result.set_whole(at, !reduce::any_is(mask, line, false)); });
}
MODEL void FORTRAN(CountDim)(Descriptor &result, const Descriptor &mask, int dimension, int kind) {
    reduce::along(result, integer_type(kind), kind, mask, dimension,
                  [&](Index at, Line line) { result.set_whole(at, reduce::count(mask, line)); });
}
