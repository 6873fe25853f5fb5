"""Every name that a user's program can depend on, as lines of text that two releases can compare.

A line with " requires " is a demand on the user, so a release may drop it but not add one.
"""

import csv
import dataclasses
import enum
import inspect
import io
import json
import shutil
import tempfile
import typing
from contextlib import chdir

import pandas as pd
import typer.main

import valuation
from tests.released.using import FROZEN, command, thawed, views
from valuation.cli.app import app

DAY = "2025-12-31"
_RUN = "run --fund Demo --date 2026-01-31 --reason Example"

# Each is given in the folder of frozen files, on a fresh copy of the database, with --format json and csv.
CALLS = {
    "fund.db": [
        _RUN,
        f"calibrate --date {DAY}",
        f"calibrate --date {DAY} --trades",
        "verify 10",
        "approve 10 --user reviewer",
        "import bestand.csv --mapping mapping.toml",
        "withdraw le_reports LP0002 'Underwriter B' 2025-10-15 --reason Example",
        f"ready --fund Demo --date {DAY}",
        "migrate",
        "backup saved.db",
        "copy copied.db",
        *(f"cashflows 4 --show {each}" for each in ("years", "months", "premiums_due", "return_to_date")),
        *(f"simulate 4 --trials 200 --seed 1 --show {each}" for each in ("distribution", "reserves", "fan")),
        "stress scenarios.toml --run 4 --trials 200",
        "batches",
        "history policies P0001",
        f"offer --policy P0004 --date {DAY} --wealth 700000 --hurdle 0.06",
        f"optimise --fund Demo --date {DAY} --dry-run",
        *(f"optimise P0001 --date {DAY} --dry-run --show {each}" for each in ("months", "rates")),
        "query --schema",
        "query --list",
        *(f"query {each} --run 4" for each in ("stale-les", "premiums-due", "carrier-exposure")),
        "query biggest-movers --run 4",
        f"price tape.csv --fund Demo --date {DAY} --basis basis.toml --target-return 0.16",
        *(
            f"what-if tape.csv --buy X0001 --sell P0005 --fund Demo --trials 200 --show {each}"
            for each in ("measures", "trades")
        ),
        "report 10 -o run.xlsx",
        "marks 4",
        "explain P0004 --run 4",
        "rollforward 4",
        "rollforward 4 --ytd --by-policy",
        "runs",
        "compare 4 5",
        "user list",
        "token list",
        f"study --date {DAY} --fund Demo",
        *(
            f"backtest --from 2025-12-01 --to {DAY} --rows {each}"
            for each in ("models", "months", "trades", "coefficients")
        ),
        f"validate --date {DAY} --from 2025-12-01 --fund Demo",
    ],
    "lives.db": [
        f"study selection --date {DAY}",
        f"study winners-curse --date {DAY} --trials 20 --seed 1",
        f"study basis --date {DAY}",
    ],
    "absent.db": ["restore fund.db"],
    None: ["offer one-period --death-probability 0.2 --face 1000000 --wealth 500000", "published"],
}

# The API's replies with parts that its schema leaves open.
_READS = (
    *("runs", "runs/4", "runs/4/overview", "runs/4/marks", "runs/4/marks/P0004", "runs/4/calibration"),
    *("runs/4/trades", "runs/4/experience", "runs/4/comments", "query", "jobs", "users", "tokens", "audit"),
)


def keys(value, path=""):
    """The path to every key of JSON data, field of a record and column of a frame."""
    if isinstance(value, pd.DataFrame):
        return {f"{path}[{column}]" for column in value.columns}
    if isinstance(value, list | tuple):
        return set().union(*(keys(each, f"{path}[]") for each in value))
    if hasattr(value, "keys"):
        parts = {f"{path}[{key}]": value[key] for key in value.keys()}  # noqa: SIM118
    elif dataclasses.is_dataclass(value) or hasattr(type(value), "model_fields"):
        names = [name for name in dir(value) if not name.startswith(("_", "model_"))]
        parts = {f"{path}.{name}": getattr(value, name) for name in names}
    else:
        return set()
    return set(parts).union(*(keys(each, name) for name, each in parts.items()))


def functions():
    for name in valuation.__all__:
        yield name
        thing = getattr(valuation, name)
        if inspect.isclass(thing):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        if callable(thing) and name not in ("NotFoundError", "CalibrationError"):
            for place, each in enumerate(inspect.signature(thing).parameters.values(), 1):
                yield f"{name} takes {each.name}"
                if each.kind is each.POSITIONAL_OR_KEYWORD:
                    yield f"{name} takes {each.name} in place {place}"
                if each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
                    yield f"{name} requires {each.name}"


