//! Generated code in programs that gfortran builds.

use std::process::Output;

use crate::support::{Folder, installed, repository, specs_in};

const KERNEL: &str = "--kernel=f(in, out)";
const NONE: [&str; 0] = [];

/// Gives the driver's warnings.
fn generate(folder: &Folder, flags: &[&str]) -> String {
    let output =
        folder.output("crout", &[&["k.f90", KERNEL, "--only-generated", "-o", "j.o"], flags].concat());
    let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(output.status.success(), "{warnings}");
    warnings
}

fn link_and_run(folder: &Folder, compiler: &str, sources: &[&str]) -> Output {
    let linked = folder.output(compiler, &[sources, &["j.o", "-o", "main"]].concat());
    assert!(
        linked.status.success() && linked.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&linked.stderr)
    );
    folder.output("./main", &NONE)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// A program that runs some statements, and prints the derivative of `f` at `x`.
fn main_with(statements: &str) -> String {
    format!("use m\nreal(8) :: x = 2, y, j\n{statements}\ncall f_jacobian(x, y, j)\nprint '(f6.1)', j\nend")
}

#[test]
fn module_data_of_every_kind() {
    let [kernels, main] =
        ["module_data", "module_data_main"].map(|name| repository(&format!("tests/fortran/{name}.f90")));
    let (folder, specs) = (Folder::new(), specs_in(&kernels));
    folder.run("gfortran", &["-O2", "-fopenmp", "-c", &kernels, &main]);
    for level in ["-O0", "-O2"] {
        let flags = [&kernels, "--beside=gfortran", "--effort=0", "-o", "j.o", "--", "-fopenmp", level];
        folder.run("crout", &[&Vec::from_iter(specs.iter().map(String::as_str))[..], &flags].concat());
        folder.run("gfortran", &["-fopenmp", "module_data.o", "module_data_main.o", "j.o", "-o", "main"]);
        assert_eq!(folder.run("./main", &NONE).lines().count(), specs.len());
    }
}

#[test]
fn a_type_may_be_declared_in_any_of_the_inputs() {
    let module = "module m\nuse kinds\ntype t\nreal(wp), allocatable :: k(:)\nreal(wp) :: c\nend type\ntype(t) :: model\n\
                  contains\nsubroutine f(x, y)\nreal(wp) :: x, y\ny = model%k(2) * model%c * x\nend\nend";
    let folder = Folder::with("k.f90", module);
    folder.write("kinds.f90", "module kinds\ninteger, parameter :: wp = 8\nend");
    folder.write("main.f90", main_with("model%k = [5d0, 3d0]; model%c = 7"));
    folder.run("crout", &["kinds.f90", "k.f90", KERNEL, "--beside=gfortran", "-o", "j.o"]);
    assert_eq!(
        text(&link_and_run(&folder, "gfortran", &["kinds.f90", "k.f90", "main.f90"]).stdout),
        "  21.0\n"
    );
}

#[test]
fn one_object_serves_both_compilers_or_says_why_not() {
    // The remainder can stop a program built by flang, so the object has a path that needs its runtime.
    let module = "module m\nreal(8) :: k(2)\ncontains\nsubroutine f(x, y)\nreal(8) :: x, y\ny = k(2) * mod(x, k(1))\nend\nend";
    let folder = Folder::with("k.f90", module);
    folder.write("main.f90", main_with("k = [5, 3]"));
    assert_eq!(generate(&folder, &[]), "");
    for compiler in ["gfortran", "flang"] {
        assert_eq!(text(&link_and_run(&folder, compiler, &["k.f90", "main.f90"]).stdout), "   3.0\n");
    }
    folder.write("zero.f90", main_with("k = 0"));
    assert!(
        text(&link_and_run(&folder, "gfortran", &["k.f90", "zero.f90"]).stderr).contains("run-time error")
    );
    assert!(text(&link_and_run(&folder, "flang", &["k.f90", "zero.f90"]).stderr).contains("P==0"));

    folder.write("alone.f90", main_with("").replace("use m\n", ""));
    let alone = link_and_run(&folder, "gfortran", &["alone.f90"]);
    assert!(!alone.status.success() && alone.stdout.is_empty() && text(&alone.stderr).contains("`m::k`"));

    folder.write("k.f90", module.replace(":: k(2)", ", allocatable :: k(:)"));
    assert!(generate(&folder, &[]).contains("--beside gfortran"));
    assert!(!folder.output("gfortran", &["k.f90", "main.f90", "j.o"]).status.success());
    assert_eq!(generate(&folder, &["--beside=flang"]), "");
    assert_eq!(text(&link_and_run(&folder, "flang", &["k.f90", "main.f90"]).stdout), "   3.0\n");
}

