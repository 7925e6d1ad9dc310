// The helpers that `src/beside/translate.rs` calls, which turn gfortran's descriptors into flang's.
#pragma once
#include "descriptor.h"

// As of gfortran 8. A scalar has only `base`.
struct GfortranArray {
    char *base;
    Index offset, element_size;
    int version;
    signed char rank, type;
    short attribute;
    // The bytes that a stride of one covers, which exceed an element where a pointer selects one component of an array.
    Index span;
    struct { Index stride, lower, upper; } dimensions[MOST_DIMENSIONS];
};

// `size` is 0 where the declaration does not give it. `length` is that of a `character(:)`.
MODEL void crout_gfortran_describe(Descriptor &to, const GfortranArray &from, const Index *length, Index rank,
                                   Index attribute, Index type, Index size) {
    to.base = from.base;
    to.element_size = length ? *length : size == 0 && rank > 0 ? from.element_size : size;
    to.version = VERSION, to.rank = rank, to.type = static_cast<TypeCode>(type), to.attribute = attribute, to.extra = 0;
    for (int d = 0; d < rank; d++) {
        Index extent = from.dimensions[d].upper - from.dimensions[d].lower + 1;
        Index stride = attribute != ALLOCATABLE ? from.dimensions[d].stride * from.span
                       : d == 0                 ? to.element_size
                                                : from.dimensions[d].stride * to.element_size;
        to.dimensions[d] = {extent > 0 ? from.dimensions[d].lower : 1, extent > 0 ? extent : 0, stride};
    }
}

MODEL void crout_gfortran_expect_unchanged(const Descriptor &before, const Descriptor &after) {
    bool same = before.base == after.base;
    for (int d = 0; d < before.rank; d++)
        same &= (before.dimensions[d].lower == after.dimensions[d].lower) & (before.extent(d) == after.extent(d)) &
                (before.dimensions[d].stride == after.dimensions[d].stride);
    if (!same)
        crout_model_refuses("with --beside gfortran, allocating, freeing or associating one of the program's allocatables or pointers",
                            "do that before calling the kernel; to assign without reallocating, write `a(:) = ...`");
}

// Gfortran's own descriptor has a zero where the standard one has its rank.
MODEL void crout_gfortran_expect_rank(const Descriptor *argument, Index rank) {
    if (argument && argument->rank != rank)
        crout_model_stops("an array argument has no standard descriptor of its rank; call through the interface from --header");
}
