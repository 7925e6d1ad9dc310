// Registers the pass with LLVM's pass builder, which has no C API.

#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"

using namespace llvm;

// In lib.rs. Returns whether the module changed.
extern "C" bool crout_run_pass(LLVMModuleRef module, void (*report)(LLVMModuleRef, const char *, size_t));

namespace {

// The host prints this as one of its own errors and fails the compilation.
void report(LLVMModuleRef module, const char *message, size_t length) {
    unwrap(module)->getContext().emitError(StringRef(message, length));
}

struct CroutPass : PassInfoMixin<CroutPass> {
    PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
        return crout_run_pass(wrap(&module), report) ? PreservedAnalyses::none() : PreservedAnalyses::all();
    }

    // So that it runs at -O0 too.
    static bool isRequired() { return true; }
};

} // namespace

extern "C" void crout_register_callbacks(PassBuilder &builder) {
    builder.registerPipelineStartEPCallback(
        [](ModulePassManager &passes, OptimizationLevel) { passes.addPass(CroutPass()); });
    builder.registerPipelineParsingCallback(
        [](StringRef name, ModulePassManager &passes, ArrayRef<PassBuilder::PipelineElement>) {
            if (name == "crout") passes.addPass(CroutPass());
            return name == "crout";
        });
}
