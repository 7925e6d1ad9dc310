//! The build's flags as clang or flang has to be given them. A flag that is in none of these lists is refused.

use super::command::{Flag, is_listed};
use crate::frontend::Language;

/// These change how fast the code is, what it checks, or what the compiler says, and not what it computes.
/// Where one of them defines a macro, that is taken from the build's compiler.
const HARMLESS: &str = "
    -W* -w -pedantic* --pedantic* -fdiagnostics-* -fno-diagnostics-* -fcolor-diagnostics -fno-color-diagnostics
    -fansi-escape-codes -fmessage-length=* -fmax-errors=* -ferror-limit=* -ftemplate-backtrace-limit=* -fshow-* -fno-show-*
    -fconcepts-diagnostics-depth=* -fanalyzer* -fopt-info* -R* -Qunused-arguments -pipe -H -ftrack-macro-expansion*
    -fno-elide-type -fsave-optimization-record* -fverbose-asm -fstack-usage -fcallgraph-info*
    -g* -fdebug-* -fno-debug-* -ffile-prefix-map=* -fmacro-prefix-map=* -fvar-tracking* -fno-var-tracking* -feliminate-*
    -fno-eliminate-* -fstandalone-debug -fno-limit-debug-info -frecord-* -frandom-seed=* -fident -fno-ident -fdwarf2-cfi-asm
    -p -pg --coverage -coverage -ftest-coverage -fcoverage-* -fauto-profile* -fbranch-probabilities -finstrument-*
    -fsanitize* -fno-sanitize* -fstack-* -fno-stack-* -fsplit-stack -ftrapv -fhardened -fharden-* -fzero-call-used-regs=*
    -fpatchable-function-entry=*
    -L* -l* -B* -T -u -z -Xlinker -Xassembler -fuse-ld=* -fuse-linker-plugin -fno-use-linker-plugin -static* -shared*
    -rdynamic -pie -no-pie -s -pthread -nostdlib -nodefaultlibs -nostartfiles -rtlib=* --rtlib=*
    -fpic -fPIC -fpie -fPIE -fno-pic -fno-PIC -fno-pie -fno-PIE -fplt -fno-plt -fvisibility* -fsemantic-interposition
    -fno-semantic-interposition -ftls-model=* -fno-gnu-unique -ffunction-sections -fdata-sections -fno-function-sections
    -fno-data-sections -funwind-tables -fno-unwind-tables -fasynchronous-unwind-tables -fno-asynchronous-unwind-tables
    -fomit-frame-pointer -fno-omit-frame-pointer -fnon-call-exceptions -fzero-initialized-in-bss -fno-zero-initialized-in-bss
    -O* --param* -mllvm -flto* -fno-lto -ffat-lto-objects -fno-fat-lto-objects -fwhole-program* -finline* -fno-inline*
    -fno-default-inline -fearly-inlining -fkeep-* -fno-keep-* -funroll-* -fno-unroll-* -fpeel-loops -fno-peel-loops
    -funswitch-loops -fsplit-* -ftree-* -fno-tree-* -fipa-* -fno-ipa-* -floop-* -fno-loop-* -fgraphite* -fgcse* -fno-gcse*
    -fvect-cost-model* -fsimd-cost-model* -fvectorize -fno-vectorize -fslp-vectorize -fno-slp-vectorize -fveclib=*
    -falign-functions* -falign-loops* -falign-jumps* -falign-labels* -fno-align-functions -fno-align-loops -fno-align-jumps
    -fsched* -fno-sched* -fmodulo-sched* -fprefetch-loop-arrays -fno-prefetch-loop-arrays -fpredictive-commoning
    -fexpensive-optimizations -fno-expensive-optimizations -foptimize-* -fno-optimize-* -freorder-* -fno-reorder-*
    -fdevirtualize* -fno-devirtualize* -frename-registers -fweb -ftracer -fivopts -fno-ivopts -fira-* -fmerge-*
    -fstrength-reduce -fno-strength-reduce -fjump-tables -fno-jump-tables -fstrict-aliasing -fstrict-overflow
    -fstrict-enums -fno-strict-enums -flifetime-dse* -fno-lifetime-dse -fno-var-tracking-assignments -fabi-version=0
    -ffast-math -fno-fast-math -funsafe-math-optimizations -fno-unsafe-math-optimizations -ffinite-math-only
    -fno-finite-math-only -fassociative-math -fno-associative-math -freciprocal-math -fno-reciprocal-math -fsigned-zeros
    -fno-signed-zeros -ftrapping-math -fno-trapping-math -fsignaling-nans -fno-signaling-nans -frounding-math
    -fno-rounding-math -fcx-limited-range -fno-cx-limited-range -fcx-fortran-rules -ffloat-store -fexcess-precision=*
    -fpermissive -fconcepts -fcoroutines -fext-numeric-literals -fconstexpr-ops-limit=* -fconstexpr-loop-limit=*
    -fconstexpr-cache-depth=* -fimplicit-templates -fno-implicit-inline-templates -fnothrow-opt
    -fopenmp* -fno-openmp* -fno-openacc
    -mtune=* -mfpmath=sse -mprefer-* -momit-leaf-frame-pointer -mno-omit-leaf-frame-pointer -mcmodel=* -mtls-* -mrecip*
    -mveclibabi=* -mvzeroupper -mno-vzeroupper -mavx256-split-* -mno-avx256-split-* -maccumulate-outgoing-args
    -mindirect-branch* -mfunction-return=* -mfentry -mrecord-mcount -mieee-fp -minline-* -mstackrealign -mno-red-zone
    -moutline-atomics -mno-outline-atomics -mlittle-endian -mabi=lp64";

