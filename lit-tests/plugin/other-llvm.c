// This program plays a host on another LLVM, by giving its own answer when asked for the version.
// RUN: clang %s -rdynamic -ldl -Wl,--no-as-needed -lLLVM-22 -o %t
// RUN: not %t %plugin 2>&1 | FileCheck %s
// CHECK: the Crout plugin is built for LLVM 22, but this program runs LLVM 19
#include <dlfcn.h>
#include <stdio.h>

void LLVMGetVersion(unsigned *major, unsigned *minor, unsigned *patch) { *major = 19, *minor = *patch = 0; }

struct info { void *fields[5]; };

int main(int count, char **arguments) {
    void *plugin = dlopen(arguments[count - 1], RTLD_LAZY | RTLD_GLOBAL);
    if (!plugin) return puts(dlerror()), 2;
    ((struct info(*)(void))dlsym(plugin, "llvmGetPassPluginInfo"))();
}
