//! For each function of a Rust or Fortran header, `via_NAME(result, arguments...)`, which takes all by address.

use crate::support::Folder;

/// Gives the linker's inputs for each compiler of the language.
pub fn build(folder: &Folder, header: &str) -> Vec<Vec<&'static str>> {
    let text = String::from_utf8(folder.read(header)).unwrap();
    if header.ends_with(".rs") {
        folder.write("shims.rs", format!("#![no_std]\ninclude!(\"{header}\");\n{}", rust(&text)));
        folder.run("rustc", &["--edition=2024", "--crate-type=lib", "--emit=obj", "-O", "shims.rs"]);
        return vec![vec!["shims.o"]];
    }
    folder.write("shims.f90", format!("{text}{}", fortran(&text)));
    let build = |(compiler, object)| {
        folder.run(compiler, &["-O1", "-c", "shims.f90", "-o", object]);
        std::fs::remove_file(folder.path("api.mod")).unwrap();
        vec![object]
    };
    [("gfortran", "by_gfortran.o"), ("flang", "by_flang.o")].map(build).into()
}

/// The names of a function's parameters, in either language.
pub fn parameters<'a>(header: &'a str, symbol: &str) -> impl Iterator<Item = &'a str> {
    let list = header.split_once(&format!(" {symbol}(")).unwrap().1.split_once(')').unwrap().0;
    list.split(',').map(|item| item.split(':').next().unwrap().trim_matches([' ', '&', '\n']))
}

fn rust(header: &str) -> String {
    let shim = |line: &str| {
        let (symbol, rest) = line.trim().strip_prefix("pub fn ")?.split_once('(')?;
        let (mut parameters, mut actuals) = (String::new(), String::new());
        for (name, ty) in rest.split_once(')')?.0.split(", ").filter_map(|it| it.split_once(": ")) {
            let [pointer, star] = if ty.starts_with('*') { ["", ""] } else { ["*const ", "*"] };
            parameters += &format!(", {name}: {pointer}{ty}");
            actuals += &format!("{star}{name}, ");
        }
        Some(format!(
            "#[unsafe(no_mangle)] pub unsafe extern \"C-unwind\" fn via_{symbol}(r: *mut u8{parameters}) {{\n\
             unsafe {{ let value = {symbol}({actuals}); core::ptr::write(r.cast(), value) }}\n}}\n"
        ))
    };
    header.lines().filter_map(shim).collect()
}

fn fortran(header: &str) -> String {
    let shim = |interface: &str| {
        let symbol = interface.split_once("name=\"")?.1.split_once('"')?.0;
        let names = interface.split_once("( &\n")?.1.split_once(')')?.0;
        let declarations = interface.split_once("import\n")?.1.split_once("    end ")?.0;
        let declarations = declarations.replace(", value", "");
        let (declarations, call) = match declarations.strip_suffix(&format!("{symbol}\n")) {
            Some(rest) => (format!("{rest}r\n"), "r ="),
            None => (format!("{declarations}integer(c_int) :: r\n"), "call"),
        };
        Some(format!(
            "subroutine via_{symbol}(r, &\n{names}) bind(c)\nuse api\n{declarations}{call} {symbol}( &\n{names})\nend\n"
        ))
    };
    header.split("\n  interface\n").skip(1).filter_map(shim).collect()
}
