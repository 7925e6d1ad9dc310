//! `crout_add_derivatives`, found through a driver that was built in the checkout.

use super::shell;
use crate::support::{Folder, repository, succeed};

/// Each way of setting a flag decides one digit of the derivative.
const KERNEL: &str = "
#ifdef NDEBUG
#define RELEASE 1
#else
#define RELEASE 2
#endif
double NAME(double x) { return x * (1e5 * LANGUAGE + 1e4 * SOURCE + 1e3 * LINKED + 100 * PRECOMPILED + 10 * LATE + RELEASE); }
";

const MAIN: &str = r#"
#include <stdio.h>
#include "own_crout.h"
#include "other_crout.h"
#include "whole.h"
double own(double), other(double), whole(double);
int main(void) {
    double j[3];
    own_jacobian(1, j), other_jacobian(1, j + 1), whole_jacobian(1, j + 2);
    printf("%g %g, %g %g, %g %g\n", own(1), j[0], other(1), j[1], whole(1), j[2]);
}
"#;

const PROJECT: &str = r#"
cmake_minimum_required(VERSION 3.20)
project(p C Fortran)
find_package(Crout VERSION EXACT REQUIRED)
add_library(usage INTERFACE)
target_compile_definitions(usage INTERFACE LINKED=3)
add_executable(app main.c own.c)
crout_add_derivatives(app SOURCES own.c KERNELS "own(in) -> out")
crout_add_derivatives(app SOURCES library/other.c KERNELS "other(in) -> out")
crout_add_derivatives(app SOURCES whole.c KERNELS "whole(in) -> out" HEADER whole.h COMPILE)
add_subdirectory(library)
target_link_libraries(app PRIVATE usage p::library Crout::headers)
target_compile_definitions(app PRIVATE $<$<COMPILE_LANGUAGE:C>:LANGUAGE=1>)
set_source_files_properties(own.c PROPERTIES COMPILE_DEFINITIONS SOURCE=2)
set_source_files_properties(whole.c PROPERTIES COMPILE_OPTIONS -DSOURCE=7)
target_precompile_headers(app PRIVATE precompiled.h)
target_compile_options(app PRIVATE -DLATE=${LATE})

add_executable(fortran main.f90 fixed.f gas.F90)
target_compile_options(fortran PRIVATE $<IF:$<Fortran_COMPILER_ID:GNU>,-ffixed-line-length-none,-ffixed-line-length=none>)
target_compile_definitions(fortran PRIVATE GAMMA=4)
set_target_properties(fortran PROPERTIES Fortran_MODULE_DIRECTORY modules)
crout_add_derivatives(fortran SOURCES fixed.f KERNELS "g(in, out)")
"#;

const LIBRARY: &str = r#"
add_library(library other.c)
add_library(p::library ALIAS library)
target_compile_definitions(library PRIVATE LANGUAGE=9 SOURCE=9 LINKED=9 PRECOMPILED=9)
set_target_properties(library PROPERTIES UNITY_BUILD ON C_COMPILER_LAUNCHER "sh;${CMAKE_SOURCE_DIR}/launcher")
add_library(unused EXCLUDE_FROM_ALL other.c)
"#;

fn project() -> Folder {
    let folder = Folder::with(
        "CMakeLists.txt",
        PROJECT.replace(" VERSION EXACT", concat!(" ", env!("CARGO_PKG_VERSION"), " EXACT")),
    );
    for (file, name) in [("own.c", "own"), ("library/other.c", "other"), ("whole.c", "whole")] {
        folder.write(file, KERNEL.replace("NAME", name));
    }
    folder.write("library/CMakeLists.txt", LIBRARY);
    folder.write("launcher", "exec \"$@\" -DLATE=8");
    folder.write("main.c", MAIN);
    folder.write("precompiled.h", "#define PRECOMPILED 4\n");
    folder.write("gas.F90", "module gas\ninteger, parameter :: k = GAMMA\nend module\n");
    let line = format!("{:72}+ k * x", "      y = x");
    folder.write(
        "fixed.f",
        format!("      subroutine g(x, y)\n      use gas\n      real(8) x, y\n{line}\n      end\n"),
    );
    folder.write("main.f90", "use fixed_crout\nreal(8) :: y, z, j(1, 1)\ncall g(1d0, y)\ncall g_jacobian(1d0, z, j)\nprint '(i0,1x,i0)', nint(y), nint(j)\nend\n");
    folder
}

#[test]
fn gcc_and_make_give_the_real_flags_and_follow_a_change() {
    let folder = project();
    let build = |late: &str| {
        let configure = format!("CC=gcc FC=gfortran cmake -B b -DCMAKE_BUILD_TYPE=Release -DLATE={late}");
        succeed(&mut shell(&folder, &format!("{configure}; cmake --build b; b/app; b/fortran")))
    };
    let printed = build("5");
    assert!(printed.ends_with("123451 123451, 999981 999981, 173451 173451\n5 5\n"), "{printed}");
    assert!(!build("5").contains("Differentiating"));
    let printed = build("6");
    assert!(printed.ends_with("123461 123461, 999981 999981, 173461 173461\n5 5\n"), "{printed}");
    assert_eq!(printed.matches("Differentiating").count(), 2);
}

#[test]
fn ninja_gives_each_configuration_its_own() {
    let folder = project();
    let configure = format!(
        "CC=clang-22 FC=gfortran cmake -B b -G 'Ninja Multi-Config' -DLATE=5 -DCMAKE_PREFIX_PATH={}",
        repository("")
    );
    succeed(&mut shell(&folder, &configure));
    for (configuration, digit) in [("Debug", 2), ("Release", 1)] {
        let script = format!(
            "cmake --build b --config {configuration}; b/{configuration}/app; b/{configuration}/fortran"
        );
        let printed = succeed(&mut shell(&folder, &script));
        let expected =
            ["12345", "99998", "17345"].map(|start| format!("{start}{digit} {start}{digit}")).join(", ");
        assert!(printed.ends_with(&format!("{expected}\n5 5\n")), "{printed}");
    }
    assert!(succeed(&mut shell(&folder, "cmake --build b --config Release")).contains("no work to do"));
}

#[test]
fn an_object_library_passes_derivatives_on_and_an_included_source_is_not_guessed_at() {
    let folder =
        Folder::with("k.c", "#ifndef K\n#define K 1\n#endif\ndouble f(double x) { return K * x; }\n");
    folder.write("outer.c", "#define K 4\n#include \"k.c\"\n");
    folder.write(
        "main.c",
        "#include \"k.h\"\nint main(void) { double j; f_jacobian(1, &j); return j != 4; }\n",
    );
    let project = "cmake_minimum_required(VERSION 3.20)\nproject(p C)\nfind_package(Crout REQUIRED)
        add_library(objects OBJECT outer.c)\nadd_executable(app main.c)\ntarget_link_libraries(app objects)
        crout_add_derivatives(objects SOURCES ${SOURCE} KERNELS \"f(in) -> out\" HEADER k.h)";
    folder.write("CMakeLists.txt", project);
    let build = |source: &str| {
        shell(&folder, &format!("cmake -B b -G Ninja -DSOURCE={source}; cmake --build b; b/app"))
    };
    assert!(
        String::from_utf8_lossy(&build("k.c").output().unwrap().stdout).contains("which sets its macro K")
    );
    succeed(&mut build("outer.c"));
}
