/* Prints the most bytes of stack plus heap that a contender takes in a call, over all the points.

     meter PROBLEM CONTENDER

   The calls run on a painted stack, and this program's allocator stands in front of glibc's.
   It is apart from the runner so that no time includes the counting. */
#define _GNU_SOURCE
#include "calls.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { STACK_BYTES = 64 << 20, PAINT = 0xA5 };

void *__libc_malloc(size_t size), *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size), *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *block);

/* Volatile, since the compiler assumes that malloc and free touch none of our variables. */
static volatile size_t held, most_held;

static void *counted(void *block) {
    held += malloc_usable_size(block);
    if (held > most_held) most_held = held;
    return block;
}

void *malloc(size_t size) { return counted(__libc_malloc(size)); }

void *calloc(size_t count, size_t size) { return counted(__libc_calloc(count, size)); }

void *memalign(size_t alignment, size_t size) { return counted(__libc_memalign(alignment, size)); }

void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }

int posix_memalign(void **block, size_t alignment, size_t size) {
    *block = memalign(alignment, size);
    return *block ? 0 : ENOMEM;
}

void *realloc(void *block, size_t size) {
    size_t before = malloc_usable_size(block);
    void *moved = __libc_realloc(block, size);
    if (moved || size == 0) held -= before;
    return counted(moved);
}

void free(void *block) {
    held -= malloc_usable_size(block);
    __libc_free(block);
}

static Problem problem;
static Contender contender;
static unsigned char *stack_at_call;

static void call_at_every_point(void) {
    stack_at_call = __builtin_stack_address();
    make_calls(&problem, contender, 0, calls_a_pass(&problem, contender));
}

static void run_on(unsigned char *stack, void (*function)(void)) {
    ucontext_t here, there;
    if (getcontext(&there)) err(1, "getcontext");
    there.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK_BYTES};
    there.uc_link = &here;
    makecontext(&there, function, 0);
    if (swapcontext(&here, &there)) err(1, "swapcontext");
}

int main(int argc, char **argv) {
    if (argc != 1 + PROBLEM_ARGUMENTS + CONTENDER_ARGUMENTS) errx(2, "expected PROBLEM CONTENDER");
    problem = load_problem(argv + 1);
    contender = load_contender(problem.name, argv + 1 + PROBLEM_ARGUMENTS);
    unsigned char *stack = (unsigned char *)map_doubles(STACK_BYTES / sizeof(double));
    memset(stack, PAINT, STACK_BYTES);

    size_t held_before = most_held = held;
    run_on(stack, call_at_every_point);
    size_t heap = most_held - held_before;

    unsigned char *deepest = stack;
    while (*deepest == PAINT) deepest++;
    printf("%zu\n", (size_t)(stack_at_call - deepest) + heap);
    return fflush(stdout) != 0;
}