def results(db):
    """The fields of what each function returns. The calls change the database."""
    calls = {
        "import_files": valuation.import_files(["bestand.csv"], mapping="mapping.toml", db=db),
        "calibrate": valuation.calibrate(DAY, db=db),
        "run": valuation.run("Demo", "2026-01-31", reason="Example", db=db),
        "marks": valuation.marks(db=db),
        "rollforward": valuation.rollforward(db=db),
        "explain": valuation.explain("P0004", db=db),
        "query": valuation.query("SELECT 1 AS one", db=db),
        "verify": valuation.verify(10, db=db),
        "approve": valuation.approve(10, user="reviewer", db=db),
    }
    return {line for name, result in calls.items() for line in keys(result, f"{name}()")}


def basis_defaults(client):
    """Those of the run that `results` made with no basis."""
    for section, values in client.get("/api/runs/11/basis").json().items():
        yield from (f"{section}.{key} = {json.dumps(value)}" for key, value in values.items())


def commands(group=None, name="valuation"):
    group = group or typer.main.get_command(app)
    yield name
    places = iter(range(1, len(group.params) + 1))
    for each in group.params:
        is_option = each.param_type_name == "option"
        spellings = [*each.opts, *each.secondary_opts] if is_option else [f"argument {next(places)}"]
        for spelling in spellings:
            yield f"{name} takes {spelling}"
            yield from (f"{name} takes {spelling} {word}" for word in _choices(group, each.name))
        if each.required:
            yield f"{name} requires {spellings[0]}"
    for word, child in getattr(group, "commands", {}).items():
        yield from commands(child, f"{name} {word}")


def _choices(group, name):
    hint = typing.get_type_hints(group.callback)[name]
    for kind in (hint, *typing.get_args(hint)):
        if isinstance(kind, enum.EnumType):
            yield from (member.value for member in kind)
        elif typing.get_origin(kind) is typing.Literal:
            yield from typing.get_args(kind)


def lay_out(folder, frozen=FROZEN):
    """The frozen files and databases, as the calls here expect to find them in the current folder."""
    shutil.copytree(frozen, folder, ignore=shutil.ignore_patterns("*.xz", "*.zip", "*.json", "cases"))
    for name in ("fund.db", "lives.db"):
        (folder / name).write_bytes(thawed(name, frozen))
    return folder


def printed(line, db):
    """The JSON keys and CSV columns of a command, given in a copy of the current folder."""

    def output(form):
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(".", scratch, dirs_exist_ok=True)
            with chdir(scratch):
                return command(f"{line} --format {form}", db)

    columns = next(csv.reader(io.StringIO(output("csv"))), [])
    return keys(json.loads(output("json")), "json") | {f"csv {column}" for column in columns}


def view_columns(db="fund.db"):
    return {f"{view['name']}.{column}" for view in views(db) for column in view["columns"]}


def routes(client):
    """Every route, and for the API the keys of its requests and replies."""
    for route in client.app.routes:
        yield from (f"{method} {route.path}" for method in route.methods)
    schema = client.get("/api/openapi.json").json()
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            name = f"{method.upper()} {path}"
            for each in operation.get("parameters", ()):
                yield f"{name} takes {each['name']}"
                if each.get("required"):
                    yield f"{name} requires {each['name']}"
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from _declared(schema, body["schema"], f"{name} takes ")
                required = _resolved(schema, body["schema"]).get("required", ())
                yield from (f"{name} requires {key}" for key in required)
            for status, reply in operation["responses"].items():
                yield f"{name} gives {status}"
                for body in reply.get("content", {}).values():
                    yield from _declared(schema, body.get("schema", {}), f"{name} gives {status} ")
    for path in _READS:
        reply = client.get(f"/api/{path}")
        assert reply.status_code == 200, f"{path}: {reply.text}"
        yield from keys(reply.json(), f"GET /api/{path} gave ")
    heading = client.get("/api/runs/4/marks.csv").text.lstrip("\ufeff").splitlines()[0]
    yield from (f"GET /api/runs/4/marks.csv gave {column}" for column in heading.split(","))


def _resolved(schema, part):
    return schema["components"]["schemas"][part["$ref"].rpartition("/")[2]] if "$ref" in part else part


def _declared(schema, part, path, depth=0):
    part = _resolved(schema, part)
    if depth > 12:  # a type that holds itself
        return
    for each in (*part.get("anyOf", ()), *part.get("oneOf", ()), *part.get("allOf", ())):
        yield from _declared(schema, each, path, depth + 1)
    if isinstance(part.get("items"), dict):
        yield from _declared(schema, part["items"], f"{path}[]", depth + 1)
    for key, each in part.get("properties", {}).items():
        yield f"{path}[{key}]"
        yield from _declared(schema, each, f"{path}[{key}]", depth + 1)


def broken(released, today):
    """What a program written for the release would miss today, and what today newly demands of it."""
    released, today = set(released), set(today)
    lost = [f"lost: {line}" for line in released - today if " requires " not in line]
    demands = [line for line in today - released if " requires " in line]
    return sorted(lost + [f"new: {line}" for line in demands if line.partition(" requires ")[0] in released])
