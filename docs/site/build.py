"""Build the notebooks and docs into a static site, from stored outputs and with no network.

The pages are written for a code host, where any file or folder can be linked to. So they are
first copied to a scratch folder, along with a page for each source file that they link to.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from wcdlib.notebook.shipped import NUMBER, numbered_notebooks

HERE = Path(__file__).resolve().parent
DOWNLOADS = {".csv", ".json", ".pdf", ".png", ".svg"}
LANGUAGES = {".py": "python", ".sh": "bash", ".toml": "toml", ".yml": "yaml", ".cff": "yaml"}
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=\))")  # the path in [text](path)
MAP_ROW = re.compile(rf"^\| \[[^]]+\]\(({NUMBER}_\w+\.ipynb)\)", re.MULTILINE)


def sections(root: Path) -> dict[str, list[Path]]:
    """The pages under each caption. The first notebook's map gives the parts and their order."""
    notebooks = numbered_notebooks(root / "notebooks")
    parts = {}
    prose = "\n".join(cell.source for cell in nbformat.read(notebooks[0], 4).cells)
    _, _, the_map = prose.partition("## The map")
    _introduction, *map_parts = the_map.split("\n### ")
    for part in map_parts:
        caption, _, table = part.partition("\n")
        parts[caption] = [root / "notebooks" / name for name in MAP_ROW.findall(table)]
    placed = {path for paths in parts.values() for path in paths}
    return {
        "Tutorial": [path for path in notebooks if path not in placed],
        **parts,
        "Reference": sorted(root.glob("docs/*.md")),
        "Project": list(root.glob("CONTRIBUTING.md")),
    }


def with_alt_text(text: str) -> str:
    """Copy each figure's alt text from its output to its cell, where MyST looks for it."""
    notebook = nbformat.reads(text, 4)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell.metadata.mystnb = {"image": {"alt": alt}}
    return nbformat.writes(notebook)


class Staging:
    """A copy of the pages under `root`, in a form that Sphinx can build."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root = root
        self.folder = folder
        self.pages = {root / "README.md"}
        contents = ""
        for caption, paths in sections(root).items():
            self.pages.update(paths)
            entries = "\n".join(path.relative_to(root).as_posix() for path in paths)
            contents += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"
        for page in list(self.pages):
            text = self.with_links(page.read_text("utf-8"), page.parent)
            if page == root / "README.md":
                text += contents
            if page.suffix == ".ipynb":
                text = with_alt_text(text)
            self.write(page, text)

    def place(self, path: Path) -> Path:
        """Where the copy of a path goes."""
        copy = self.folder / path.relative_to(self.root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        return copy

    def write(self, path: Path, text: str) -> None:
        self.place(path).write_text(text, "utf-8")

    def is_listed(self, path: Path) -> bool:
        """Whether a folder's page shows this entry."""
        if path.is_dir():
            return any(path.glob("*.py"))
        return path in self.pages or path.suffix in {*LANGUAGES, *DOWNLOADS}

    def with_links(self, text: str, start: Path) -> str:
        return LINK.sub(lambda link: self.follow(link[0], start), text)

    def follow(self, link: str, start: Path) -> str:
        """Stage what a link names, and return the link to use. Sphinx reports a broken one."""
        target = (start / link).resolve()
        if target in self.pages or not target.exists() or not target.is_relative_to(self.root):
            return link
        if target.suffix in DOWNLOADS:
            shutil.copyfile(target, self.place(target))
            return link
        if target.is_dir():
            names = sorted(path.name for path in target.iterdir() if self.is_listed(path))
            body = self.with_links("".join(f"- [`{name}`]({name})\n" for name in names), target)
            page = target / "index.md"
            link = f"{link.rstrip('/')}/index.md"
        else:
            language = LANGUAGES.get(target.suffix, "text")
            body = f"~~~~~{language}\n{target.read_text('utf-8').rstrip()}\n~~~~~\n"
            page = target.with_name(f"{target.name}.md")
            link = f"{link}.md"
        title = target.relative_to(self.root).as_posix()
        self.write(page, f"---\norphan: true\nnosearch: true\n---\n# `{title}`\n\n{body}")
        return link


def build(root: Path, output: Path) -> int:
    """Write the site to `output`; the status is not 0 after any warning or broken link."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        Staging(root.resolve(), source)
        options = ["-q", "-W", "--keep-going", "-c", str(HERE), "-d", f"{scratch}/doctrees"]
        status = build_main([*options, str(source), f"{scratch}/html"])
        if Path(scratch, "html/README.html").exists():
            shutil.copyfile(f"{scratch}/html/README.html", f"{scratch}/html/index.html")
            # A download is the notebook, not its staged copy.
            for path in numbered_notebooks(root / "notebooks"):
                shutil.copyfile(path, Path(scratch, "html/_sources/notebooks", path.name))
            shutil.rmtree(output, ignore_errors=True)
            shutil.copytree(f"{scratch}/html", output)
    return status


if __name__ == "__main__":
    argparse.ArgumentParser(prog="run_all.sh site", description=__doc__).parse_args()
    site = HERE.parents[1] / "build/site"
    if build(HERE.parents[1], site):
        sys.exit("error: the site has the warnings above")
    print(f"Open {site / 'index.html'}")
