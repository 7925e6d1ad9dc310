// Kernels whose results depend on where their objects really are. Each is k * x, for a k that the addresses decide.
#include "expect.h"
#include <crout.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

void advance(char **at, int bytes);
uintptr_t address_of(const void *pointer);
int read_disguised(uintptr_t key, uintptr_t disguised);
int read_halves(uint32_t high, uint32_t low);
void grow(int **block, int value);
int consume(int *block);
int first_of(const int *block);

#define KERNEL(name)                                      \
    double name##_jacobian(double x, int n, double *jac); \
    CROUT_KERNEL("(in, param) -> out") double name(double x, int n)

#define EXPECT_FACTOR(name, n, factor)                                 \
    do {                                                               \
        double results[3] = {name(3, n)};                              \
        results[1] = name##_jacobian(3, n, &results[2]);               \
        EXPECT(results, 3.0 * (factor), 3.0 * (factor), (factor));     \
    } while (0)

typedef struct { char *at; char local[16]; } Buffer;

KERNEL(equal) {
    Buffer b = {b.local};
    advance(&b.at, n);
    return (b.at == b.local ? 2 : 3) * x;
}

KERNEL(ordered) {
    Buffer b = {b.local};
    advance(&b.at, n);
    return (b.at >= b.local && b.at < b.local + 8 ? 2 : 3) * x;
}

KERNEL(distance) {
    static const double table[] = {5, 6, 7, 8};
    Buffer b = {b.local};
    advance(&b.at, n);
    return (table[b.at - b.local] + 100 * (b.local + 16 - b.at) + ((size_t)(b.at - b.local) < 2)) * x;
}

KERNEL(walked) {
    Buffer b = {b.local};
    advance(&b.at, n);
    double y = 0;
    for (const char *p = b.at; p != b.local + 16; p++) y += x;
    return y;
}

KERNEL(found) {
    char text[8] = "abcdef";
    return (strchr(text, 'a' + n) - text) * x;
}

KERNEL(chosen) {
    Buffer b = {b.local}, c = {c.local};
    advance(&b.at, 0);
    const char *p = n ? b.at : c.local;
    return ((p == b.local) + 2 * (p == c.local) + 4 * (p == NULL)) * x;
}

KERNEL(hashed) {
    int local = 0;
    uintptr_t early = (uintptr_t)&local >> 4, real = address_of(&local);
    return (1 + (early == real >> 4) + 2 * ((uintptr_t)&local % 1009 == real % 1009) + 4 * ((double)(uintptr_t)&local == real)) * x;
}

KERNEL(disguised) {
    int first = n, second = 10 * n;
    uintptr_t key = 0x5555555555555555, address = (uintptr_t)&second;
    return (read_disguised(key, (uintptr_t)&first ^ key) + read_halves(address >> 32, address)) * x;
}

KERNEL(restored) {
    double value = 4 * x;
    volatile uintptr_t key = 0x5555555555555555, tagged = (uintptr_t)&value | 1;
    volatile uint32_t high = (uintptr_t)&value >> 32, low = (uintptr_t)&value;
    volatile uintptr_t hidden = (uintptr_t)&value ^ key;
    return *(double *)(tagged & ~(uintptr_t)1) + *(double *)((uintptr_t)high << 32 | low) + *(double *)(hidden ^ key);
}

KERNEL(aligned) {
    _Alignas(256) int wide = 0;
    char space[1100];
    char *rounded = (char *)(((uintptr_t)space + 1023) & ~(uintptr_t)1023);
    return (1 + address_of(&wide) % 256 + address_of(rounded) % 1024) * x;
}

struct { _Alignas(64) char start; char bytes[255]; } pools[2];
char pool[200];
static double *in_pool(char *start) { return (double *)(((uintptr_t)start + 63) & ~(uintptr_t)63); }
KERNEL(pooled) { return (*in_pool(pool) + *in_pool(pool + 72) + *in_pool(pools[1].bytes)) * x; }

double table[4], *cursor;
KERNEL(in_global) { return (cursor - table + 10 * (cursor == table + n) + 100 * ((size_t)(cursor - table) < 4)) * x; }

