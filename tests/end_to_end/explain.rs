//! `crout explain`: its summary, its page as a browser shows it, and the progress of a search.

use std::collections::HashMap;

use crate::support::{Folder, repository, succeed};

/// The page after headless Chromium has parsed and laid it out.
fn in_browser(folder: &Folder, page: &str) -> String {
    let mut chromium = folder.command("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--user-data-dir=profile",
    ]);
    chromium.args((folder.run("id", &["-u"]) == "0\n").then_some("--no-sandbox"));
    succeed(chromium.arg("--dump-dom").arg(format!("file://{}", folder.path(page).display())))
}

#[test]
fn hexahedron_stays_usable() {
    let (folder, kernel) = (Folder::new(), repository("benches/kernels/hexahedron.c"));
    let arguments =
        ["explain", &kernel, "--kernel=hexahedron(in[24], out[24])", "--effort=0", "-o", "page.html"];
    let summary = folder.run("crout", &arguments);
    assert!(summary.starts_with("hexahedron: 24 by 24, with 576 nonzeros\n") && summary.lines().count() < 10);
    let page = in_browser(&folder, "page.html");
    assert!(page.len() < 2 << 20 && !page.contains("<script") && !page.contains("src="));
    assert_eq!((page.matches("<svg").count(), page.matches("pre-eliminated").count()), (4, 4));
    assert!(page.matches("<circle").count() > 1000 && page.contains("hexahedron.c:24"));
}

#[test]
fn names_stay_text() {
    let code = "double f(double x) {\n  return x * x * x; /* </code><script>document.title = 1</script> \" \x1b[2J */\n}";
    let folder = Folder::with("<img onerror=\"x\">.c", code);
    let arguments =
        ["explain", "<img onerror=\"x\">.c", "--kernel=f(in) -> out", "-o", "page.html", "--dot", "f.dot"];
    assert!(!folder.run("crout", &arguments).contains('\x1b'));
    let page = in_browser(&folder, "page.html");
    assert!(page.contains("<code>return x * x * x; /* &lt;/code&gt;&lt;script&gt;"));
    assert!(page.contains("<title>Crout: f</title>") && page.contains("&lt;img onerror"));
    assert_eq!(folder.run("dot", &["-Tplain", "f.dot"]).matches("\nnode ").count(), 3);
}

#[test]
fn the_statements_give_the_jacobian() {
    // With every local partial taken as 1, an entry counts the paths from its input to its output.
    let code = "#include <math.h>\nvoid f(const double *x, double *y) { double a = x[0] * x[1], b = sin(a), c = a * b; y[0] = c * b; y[1] = c * x[0]; }";
    for order in ["--order=forward", "--order=reverse", "--order=vlr"] {
        let folder = Folder::with("f.c", code);
        folder.run("crout", &["explain", "f.c", "--kernel=f(in[2], out[2])", order, "-o", "page.html"]);
        let page = String::from_utf8(folder.read("page.html")).unwrap();
        let statements = page.split("<pre class=\"statements\">").nth(1).unwrap().split('<').next().unwrap();
        let mut entries: HashMap<&str, u32> = HashMap::new();
        for (target, sum) in statements.lines().map(|line| line.split_once(" = ").unwrap()) {
            let product =
                |term: &str| term.split('*').map(|factor| entries.get(factor).unwrap_or(&1)).product::<u32>();
            assert!(entries.insert(target, sum.split(" + ").map(product).sum()).is_none());
        }
        assert_eq!(
            ["c(y1,x1)", "c(y1,x2)", "c(y2,x1)", "c(y2,x2)"].map(|entry| entries[entry]),
            [3, 3, 3, 2]
        );
    }
}

#[test]
fn a_long_search_shows_progress_on_a_terminal_alone() {
    let (folder, driver, kernel) =
        (Folder::new(), env!("CARGO_BIN_EXE_crout"), repository("benches/kernels/roe.c"));
    let command = format!("'{driver}' '{kernel}' --kernel='roe(in[10], out[5])' --effort=2 -o roe.bc");
    let on_terminal =
        succeed(folder.command("script").args(["-qec", &command, "/dev/null"]).env("TERM", "xterm"));
    assert!(on_terminal.contains("searching for a plan") && on_terminal.ends_with("\r\x1b[K"));
    assert!(folder.output("sh", &["-c", &command]).stderr.is_empty());
}
