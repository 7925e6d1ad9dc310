// Fortran's allocation, assignment, pointers and inquiries.
#pragma once
#include "fortran_derived.h"

static void copy_elements(const Descriptor &to, const Descriptor &from) {
    for (Index i = 0, count = to.count(); i < count; i++) to.set(i, from.at(i));
}

MODEL void FORTRAN(ShallowCopyDirect)(const Descriptor &to, const Descriptor &from) { copy_elements(to, from); }

MODEL void FORTRAN(ShallowCopy)(Descriptor &to, const Descriptor &from) {
    to.create_like(from);
    copy_elements(to, from);
}

MODEL void FORTRAN(Assign)(Descriptor &to, const Descriptor &from) {
    if (to.base && to.element_size != from.element_size) crout_model_refuses("assigning between strings of different lengths");
    if (from.type == DERIVED && to.attribute == ALLOCATABLE && type_of(to) != type_of(from))
        crout_model_refuses("assigning to a polymorphic variable");
    // The two sides may overlap.
    Descriptor copy;
    FORTRAN(ShallowCopy)(copy, from);
    if (to.attribute == ALLOCATABLE) {
        bool fits = to.base != nullptr;
        for (int d = 0; fits && d < from.rank; d++) fits = to.extent(d) == from.extent(d);
        if (!fits) {
            free(to.base);
            for (int d = 0; d < from.rank; d++) to.dimensions[d] = from.dimensions[d];
            to.element_size = from.element_size;
            to.allocate();
        }
    }
    copy_elements(to, copy);
    derived::deepen(to);
    free(copy.base);
}

MODEL void FORTRAN(AssignTemporary)(Descriptor &to, const Descriptor &from) { FORTRAN(Assign)(to, from); }

MODEL void FORTRAN(CopyInAssign)(Descriptor &temporary, const Descriptor &variable) {
    FORTRAN(ShallowCopy)(temporary, variable);
    for (int d = 0; d < variable.rank; d++) temporary.dimensions[d].lower = variable.dimensions[d].lower;
}

MODEL void FORTRAN(CopyOutAssign)(const Descriptor *variable, const Descriptor &temporary) {
    if (variable) copy_elements(*variable, temporary);
    free(temporary.base);
}

MODEL void FORTRAN(AllocatableApplyMold)(Descriptor &array, const Descriptor &mold, int rank) {
    array.element_size = mold.element_size, array.rank = rank;
    if (mold.type == DERIVED) type_of(array) = type_of(mold);
    for (int d = 0; d < mold.rank; d++) array.dimensions[d] = mold.dimensions[d];
}

#define STORAGE(Kind)                                                                                        \
    MODEL void FORTRAN(Kind##SetBounds)(Descriptor & array, int dimension, Index lower, Index upper) {       \
        array.dimensions[dimension] = {upper < lower ? 1 : lower, upper < lower ? 0 : upper - lower + 1, 0}; \
    }                                                                                                        \
    MODEL int FORTRAN(Kind##Allocate)(Descriptor & array) {                                                  \
        array.allocate();                                                                                    \
        FORTRAN(Initialize)(array);                                                                          \
        return 0;                                                                                            \
    }                                                                                                        \
    MODEL int FORTRAN(Kind##AllocateSource)(Descriptor & array, const Descriptor &source) {                  \
        array.allocate();                                                                                    \
        copy_elements(array, source);                                                                        \
        derived::deepen(array);                                                                              \
        return 0;                                                                                            \
    }                                                                                                        \
    MODEL int FORTRAN(Kind##Deallocate)(Descriptor & array) {                                                \
        FORTRAN(Destroy)(array);                                                                             \
        free(array.base);                                                                                    \
        array.base = nullptr;                                                                                \
        return 0;                                                                                            \
    }

STORAGE(Allocatable)
STORAGE(Pointer)

MODEL int FORTRAN(AllocatableDeallocatePolymorphic)(Descriptor &array) { return FORTRAN(AllocatableDeallocate)(array); }

MODEL int FORTRAN(MoveAlloc)(Descriptor &to, Descriptor &from) {
    free(to.base);
    to.base = from.base, to.element_size = from.element_size, from.base = nullptr;
    if (from.type == DERIVED) type_of(to) = type_of(from);
    for (int d = 0; d < from.rank; d++) to.dimensions[d] = from.dimensions[d];
    return 0;
}

MODEL bool FORTRAN(PointerIsAssociatedWith)(const Descriptor &pointer, const Descriptor *target) {
    bool same = pointer.base && (!target || (pointer.base == target->base && pointer.rank == target->rank));
    for (int d = 0; same && target && d < pointer.rank; d++)
        same = pointer.extent(d) == target->extent(d) && (pointer.extent(d) == 1 || pointer.dimensions[d].stride == target->dimensions[d].stride);
    return same;
}

MODEL bool FORTRAN(IsContiguousUpTo)(const Descriptor &array, int rank) {
    Index stride = array.element_size;
    for (int d = 0; d < rank; d++) {
        if (array.extent(d) != 1 && array.dimensions[d].stride != stride) return array.count() == 0;
        stride *= array.extent(d);
    }
    return true;
}
MODEL bool FORTRAN(IsContiguous)(const Descriptor &array) { return FORTRAN(IsContiguousUpTo)(array, array.rank); }
MODEL Index FORTRAN(Size)(const Descriptor &array) { return array.count(); }
MODEL Index FORTRAN(SizeDim)(const Descriptor &array, int dimension) { return array.extent(dimension - 1); }
MODEL Index FORTRAN(LboundDim)(const Descriptor &array, int dimension) { return array.dimensions[dimension - 1].lower; }

// The state of an array constructor whose length is not known beforehand.
struct Constructor {
    Descriptor *array;
    Index filled;
};

MODEL void FORTRAN(InitArrayConstructorVector)(Constructor &constructor, Descriptor &array) { constructor = {&array, 0}; }

// An allocated array has its final length already. The evaluator's memory is lazy, so any other
// can simply be given more room than it will need.
static void make_room(Constructor &constructor, Index more) {
    constexpr Index AMPLE = 1 << 29;
    Descriptor &array = *constructor.array;
    if (!array.base) {
        array.base = static_cast<char *>(malloc(AMPLE));
        array.dimensions[0] = {1, 0, array.element_size};
    }
    if (array.extent(0) < constructor.filled + more) array.dimensions[0].extent = constructor.filled + more;
}

MODEL void FORTRAN(PushArrayConstructorValue)(Constructor &constructor, const Descriptor &values) {
    make_room(constructor, values.count());
    for (Index i = 0; i < values.count(); i++) constructor.array->set(constructor.filled++, values.at(i));
    if (values.type == DERIVED && !type_of(values)->no_destruction)
        crout_model_refuses("an array constructor of a derived type with allocatable components");
}

MODEL void FORTRAN(PushArrayConstructorSimpleScalar)(Constructor &constructor, const char *value) {
    make_room(constructor, 1);
    constructor.array->set(constructor.filled++, value);
}
