//! The forms that inputs and outputs take, sound and damaged.

use std::fs::File;

use crate::support::{Folder, repository, succeed};

const KERNEL: &str = "double g(double);\nvoid f(const double *x, double *y) {\n  y[0] = x[0] * g(x[1]);\n}\n";
const CALLEE: &str = "double g(double x) { return x * x; }\n";
const SPEC: &str = "--kernel=f(in[2], out[1])";

fn sources() -> Folder {
    let folder = Folder::with("f.c", KERNEL);
    folder.write("g.c", CALLEE);
    folder
}

#[test]
fn every_form_of_input_is_read_and_linked() {
    let folder = sources();
    folder.run("clang", &["-c", "-emit-llvm", "f.c", "g.c"]);
    folder.run("clang", &["-S", "-emit-llvm", "f.c"]);
    folder.run("clang", &["-c", "-fembed-bitcode", "f.c", "g.c"]);
    folder.run("clang", &["-c", "-O2", "-flto", "-ffat-lto-objects", "g.c", "-o", "fat.o"]);
    folder.run("clang", &["-c", "-O2", "-flto=thin", "g.c", "-o", "thin.o"]);
    folder.run("llvm-ar", &["rc", "both.a", "f.o", "g.o"]);
    for inputs in
        [&["f.c", "g.bc"][..], &["g.o", "f.ll"], &["f.bc", "fat.o"], &["f.o", "thin.o"], &["both.a"]]
    {
        assert_eq!(folder.check(&[inputs, &[SPEC]].concat()), 1);
    }
    let mut piped = folder.command("crout");
    assert!(
        succeed(piped.args(["-", "g.c", SPEC, "-S"]).stdin(File::open(folder.path("f.bc")).unwrap()))
            .contains("@f_jacobian(")
    );
}

#[test]
fn every_form_of_output_links_and_runs() {
    let folder = sources();
    folder.write("main.c", "void f_jacobian(double *, double *, double *);\nint main(void) { double x[] = {2, 3}, y, j[2]; f_jacobian(x, &y, j); return !(y == 18 && j[0] == 9 && j[1] == 12); }");
    for output in ["./out.bc", "./out.ll", "./out.s", "./out.o", "./out.so"] {
        folder.run("crout", &["f.c", "g.c", SPEC, "-o", output]);
        folder.run("clang", &["main.c", output, "-o", "main"]);
        folder.run("./main", &[""; 0]);
    }
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let source = std::fs::read(repository("benches/kernels/roe.c")).unwrap();
    for output in ["roe.ll", "roe.o", "roe.so"] {
        let [first, second] = [(); 2].map(|()| {
            let folder = Folder::with("roe.c", &source);
            folder.run("crout", &["roe.c", "--kernel=roe(in[10], out[5])", "--cpu=native", "-o", output]);
            folder.read(output)
        });
        assert!(first == second, "{output} differs");
    }
}

#[test]
fn marks_line_endings_spaces_and_accents_do_no_harm() {
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let folder = Folder::with("dossier été/noyau 1.c", windows(&format!("{KERNEL}{CALLEE}")));
    folder.write("g.f90", windows("real(8) function g(x)\n  real(8) :: x\n  g = x**2\nend\n"));
    folder.write("dossier été/größe 2.rs", windows("pub fn g(x: f64) -> f64 {\n  x * x\n}\n"));
    folder.write(
        "f.ll",
        windows("define double @g(double %x) {\n  %y = fmul double %x, %x\n  ret double %y\n}\n"),
    );
    assert_eq!(folder.check(&["dossier été/noyau 1.c", "--kernel", "  f ( IN [ 2 ] ,\tOut[1] )\r\n"]), 1);
    for input in ["g.f90", "dossier été/größe 2.rs", "f.ll"] {
        assert_eq!(folder.check(&[input, "--kernel=g(in)->OUT"]), 1);
    }
    folder.run(
        "crout",
        &[
            "dossier été/noyau 1.c",
            SPEC,
            "-o",
            "dossier été/sortie é.so",
            "--header",
            "dossier été/sortie é.h",
        ],
    );
    assert!(!folder.read("dossier été/sortie é.so").is_empty());
}

