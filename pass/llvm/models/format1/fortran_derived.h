// Derived types, through the descriptions that flang emits (its module `__fortran_type_info`).
#pragma once
#include "descriptor.h"

struct DerivedType;

struct Component {
    enum Genre : char { DATA = 1, POINTER, ALLOCATABLE_GENRE };
    enum Category : char { INTEGER, UNSIGNED, REAL, COMPLEX, CHARACTER, LOGICAL, DERIVED_CATEGORY };
    struct Value { char genre; Index value; };

    char name[24];
    Genre genre;
    Category category;
    char kind, rank;
    Index offset;
    Value length;
    const DerivedType *derived;
    char rest_of_derived[32], length_values[64];
    const Value *bounds;
    char rest_of_bounds[80];
    const char *initial;

    Index element_size() const;
    Index count() const {
        Index count = 1;
        for (int d = 0; d < rank; d++) count *= bounds[2 * d + 1].value - bounds[2 * d].value + 1;
        return count;
    }
};

struct DerivedType {
    char bindings[64], name[24];
    Index size;
    char parameters[136];
    const Component *components;
    char rest_of_descriptor[24];
    Index component_count;
    char rest_of_components[24], procedures[128];
    int special_bindings;
    bool has_parent, no_initialisation, no_destruction, no_finalisation, no_defined_assignment;
};

inline Index Component::element_size() const {
    return category == DERIVED_CATEGORY ? derived->size : category == COMPLEX ? 2 * kind : category == CHARACTER ? kind * length.value : kind;
}

// The description's address follows the dimensions.
inline const DerivedType *&type_of(const Descriptor &array) {
    return *reinterpret_cast<const DerivedType **>(const_cast<Index *>(&array.dimensions[array.rank].lower));
}

namespace derived {

inline void initialise(char *object, const DerivedType &type) {
    for (Index i = 0; !type.no_initialisation && i < type.component_count; i++) {
        const Component &part = type.components[i];
        char *place = object + part.offset;
        if (part.genre != Component::DATA) {
            Descriptor &array = *reinterpret_cast<Descriptor *>(place);
            const int codes[] = {integer_type(part.kind), 0, part.kind == 4 ? REAL_4 : REAL_8, part.kind == 4 ? COMPLEX_4 : COMPLEX_8, 40, 39, DERIVED};
            array.base = nullptr, array.element_size = part.element_size(), array.version = 20240719, array.rank = part.rank;
            array.type = static_cast<TypeCode>(codes[+part.category]), array.attribute = part.genre - 1, array.extra = array.type == DERIVED;
            if (array.type == DERIVED) type_of(array) = part.derived;
            if (part.initial) crout_model_refuses("a pointer component with a default target");
        } else if (part.initial) {
            __builtin_memcpy(place, part.initial, part.count() * part.element_size());
        } else if (part.category == Component::DERIVED_CATEGORY) {
            for (Index k = 0; k < part.count(); k++) initialise(place + k * part.derived->size, *part.derived);
        }
    }
}

// Calls `visit` with each allocated component of an object, at any depth of plain components.
template <class F> void for_each_owned(char *object, const DerivedType &type, F &visit) {
    if (!type.no_finalisation) crout_model_refuses("a derived type with a final procedure");
    for (Index i = 0; !type.no_destruction && i < type.component_count; i++) {
        const Component &part = type.components[i];
        Descriptor &array = *reinterpret_cast<Descriptor *>(object + part.offset);
        if (part.genre == Component::ALLOCATABLE_GENRE && array.base) visit(array);
        if (part.genre == Component::DATA && part.category == Component::DERIVED_CATEGORY)
            for (Index k = 0; k < part.count(); k++) for_each_owned(object + part.offset + k * part.derived->size, *part.derived, visit);
    }
}

template <class F> void for_each_owned(const Descriptor &array, F visit) {
    for (Index i = 0; array.type == DERIVED && i < array.count(); i++) for_each_owned(array.at(i), *type_of(array), visit);
}

// After a copy of the bytes, gives the copy allocations of its own.
inline void deepen(const Descriptor &array) {
    if (array.type == DERIVED && !type_of(array)->no_defined_assignment)
        crout_model_refuses("copying a derived type whose components have a defined assignment");
    for_each_owned(array, [](Descriptor &owned) {
        const char *shared = owned.base;
        owned.allocate();
        __builtin_memcpy(owned.base, shared, owned.count() * owned.element_size);
        deepen(owned);
    });
}

} // namespace derived

MODEL void FORTRAN(Initialize)(const Descriptor &array) {
    for (Index i = 0; array.type == DERIVED && i < array.count(); i++) derived::initialise(array.at(i), *type_of(array));
}

MODEL void FORTRAN(Destroy)(const Descriptor &array) {
    derived::for_each_owned(array, [](Descriptor &owned) {
        FORTRAN(Destroy)(owned);
        free(owned.base);
        owned.base = nullptr;
    });
}

MODEL void FORTRAN(DestroyWithoutFinalization)(const Descriptor &array) { FORTRAN(Destroy)(array); }

MODEL void FORTRAN(AllocatableInitDerivedForAllocate)(Descriptor &array, const DerivedType &type) {
    array.element_size = type.size, type_of(array) = &type;
}
