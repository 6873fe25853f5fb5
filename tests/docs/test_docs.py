"""The manual's examples run, and it names everything that the product offers."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import valuation
from tests.docs.manual import BLOCK, MADE
from valuation.book.basis import Basis, ReviewSettings
from valuation.cli.app import app
from valuation.closing.results import MOVEMENT_LINES
from valuation.fund.flags import describe_flags

ROOT = Path(__file__).resolve().parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}
EXAMPLES = [name for name, text in TEXTS.items() if re.search("```(console|python)", text)]


def unnamed(names, text):
    return [name for name in names if not re.search(rf"`[^`\n]*\b{re.escape(name)}\b[^`\n]*`", text)]


@pytest.mark.parametrize("page", [name for name in EXAMPLES if name != "tutorial.md"])
def test_examples_run(page, cli, demo_db):
    """`console` and `python` blocks run in order, and a block that starts `# file: NAME` is that file."""
    for language, block in BLOCK.findall(TEXTS[page]):
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).write_text(block[named.end() :], encoding="utf-8")
        elif language == "python":
            exec(block, {})
        elif language == "console":
            for line in re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.MULTILINE):
                program, *arguments = shlex.split(line, comments=True)
                outcome = cli(*arguments)
                assert (program, outcome.code) == ("valuation", 0), f"{line}\n{outcome.err}"


@pytest.mark.parametrize("page", MADE)
def test_what_the_product_writes_is_up_to_date(page):
    assert MADE[page](TEXTS[page]) == TEXTS[page], "Run `python -m tests.docs.manual`, and read the changes"


def test_every_public_name_is_in_the_python_reference():
    assert unnamed(valuation.__all__, TEXTS["python.md"]) == []


def test_every_function_that_the_architecture_points_to_is_there():
    pointers = re.findall(r"`(\w+)` in `(\w+/[\w/]+\.py)`", TEXTS["architecture.md"])
    assert pointers
    for name, path in pointers:
        source = (ROOT / "valuation" / path).read_text(encoding="utf-8")
        assert re.search(rf"(def |^){name}\b", source, re.MULTILINE), f"{name} is not in {path}"


def test_every_command_is_in_the_index():
    assert unnamed(typer.main.get_command(app).commands, TEXTS["commands.md"]) == []


def test_every_basis_key_is_documented():
    keys = [key for section in Basis().to_json().values() for key in section]
    assert unnamed(keys, "\n".join(TEXTS.values())) == []


def test_every_flag_and_roll_forward_line_is_documented():
    names = [*describe_flags(ReviewSettings()), *MOVEMENT_LINES]
    assert unnamed(names, TEXTS["closing.md"] + TEXTS["accounts.md"] + TEXTS["adverse-selection.md"]) == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for name, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
            assert (PAGES[name].parent / target).exists(), f"{name} links to {target}"
            headings = re.findall(r"^#+ (.*)", TEXTS.get(Path(target or name).name, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert anchor in ("", *anchors), f"{name} links to {target}#{anchor}"
    assert [name for name in PAGES if f"docs/{name}" not in TEXTS["README.md"]] == ["README.md"]
