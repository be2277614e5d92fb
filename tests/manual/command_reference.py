"""Writes docs/commands.md from the command line's parser: `make commands`.

argparse's own formatter differs between versions of Python, so this reads the parser's arguments and lays them out.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from flightstack._cli.main import build_parser

PAGE = Path(__file__).parents[2] / "docs/commands.md"
_INTRODUCTION = """\
# Commands

<!-- Made by `make commands` from flightstack/_cli/main.py. Edit that file, not this one. -->

Every command takes `--help`, and `flightstack --version` prints the release. The exit status is 0 for success, 1 if the
flight or check failed, and 2 for bad input. [Troubleshooting](troubleshooting.md) explains the messages."""


def reference(top: argparse.ArgumentParser) -> str:
    index = ["| Command | Does |", "|---|---|"]
    for parser in runnable(top):
        index.append(f"| [`{parser.prog}`](#{parser.prog.replace(' ', '-')}) | {parser.description} |")
    blocks = [_INTRODUCTION, "\n".join(index)]
    for command in _subcommands(top):
        actions = list(runnable(command))
        shared = _shared_rows(actions)
        if shared:
            blocks += [f"## {command.prog}", "Each action below takes these options.", _table(shared)]
        for action in actions:
            blocks += _section(action, shared)
    return "\n\n".join(blocks) + "\n"


def runnable(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    """The parser of each whole command, such as `flightstack fly` and `flightstack ground land`."""
    subcommands = _subcommands(parser)
    if not subcommands:
        yield parser
    for subcommand in subcommands:
        yield from runnable(subcommand)


def arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Its positional arguments and flags, without `--help`."""
    return [argument for argument in parser._actions if argument.dest != "help"]


def _subcommands(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    for argument in parser._actions:
        if isinstance(argument, argparse._SubParsersAction):
            return list(argument.choices.values())
    return []


def _shared_rows(actions: list[argparse.ArgumentParser]) -> list[str]:
    """The rows that several actions of one command all have, so that the page gives them once."""
    if len(actions) == 1:
        return []
    first, *others = ([_row(argument) for argument in arguments(action)] for action in actions)
    return [row for row in first if all(row in rows for rows in others)]


def _section(parser: argparse.ArgumentParser, shared: list[str]) -> list[str]:
    heading = "###" if shared else "##"
    blocks = [f"{heading} {parser.prog}", str(parser.description), f"```\n{_usage(parser)}\n```"]
    titled_groups = parser._action_groups[2:]  # the first two are argparse's own
    grouped = [argument for group in titled_groups for argument in group._group_actions]
    rows = [_row(argument) for argument in arguments(parser) if argument not in grouped]
    if own_rows := [row for row in rows if row not in shared]:
        blocks.append(_table(own_rows))
    for group in titled_groups:
        title = str(group.title)
        blocks.append(f"**{title[0].upper()}{title[1:]}**")
        blocks.append(_table([_row(argument) for argument in group._group_actions]))
    return blocks


def _usage(parser: argparse.ArgumentParser) -> str:
    words = [parser.prog]
    for argument in arguments(parser):
        if argument.required:
            words.append(_spelling(argument))
        elif not argument.option_strings:
            words.append(f"[{_spelling(argument)}]")
    if any(argument.option_strings and not argument.required for argument in arguments(parser)):
        words.append("[options]")
    return " ".join(words)


def _spelling(argument: argparse.Action) -> str:
    """As it is typed: `MISSION`, `--json` or `--wind NORTH EAST`."""
    if argument.nargs == 0:
        values = []
    elif argument.choices:
        values = ["|".join(argument.choices)]
    elif isinstance(argument.metavar, tuple):
        values = list(argument.metavar)
    else:
        values = [argument.metavar or argument.dest.upper()]
    return " ".join([*argument.option_strings, *values])


def _row(argument: argparse.Action) -> str:
    meaning = (argument.help or "") % {"default": argument.default}
    cells = (f"`{_spelling(argument)}`", meaning)
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _table(rows: list[str]) -> str:
    return "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


if __name__ == "__main__":
    PAGE.write_text(reference(build_parser()), encoding="utf-8")