#[test]
fn bad_input_gets_one_message_and_leaves_the_outputs_alone() {
    let folder = sources();
    folder.run("clang", &["-c", "-emit-llvm", "f.c"]);
    folder.run("clang", &["-c", "f.c"]);
    let (bitcode, object) = (folder.read("f.bc"), folder.read("f.o"));
    folder.write("empty.bc", "");
    folder.write("cut.bc", &bitcode[..bitcode.len() / 2]);
    folder.write("cut.o", &object[..100]);
    folder.write("cut.ll", "define double @f(double %x) {\n  ret");
    folder.write("noise.bc", [0x80, 0, 7, 0xff]);
    folder.write("wide.c", [0xff, 0xfe, b'x', 0]);
    folder.write("out.o", "precious");
    folder.write("out.h", "precious");
    let cases = [
        (["missing.c", SPEC], "cannot read `missing.c`"),
        ([".", SPEC], "cannot read `.`"),
        (["empty.bc", SPEC], "is empty"),
        (["cut.bc", SPEC], "truncated"),
        (["cut.o", SPEC], "truncated"),
        (["cut.ll", SPEC], "not valid LLVM IR: 2:"),
        (["noise.bc", SPEC], "not valid LLVM"),
        (["wide.c", SPEC], "UTF-16"),
        (["f.o", SPEC], "no bitcode"),
        (["f.bc", "--kernel=f(in[2], out[1]"], "malformed spec"),
        (["f.bc", "--kernel=(in[2], out[1])"], "names no function"),
        (["f.bc", "--kernel=f(in[2])"], "does not fit"),
        (["f.bc", "--kernel=ff(in[2], out[1])"], "did you mean `f`?"),
        (["f.bc", "--kernel=g(in) -> out"], "has no body there"),
        (["f.bc", "--stats"], "nothing to differentiate"),
        (["f.bc", SPEC], "`g` has no body"),
    ];
    for (arguments, expected) in cases {
        let message = folder.refusal(&[&arguments[..], &["-o", "out.o", "--header", "out.h"]].concat());
        assert!(message.contains(expected) && message.matches("error:").count() == 1, "{message}");
    }
    assert!(
        folder
            .refusal(&["f.c", "g.c", SPEC, "-o", "nowhere/out.o", "--header", "out.h"])
            .contains("cannot write")
    );
    assert!(
        folder
            .refusal(&["f.c", "g.c", SPEC, "-o", "out.o", "--header", "nowhere/out.h"])
            .contains("cannot write")
    );
    assert_eq!([folder.read("out.o"), folder.read("out.h")], [b"precious"; 2]);
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    let folder = sources();
    for wrong in ["--order=best", "--effort=4", "--generate=magic", "-oout.txt", "--header=f.py", "--unknown"]
    {
        assert_eq!(folder.output("crout", &["f.c", "g.c", SPEC, wrong]).status.code(), Some(2), "{wrong}");
    }
    assert_eq!(folder.output("crout", &[""; 0]).status.code(), Some(2));
}

#[test]
fn bitcode_from_a_newer_llvm_names_both_versions() {
    // The identification block alone: one record that spells the producer.
    let mut bits: Vec<bool> = Vec::new();
    let put = |bits: &mut Vec<bool>, value: u32, width: u32| {
        bits.extend((0..width).map(|bit| value >> bit & 1 == 1))
    };
    let align = |bits: &mut Vec<bool>| bits.resize(bits.len().next_multiple_of(32), false);
    let producer = b"LLVM99.1.0";
    for (value, width) in [
        (0xdec0_4342, 32),
        (1, 2),
        (13, 8),
        (5, 4),
        (0, 18),
        (5, 32),
        (3, 5),
        (1, 6),
        (producer.len() as u32, 6),
    ] {
        put(&mut bits, value, width);
    }
    for &letter in producer {
        put(&mut bits, u32::from(letter) & 31 | 32, 6);
        put(&mut bits, u32::from(letter) >> 5, 6);
    }
    put(&mut bits, 0, 5);
    align(&mut bits);
    let bytes: Vec<u8> = bits
        .chunks(8)
        .map(|byte| byte.iter().rev().fold(0, |value, &bit| value << 1 | u8::from(bit)))
        .collect();
    let message = Folder::with("new.bc", bytes).refusal(&["new.bc", SPEC, "-S"]);
    assert!(message.contains("LLVM 99") && message.contains("LLVM 22"), "{message}");
}
