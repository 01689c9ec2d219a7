"""Build the manual as a site, in docs/_build/html. Any warning fails the build, and nothing needs the network.

The pages are plain Markdown with no Sphinx directives, so that they read well in the repository. This script copies
them to docs/_build/source, and adds the navigation there. The README becomes the home page, and each heading under its
"Manual" becomes a section of the site, with the pages that it links to.
"""

import re
import shutil
import sys
from pathlib import Path

import reference
from sphinx.cmd.build import main as sphinx_build

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
BUILD = DOCS / "_build"
SOURCE = BUILD / "source"


def with_site_links(text: str) -> str:
    """Markdown with its links to the repository's folders turned into links to the site's pages."""
    text = re.sub(r"\]\((?:\.\./)?(notebooks|models)/?(?:README\.md)?\)", r"](\1/index.md)", text)
    return re.sub(r"\]\((?:docs/|\.\./(?=notebooks/|models/))", "](", text).replace("](../README.md", "](index.md")


def toctree(pages: list[str], *, hidden: bool = True) -> str:
    options = [":hidden:"] if hidden else [":maxdepth: 1"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def write(name: str, text: str) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, "utf-8")


def add_pages() -> None:
    for page in DOCS.glob("*.md"):
        write(page.name, with_site_links(page.read_text("utf-8")))
    for figure in DOCS.glob("*.png"):
        shutil.copy(figure, SOURCE)
    shutil.copytree(DOCS / "tutorial", SOURCE / "tutorial")


def add_notebooks_and_models() -> None:
    notebooks = sorted((ROOT / "notebooks").glob("*.ipynb"))
    for notebook in notebooks:
        write(f"notebooks/{notebook.name}", notebook.read_text("utf-8").replace("](../docs/", "](../"))
    introduction = "# Notebooks\n\nEach goes from records to a conclusion. To run one, open it in `notebooks/`.\n"
    write("notebooks/index.md", introduction + toctree([each.stem for each in notebooks], hidden=False))

    write("models/index.md", (ROOT / "models/README.md").read_text("utf-8").replace("](../docs/", "](../"))
    for script in (ROOT / "models").glob("*.py"):
        shutil.copy(script, SOURCE / "models")


def add_home_page_and_sections() -> None:
    readme = with_site_links((ROOT / "README.md").read_text("utf-8"))
    sections = []
    for title, body in re.findall(r"(?ms)^### (.+?)\n(.*?)(?=^#|\Z)", readme.partition("\n## Manual\n")[2]):
        name = "section-" + re.sub(r"\W+", "-", title.lower())
        pages = re.findall(r"\]\(([\w/-]+)\.md\)", body)
        write(f"{name}.md", f"# {title}\n{body}{toctree(pages)}")
        sections.append(name)
    write("index.md", readme + toctree([*sections, "reference/index"]))


def main() -> int:
    shutil.rmtree(BUILD, ignore_errors=True)
    add_pages()
    add_notebooks_and_models()
    add_home_page_and_sections()
    for name, text in reference.pages().items():
        write(f"reference/{name}.rst", text)
    options = ["--fail-on-warning", "--quiet", "--conf-dir", DOCS, "--doctree-dir", BUILD / "doctrees"]
    status = sphinx_build([str(each) for each in (*options, SOURCE, BUILD / "html")])
    if status == 0:
        print(f"Open {BUILD / 'html' / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