#[test]
fn a_component_with_a_descriptor_is_warned_of_without_the_flag() {
    let source = "module m\ntype bag\ninteger :: n\nreal(8), allocatable :: w(:)\nend type\ncontains
subroutine f(x, y, b)\nreal(8) :: x, y\ntype(bag) :: b\ny = b%w(1) * x\nend\nend";
    let arguments = ["k.f90", "--kernel=f(in, out, param)", "--only-generated", "-o", "j.o"];
    assert!(
        text(&Folder::with("k.f90", source).output("crout", &arguments).stderr).contains("flang's layout")
    );
}

#[test]
fn output_and_stops_go_to_gfortrans_library() {
    let module = "module m\ninteger :: mode\nreal(8) :: table(3) = [1, 2, 3]\ncontains
subroutine f(x, y)\nreal(8) :: x, y\ninteger :: unit
if (mode == 1) then\nprint *, 'bad', x\nstop 3\nend if
if (mode == 2) error stop 'broken'\nif (mode == 3) stop
if (mode == 4) then\nopen(newunit=unit, status='scratch')\nstop 4\nend if
write(*, '(a, i3)', advance='no') 'mode', mode\nprint *, table, mode > 0, 1.5, (1d0, 2d0), 7_8, [mode, 1] > 0
y = table(3) * x\nend\nend";
    let folder = Folder::with("k.f90", module);
    let main = "use m\nreal(8) :: y, j\ncharacter(2) :: word\ncall get_command_argument(1, word)\nread(word(1:1), *) mode
if (word(2:2) == 'j') then\ncall f_jacobian(2d0, y, j)\nelse\ncall f(2d0, y)\nend if\nprint *, y\nend";
    folder.write("main.f90", main);
    generate(&folder, &["--beside=gfortran"]);
    folder.run("gfortran", &["-fno-backtrace", "k.f90", "main.f90", "j.o", "-o", "main"]);
    for mode in 0..4 {
        let [original, generated] =
            ["f", "j"].map(|which| folder.output("./main", &[format!("{mode}{which}")]));
        assert_eq!(generated.status.code(), original.status.code());
        assert_eq!(text(&generated.stderr), text(&original.stderr));
        assert_eq!(text(&generated.stdout), text(&original.stdout));
    }
    let unmatched = folder.output("./main", &["4j"]);
    assert!(!unmatched.status.success() && text(&unmatched.stderr).contains("the kernel stops"));
}

#[test]
fn module_procedures_stay_calls_or_serve_as_rules() {
    let library = "module other\ncontains\nreal(8) function lookup(i)\nlookup = 10 * i\nend\nend";
    let module = "module m\nuse other\nreal(8), allocatable :: k(:)\ncontains
subroutine g(x, y)\nreal(8) :: x, y\ny = k(1) * x\nend
subroutine g_rule(x, y, j)\nreal(8) :: x, y, j\ny = k(1) * x\nj = k(2)\nend
subroutine f(x, y)\nreal(8) :: x, y\ncall g(x, y)\ny = y * lookup(size(k))\nend\nend";
    let folder = Folder::with("k.f90", module);
    folder.write("other.f90", library);
    folder.write("main.f90", main_with("k = [5, 3]"));
    std::fs::create_dir(folder.path("flang")).unwrap();
    folder.run("flang", &["-fsyntax-only", "-module-dir", "flang", "other.f90"]);
    generate(&folder, &["--beside=gfortran", "--rule=g(in, out)=g_rule", "--", "-Iflang"]);
    assert_eq!(
        text(&link_and_run(&folder, "gfortran", &["other.f90", "k.f90", "main.f90"]).stdout),
        "  60.0\n"
    );
}

