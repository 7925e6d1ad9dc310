// The few things that LLVM's C API does not offer.

#include "llvm-c/Types.h"
#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/IR/AttributeMask.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Instructions.h"
#include "llvm/IR/Operator.h"
#include "llvm/MC/MCSubtargetInfo.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Support/TargetSelect.h"
#include "llvm/TargetParser/Triple.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/Local.h"

#include <memory>
#include <mutex>

using namespace llvm;

// llvm-sys has this too, but lacks it for good if it was once built before LLVM was installed.
extern "C" void crout_initialize_targets() {
    static std::once_flag once;
    std::call_once(once, [] {
        InitializeAllTargetInfos();
        InitializeAllTargets();
        InitializeAllTargetMCs();
        InitializeAllAsmPrinters();
        InitializeAllAsmParsers();
    });
}

// 1 if the processor has the feature, 0 if not, and -1 if the target or processor is unknown.
extern "C" int crout_has_feature(const char *triple_name, const char *cpu, const char *features,
                                 const char *wanted) {
    Triple triple(triple_name);
    std::string error;
    const Target *target = TargetRegistry::lookupTarget(triple, error);
    if (!target) return -1;
    // Asking for an unknown processor outright would print a warning.
    std::unique_ptr<MCSubtargetInfo> info(target->createMCSubtargetInfo(triple, "", ""));
    if (!info || (*cpu && !info->isCPUStringValid(cpu))) return -1;
    info.reset(target->createMCSubtargetInfo(triple, cpu, features));
    for (const SubtargetFeatureKV &feature : info->getAllProcessorFeatures())
        if (StringRef(feature.Key) == wanted) return info->hasFeature(feature.Value);
    return 0;
}

// The name of the function that holds a location, which inlining may have dissolved.
extern "C" const char *crout_location_function(LLVMMetadataRef location, size_t *length) {
    const DISubprogram *function = reinterpret_cast<DILocation *>(location)->getScope()->getSubprogram();
    StringRef name = function->getLinkageName().empty() ? function->getName() : function->getLinkageName();
    *length = name.size();
    return name.data();
}

extern "C" void crout_allow_preemption(LLVMValueRef value) {
    auto *global = reinterpret_cast<GlobalValue *>(value);
    global->setDSOLocal(global->isImplicitDSOLocal());
}

extern "C" bool crout_is_interposable(LLVMValueRef global) { return unwrap<GlobalValue>(global)->isInterposable(); }

// 0 if the bitcode does not name an LLVM.
extern "C" unsigned crout_producer_version(const char *bitcode, size_t size) {
    Expected<std::string> producer = getBitcodeProducerString(MemoryBufferRef(StringRef(bitcode, size), ""));
    if (!producer) {
        consumeError(producer.takeError());
        return 0;
    }
    StringRef text = *producer;
    unsigned major = 0;
    return text.consume_front("LLVM") && !text.consumeInteger(10, major) ? major : 0;
}

extern "C" bool crout_may_unwind(LLVMValueRef call) { return !unwrap<CallBase>(call)->doesNotThrow(); }

extern "C" bool crout_touches_only_arguments(LLVMValueRef function) {
    return unwrap<Function>(function)->onlyAccessesInaccessibleMemOrArgMem();
}

extern "C" bool crout_never_wraps(LLVMValueRef value, bool is_signed) {
    if (auto *sum = dyn_cast<OverflowingBinaryOperator>(unwrap(value)))
        return is_signed ? sum->hasNoSignedWrap() : sum->hasNoUnsignedWrap();
    auto *bits = dyn_cast<PossiblyDisjointInst>(unwrap(value));
    return bits && bits->isDisjoint();
}

extern "C" Function *crout_plain_copy(Function *function) {
    ValueToValueMapTy image;
    Function *copy = CloneFunction(function, image);
    copy->setLinkage(Function::InternalLinkage);
    copy->setComdat(nullptr);
    AttributeMask promises;
    for (auto kind : {Attribute::Memory, Attribute::Speculatable, Attribute::AlwaysInline, Attribute::OptimizeForSize,
                      Attribute::MinSize, Attribute::OptimizeForDebugging, Attribute::WillReturn})
        promises.addAttribute(kind);
    copy->removeFnAttrs(promises);
    copy->addFnAttr(Attribute::NoInline);
    copy->addFnAttr(Attribute::OptimizeNone);
    for (BasicBlock &block : *copy)
        if (auto *invoke = dyn_cast<InvokeInst>(block.getTerminator())) changeToCall(invoke);
    for (Instruction &instruction : instructions(copy))
        if (auto *call = dyn_cast<CallInst>(&instruction)) {
            call->removeFnAttrs(promises);
            call->setTailCallKind(CallInst::TCK_None);
        }
    return copy;
}

extern "C" void crout_strip_debug_info(Function *function) { stripDebugInfo(*function); }
