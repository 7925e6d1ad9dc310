"""The kernels listed in kernels.ini, and the points they are run at."""

import configparser
import random
from array import array
from dataclasses import dataclass
from pathlib import Path

from .paths import BENCHES

POINTS = 256
# A kernel that takes many steps gets fewer points, so that one pass over them stays short.
STEPS_A_PASS = 8000
# So does a large one, since every entry is checked at every point.
MOST_ENTRIES = 300_000

# The lowest and highest value of each input.
Box = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Kernel:
    name: str
    inputs: int
    outputs: int
    boxes: tuple[Box, ...]
    converges: bool = False
    steps: int | None = None
    suites: tuple[str, ...] = ()
    single: bool = False
    # The source of a kernel that has no file.
    generated: str | None = None

    @property
    def loops(self) -> bool:
        return self.converges or self.steps is not None

    @property
    def points(self) -> int:
        entries = self.inputs * self.outputs
        return max(1, min(POINTS, STEPS_A_PASS // (self.steps or 1), MOST_ENTRIES // entries))

    @property
    def label(self) -> str:
        return f"{self.name} at {self.steps:,} steps" if self.steps else self.name

    @property
    def source(self) -> Path:
        return BENCHES / "kernels" / f"{self.name}.c"

    @property
    def text(self) -> str:
        """The source, with its number of steps set."""
        steps = f"#define STEPS {self.steps}\n" if self.steps else ""
        return steps + (self.generated or self.source.read_text())

    @property
    def spec(self) -> str:
        return f"{self.name}(in[{self.inputs}], out[{self.outputs}])"

    def draw_points(self) -> list[float]:
        """The same points in every run, one after another."""
        generator = random.Random(self.name)
        boxes = generator.choices(self.boxes, k=self.points)
        numbers = [generator.uniform(low, high) for box in boxes for low, high in box]
        return list(array("f", numbers)) if self.single else numbers

    def draw_seeds(self) -> list[float]:
        """A direction, or weights, for each point: enough numbers for the inputs or the outputs."""
        generator = random.Random(f"{self.name} seeds")
        count = self.points * max(self.inputs, self.outputs)
        return [generator.uniform(-1, 1) for _ in range(count)]


def load_kernels() -> dict[str, Kernel]:
    listing = configparser.ConfigParser(inline_comment_prefixes=["#"])
    listing.read_string((BENCHES / "kernels.ini").read_text())
    return {name: _parse_kernel(listing[name]) for name in listing.sections()}


def _parse_kernel(section: configparser.SectionProxy) -> Kernel:
    inputs = int(section["inputs"])
    boxes = tuple(_parse_box(text) for key, text in section.items() if key.startswith("draw"))
    if not boxes or any(len(box) != inputs for box in boxes):
        raise ValueError(f"kernels.ini: [{section.name}] needs draws of exactly {inputs} inputs")
    converges, steps = section.getboolean("converges", False), section.getint("steps")
    suites, single = tuple(section["suites"].split()), section.getboolean("single", False)
    return Kernel(
        section.name, inputs, int(section["outputs"]), boxes, converges, steps, suites, single
    )


def _parse_box(text: str) -> Box:
    lines = [line.split() for line in text.splitlines() if line]
    return tuple((float(low), float(high)) for count, low, high in lines for _ in range(int(count)))