#[test]
fn an_array_argument_without_a_standard_descriptor_stops_the_program() {
    let folder = Folder::with("k.f90", "subroutine f(x, y, k)\nreal(8) :: x, y, k(:)\ny = k(2) * x\nend");
    let main = "interface\nsubroutine f_jacobian(x, y, k, j)\nreal(8) :: x, y, k(:), j\nend\nend interface
real(8) :: y, j\ncall f_jacobian(1d0, y, [1d0, 2d0], j)\nend";
    folder.write("main.f90", main);
    folder.run("crout", &["k.f90", "--kernel=f(in, out, param)", "--beside=gfortran", "-o", "j.o"]);
    let run = link_and_run(&folder, "gfortran", &["-fno-backtrace", "k.f90", "main.f90"]);
    assert!(!run.status.success() && text(&run.stderr).contains("--header"));
}

#[test]
fn block_data_links_without_warnings() {
    let source = "block data\nreal(8) :: k(40)\ncommon /c/ k\ndata k /40 * 3/\nend
subroutine f(x, y)\nreal(8) :: x, y, k(40)\ncommon /c/ k\ny = k(2) * x\nend";
    let folder = Folder::with("k.f90", source);
    folder.write("main.f90", main_with("").replace("use m", "real(8) :: k(40)\ncommon /c/ k"));
    folder.run("crout", &["k.f90", KERNEL, "-o", "j.o"]);
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["main.f90"]).stdout), "   3.0\n");
}

#[test]
fn a_weak_callee_gets_no_private_copy() {
    let source = "__attribute__((weak)) double hook(int i) { return i; }\nvoid f(double *x, double *y) { *y = hook(2) * *x; }";
    let folder = Folder::with("k.c", source);
    let main = "void f_jacobian(double *, double *, double *);\ndouble hook(int i) { return 7 * i; }
int main(void) { double x = 1, y, j; f_jacobian(&x, &y, &j); return j; }";
    folder.write("main.c", main);
    folder.run("crout", &["k.c", KERNEL, "--only-generated", "-o", "j.o"]);
    assert_eq!(link_and_run(&folder, "clang", &["k.c", "main.c"]).status.code(), Some(14));
}

#[test]
fn what_cannot_be_matched_is_refused_on_its_line() {
    let module = "module m
type bag\nreal(8), allocatable :: w(:)\nreal(8) :: k\nend type
type view\nreal(8), pointer :: w(:)\nend type
type base\nreal(8) :: k\ncontains\nprocedure :: get\nend type
type holder\nclass(base), allocatable :: inner\nreal(8) :: k\ncharacter(:), allocatable :: name\nend type
type(bag) :: one\ntype(view) :: seen\ntype(holder) :: held\nclass(base), allocatable :: thing
real(8), allocatable :: w(:)\nreal(8), pointer :: p(:)\nreal(8), target :: t(2)
real(8) :: a(2), b, c(2), d\nequivalence (a, b), (c, d)
interface\nreal(8) function elsewhere(v)\nreal(8) :: v(:)\nend\nend interface
contains\nreal(8) function get(this)\nclass(base) :: this\nget = this%k\nend
subroutine others(y)\nreal(8) :: y\ny = d\nend\nend
subroutine f(x, y)\nuse m\nreal(8) :: x, y\n";
    for (declaration, statement, cause) in [
        (
            "type(bag) :: own",
            "own = one; y = own%k * x",
            "local variable, constant or copy of the type `bag`",
        ),
        ("type(view) :: own", "own = seen; y = own%w(1) * x", "copy of the type `view`"),
        ("", "y = held%k * x", "this part of the type `holder`"),
        ("", "y = thing%get() * x", "type-bound call"),
        ("", "y = x; select type (thing); type is (base); y = 2 * x; end select", "`select type`"),
        ("", "p => t; y = x", "associating one of the program's"),
        ("", "allocate(w(2)); y = x", "allocating, freeing"),
        ("", "y = b * x", "EQUIVALENCE"),
        ("", "y = elsewhere(t) * x", "calling `elsewhere"),
        ("real(8), pointer :: q(:); common /shared/ q", "y = q(1) * x", "kept in COMMON"),
        ("integer :: count = 0", "count = count + 1; y = count * x", "saved variable `f::count`"),
        ("integer :: n", "read(*, *) n; y = n * x", "from flang's runtime"),
    ] {
        let folder =
            Folder::with("k.f90", format!("{module}{declaration}; {statement}\nend").replace("\n; ", "\n"));
        let message = folder.refusal(&["k.f90", KERNEL, "--beside=gfortran", "-o", "j.o"]);
        let line = format!("k.f90:{}:", module.lines().count() + 1);
        assert!(
            message.contains(cause) && message.contains(&line) && message.contains("help: "),
            "{statement}: {message}"
        );
    }
}

