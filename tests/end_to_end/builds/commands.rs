//! `--compile-commands`, against a program that the recorded command itself builds.

use crate::support::Folder;

/// Each kernel is `x` times a number, so its value at 1 is its derivative.
const C_MAIN: &str = "#include <stdio.h>\ndouble f(double), f_jacobian(double, double *);
int main(void) { double j; f_jacobian(1, &j); printf(\"%g %g\", f(1), j); }";
const FORTRAN_MAIN: &str = "real(8) :: y, z, j\ncall f(1d0, y)\ncall f_jacobian(1d0, z, j)\nprint '(i0,1x,i0)', nint(y), nint(j)\nend";

fn record(folder: &Folder, commands: &[(&str, &str)]) {
    let entries = commands.iter().map(|(command, file)| {
        serde_json::json!({"directory": folder.path(""), "file": file, "command": format!("{command} -c {file} -o {file}.o")})
    });
    folder.write("compile_commands.json", serde_json::Value::from_iter(entries).to_string());
}

#[track_caller]
fn agrees(folder: &Folder, commands: &[(&str, &str)], expected: i32) {
    record(folder, commands);
    for (command, file) in commands {
        folder.run("bash", &["-c", &format!("{command} -c {file} -o {file}.o")]);
    }
    let file = commands[commands.len() - 1].1;
    let (compiler, main, text, spec) = match file.to_lowercase().contains(".f") {
        true => ("gfortran", "main.f90", FORTRAN_MAIN, "--kernel=f(in, out)"),
        false => ("gcc", "main.c", C_MAIN, "--kernel=f(in) -> out"),
    };
    folder.write(main, text);
    folder.run(
        "crout",
        &[file, spec, "--compile-commands=.", "--only-generated", "--effort=0", "--depfile=d.d", "-od.o"],
    );
    folder.run(compiler, &[main, &format!("{file}.o"), "d.o", "-o", "main"]);
    assert_eq!(folder.run("./main", &[""; 0]).trim(), format!("{expected} {expected}"), "{commands:?}");
}

#[test]
fn gccs_flags_and_defaults_carry_over() {
    let folder = Folder::with("flags.rsp", "-Wp,-DA=3 '-DB=(1 + 1)'");
    folder.write("wrapper", "exec gcc -DA=5 -DB=1 \"$@\"");
    let defined = |name: &str| format!("\n#ifdef {name}\n2\n#else\n3\n#endif\n");
    for (command, factor, expected) in [
        ("gcc @flags.rsp", "A * B", 6),
        ("sh wrapper", "A * B", 5),
        ("gcc -funsigned-char", "(char)200", 200),
        ("gcc -fpack-struct -fshort-enums", "sizeof(struct { enum { E } e; double d; })", 9),
        ("gcc -fsingle-precision-constant", "sizeof 1.0", 4),
        ("gcc -std=c99 -Wall -Werror -g -flto", "__STDC_VERSION__ / 100", 1999),
        ("gcc -O0", &defined("__OPTIMIZE__"), 3),
        ("clang-22 -Os -ffast-math", "__OPTIMIZE_SIZE__ + __FAST_MATH__", 2),
        ("gcc -fopenmp", &defined("_OPENMP"), 2),
        ("g++ -std=c++14", "__cplusplus / 100", 2014),
    ] {
        let linkage = if command.starts_with("g++") { "extern \"C\"" } else { "" };
        folder.write("k.c", format!("{linkage} double f(double x) {{ return x * ({factor}); }}\n"));
        agrees(&folder, &[(command, "k.c")], expected);
    }
}

#[test]
fn source_that_asks_for_its_compiler_gets_the_builds() {
    let folder = Folder::with("k.c", "#include \"répertoire/k.h\"\ndouble f(double x) { return x * (K); }\n");
    for (header, expected) in [
        ("#ifdef __clang__\n#define K 2\n#else /* a\n comment */\n#define K 3\n#endif\n", 3),
        (
            "#include <features.h>\n#if __GNUC_PREREQ(5, \\\n 0)\n#if !defined __llvm__\n#define K 4\n#endif\n#endif\n#ifndef K\n#define K 1\n#endif\n",
            4,
        ),
        ("#define K 1\n#if __has_builtin(__builtin_assume)\n#undef K\n#define K 2\n#endif\n", 1),
        ("#ifdef __clang__\n#include <missing.h>\n#error no\n#endif\n#define K (__GNUC__ > 4 ? 7 : 1)\n", 7),
        (&format!("  #if 1\n#define K 8\n  #else\n{}  #endif\nint a;\nint b;\n", "int c;\n".repeat(20)), 8),
        ("#line 70 \"k.y\"\n#ifdef __clang__\n#define K 2\n#else\n#define K 3\n#endif\n", 3),
    ] {
        folder.write("répertoire/k.h", header);
        agrees(&folder, &[("gcc", "k.c")], expected);
    }
    assert!(String::from_utf8(folder.read("d.d")).unwrap().contains("répertoire/k.h"));
    // Only gcc can compile its side here. That is an error in the project's own file, and a warning in a library.
    let header = "#ifdef __clang__\n#define K 2\n#else\n#define K 2\n_Decimal64 n;\n#endif\n";
    folder.write("répertoire/k.h", header);
    let arguments = ["k.c", "--kernel=f(in) -> out", "--compile-commands=.", "-S"];
    let output = folder.output("crout", &arguments);
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("répertoire` has code that only")
    );
    folder.write("k.c", format!("{header}double f(double x) {{ return x * K; }}\n"));
    assert!(folder.refusal(&arguments).contains("_Decimal64"));
    // A mark that is kept from gcc still counts.
    folder.write("k.c", "#ifdef __clang__\n#include <crout.h>\nCROUT_KERNEL(\"(in) -> out\")\n#endif\ndouble f(double x) { return x; }\n");
    assert!(folder.run("crout", &["k.c", "--compile-commands=.", "-S"]).contains("@f_jacobian"));
}

#[test]
fn gfortrans_flags_and_modules_carry_over() {
    let folder = Folder::with("kinds.F90", "module kinds\ninteger, parameter :: k = K\nend module\n");
    folder.write("uses.f90", "module uses\nuse kinds\nend module\n");
    for (command, file, body, expected) in [
        ("gfortran -fdefault-real-8 -fdefault-double-8", "k.f90", "y = x * kind(1.0)", 8),
        ("gfortran -fopenmp -Wall -fcheck=all -O3", "k.f90", "y = x\n!$ y = 2 * x", 2),
        ("gfortran", "k.F90", "y = x\n#if defined __GFORTRAN__ && !defined __flang__\ny = 3 * x\n#endif", 3),
        ("gfortran -cpp -DK=4", "k.f90", "y = K * x", 4),
        (
            "gfortran -ffixed-form -ffixed-line-length-132",
            "k.f90",
            &format!("{:72}+ 4 * x", "      y = x"),
            5,
        ),
    ] {
        folder.write(file, format!("      subroutine f(x, y)\n      real(8) x, y\n{body}\n      end\n"));
        agrees(&folder, &[(command, file)], expected);
    }
    folder.write("k.f90", "subroutine f(x, y)\nuse uses\nreal(8) x, y\ny = k * x\nend\n");
    agrees(
        &folder,
        &[("gfortran -DK=6", "kinds.F90"), ("gfortran", "uses.f90"), ("gfortran -I.", "k.f90")],
        6,
    );
}

#[test]
fn what_cannot_be_matched_is_refused() {
    let folder = Folder::with("k.c", "double f(double x) { return x; }\n");
    folder.write("k.f90", "function f(x)\n#ifdef A\nf = x\n#endif\nend\n");
    folder.write("wrapper", "exec gcc -fshort-wchar \"$@\"");
    let arguments = |file| [file, "--kernel=f(in) -> out", "--compile-commands=.", "-S"];
    for (commands, cause) in [
        (&[("gfortran -freal-4-real-8", "k.f90")][..], "`-freal-4-real-8`"),
        (&[("gfortran", "k.f90")], "k.f90:2 has a preprocessor directive"),
        (&[("sh wrapper", "k.c")], "__SIZEOF_WCHAR_T__"),
        (&[("gcc -DA", "k.c"), ("gcc -DB", "k.c")], "more than once"),
        (&[("gcc @missing", "k.c")], "response file"),
        (&[("gcc -fsso-struct=native", "k.c")], "--ignore-flag=-fsso-struct=native"),
    ] {
        record(&folder, commands);
        let message = folder.refusal(&arguments(commands[0].1));
        assert!(message.contains(cause), "{message}");
    }
    folder.run("crout", &[&arguments("k.c")[..], &["--ignore-flag=-fsso-struct=native"]].concat());
    record(&folder, &[("gcc -O2 -ffast-math", "k.c")]);
    assert!(folder.refusal(&[&arguments("k.c")[..], &["--fp=strict"]].concat()).contains("bit for bit"));
    assert!(folder.refusal(&arguments("k.f90")).contains("no command for `k.f90`"));
}
