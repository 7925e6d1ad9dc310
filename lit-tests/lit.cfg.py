# ruff: noqa: F821
# lit supplies `config` and `lit_config`. Run with: lit --param crout=PATH --param out=FOLDER lit-tests
import os
import subprocess

import lit.formats


def output_of(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


crout = os.path.abspath(lit_config.params["crout"])
config.name = "crout"
config.test_format = lit.formats.ShTest(execute_external=False)
config.suffixes = [".c", ".cpp", ".ll", ".f90", ".rs"]
config.test_exec_root = os.path.abspath(lit_config.params["out"])
config.environment["PATH"] = os.pathsep.join([output_of("llvm-config-22", "--bindir"), os.environ["PATH"]])
config.environment.update(
    {name: value for name, value in os.environ.items() if name == "HOME" or "RUST" in name}
)
config.substitutions += [
    ("%crout", crout),
    ("%plugin", output_of(crout, "--print-plugin")),
    ("%include", "-I" + output_of(crout, "--print-include-dir")),
]
