"""Build the manual, in the root of the repository: sphinx-build -W -c docs . build/manual."""

import dataclasses
import inspect
import re
import shutil
from pathlib import Path
from typing import Any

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
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # An entry may have several names.
html_theme = "furo"
html_static_path, html_css_files = ["static"], ["manual.css"]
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
            members -= {*getattr(owner, "_fields", ()), *inspect.get_annotations(owner)}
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
        entries = re.findall(r"^\| \[.*?\]\((docs/[\w-]+)\.md\)", source[0], re.MULTILINE)
        entries.insert(entries.index("docs/interface") + 1, "docs/reference/index")
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *entries, "```"])


def keep_colons(app: Sphinx, kind: str, *details: Any) -> None:
    """Give a property an empty type, or Napoleon takes the words before a colon for one."""
    if kind == "property" and (lines := details[-1]):
        lines[0] = f": {lines[0]}"


def hide_constructors(app: Sphinx, kind: str, name: str, thing: Any, *_: Any) -> Any:
    """Show no arguments for the classes that functions make, since some fields are private."""
    is_made = kind == "class" and dataclasses.is_dataclass(thing) and thing is not pc.Ensemble
    return ("", None) if is_made else ("(coefficients, k)", None) if thing is pc.Ensemble else None


def copy_front_page(app: Sphinx, error: Exception | None) -> None:
    """Let a server find the README as the front page."""
    if not error and app.builder.name == "html":
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    """Register the steps."""
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", keep_colons, priority=0)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("build-finished", copy_front_page)
