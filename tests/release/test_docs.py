import re
import shlex
import shutil
from pathlib import Path

import pytest

from tomoctl.spec.reference import key_reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/studies.md",
        *(f"docs/{page.name}" for page in PAGES if "tutorial" in page.name),
    ],
)
@pytest.mark.slow
def test_the_commands_and_specs_of_a_page_run(cli, page):
    """A TOML or CSV block is added to the file that its first line names."""
    shutil.copytree(ROOT / "examples", "examples")
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language in ("toml", "csv"):
            with Path(re.match(r"# ([\w.]+)", block)[1]).open("a", encoding="utf-8") as file:
                file.write(f"\n{block}")
        elif language == "python":
            exec(block, {})
        else:
            for line in block.splitlines():
                cli(*shlex.split(line)[1:])
    named = re.findall(r"`(results/[\w/.-]+)`", text)
    assert named and all(Path(path).exists() for path in named)


def test_the_key_reference_is_current():
    assert (ROOT / "docs/spec.md").read_text(encoding="utf-8") == key_reference(), "run make docs"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = page.parent / (file or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_leads_to_every_page():
    text = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_the_help_gives_both_uses_and_the_commands_of_an_experiment(cli):
    opening = cli("--help").stdout.partition("Options:")[0]
    core = ["forward", "noise", "invert", "stability", "select-lambda", "svd-criteria", "report"]
    assert all(word in opening for word in ["experiment", "field survey", *core])
