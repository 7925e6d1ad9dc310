"""Kernels in C with derivatives written out, right or with one planted error."""

import random
from dataclasses import dataclass

from .formulas import Formula, formula, number, variable

SIZE = 3
# These have a relative size. The others change whole entries.
GRADED = ("factor", "missing term", "wrong branch", "wrong rule", "Hessian", "JVP", "VJP")
GROSS = ("sign", "swapped", "transposed", "unwritten", "lane mix", "wrong threshold")
SCALINGS = ("well scaled", "steep column", "large offset", "tiny values", "tiny inputs", "huge inputs")
PRODUCTS = {"lane mix": "batch", "Hessian": "hessian", "JVP": "jvp", "VJP": "vjp"}


@dataclass(frozen=True)
class Family:
    """The kernels of one file, which share a type and a range."""

    precision: str
    scaling: str

    @property
    def suffix(self) -> str:
        return "f" if self.precision == "float" else ""

    @property
    def unit(self) -> float:
        """The size of an input."""
        far = 1e6 if self.suffix else 1e12
        return {"tiny inputs": 1 / far, "huge inputs": far}.get(self.scaling, 1.0)

    def options(self) -> list[str]:
        return [] if self.unit == 1 else [f"--range={0.5 * self.unit},{2 * self.unit}"]

    def prelude(self) -> str:
        scale = number(1 / self.unit).text(self.suffix)
        return (
            f"#include <crout.h>\n#include <math.h>\ntypedef {self.precision} T;\n"
            f"#define K {scale}\n#define U(i) (K * x[i])\n"
        )

    def scaled(self, row: Formula) -> Formula:
        if self.scaling == "steep column":
            return number(1e6 if self.suffix else 1e12) * variable(0) + row
        if self.scaling == "large offset":
            return number(1e5 if self.suffix else 1e14) + row
        return number(1e-15 if self.suffix else 1e-25) * row if self.scaling == "tiny values" else row


@dataclass(frozen=True)
class Case:
    """With a size of 0, the case has the shape of its kind and no error."""

    name: str
    kind: str
    size: float

    def symbol(self) -> str:
        """The function whose verdict counts."""
        product = PRODUCTS.get(self.kind, "jacobian")
        return f"{self.name}_{'jacobian_batch' if product == 'batch' else product}"

    def spec(self) -> str:
        product = PRODUCTS.get(self.kind, "jacobian")
        return f"--kernel={self.name}(in[{SIZE}], out[{SIZE}]) --generate {product}"

    def source(self, family: Family, rng: random.Random) -> str:
        f, suffix = self.name, family.suffix
        rows = [family.scaled(formula(rng, SIZE)) for _ in range(SIZE)]
        # The error is never in the steep column, where it would be easiest to see.
        row, column = rng.randrange(SIZE), rng.randrange(1, SIZE)
        at, factor = SIZE * row + column, f"(1 + {self.size!r})"
        extra = formula(rng, SIZE) * number(1e-15 if family.scaling == "tiny values" else 1)
        if family.scaling == "tiny values" and not suffix:
            extra = number(1e-10) * extra

        def entries(of: Formula) -> list[str]:
            return [f"K * {of.derivative(column).text(suffix)}" for column in range(SIZE)]

        values = "".join(f"y[{i}] = {each.text(suffix)};" for i, each in enumerate(rows))
        matrix = [entry for each in rows for entry in entries(each)]
        after = ""
        if self.kind == "missing term" and self.size:
            values += f"y[{row}] += (T){self.size!r} * {extra.text(suffix)};"
        if self.kind in ("wrong branch", "wrong threshold"):
            # No seeded point is likely to get here.
            limit = 3.9 if family.unit != 1 else rng.choice([20.0, 50.0])
            values += f"if (U(1) + U(2) > (T){limit}) y[{row}] += {extra.text(suffix)};"
            sums = "".join(f"j[{SIZE * row + i}] += {entry};" for i, entry in enumerate(entries(extra)))
            if self.kind == "wrong branch":
                sums += f"j[{at}] *= {factor};"
            elif self.size:
                limit *= 1.01
            after = f"if (U(1) + U(2) > (T){limit}) {{ {sums} }}"
        elif self.size:
            swap = "{{ T kept = j[{0}]; j[{0}] = j[{1}]; j[{1}] = kept; }}".format
            after = {
                "factor": f"j[{at}] *= {factor};",
                "wrong rule": f"j[{at}] *= {factor};",
                "sign": f"j[{at}] = -j[{at}];",
                "swapped": swap(SIZE * row + 1, SIZE * row + 2),
                "transposed": swap(SIZE + 2, 2 * SIZE + 1),
            }.get(self.kind, "")
        skipped = at if self.kind == "unwritten" and self.size else None
        stores = "".join(f"j[{i}] = {entry};" for i, entry in enumerate(matrix) if i != skipped)

        head = "(const T *x, T *y"
        if self.kind == "wrong rule":
            return (
                f"void {f}_inner_rule(const T *x, T *j) {{ {stores} {after} }}\n"
                f'CROUT_RULE("(in[{SIZE}], out[{SIZE}])", {f}_inner_rule) '
                f"void {f}_inner{head}) {{ {values} }}\n"
                f"void {f}{head}) {{ {f}_inner(x, y); for (int i = 0; i < {SIZE}; i++) y[i] *= 3; }}\n"
            )
        text = (
            f"void {f}{head}) {{ {values} }}\n"
            f"void {f}_jacobian{head}, T *j) {{ {f}(x, y); {stores} {after} }}\n"
        )
        dense = f"T j[{SIZE * SIZE}]; {f}_jacobian(x, y, j); j[{at}] *= {factor};"
        loops = f"for (int a = 0; a < {SIZE}; a++) {{ r[a] = 0; for (int b = 0; b < {SIZE}; b++)"
        if self.kind in ("JVP", "VJP"):
            index = f"{SIZE} * a + b" if self.kind == "JVP" else f"{SIZE} * b + a"
            return text + (
                f"void {self.symbol()}{head}, const T *s, T *r) {{ {dense} {loops} r[a] += j[{index}] * s[b]; }} }}\n"
            )
        if self.kind == "Hessian":
            sums = ""
            for place in range(SIZE * SIZE):
                terms = [
                    f"w[{i}] * K * {entries(each.derivative(place // SIZE))[place % SIZE]}"
                    + (f" * (T){factor}" if (i, place) == (row, SIZE * column + column) else "")
                    for i, each in enumerate(rows)
                ]
                sums += f"h[{place}] = {' + '.join(terms)};"
            return text + f"void {f}_hessian{head}, const T *w, T *h) {{ {f}(x, y); {sums} }}\n"
        if self.kind == "lane mix":
            # One entry of one lane in each group of four comes from its neighbour.
            mix = f"for (size_t p = {rng.randrange(1, 4)}; p < n; p += 4) j[{at} * s + p] = j[{at} * s + p - 1];"
            return text + (
                f"void {self.symbol()}(size_t n, size_t s, const T *x, T *y, T *j) {{"
                f"for (size_t p = 0; p < n; p++) {{ T a[{SIZE}], b[{SIZE}], c[{SIZE * SIZE}];"
                f"for (int i = 0; i < {SIZE}; i++) a[i] = x[i * s + p];"
                f"{f}_jacobian(a, b, c);"
                f"for (int i = 0; i < {SIZE}; i++) y[i * s + p] = b[i];"
                f"for (int i = 0; i < {SIZE * SIZE}; i++) j[i * s + p] = c[i]; }}"
                f"{mix if self.size else ''} }}\n"
            )
        return text
