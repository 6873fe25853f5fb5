"""`--help` lists every command under its task."""

import re

import typer

from valuation.cli.app import app


def test_the_monthly_job_comes_first_and_every_command_has_one_task(cli):
    tasks = cli("--help").out.partition("Show this message and exit.")[2]
    listed = re.findall(r"^  (\S+)  ", tasks, re.MULTILINE)
    assert tasks.split(":")[0].strip() == "The monthly job"
    assert listed[:5] == ["close", "review", "approve", "reject", "report"]
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
    assert "Other commands" not in tasks, "Add the new command to TASKS in valuation/cli/app.py"


def test_options_that_do_not_go_together_are_bad_usage(cli):
    assert [cli(*line.split()).code for line in ("price --age 80", "what-if", "offer")] == [2, 2, 2]
