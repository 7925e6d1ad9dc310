// Changes to a function's control flow, for which LLVM's C API has nothing. edit.rs describes each.

#include "llvm/ADT/StringExtras.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/Module.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/CodeExtractor.h"
#include "llvm/Transforms/Utils/Local.h"

using namespace llvm;

// A Rust slice of handles, which are the objects' own addresses.
template <class T> struct Slice {
    T *const *start;
    size_t length;
    T *const *begin() const { return start; }
    T *const *end() const { return start + length; }
};

struct Excerpt {
    Slice<BasicBlock> blocks, ends;
    Slice<Value> live_ins;
    Slice<Instruction> recomputed, results;
};

extern "C" bool crout_inline_call(CallBase *call) {
    InlineFunctionInfo info;
    return InlineFunction(*call, info).isSuccess();
}

extern "C" Instruction *crout_isolate_call(Instruction *call) {
    if (auto *invoke = dyn_cast<InvokeInst>(call)) call = changeToCall(invoke);
    call->getParent()->splitBasicBlock(call)->splitBasicBlock(call->getNextNode());
    return call;
}

extern "C" void crout_pass_through_memory(Instruction *value, Slice<Instruction> users) {
    IRBuilder<> builder(&*value->getFunction()->getEntryBlock().begin());
    Value *slot = builder.CreateAlloca(value->getType());
    if (auto *invoke = dyn_cast<InvokeInst>(value)) SplitEdge(invoke->getParent(), invoke->getNormalDest());
    builder.SetInsertPoint(*value->getInsertionPointAfterDef());
    builder.CreateStore(value, slot);
    for (Instruction *user : users) {
        // A phi must get one value from a block that it lists twice.
        DenseMap<Instruction *, Value *> loads;
        for (Use &use : user->operands()) {
            if (use != value) continue;
            auto *phi = dyn_cast<PHINode>(user);
            Instruction *place = phi ? phi->getIncomingBlock(use)->getTerminator() : user;
            builder.SetInsertPoint(place);
            Value *&load = loads[place];
            if (!load) load = builder.CreateLoad(value->getType(), slot);
            use = load;
        }
    }
}

static BasicBlock *dead_end(Function *function, bool traps) {
    IRBuilder<> builder(BasicBlock::Create(function->getContext(), "", function));
    if (traps) builder.CreateIntrinsic(Intrinsic::trap, {});
    builder.CreateUnreachable();
    return builder.GetInsertBlock();
}

// Ends the edges that leave the excerpt, and forgets those that enter it.
static void cut_edges(BasicBlock *copy, BasicBlock *entry, ValueToValueMapTy &image) {
    for (PHINode &phi : copy->phis())
        phi.removeIncomingValueIf([&](unsigned at) { return !image.count(phi.getIncomingBlock(at)); }, false);
    Instruction *last = copy->getTerminator();
    for (unsigned at = 0; at < last->getNumSuccessors(); at++) {
        BasicBlock *next = last->getSuccessor(at);
        if (!image.count(next)) last->setSuccessor(at, dead_end(entry->getParent(), !isa<UnreachableInst>(next->front())));
    }
}

// The code generated for an excerpt takes these from it, as `emit/protection.rs` describes.
static const Attribute::AttrKind HARDENING[] = {
    Attribute::StackProtect,   Attribute::StackProtectStrong, Attribute::StackProtectReq, Attribute::SafeStack,
    Attribute::ShadowCallStack, Attribute::SanitizeMemTag,     Attribute::NoRedZone,       Attribute::SpeculativeLoadHardening,
    Attribute::FnRetThunkExtern, Attribute::NullPointerIsValid};

extern "C" Function *crout_copy_excerpt(const Excerpt *excerpt) {
    Function *host = excerpt->blocks.start[0]->getParent();
    LLVMContext &context = host->getContext();
    IRBuilder<> builder(context);
    SmallVector<Type *> parameters;
    for (Value *value : excerpt->live_ins) parameters.push_back(value->getType());
    bool has_results = excerpt->results.length > 0;
    if (has_results) parameters.push_back(builder.getPtrTy());
    auto *type = FunctionType::get(has_results ? builder.getVoidTy() : builder.getInt32Ty(), parameters, false);
    Function *function = Function::Create(type, Function::InternalLinkage, "", host->getParent());
    for (Attribute attribute : host->getAttributes().getFnAttrs())
        if (attribute.isStringAttribute() || attribute.hasAttribute(Attribute::OptimizeNone)) function->addFnAttr(attribute);
    for (Attribute::AttrKind kind : HARDENING)
        if (host->hasFnAttribute(kind)) function->addFnAttr(host->getFnAttribute(kind));
    function->addFnAttr(Attribute::NoInline);

    ValueToValueMapTy image;
    BasicBlock *entry = BasicBlock::Create(context, "", function);
    builder.SetInsertPoint(entry);
    for (Instruction *value : excerpt->recomputed) {
        Instruction *copy = value->clone();
        copy->insertInto(entry, entry->end());
        image[value] = copy;
    }
    for (BasicBlock *block : excerpt->blocks) image[block] = CloneBasicBlock(block, image, "", function);
    builder.CreateBr(cast<BasicBlock>(image[excerpt->blocks.start[0]]));
    for (auto [value, parameter] : zip(excerpt->live_ins, function->args())) {
        // The phis of a plain block are among its live-ins.
        if (Value *phi = image.lookup(value)) cast<Instruction>(phi)->eraseFromParent();
        image[value] = &parameter;
    }
    for (auto [number, end] : enumerate(excerpt->ends)) {
        auto *copy = cast<BasicBlock>(image[end]);
        copy->getTerminator()->eraseFromParent();
        builder.SetInsertPoint(copy);
        uint64_t offset = 0;
        for (Instruction *result : excerpt->results) {
            Value *address = builder.CreateConstGEP1_64(builder.getInt8Ty(), function->getArg(parameters.size() - 1), offset);
            builder.CreateAlignedStore(image[result], address, Align(4));
            offset += host->getDataLayout().getTypeStoreSize(result->getType());
        }
        has_results ? builder.CreateRetVoid() : builder.CreateRet(builder.getInt32(number));
    }
    for (BasicBlock *block : excerpt->blocks) cut_edges(cast<BasicBlock>(image[block]), entry, image);
    for (BasicBlock &block : *function)
        for (Instruction &instruction : block) {
            instruction.dropDbgRecords();
            RemapInstruction(&instruction, image, RF_NoModuleLevelChanges | RF_IgnoreMissingLocals);
        }
    return function;
}