/// Clang takes these as gcc does. That covers the remaining `-m` flags, since it refuses any that it does not know.
const SAME_IN_CLANG: &str = "
    -D -U -I -x -isystem -iquote -idirafter -imacros -isysroot --sysroot -nostdinc -nostdinc++ -undef -std=* --std=* -ansi
    -trigraphs -m* -fsigned-char -funsigned-char -fno-signed-char -fno-unsigned-char -fshort-enums -fno-short-enums
    -fshort-wchar -fno-short-wchar -fpack-struct* -fsigned-bitfields -fwrapv -fno-wrapv -fno-strict-overflow
    -fno-strict-aliasing -fdelete-null-pointer-checks -fno-delete-null-pointer-checks -fmath-errno -fno-math-errno
    -ffp-contract=* -fexceptions -fno-exceptions -frtti -fno-rtti -fcommon -fno-common -fbuiltin -fno-builtin*
    -ffreestanding -fhosted -fgnu89-inline -fno-gnu89-inline -fasm -fno-asm -fgnu-keywords -fno-gnu-keywords -fms-extensions
    -fdollars-in-identifiers -flax-vector-conversions -fno-operator-names -fchar8_t -fno-char8_t -faligned-new*
    -fno-aligned-new -fsized-deallocation -fno-sized-deallocation -fthreadsafe-statics -fno-threadsafe-statics
    -fuse-cxa-atexit -fno-use-cxa-atexit -felide-constructors -fno-elide-constructors -fno-access-control -fcheck-new
    -ftemplate-depth* -fconstexpr-depth=* -finput-charset=* -fexec-charset=* -fcf-protection* -ftrivial-auto-var-init=*
    -fstrict-flex-arrays=*";

