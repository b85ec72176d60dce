"""Sphinx's settings for the site that build.py makes."""

import os
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

project = html_title = "wcdlib"
author = "the wcdlib contributors"
root_doc = "README"
extensions = ["myst_nb", "sphinx_copybutton", "sphinx-mathjax-offline"]

nb_execution_mode = "off"  # the tests check the stored outputs
nb_merge_streams = True
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
copybutton_selector = "div:not(.output) > div.highlight pre"

# Only the Markdown that a code host also understands.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
# A centred formula leaves room for its number on both sides, which a phone cannot spare.
mathjax3_config = {"chtml": {"displayAlign": "left"}}

html_theme = "sphinx_book_theme"
html_theme_options: dict[str, Any] = {
    "navbar_persistent": [],  # the sidebar has the search box
    "use_fullscreen_button": False,
}
html_context = {"default_mode": "light"}  # the figures have white backgrounds
html_static_path = ["static"]
html_css_files = ["site.css"]
html_sourcelink_suffix = ""
html_show_copyright = False

# Binder needs the repository's public address, which only its host knows.
if repository := os.environ.get("GITHUB_REPOSITORY"):
    html_theme_options["repository_url"] = f"https://github.com/{repository}"
    html_theme_options["repository_branch"] = os.environ.get("GITHUB_REF_NAME", "main")
    html_theme_options["launch_buttons"] = {
        "binderhub_url": "https://mybinder.org",
        "notebook_interface": "jupyterlab",
    }

BOXES = dict.fromkeys(["Theorem", "Proposition", "Definition", "Assumption"], "theorem")
BOXES["Proof"] = "proof"
SENTENCE = 60  # characters: about two lines on a phone


def mark_boxes(app: Sphinx, page: nodes.document) -> None:
    """A quotation that opens with one of these words is a box here, and a quotation elsewhere."""
    for quotation in page.findall(nodes.block_quote):
        for opening, box in BOXES.items():
            if quotation.astext().startswith(opening):
                quotation["classes"].append(box)


def mark_prose_tables(app: Sphinx, page: nodes.document) -> None:
    """A phone stacks the cells of a table with sentences in it, so each needs its column's name."""
    for table in page.findall(nodes.table):
        head, *rows = table.findall(nodes.row)
        if all(len(cell.astext()) < SENTENCE for cell in table.findall(nodes.entry)):
            continue
        table["classes"].append("prose")
        for row in rows:
            for name, cell in zip(head[1:], row[1:], strict=True):
                if name.astext() and cell.astext():
                    label = nodes.inline(text=f"{name.astext()}: ", classes=["column-name"])
                    cell[0].insert(0, label)


def keep_equation_numbers(app: Sphinx, page: nodes.document) -> None:
    """Sphinx would put a formula of several lines in an environment that forbids a \\tag."""
    for formula in page.findall(nodes.math_block):
        if r"\tag" in formula.astext():
            formula["no-wrap"] = True
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]


def wrap_figures(app: Sphinx, page: nodes.document, name: str) -> None:
    """Put each of a notebook's figures in a frame of its own, which a phone can scroll."""
    for image in list(page.findall(nodes.image)):
        if "cell_output" in image.parent["classes"]:
            image.parent.replace(image, nodes.container("", image.deepcopy(), classes=["picture"]))


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", mark_boxes)
    app.connect("doctree-read", mark_prose_tables)
    app.connect("doctree-read", keep_equation_numbers)
    app.connect("doctree-resolved", wrap_figures)