#[test]
fn bitcode_must_be_unoptimised() {
    let source =
        "module m\ntype bag\nreal(8), allocatable :: w(:)\nreal(8) :: k\nend type\ntype(bag) :: one\ncontains
subroutine f(x, y)\nreal(8) :: x, y\ny = one%k * x\nend\nend";
    let folder = Folder::with("k.f90", source);
    folder.run("flang", &["-O2", "-c", "-emit-llvm", "k.f90", "-o", "k.bc"]);
    assert!(folder.refusal(&["k.bc", KERNEL, "--beside=gfortran", "-o", "j.o"]).contains("flang -O0"));
    folder.run("flang", &["-O0", "-c", "-emit-llvm", "k.f90", "-o", "k.bc"]);
    folder.run("crout", &["k.bc", KERNEL, "--beside=gfortran", "-o", "j.o"]);
    folder.write("main.f90", main_with("one%k = 4"));
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["k.f90", "main.f90"]).stdout), "   4.0\n");
}

/// Functions of each kind of result, and an interface block for them.
fn functions_and_interfaces() -> (String, String) {
    let functions = [
        ("list", "real(8) :: list(2)", "list = [n, 2 * n]"),
        ("sized", "real(8) :: sized(n)", "sized = n"),
        ("record", "type(pair) :: record", "record = pair(n, 3 * n)"),
        ("owned", "real(8), allocatable :: owned", "owned = n"),
        ("word", "character(4) :: word", "word = repeat(achar(iachar('a') + n), 4)"),
        ("wide", "complex(8) :: wide", "wide = cmplx(n, 5 * n, 8)"),
        ("narrow", "complex(4) :: narrow", "narrow = cmplx(n, 7 * n)"),
        ("odd", "logical :: odd", "odd = mod(n, 2) == 1"),
    ];
    let define = |has_body: bool| {
        String::from_iter(functions.map(|(name, result, body)| {
            format!("function {name}(n)\nuse m\n{result}\n{}\nend\n", if has_body { body } else { "" })
        }))
    };
    (define(true), format!("interface\n{}end interface", define(false)))
}

const PAIR: &str = "module m\ntype pair\nreal(8) :: a, b\nend type\ninteger :: k = 3\nend\n";

fn calling(interfaces: &str, statements: &str) -> String {
    format!(
        "{PAIR}subroutine f(x, y)\nuse m\nreal(8) :: x, y\ntype(pair) :: p\n{interfaces}\n{statements}\nend\n"
    )
}

#[test]
fn character_complex_and_logical_results_come_from_gfortrans_code() {
    let (functions, interfaces) = functions_and_interfaces();
    let statement = "y = 0\nif (word(k) == 'dddd' .and. odd(k)) y = x * (aimag(wide(k)) + aimag(narrow(k)) + real(narrow(k)))";
    let folder = Folder::with("k.f90", calling(&interfaces, statement));
    folder.write("main.f90", format!("{functions}{}", main_with("")));
    generate(&folder, &["--beside=gfortran"]);
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["k.f90", "main.f90"]).stdout), "  39.0\n");
}

