/* Includes the kernel's source, with its loops unrolled if UNROLL is defined. That is the one
   hint a user can give any tool: there is then no tape, and constants and zero seeds can fold. */
#ifdef UNROLL
#define for _Pragma("unroll") for
#endif
#include "kernel.c"
#undef for
