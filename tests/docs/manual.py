"""The parts of the manual that the product writes. `python -m tests.docs.manual` brings them up to date."""

import contextlib
import dataclasses
import inspect
import io
import os
import re
import shlex
import tempfile
from pathlib import Path
from unittest import mock

import valuation
from valuation.cli.app import TASKS, main

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
MADE_BELOW = "<!-- Made from the docstrings by `python -m tests.docs.manual`. -->\n"
_VARYING = {r"\b[0-9a-f]{64}\b": "…", r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d\S*": "…"}  # seals and times


def with_reference(page):
    """The page, ending in each public function under the task that `--help` gives its command."""
    parts = [page.partition(MADE_BELOW)[0] + MADE_BELOW.rstrip()]
    for task, commands in TASKS.items():
        names = ["import_files" if name == "import" else name.replace("-", "_") for name in commands]
        names += ["map_columns"] * ("layouts" in names)
        if entries := [_entry(name) for name in names if name in valuation.__all__]:
            parts += [f"## {task}", *entries]
    return "\n\n".join(parts) + "\n"


def _entry(name):
    function = getattr(valuation, name)
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    call, result = f"`{name}{inspect.Signature(bare)}`", signature.return_annotation
    returns = f"Returns `{result.__name__}`"
    if dataclasses.is_dataclass(result):
        fields = ", ".join(each.name for each in dataclasses.fields(result) if each.name[0] != "_")
        returns = f"Returns `{result.__name__}({fields})`. {inspect.getdoc(result)}".removesuffix(".")
    return f"### {name}\n\n{call}\n\n{inspect.getdoc(function)}\n\n{returns}."


def replayed(page):
    """The page with what each of its commands prints, run in order in an empty folder."""

    def replay(found):
        language, block = found.groups()
        if named := re.match(r"# file: (\S+)\n", block):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(block[named.end() :], encoding="utf-8")
        elif language == "console":
            lines = re.findall(r"^\$ (.*)", block, re.MULTILINE)
            block = "".join(f"$ {line}\n{_printed(line)}" for line in lines)
        return f"```{language}\n{block}```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), mock.patch.dict(os.environ):
        os.environ.pop("VALUATION_DB", None)
        # The page shows no PDF, and laying them out would take most of the time.
        with mock.patch("valuation.reports.close.document.render_pdf", return_value=b"%PDF-1.7"):
            return BLOCK.sub(replay, page)


def _printed(line):
    """A command's standard output, cut by a closing `| head -N`."""
    command, _, head = line.partition(" | head -")
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(shlex.split(command)[1:])
        except SystemExit as stop:
            assert not stop.code, f"{line}\n{err.getvalue()}"
    text = out.getvalue().lstrip("\n")
    for pattern, mask in _VARYING.items():
        text = re.sub(pattern, mask, text)
    return "".join(text.splitlines(keepends=True)[: int(head) if head else None])


MADE = {"python.md": with_reference, "tutorial.md": replayed}

if __name__ == "__main__":
    for name, make in MADE.items():
        (DOCS / name).write_text(make((DOCS / name).read_text(encoding="utf-8")), encoding="utf-8")
