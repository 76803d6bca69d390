"""MkDocs hooks. The pages are written for a git host; these turn them into the site.

They add the README as the home page, the notebooks as they run today, a reference page for each
module in the navigation, and a page for each source file that the manual links to.
"""

import importlib
import os
import re
from html import escape
from pathlib import Path

import nbformat
from mkdocs.structure.files import File
from nbclient import NotebookClient

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
README = ROOT / "README.md"
LOCAL_LINK = re.compile(r"(?<=\]\()[\w./-]+\.\w+(?=[#)])")
NAMED_FENCE = re.compile(r"^(```\w+) file=(\S+)$", re.MULTILINE)
SOURCE_LANGUAGES = {".py": "python", ".toml": "toml"}


def on_files(files, config):
    pages = {"index.md": README.read_text(encoding="utf-8")}
    for notebook in sorted(DOCS.glob("notebooks/*.ipynb")):
        pages[address(notebook)] = notebook_page(notebook)
    for uri in re.findall(r"reference/[\w.]+", str(config.nav)):
        pages[uri] = reference_page(Path(uri).stem)
    for page in [README, *DOCS.glob("*.md")]:
        for link in LOCAL_LINK.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / link).resolve()
            if target.suffix in SOURCE_LANGUAGES and target.exists():
                pages[address(target)] = source_page(target)
    for uri, text in pages.items():
        files.append(File.generated(config, uri, content=text))


def on_page_markdown(markdown, page, **_):
    """Point links at the pages made above, and show the names of example files."""
    here = Path(page.file.src_uri).parent
    folder = ROOT if page.is_homepage else DOCS / here

    def moved(link):
        return Path(os.path.relpath(address((folder / link[0]).resolve()), here)).as_posix()

    return NAMED_FENCE.sub(r'\1 title="\2"', LOCAL_LINK.sub(moved, markdown))


def address(path):
    """Where a file of the repository stands in the site."""
    if path == README:
        return "index.md"
    if path.suffix in SOURCE_LANGUAGES:
        return f"source/{path.relative_to(ROOT).as_posix()}.md"
    return Path(os.path.relpath(path, DOCS)).as_posix().replace(".ipynb", ".md")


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
