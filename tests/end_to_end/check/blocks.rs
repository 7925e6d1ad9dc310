//! Marked blocks are checked where they stand.

use super::{report, right_and_wrong};
use crate::support::{Folder, repository};

const EDGES: &str = "#include <crout.h>
    double slope(double x) { return WRONG(2, 2.0001) * x; }
    CROUT_RULE(\"\", slope) double square(double x) { return x * x; }
    void assemble(int count, const int *edges, const double *u, double *residual, double *blocks) {
        for (int e = 0; e < count; e++) {
            int left = edges[2 * e], right = edges[2 * e + 1];
            crout_begin();
            crout_input(&u[2 * left], 2);
            crout_input(&u[2 * right], 2);
            double flux[2] = {u[2 * left] * u[2 * right + 1], u[2 * right]};
            if (u[2 * left + 1] > 300) flux[1] = square(u[2 * right]);
            residual[left] += flux[0];
            crout_output(flux, 2);
            crout_end(&blocks[8 * e]);
        }
    }";

#[test]
fn a_wrong_rule_on_a_far_branch_of_a_block_is_caught() {
    for level in ["-O0", "-O2"] {
        let text = right_and_wrong("f.c", EDGES, &["--", level]);
        assert!(
            text.contains("the block in `assemble` at f.c:8:13: MISMATCH")
                && text.contains("row 1, column 2"),
            "{text}"
        );
    }
}

#[test]
fn a_block_takes_a_point() {
    let (status, text) =
        report("f.c", &format!("#define WRONG(a, b) a\n{EDGES}"), &["--point=2,3,5,7", "--print"]);
    assert!(
        status == 0 && text.contains("14.000000 |    7.000000           0           0    2.000000"),
        "{text}"
    );
}

#[test]
fn the_blocks_of_the_test_programs_pass() {
    let folder = Folder::with("tick.c", "int tick(void) { return 3; }");
    assert_eq!(folder.check(&[&repository("tests/programs/blocks.c"), "tick.c", "--samples=2"]), 12);
    assert_eq!(folder.check(&[&repository("tests/programs/blocks.f90"), "--samples=2"]), 1);
}

#[test]
fn explain_covers_each_block() {
    let folder = Folder::with("f.c", format!("#define WRONG(a, b) a\n{EDGES}"));
    let summary = folder.run("crout", &["explain", "f.c", "-o", "page.html"]);
    assert!(
        summary.starts_with("assemble_block1: 2 by 4, with 3 nonzeros")
            && summary.contains("the block in `assemble` at f.c:8:13"),
        "{summary}"
    );
    assert!(String::from_utf8_lossy(&folder.read("page.html")).contains("f.c:11"));
}
