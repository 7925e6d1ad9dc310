// What a program in Windows' calling convention needs in order to run on Linux with no library.
#include <stddef.h>

int main(void);
int _fltused;

void *memcpy(void *to, const void *from, size_t size) {
    while (size--) ((volatile char *)to)[size] = ((const char *)from)[size];
    return to;
}

void *memset(void *to, int value, size_t size) {
    while (size--) ((volatile char *)to)[size] = (char)value;
    return to;
}

// Linux grows the stack without being probed.
__asm__(".globl _start, __chkstk\n"
        "_start: sub $32, %rsp; call main; mov %eax, %edi; mov $60, %eax; syscall\n"
        "__chkstk: ret\n");