#[test]
fn a_hidden_result_from_gfortrans_code_is_refused_on_its_line() {
    let (_, interfaces) = functions_and_interfaces();
    for (statement, cause) in [
        ("y = x * sum(list(k))", "calling `list`, which returns"),
        ("y = x * sum(sized(k))", "calling `sized`, which returns"),
        ("p = record(k); y = x * p%b", "calling `record`, which returns"),
        ("y = x * owned(k)", "calling `owned"),
    ] {
        let source = calling(&interfaces, statement);
        let (folder, line) =
            (Folder::with("k.f90", &source), format!("k.f90:{}:", source.lines().count() - 1));
        let message = folder.refusal(&["k.f90", KERNEL, "--beside=gfortran", "-o", "j.o"]);
        assert!(
            message.contains(cause) && message.contains(&line) && message.contains("help: "),
            "{message}"
        );
        folder.run("flang", &["-O0", "-c", "-emit-llvm", "k.f90", "-o", "k.bc"]);
        assert!(folder.refusal(&["k.bc", KERNEL, "--beside=gfortran", "-o", "j.o"]).contains("calling `"));
    }

    let folder = Folder::with("k.f90", calling(&interfaces, "y = x * sum(list(k))"));
    assert!(generate(&folder, &[]).contains("calls `list` by flang's convention"));
    let source =
        calling(&interfaces, "procedure(list) :: g\ny = x * sum(g(k))").replace("f(x, y)", "f(x, y, g)");
    folder.write("k.f90", source);
    let message = folder.refusal(&["k.f90", "--kernel=f(in, out, param)", "--beside=gfortran", "-o", "j.o"]);
    assert!(message.contains("a procedure pointer or argument, which returns"), "{message}");
    folder.write(
        "k.f90",
        format!("{}{}", calling(&interfaces, "call run(list)\ny = x"), functions_and_interfaces().0),
    );
    assert!(folder.refusal(&["k.f90", KERNEL, "--beside=gfortran", "-o", "j.o"]).contains("passing `list`"));
}

#[test]
fn a_rule_with_a_hidden_result_needs_its_source() {
    let callee = "function g(x)\nreal(8) :: x, g(2)\ng = [x, x * x]\nend\n";
    let rule =
        "function g_rule(x, j)\nreal(8) :: x, j(2), g_rule(2)\ng_rule = [x, x * x]\nj = [10, 20]\nend\n";
    let kernel =
        calling("interface\nfunction g(x)\nreal(8) :: x, g(2)\nend\nend interface", "y = sum(g(x))**2");
    let folder = Folder::with("k.f90", format!("{kernel}{callee}"));
    let flags = ["--beside=gfortran", "--rule=g(in) -> out[2]=g_rule"];
    let message = folder.refusal(&[&["k.f90", KERNEL, "-o", "j.o"], &flags[..]].concat());
    assert!(
        message.contains("the rule `g_rule`, which returns") && message.contains("k.f90:16:"),
        "{message}"
    );
    folder.write("k.f90", format!("{kernel}{callee}{rule}"));
    folder.write("main.f90", main_with(""));
    generate(&folder, &flags);
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["k.f90", "main.f90"]).stdout), " 360.0\n");
}

#[test]
fn a_function_with_a_body_keeps_flangs_convention_where_it_stays_a_call() {
    let callee = "function g(x, c)\nuse m\nreal(8) :: x\ncharacter, value :: c\ntype(pair) :: g\ng = pair(x, x * iachar(c))\nend\n";
    let interface = callee.replace("g = pair(x, x * iachar(c))\n", "");
    let kernel =
        calling(&format!("interface\n{interface}end interface"), "p = g(2d0 * k, achar(k))\ny = x * p%b");
    let folder =
        Folder::with("k.f90", format!("{kernel}{}", callee.replace("g = ", "print '(a)', 'g'\ng = ")));
    folder.write("main.f90", main_with(""));
    generate(&folder, &["--beside=gfortran", "--", "-O0"]);
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["k.f90", "main.f90"]).stdout), "g\n  18.0\n");
}

#[test]
fn arguments_that_differ_are_warned_of_without_the_flag() {
    let types = "module m\ntype bag\nreal(8), allocatable :: w(:)\nreal(8) :: k\nend type
type plain\nreal(8) :: w(9), k\nend type\nend";
    let folder = Folder::with("m.f90", types);
    folder.run("flang", &["-fsyntax-only", "m.f90"]);
    let warnings = |input: &str, flags: &[&str]| {
        let arguments = [input, "--kernel=f(in, out, param)", "--only-generated", "--effort=0", "-o", "j.o"];
        let output = folder.output("crout", &[&arguments, flags].concat());
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&output.stderr)
    };
    let write = |declaration: &str, factor: &str| {
        folder.write(
            "k.f90",
            format!("subroutine f(x, y, b)\nuse m\nreal(8) :: x, y\n{declaration}\ny = {factor} * x\nend"),
        )
    };
    for (declaration, factor, cause) in [
        ("type(plain) :: b", "b%k", None),
        ("logical :: b", "merge(2, 3, b)", None),
        ("character(*) :: b", "len(b)", None),
        ("real(8), pointer :: q(:)\nreal(8) :: b, k\ncommon /c/ q, k", "k * b", Some("flang's layout")),
        ("class(plain) :: b", "b%k", Some("`class` argument")),
        ("real(8), value, optional :: b", "b", Some("--header")),
        ("character, value :: b", "iachar(b)", Some("--header")),
        ("real(8) :: b(:)", "b(2)", Some("--header")),
        ("type(bag) :: b", "b%k", Some("flang's layout")),
    ] {
        write(declaration, factor);
        let said = warnings("k.f90", &[]);
        assert!(cause.map_or(said.is_empty(), |cause| said.contains(cause)), "{declaration}: {said}");
    }
    assert_eq!(warnings("k.f90", &["--beside=flang"]), "");
    folder.run("flang", &["-O2", "-c", "-emit-llvm", "k.f90", "-o", "k.bc"]);
    assert!(warnings("k.bc", &[]).contains("flang's layout"));
    write("real(8) :: b(:)", "b(2)");
    assert_eq!(warnings("k.f90", &["--header=j.f90"]), "");
}

