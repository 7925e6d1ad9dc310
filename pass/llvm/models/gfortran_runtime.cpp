// What flang's code needs of its runtime, for a program that has gfortran's instead. Unlike the models, which it
// includes, this is linked into the output and runs. The entry points are those of libgfortran 5 (gfortran 8 and later).

#include "fortran_arrays.h"
#include "fortran_reductions.h"
#include "fortran_scalars.h"
#include "fortran_storage.h"
#include "gfortran.h"

// The start of libgfortran's `st_parameter_dt`, and room for its private part.
struct Statement {
    enum : int { LIST_FORMAT = 1 << 7, HAS_FORMAT = 1 << 12, HAS_ADVANCE = 1 << 13 };
    int flags, unit;
    const char *file;
    int line;
    Index message_length;
    char *message;
    int *status;
    Index record, *size, *record_length;
    void *internal_unit;
    const char *format;
    Index format_length, advance_length;
    const char *advance;
    char rest[1024];
    // Gfortran wants every specifier at the start, and flang gives them one by one.
    bool has_begun;
};

extern "C" {
void *calloc(unsigned long, unsigned long);
[[noreturn]] void _gfortran_runtime_error(const char *format, ...);
[[noreturn]] void _gfortran_stop_numeric(int code, bool quiet);
[[noreturn]] void _gfortran_error_stop_numeric(int code, bool quiet);
[[noreturn]] void _gfortran_stop_string(const char *text, Index length, bool quiet);
[[noreturn]] void _gfortran_error_stop_string(const char *text, Index length, bool quiet);
void _gfortran_st_write(Statement *), _gfortran_st_write_done(Statement *);
using Transfer = void(Statement *, const void *item, int kind);
Transfer _gfortran_transfer_integer_write, _gfortran_transfer_real_write, _gfortran_transfer_complex_write,
    _gfortran_transfer_logical_write;
void _gfortran_transfer_character_write(Statement *, const void *text, Index length);
}

MODEL void crout_model_stops(const char *message) { _gfortran_runtime_error("%s", message); }
MODEL void crout_model_refuses(const char *cause, const char *) { _gfortran_runtime_error("Crout does not support %s", cause); }
MODEL bool crout_model_is_strict() { return false; }
MODEL bool crout_model_is_beside_gfortran() { return true; }
MODEL bool crout_model_is_part_of_object(const void *, Index) { return false; }
MODEL double crout_model_linear(double value, double, double, double, double, double, double, double, double) { return value; }
MODEL float crout_model_linearf(float value, float, float, float, float, float, float, float, float) { return value; }

// Flang passes 0 for a plain `stop`, and 1 for a plain `error stop`.
MODEL void FORTRAN(StopStatement)(int code, bool is_error, bool quiet) {
    if (is_error) _gfortran_error_stop_numeric(code, quiet);
    if (code == 0) _gfortran_stop_string(nullptr, 0, quiet);
    _gfortran_stop_numeric(code, quiet);
}

MODEL void FORTRAN(StopStatementText)(const char *text, Index length, bool is_error, bool quiet) {
    if (is_error) _gfortran_error_stop_string(text, length, quiet);
    _gfortran_stop_string(text, length, quiet);
}

MODEL void FORTRAN(ReportFatalUserError)(const char *message, const char *file, int line) {
    _gfortran_runtime_error("%s, at line %d of %s", message, line, file ? file : "the kernel");
}

MODEL Statement *FORTRAN(ioBeginExternalListOutput)(int unit, const char *file, int line) {
    auto *statement = static_cast<Statement *>(calloc(1, sizeof(Statement)));
    if (!statement) crout_model_stops("there is no memory left for an output statement");
    statement->flags = Statement::LIST_FORMAT, statement->unit = unit, statement->file = file, statement->line = line;
    return statement;
}

MODEL Statement *FORTRAN(ioBeginExternalFormattedOutput)(const char *format, Index length, const Descriptor *array, int unit,
                                                         const char *file, int line) {
    Statement *statement = FORTRAN(ioBeginExternalListOutput)(unit, file, line);
    statement->flags = Statement::HAS_FORMAT;
    statement->format = array ? array->base : format;
    statement->format_length = array ? array->count() * array->element_size : length;
    return statement;
}

MODEL bool FORTRAN(ioSetAdvance)(Statement *statement, const char *text, Index length) {
    statement->flags |= Statement::HAS_ADVANCE, statement->advance = text, statement->advance_length = length;
    return true;
}

static Statement *begun(Statement *statement) {
    if (!statement->has_begun) _gfortran_st_write(statement);
    statement->has_begun = true;
    return statement;
}

MODEL int FORTRAN(ioEndIoStatement)(Statement *statement) {
    _gfortran_st_write_done(begun(statement));
    free(statement);
    return 0;
}

#define OUTPUT(name, T, Item, category)                                                                      \
    MODEL bool FORTRAN(ioOutput##name)(Statement * statement, T value) {                                     \
        Item item = value;                                                                                   \
        _gfortran_transfer_##category##_write(begun(statement), &item, sizeof item);                         \
        return true;                                                                                         \
    }
#define OUTPUT_COMPLEX(name, T)                                                                              \
    MODEL bool FORTRAN(ioOutput##name)(Statement * statement, T re, T im) {                                  \
        Complex<T> item{re, im};                                                                             \
        _gfortran_transfer_complex_write(begun(statement), &item, sizeof re);                                \
        return true;                                                                                         \
    }

OUTPUT(Integer8, signed char, signed char, integer) OUTPUT(Integer16, short, short, integer)
OUTPUT(Integer32, int, int, integer) OUTPUT(Integer64, long, long, integer)
OUTPUT(Real32, float, float, real) OUTPUT(Real64, double, double, real) OUTPUT(Logical, bool, int, logical)
OUTPUT_COMPLEX(Complex32, float) OUTPUT_COMPLEX(Complex64, double)

MODEL bool FORTRAN(ioOutputAscii)(Statement *statement, const char *text, Index length) {
    _gfortran_transfer_character_write(begun(statement), text, length);
    return true;
}

MODEL bool FORTRAN(ioOutputDescriptor)(Statement *statement, const Descriptor &array) {
    int size = array.element_size;
    for (Index i = 0; i < array.count(); i++) {
        const char *item = array.at(i);
        if (array.type >= INTEGER_1 && array.type <= INTEGER_8) _gfortran_transfer_integer_write(begun(statement), item, size);
        else if (array.type == REAL_4 || array.type == REAL_8) _gfortran_transfer_real_write(begun(statement), item, size);
        else if (array.type == COMPLEX_4 || array.type == COMPLEX_8) _gfortran_transfer_complex_write(begun(statement), item, size / 2);
        else if (is_logical(array.type)) _gfortran_transfer_logical_write(begun(statement), item, size);
        else if (array.type == CHARACTER) _gfortran_transfer_character_write(begun(statement), item, size);
        else crout_model_refuses("output of this type");
    }
    return true;
}
