"""The commands and the public Python names of whichever Walras is importable, as plain data."""

import argparse
import dataclasses
import inspect
import os
import typing
from contextlib import suppress
from unittest import mock

import walras
import walras.client
from walras import cli


def commands():
    """By command line, such as "load nodes": its arguments, by flag or position."""
    found = {}
    for name in cli.COMMANDS:
        _collect(_subcommands(_parser_for(name))[name], name, found)
    return found


def python_names():
    """By dotted name: a function's parameters, or a class's bases. Fields have an empty entry."""
    found = {"equilibrium": _parameters(walras.equilibrium)}
    result = walras.equilibrium([[1.0]], [[1.0]])
    for name, value in (("result", result), ("result.certificate", result.certificate)):
        found |= {f"equilibrium.{name}.{field.name}": {} for field in dataclasses.fields(value)}
    for name in walras.client.__all__:
        found |= _members(f"client.{name}", getattr(walras.client, name))
    return found


def _parser_for(name):
    """`main` builds the parser of the chosen command only, so it is stopped just as it would use it."""
    stop = mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit)
    plain = {key: value for key, value in os.environ.items() if not key.startswith("WALRAS_")}
    with stop as parse, mock.patch.dict(os.environ, plain, clear=True), suppress(SystemExit):
        cli.main([name])
    return parse.call_args.args[0]


def _subcommands(parser):
    return next((each.choices for each in parser._actions if each.nargs == argparse.PARSER), {})


def _collect(parser, line, found):
    arguments = [each for each in parser._actions if each.nargs != argparse.PARSER]
    positional = [each for each in arguments if not each.option_strings]
    found[line] = {flag: _argument(each) for each in arguments for flag in each.option_strings}
    found[line] |= {str(place): _argument(each) for place, each in enumerate(positional)}
    for name, child in _subcommands(parser).items():
        _collect(child, f"{line} {name}", found)


def _argument(action):
    return {
        "required": action.required,
        "values": 1 if action.nargs is None else action.nargs,
        "choices": action.choices and [str(choice) for choice in action.choices],
        "default": None if action.default in (None, False, [], argparse.SUPPRESS) else str(action.default),
    }


def _members(name, kind):
    if typing.is_typeddict(kind):
        return {f"{name}.{key}": {} for key in kind.__annotations__}
    found = {name: {"bases": [base.__name__ for base in kind.__mro__]}}
    for member, value in inspect.getmembers(kind):
        is_public = not member.startswith("_") or member in ("__init__", "__enter__", "__exit__")
        if is_public and inspect.isfunction(value):
            found[f"{name}.{member}"] = _parameters(value)
        elif is_public and isinstance(value, property):
            found[f"{name}.{member}"] = {}
    return found


def _parameters(function):
    return {
        "parameters": {
            each.name: {
                "place": None if each.kind is each.KEYWORD_ONLY else place,
                "default": None if each.default is each.empty else repr(each.default),
            }
            for place, each in enumerate(inspect.signature(function).parameters.values())
        }
    }
