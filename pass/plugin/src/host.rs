//! Checks that the program loading the plugin runs the LLVM that the plugin was built for.

use std::ffi::{c_char, c_void};

use crout_llvm::LLVM_VERSION;

unsafe extern "C" {
    fn dlsym(handle: *mut c_void, symbol: *const c_char) -> *mut c_void;
}

/// With another LLVM, any call into it may crash, so the only safe thing is to say so and exit.
pub fn require_own_llvm() {
    let found = host_version();
    if found != Some(LLVM_VERSION) {
        let found =
            found.map_or_else(|| "an LLVM older than 16".to_owned(), |version| format!("LLVM {version}"));
        eprintln!("error: the Crout plugin is built for LLVM {LLVM_VERSION}, but this program runs {found}");
        eprintln!(
            "  help: use clang-{LLVM_VERSION}, flang-{LLVM_VERSION} or opt-{LLVM_VERSION}, or the `crout` driver"
        );
        std::process::exit(1);
    }
}

fn host_version() -> Option<u32> {
    type GetVersion = unsafe extern "C" fn(major: *mut u32, minor: *mut u32, patch: *mut u32);
    // SAFETY: a null handle searches the whole process, and the function has had this type since LLVM 16.
    let get_version: Option<GetVersion> =
        unsafe { std::mem::transmute(dlsym(std::ptr::null_mut(), c"LLVMGetVersion".as_ptr())) };
    let Some(get_version) = get_version else { return version_of_mapped_library() };
    let [mut major, mut minor, mut patch] = [0; 3];
    // SAFETY: all three pointers are valid.
    unsafe { get_version(&mut major, &mut minor, &mut patch) };
    Some(major)
}

/// Older releases give their version only in the name of their library.
fn version_of_mapped_library() -> Option<u32> {
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    maps.split_once("libLLVM-")?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