extern "C" void crout_call_instead(Instruction *begin, Function *callee, Slice<Value> arguments, Slice<BasicBlock> ends, InvokeInst *unwinds_like) {
    BasicBlock *block = begin->getParent(), *original = block->getSingleSuccessor();
    block->getTerminator()->eraseFromParent();
    IRBuilder<> builder(block);
    builder.SetCurrentDebugLocation(begin->getDebugLoc());
    CallInst *call = builder.CreateCall(callee, ArrayRef(arguments.start, arguments.length));
    SwitchInst *exits = builder.CreateSwitch(call, original);
    for (auto [number, end] : enumerate(ends)) exits->addCase(builder.getInt32(number), end->getSingleSuccessor());
    if (!unwinds_like) return;
    BasicBlock *pad = unwinds_like->getUnwindDest();
    changeToInvokeAndSplitBasicBlock(call, pad);
    for (PHINode &phi : pad->phis()) phi.addIncoming(phi.getIncomingValueForBlock(unwinds_like->getParent()), block);
}

extern "C" void crout_outline_between(Function *function, Slice<BasicBlock> starts) {
    CodeExtractorAnalysisCache cache(*function);
    std::vector<std::vector<BasicBlock *>> regions;
    for (size_t at = 1; at < starts.length; at++) {
        auto &region = regions.emplace_back();
        for (auto *block = starts.start[at - 1]; block != starts.start[at]; block = block->getNextNode()) region.push_back(block);
    }
    for (auto &region : regions) {
        if (Function *part = CodeExtractor(region, nullptr, /*AggregateArgs=*/true).extractCodeRegion(cache)) {
            part->addFnAttr(Attribute::NoInline);
        }
    }
}

extern "C" void crout_move_to_entry(Instruction *instruction) {
    instruction->moveBefore(instruction->getFunction()->getEntryBlock().begin());
}

extern "C" void crout_trap_at(Instruction *instruction) {
    IRBuilder<>(instruction).CreateIntrinsic(Intrinsic::trap, {});
    changeToUnreachable(instruction);
}

extern "C" void crout_imitate_call(CallBase *call, Value *model) {
    auto *function = dyn_cast<Function>(model);
    AttributeList attributes = function ? function->getAttributes().removeFnAttributes(call->getContext()) : cast<CallBase>(model)->getAttributes();
    call->setAttributes(attributes);
    call->setCallingConv(function ? function->getCallingConv() : cast<CallBase>(model)->getCallingConv());
}

extern "C" CallBase *crout_check_target_like(CallBase *call, Value *model) {
    auto *original = dyn_cast<CallBase>(model);
    if (!original || !call->isIndirectCall()) return call;
    for (uint32_t tag : {LLVMContext::OB_kcfi, LLVMContext::OB_ptrauth}) {
        std::optional<OperandBundleUse> check = original->getOperandBundle(tag);
        if (!check || !all_of(check->Inputs, IsaPred<Constant>)) continue;
        CallBase *checked = CallBase::addOperandBundle(call, tag, OperandBundleDef(*check), call->getIterator());
        call->eraseFromParent();
        call = checked;
    }
    return call;
}

extern "C" void crout_copy_type_identifiers(Function *function, Function *declaration) {
    for (unsigned kind : {LLVMContext::MD_kcfi_type, LLVMContext::MD_type}) {
        if (function->hasMetadata(kind)) continue;
        SmallVector<MDNode *> nodes;
        declaration->getMetadata(kind, nodes);
        for (MDNode *node : nodes) function->addMetadata(kind, *node);
    }
}

// Writes as much of a value's name in IR text as there is room for, and returns how much.
extern "C" size_t crout_label(Value *value, char *text, size_t room) {
    std::string label;
    raw_string_ostream stream(label);
    value->printAsOperand(stream, false);
    return label.copy(text, room);
}