KERNEL(lookalike) {
    volatile uint64_t number = 0x0100000080000000;
    int local = 0;
    return (1 + (number == (uintptr_t)&local) + (address_of((void *)number) >> 56)) * x;
}

KERNEL(resized) {
    int *block = malloc(sizeof *block);
    *block = 2;
    grow(&block, n);
    double y = (block[0] + block[1000]) * x;
    free(block);
    return y;
}

KERNEL(taken) {
    int *block = malloc(sizeof *block);
    *block = 7;
    if (n) return consume(block) * x;
    double y = 2 * first_of(block) * x;
    free(block);
    return y;
}

KERNEL(swapped) {
    double first[2] = {x, 0}, second[2], *now = first, *next = second;
    for (int step = 0; step < n; step++) {
        next[0] = 2 * now[0], next[1] = now[1] + now[0];
        double *old = now;
        now = next, next = old;
    }
    return now[0] + now[1] + (now == first) * 100 * x;
}

KERNEL(iterated) {
    const double weights[6] = {1, 2, 3, 4, 5, 6};
    double y = 0;
    for (const double *p = weights, *end = weights + n; p != end; p++) y += *p * x;
    return y;
}

__attribute__((weak)) int absent_hook(int);
__attribute__((weak)) extern double absent_value;
KERNEL(optional) { return ((absent_hook ? absent_hook(n) : 2) + (&absent_value ? absent_value : 3)) * x; }

// external.c replaces this.
__attribute__((weak)) int first_of(const int *block) { return -1; }
KERNEL(replaced) { return first_of(&n) * x; }

// The end of an array of inputs arrives as a `param`.
double ranged_jacobian(const double *begin, const double *end, double *jac);
CROUT_KERNEL("(in[3], param) -> out") double ranged(const double *begin, const double *end) {
    return (end - begin + 10 * (end == begin + 3)) * begin[0];
}

int main(void) {
    EXPECT_FACTOR(equal, 0, 2);
    EXPECT_FACTOR(equal, 1, 3);
    EXPECT_FACTOR(ordered, 7, 2);
    EXPECT_FACTOR(ordered, 8, 3);
    EXPECT_FACTOR(distance, 1, 6 + 1500 + 1);
    EXPECT_FACTOR(distance, 3, 8 + 1300);
    EXPECT_FACTOR(walked, 5, 11);
    EXPECT_FACTOR(found, 4, 4);
    EXPECT_FACTOR(chosen, 1, 1);
    EXPECT_FACTOR(chosen, 0, 2);
    EXPECT_FACTOR(hashed, 0, 8);
    EXPECT_FACTOR(disguised, 2, 22);
    EXPECT_FACTOR(restored, 0, 12);
    EXPECT_FACTOR(aligned, 0, 1);
    *in_pool(pool) = 1, *in_pool(pool + 72) = 2, *in_pool(pools[1].bytes) = 4;
    EXPECT_FACTOR(pooled, 0, 7);
    cursor = table + 2;
    EXPECT_FACTOR(in_global, 2, 112);
    EXPECT_FACTOR(in_global, 1, 102);
    EXPECT_FACTOR(lookalike, 0, 2);
    EXPECT_FACTOR(resized, 5, 7);
    EXPECT_FACTOR(taken, 1, 7);
    EXPECT_FACTOR(taken, 0, 14);
    EXPECT_FACTOR(swapped, 3, 8 + 7);
    EXPECT_FACTOR(swapped, 4, 16 + 15 + 100);
    EXPECT_FACTOR(iterated, 4, 10);
    EXPECT_FACTOR(optional, 0, 5);
    EXPECT_FACTOR(replaced, 9, 9);
    double inputs[3] = {2, 0, 0}, jac[3];
    EXPECT_THAT(ranged_jacobian(inputs, inputs + 3, jac) == 26 && jac[0] == 13);
    EXPECT_THAT(ranged_jacobian(inputs, inputs + 2, jac) == 4 && jac[0] == 2);
    return verdict();
}
