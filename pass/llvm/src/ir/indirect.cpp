// Replacing a global by a computed address, which LLVM's C API cannot do inside constants.

#include "llvm-c/Types.h"
#include "llvm/ADT/DenseMap.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/ReplaceConstant.h"

using namespace llvm;

// Makes each function that uses `variable` load its address from `cell`, once, on entry.
extern "C" void crout_reach_through(LLVMValueRef variable, LLVMValueRef cell) {
    auto *global = unwrap<GlobalVariable>(variable);
    convertUsersOfConstantsToInstructions({global});
    DenseMap<Function *, Value *> addresses;
    for (Use &use : make_early_inc_range(global->uses())) {
        auto *user = dyn_cast<Instruction>(use.getUser());
        if (!user) continue;
        Value *&address = addresses[user->getFunction()];
        if (!address) {
            BasicBlock &entry = user->getFunction()->getEntryBlock();
            address = IRBuilder<>(&entry, entry.begin()).CreateLoad(global->getType(), unwrap(cell));
        }
        use.set(address);
    }
}