const HARMLESS_IN_FORTRAN: &str = "
    -std=* -fall-intrinsics -fimplicit-none -fno-implicit-none -fallow-* -fcheck* -fbounds-check -fno-bounds-check
    -fbacktrace -fno-backtrace -ffpe-* -frange-check -fno-range-check -fdollar-ok -fcray-pointer -fmax-identifier-length=*
    -ffree-line-length-* -fconvert=* -frecord-marker=* -fmax-subrecord-length=* -frecursive -fautomatic -fmax-stack-var-size=*
    -fmax-array-constructor=* -fprotect-parens -fno-protect-parens -ffrontend-* -fno-frontend-* -fexternal-blas
    -fblas-matmul-limit=* -faggressive-function-elimination -frepack-arrays -fno-repack-arrays -fcoarray=none -fcoarray=single
    -finit-real=nan -finit-real=snan -finit-derived -fsign-zero -falign-commons -fpad-source -fno-second-underscore -fno-f2c
    -fno-strict-aliasing -fno-strict-overflow -fmath-errno -fno-math-errno -fexceptions -fno-exceptions -fcommon -fno-common
    -fcf-protection* -mbranch-protection=* -m64 -msse* -mssse3 -mavx* -mfma* -mno-sse4* -mno-avx* -mno-fma* -mbmi* -mf16c -mpopcnt
    -fversion-loops-for-stride -fno-version-loops-for-stride -cpp -nocpp -fpreprocessed -nostdinc";

const SAME_IN_FLANG: &str = "
    -D -U -I -x --sysroot --target=* -target -march=* -mcpu=* -ffixed-form -ffree-form -ffixed-line-length=* -fdefault-real-8
    -fdefault-double-8 -fdefault-integer-8 -fbackslash -fno-backslash -funderscoring -fno-underscoring -fno-automatic
    -frealloc-lhs -fno-realloc-lhs -fd-lines-as-code -fd-lines-as-comments -ffp-contract=* -fwrapv -funsigned -flarge-sizes
    -flogical-abbreviations -fxor-operator -falternative-parameter-statement -Xflang";

/// What to do about a flag that is known to change the meaning, and that the frontend has no match for.
const REMEDIES: [(&str, &str); 6] = [
    (
        "-freal-* -finteger-* -fdefault-real-1*",
        "declare the kinds in the source, or use -fdefault-real-8 -fdefault-double-8",
    ),
    ("-finit-*", "give the variables their first values in the source"),
    ("-ff2c -fsecond-underscore", "build with gfortran's usual calling convention"),
    ("-fpack-derived -fno-align-commons -fshort-enums", "build with gfortran's usual layout of data"),
    ("-mfpmath=*", "build with -mfpmath=sse"),
    ("-funsigned-bitfields -fno-signed-bitfields", "declare the bit-fields `unsigned` in the source"),
];

/// The frontend's flags for one of the build's, or else a remedy. `is_native` says that the build uses clang too.
pub fn translate(flag: &Flag, language: Language, is_native: bool) -> Result<Vec<String>, &'static str> {
    let (name, value) = (flag.name.as_str(), flag.value.as_deref().unwrap_or_default());
    let words = |words: &[&str]| Ok(words.iter().map(|&word| word.to_owned()).collect());
    let remedy = REMEDIES.iter().find(|remedy| is_listed(remedy.0, name)).map(|remedy| remedy.1);
    if language == Language::Fortran {
        return match name {
            "-isystem" | "-fintrinsic-modules-path" | "-J" | "-module-dir" => words(&["-I", value]),
            _ if is_listed(SAME_IN_FLANG, name) => Ok(flag.words().collect()),
            _ if is_listed(HARMLESS, name) || is_listed(HARMLESS_IN_FORTRAN, name) => words(&[]),
            _ => match name.strip_prefix("-ffixed-line-length-") {
                Some(length) => words(&[&format!("-ffixed-line-length={length}")]),
                None => Err(remedy.unwrap_or("drop the flag for this file")),
            },
        };
    }
    match name {
        // Clang's driver would look for a precompiled form of the file, which is the other compiler's.
        "-include" => words(&["-Xclang", "-include", "-Xclang", value]),
        "-fsingle-precision-constant" if !is_native => words(&["-Xclang", "-cl-single-precision-constant"]),
        "-ffast-math" | "-Ofast" => words(&["-fno-math-errno"]),
        _ if is_listed(HARMLESS, name) && !name.starts_with("-gcc-") => words(&[]),
        _ if is_native || is_listed(SAME_IN_CLANG, name) && !name.starts_with("-mfpmath") => {
            Ok(flag.words().collect())
        }
        _ => Err(remedy.unwrap_or("drop the flag for this file")),
    }
}
