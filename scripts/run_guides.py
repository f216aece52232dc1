"""Run the manual's guides, and write their output and their figures into them."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
# A block of code, any output, and any figure.
STEP = re.compile(
    r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?(\n!\[[^]]*\]\((.*?)\))?", re.DOTALL
)


def rewrite(page: Path) -> None:
    names: dict[str, Any] = {}

    def run(step: re.Match) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(step[2], names)
        if step[5]:
            plt.savefig(page.parent / step[5], dpi=100)
        printed = re.sub(r" +\n", "\n", output.getvalue())
        return step[1] + (f"\n```text\n{printed}```\n" if printed else "") + (step[4] or "")

    page.write_text(STEP.sub(run, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    with contextlib.chdir(ROOT):
        for guide in sorted((ROOT / "docs").glob("guide-*.md")):
            rewrite(guide)
