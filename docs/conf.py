"""Build the manual, in the root of the repository: sphinx-build -W -c docs . build/manual."""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import pymc_cardioid as pc

DOCS = Path(__file__).parent

project, release, author = "pymc-cardioid", pc.__version__, "the pymc-cardioid contributors"
project_copyright = author
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.rst"]
default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
# Shapes such as (n, d + 1) in a type are no references.
napoleon_use_param = napoleon_use_rtype = False
html_theme = "pydata_sphinx_theme"
html_title = project


def write_reference(app: Sphinx) -> None:
    """Write one page for each public name."""
    folder = DOCS / "reference"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in pc.__all__:
        thing, path = getattr(pc, name), f"pymc_cardioid.{name}"
        if inspect.isfunction(thing):
            body = f".. autofunction:: {path}\n"
        else:
            owner = thing if inspect.isclass(thing) else type(thing)
            own = [base for base in owner.__mro__ if base.__module__.startswith("pymc_cardioid")]
            members = {key for base in own for key in vars(base) if not key.startswith("_")}
            members -= {
                "rv_op",
                "rv_type",
                *getattr(owner, "_fields", ()),
                *inspect.get_annotations(owner),
            }
            path = path if owner is thing else f"{owner.__module__}.{owner.__name__}"
            body = (
                f".. autoclass:: {path}\n"
                + f"   :members: {', '.join(sorted(members))}\n" * bool(members)
            )
        (folder / f"{name}.rst").write_text(f"pc.{name}\n{'=' * (len(name) + 3)}\n\n{body}")
    (folder / "index.rst").write_text("Reference\n=========\n\n.. toctree::\n   :glob:\n\n   *\n")


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Take the contents from the README's table of pages, so that the Markdown stays plain."""
    if name == root_doc:
        pages = re.findall(r"^\| \[.*?\]\((docs/\w+)\.md\)", source[0], re.MULTILINE)
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", *pages, "docs/reference/index", "```"]
        )


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    """Let a server find the README as the front page."""
    if not error and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Register the three steps."""
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_contents)
    app.connect("build-finished", copy_front_page)
