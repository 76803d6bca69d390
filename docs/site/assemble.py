"""Assemble the pages of the site in build/manual/, for `zensical build`.

The manual is written for a git host. The site adds the README as its home page, the notebooks as
they run today, a reference page for each module in the navigation, and a page for each source
file that the manual links to.
"""

import importlib
import os
import re
import shutil
from html import escape
from pathlib import Path

import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
README = ROOT / "README.md"
TARGET = ROOT / "build/manual"
LOCAL_LINK = re.compile(r"(?<=\]\()[\w./-]+\.\w+(?=[#)])")
NAMED_FENCE = re.compile(r"^(```\w+) file=(\S+)$", re.MULTILINE)
SOURCE_LANGUAGES = {".py": "python", ".toml": "toml"}


def main():
    shutil.rmtree(TARGET, ignore_errors=True)
    shutil.copytree(DOCS / "images", TARGET / "images")
    shutil.copy(DOCS / "site/style.css", TARGET)
    for page in [README, *DOCS.glob("*.md")]:
        write(address(page), relinked(page, page.read_text(encoding="utf-8")))
    for notebook in DOCS.glob("notebooks/*.ipynb"):
        write(address(notebook), relinked(notebook, notebook_page(notebook)))
    for page in re.findall(r"reference/\S+", (ROOT / "mkdocs.yml").read_text(encoding="utf-8")):
        write(page, reference_page(Path(page).stem))


def write(page, text):
    (TARGET / page).parent.mkdir(parents=True, exist_ok=True)
    (TARGET / page).write_text(text, encoding="utf-8")


def relinked(page, text):
    """Point a page's links into the site, and show the names of its example files."""

    def moved(link):
        target = (page.parent / link[0]).resolve(strict=True)
        if target.suffix in SOURCE_LANGUAGES:
            write(address(target), source_page(target))
        return Path(os.path.relpath(address(target), Path(address(page)).parent)).as_posix()

    return NAMED_FENCE.sub(r'\1 title="\2"', LOCAL_LINK.sub(moved, text))


def address(path):
    """Where a file of the repository stands in the site."""
    if path == README:
        return "index.md"
    if path.suffix in SOURCE_LANGUAGES:
        return f"source/{path.relative_to(ROOT).as_posix()}.md"
    return path.relative_to(DOCS).as_posix().replace(".ipynb", ".md")


def source_page(path):
    code, language = path.read_text(encoding="utf-8"), SOURCE_LANGUAGES[path.suffix]
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n````{language}\n{code}````\n"


def reference_page(title):
    if title == "hooks":
        module = importlib.import_module("crn2pp._hooks.specs")
        names = [name for name in vars(module) if name.startswith("crn2pp_")]
    else:
        module = importlib.import_module(title)
        names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    entries = [f"::: {module.__name__}.{name}" for name in names]
    return "\n\n".join([f"# {title}", module.__doc__, *entries])


def notebook_page(path):
    """Run a notebook, and write its cells and their outputs as Markdown. An error propagates."""
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=300).execute()
    blocks = []
    for cell in notebook.cells:
        blocks.append(f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source)
        blocks += [f'<div class="output">{html_of(out)}</div>' for out in cell.get("outputs", ())]
    return "\n\n".join(blocks)


def html_of(output):
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="A plot" src="data:image/png;base64,{data["image/png"]}">'
    if "text/html" in data:
        return data["text/html"]
    return f"<pre><code>{escape(output.get('text') or data['text/plain'])}</code></pre>"


if __name__ == "__main__":
    main()
