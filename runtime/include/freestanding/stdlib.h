/* What a kernel needs of stdlib.h, for a target whose C library is not at hand. */
#include <stddef.h>
#define abort __builtin_trap

#ifdef __cplusplus
extern "C" {
#endif
int abs(int);
void *malloc(size_t), *calloc(size_t, size_t), free(void *);
#ifdef __cplusplus
}
#endif
