"""Draws each kernel's ratio as a bar from 1, so that a loss points the other way."""

import math
from collections.abc import Mapping

ROW, WIDTH = 22, 640
# Where a ratio of 1 lies, and the length of a factor of 2.
EVEN, DOUBLING = 200, 160


def chart(ratios: Mapping[str, float]) -> str:
    height = ROW * (len(ratios) + 2)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        'font-family="sans-serif" font-size="13"><rect width="100%" height="100%" fill="white"/>',
        '<text x="8" y="18">Time of the fastest correct peer over Crout\'s (log scale)</text>',
    ]
    for row, (name, ratio) in enumerate(sorted(ratios.items(), key=lambda pair: -pair[1])):
        top, length = ROW * row + 32, DOUBLING * math.log2(ratio)
        colour = "#2a6fb0" if ratio >= 1 else "#c8442b"
        parts += [
            f'<text x="8" y="{top + 13}">{name}</text>',
            f'<rect x="{EVEN + min(length, 0):.0f}" y="{top}" width="{abs(length):.0f}" '
            f'height="17" fill="{colour}"/>',
            f'<text x="{EVEN + max(length, 0) + 6:.0f}" y="{top + 13}">{ratio:.2f}x</text>',
        ]
    parts.append(f'<path d="M{EVEN} 28V{height - 10}" stroke="black"/></svg>\n')
    return "\n".join(parts)
