/* What a kernel needs of string.h, for a target whose C library is not at hand. */
#include <stddef.h>
#define memcpy __builtin_memcpy
#define memmove __builtin_memmove
#define memset __builtin_memset
