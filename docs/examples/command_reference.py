"""Write the manual's command reference from the commands' own help: python command_reference.py [PAGE]."""

import importlib
import inspect
import re
import sys
from pathlib import Path

import click

from untilt.runners.cli import COMMANDS

INTRODUCTION = """\
<!-- Written by docs/examples/command_reference.py. Change the commands' help, then run that script. -->

# Commands

`untilt COMMAND --help` prints the same for one command. An option that you leave out has its value in the
[reference job](index.md#the-reference-job), unless a default is shown.

| Exit status | Meaning |
|---|---|
| 0 | Done. Finding a loop unstable is a result too. |
| 1 | A run failed, as when it diverges. |
| 2 | Bad input. One line on stderr names the cause. |
| 130 | Interrupted. |"""
SHARED_BY = 3  # an option that this many commands have is listed once, at the end


def rows(command):
    """A line of a table for each option."""
    context = click.Context(command)
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            usage, meaning = option.get_help_record(context)
            if isinstance(option.type, click.Choice):  # a bar would end the table's cell
                usage = usage.partition(" [")[0]
                meaning = f"One of {', '.join(f'`{name}`' for name in option.type.choices)}. {meaning}"
            meaning = re.sub(r"\s*\[default: (.*)\]", r" Default: \1.", meaning)
            meaning = re.sub(r"(?<![\w`])--[a-z-]+", r"`\g<0>`", " ".join(meaning.split()))
            yield f"| `{usage.replace('|', ' or ')}` | {meaning} |"


def table(lines):
    return "\n".join(["| Option | Meaning |", "|---|---|", *lines])


def description(command):
    text, _, examples = inspect.cleandoc(command.help).partition("\b\nExamples:\n")
    text = re.sub(r"--[a-z-]+", r"`\g<0>`", text.strip())
    return [text, f"```console\n{inspect.cleandoc(examples)}\n```"] if examples else [text]


def page():
    commands = {name: importlib.import_module(f"untilt.runners.cli.{name}").command for name in COMMANDS}
    users = {}
    for name, command in commands.items():
        for row in rows(command):
            users.setdefault(row, []).append(name)
    shared = {}
    for row, names in users.items():
        if len(names) >= SHARED_BY:
            shared.setdefault(tuple(names), []).append(row)
    parts = [INTRODUCTION]
    for name, command in commands.items():
        parts += [f"## untilt {name}", *description(command)]
        parts.append(table(row for row in rows(command) if len(users[row]) < SHARED_BY))
        if any(name in names for names in shared):
            parts.append("It also takes the [shared options](#shared-options) that name it.")
    parts.append("## Shared options")
    for names, lines in shared.items():
        parts += [f"For {', '.join(f'`{name}`' for name in names[:-1])} and `{names[-1]}`:", table(lines)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "commands.md"
    path.write_text(page(), encoding="utf-8", newline="\n")
