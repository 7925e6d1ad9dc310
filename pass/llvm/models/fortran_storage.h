// Fortran's allocation, assignment, pointers and inquiries.
#pragma once
#include "fortran_derived.h"

// A string is cut short, or padded with blanks.
static void copy_elements(const Descriptor &to, const Descriptor &from) {
    if (to.element_size != from.element_size && to.type != CHARACTER) crout_model_refuses("copying between objects of different types");
    Index size = to.element_size < from.element_size ? to.element_size : from.element_size;
    for (Index i = 0, count = to.count(); i < count; i++) {
        __builtin_memmove(to.at(i), from.at(i), size);
        if (size < to.element_size) __builtin_memset(to.at(i) + size, ' ', to.element_size - size);
    }
}

MODEL void FORTRAN(ShallowCopyDirect)(const Descriptor &to, const Descriptor &from) { copy_elements(to, from); }

MODEL void FORTRAN(ShallowCopy)(Descriptor &to, const Descriptor &from) {
    to.create_like(from);
    copy_elements(to, from);
}

MODEL void FORTRAN(Assign)(Descriptor &to, const Descriptor &from) {
    if (to.attribute == ALLOCATABLE && to.rank != from.rank && to.element_size != from.element_size)
        crout_model_refuses("assigning between strings of different lengths");
    if (from.type == DERIVED && to.attribute == ALLOCATABLE && type_of(to) != type_of(from))
        crout_model_refuses("assigning to a polymorphic variable");
    bool reallocates = to.attribute == ALLOCATABLE && to.rank == from.rank;
    REQUIRE(to.base || reallocates || to.count() == 0, "the variable in an assignment is not allocated");
    REQUIRE(reallocates || from.rank == 0 || to.count() == from.count(), "the sides of an assignment differ in size");
    // The two sides may overlap.
    Descriptor copy;
    FORTRAN(ShallowCopy)(copy, from);
    if (reallocates) {
        bool fits = to.base && to.element_size == from.element_size;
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
    if (array.base) return;
    array.element_size = mold.element_size, array.rank = rank;
    if (mold.type == DERIVED) type_of(array) = type_of(mold);
    for (int d = 0; d < mold.rank; d++) array.dimensions[d] = mold.dimensions[d];
}

// Where a statement's STAT= and ERRMSG= go.
struct Outcome {
    bool has_status;
    const Descriptor *message;

    // Each compiler has its own code and words.
    int fail(int code, const char *text, int gfortran_code, const char *gfortran_text) const {
        if (crout_model_is_beside_gfortran()) code = gfortran_code, text = gfortran_text;
        REQUIRE(has_status, text);
        for (Index i = 0; message && message->base && i < message->element_size; i++) message->base[i] = *text ? *text++ : ' ';
        return code;
    }
};

static int allocate(Descriptor &array, Outcome outcome) {
    constexpr const char *ALLOCATED = "Attempt to allocate an allocated object";
    // No machine has the addresses for more. A smaller request succeeds, since the generated function needs no memory for it.
    constexpr Index MOST_BYTES = 1l << 47;
    if (array.attribute == ALLOCATABLE && array.base) return outcome.fail(12, "Base address is not null", 5014, ALLOCATED);
    if (outcome.has_status && array.size_in_bytes() > MOST_BYTES) {
        array.base = nullptr;
        return outcome.fail(19, "Memory allocation failed", 5014, ALLOCATED);
    }
    array.allocate();
    return 0;
}

static int allocate_initialised(Descriptor &array, Outcome outcome) {
    if (int status = allocate(array, outcome)) return status;
    FORTRAN(Initialize)(array);
    return 0;
}

static int allocate_copy(Descriptor &array, const Descriptor &source, Outcome outcome) {
    if (int status = allocate(array, outcome)) return status;
    REQUIRE(source.rank == 0 || array.count() == source.count(), "SOURCE= has another size than what is allocated");
    copy_elements(array, source);
    derived::deepen(array);
    return 0;
}

static int deallocate(Descriptor &array, Outcome outcome) {
    constexpr const char *UNALLOCATED = "Attempt to deallocate an unallocated object";
    constexpr const char *PART = "DEALLOCATE of a pointer that is not the whole content of a pointer ALLOCATE";
    if (!array.base) return outcome.fail(11, "Base address is null", 1, UNALLOCATED);
    if (array.attribute == POINTER && crout_model_is_part_of_object(array.base, array.size_in_bytes()) && !crout_model_is_beside_gfortran())
        return outcome.fail(110, PART, 110, PART);
    FORTRAN(Destroy)(array);
    free(array.base);
    array.base = nullptr;
    return 0;
}

#define OUTCOME bool has_status, const Descriptor *message
#define STORAGE(Kind)                                                                                        \
    MODEL void FORTRAN(Kind##SetBounds)(Descriptor & array, int dimension, Index lower, Index upper) {       \
        if (array.attribute == ALLOCATABLE && array.base) return;                                            \
        array.dimensions[dimension] = {upper < lower ? 1 : lower, upper < lower ? 0 : upper - lower + 1, 0}; \
    }                                                                                                        \
    MODEL int FORTRAN(Kind##AllocateSource)(Descriptor & array, const Descriptor &source, OUTCOME) {         \
        return allocate_copy(array, source, {has_status, message});                                          \
    }                                                                                                        \
    MODEL int FORTRAN(Kind##Deallocate)(Descriptor & array, OUTCOME) { return deallocate(array, {has_status, message}); }

STORAGE(Allocatable)
STORAGE(Pointer)

MODEL int FORTRAN(AllocatableAllocate)(Descriptor &array, void *, OUTCOME) { return allocate_initialised(array, {has_status, message}); }
MODEL int FORTRAN(PointerAllocate)(Descriptor &array, OUTCOME) { return allocate_initialised(array, {has_status, message}); }

// The variable goes back to its declared type.
MODEL int FORTRAN(AllocatableDeallocatePolymorphic)(Descriptor &array, const DerivedType *declared, OUTCOME) {
    if (int status = deallocate(array, {has_status, message})) return status;
    if (declared) type_of(array) = declared;
    return 0;
}

MODEL int FORTRAN(MoveAlloc)(Descriptor &to, Descriptor &from, const DerivedType *declared, OUTCOME) {
    constexpr const char *SAME = "MOVE_ALLOC passed the same address as to and from";
    if (&to == &from && from.base) return Outcome{has_status, message}.fail(109, SAME, 109, SAME);
    if (to.base) deallocate(to, {});
    if (!from.base) return 0;
    to.base = from.base, to.element_size = from.element_size, to.type = from.type, from.base = nullptr;
    if (from.type == DERIVED) type_of(to) = type_of(from);
    if (declared) type_of(from) = declared;
    for (int d = 0; d < from.rank; d++) to.dimensions[d] = from.dimensions[d];
    return 0;
}

// Nothing is associated with a target of no size.
MODEL bool FORTRAN(PointerIsAssociatedWith)(const Descriptor &pointer, const Descriptor *target) {
    if (!target || !pointer.base) return pointer.base;
    bool same = pointer.base == target->base && pointer.rank == target->rank && pointer.element_size == target->element_size &&
                (target->type == DERIVED || target->element_size != 0);
    for (int d = 0; same && d < pointer.rank; d++)
        same = pointer.extent(d) != 0 && pointer.extent(d) == target->extent(d) &&
               (pointer.extent(d) == 1 || pointer.dimensions[d].stride == target->dimensions[d].stride);
    return same;
}

MODEL bool FORTRAN(IsContiguousUpTo)(const Descriptor &array, int rank) { return array.is_contiguous(rank); }
MODEL bool FORTRAN(IsContiguous)(const Descriptor &array) { return array.is_contiguous(array.rank); }
MODEL Index FORTRAN(Size)(const Descriptor &array) { return array.count(); }
MODEL Index FORTRAN(SizeDim)(const Descriptor &array, int dimension) {
    require_dimension(array, dimension);
    return array.extent(dimension - 1);
}
MODEL Index FORTRAN(LboundDim)(const Descriptor &array, int dimension) {
    require_dimension(array, dimension);
    return array.dimensions[dimension - 1].lower;
}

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