#[test]
fn a_tuned_plan_holds_for_the_translated_kernel() {
    let source =
        "module m\ntype bag\nreal(8), allocatable :: w(:)\nreal(8) :: k = 4\nend type\ntype(bag) :: one
real(8), allocatable :: w(:)\ncontains\nsubroutine f(x, y)\nreal(8) :: x, y
y = one%k * x\nif (allocated(w)) y = y * w(2)\nend\nend";
    let folder = Folder::with("k.f90", source);
    folder.write("main.f90", main_with("w = [1, 5]"));
    let flags = ["k.f90", KERNEL, "--beside=gfortran", "--samples=2"];
    folder.run("crout", &[&["tune", "--effort=0", "-o", "plan.json"], &flags[..]].concat());
    assert_eq!(generate(&folder, &["--beside=gfortran", "--plan=plan.json"]), "");
    assert_eq!(text(&link_and_run(&folder, "gfortran", &["k.f90", "main.f90"]).stdout), "  20.0\n");
    let check = folder.output("crout", &[&["check", "--plan=plan.json"], &flags[..]].concat());
    assert!(
        check.status.success() && !text(&check.stderr).contains("is not used"),
        "{}",
        text(&check.stderr)
    );
    folder.write("k.f90", source.replace("w(2)", "w(2) * x"));
    assert!(generate(&folder, &["--beside=gfortran", "--plan=plan.json"]).contains("is not used"));
}

#[test]
fn the_plugin_refuses_to_build_for_gfortran() {
    let folder = Folder::with("k.f90", "subroutine f(x, y)\nreal(8) :: x, y\ny = x * x\nend");
    let mut flang = folder.command("flang");
    flang.args(["-c", "k.f90", &format!("-fpass-plugin={}", installed("--print-plugin"))]);
    let output = flang.env("CROUT_FLAGS", format!("'{KERNEL}' --beside gfortran")).output().unwrap();
    assert!(!output.status.success() && text(&output.stderr).contains("is for the driver"));
}

#[test]
fn a_value_that_gfortran_passes_differently_is_refused() {
    let folder = Folder::new();
    for (declaration, argument, is_refused) in [
        ("character, value :: v", "'a'", true),
        ("type(pair) v\nvalue v", "pair(1, 2)", true),
        ("integer, value :: v\noptional v", "k", true),
        ("integer, value :: v", "k", false),
        ("character :: v, value", "'a'", false),
    ] {
        let other =
            format!("module other\nuse m\ncontains\nreal(8) function g(v)\n{declaration}\ng = 2\nend\nend");
        let interface = format!("interface\nreal(8) function h(v)\nuse m\n{declaration}\nend\nend interface");
        folder.write("other.f90", format!("{PAIR}{other}"));
        folder.run("flang", &["-fsyntax-only", "other.f90"]);
        for callee in ["g", "h"] {
            let source = format!(
                "subroutine f(x, y)\nuse other\nreal(8) :: x, y\n{interface}\ny = x * {callee}({argument})\nend"
            );
            folder.write("k.f90", source);
            let output = folder.output("crout", &["k.f90", KERNEL, "--beside=gfortran", "-o", "j.o"]);
            let said = text(&output.stderr);
            assert_eq!(
                (!output.status.success(), said.contains("`value` argument")),
                (is_refused, is_refused),
                "{declaration}: {said}"
            );
        }
    }
}
