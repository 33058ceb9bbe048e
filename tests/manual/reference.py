"""Write the reference pages that come from the code: `python -m tests.manual.reference`."""

import argparse
import inspect
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

from pydantic import TypeAdapter

from walras import client
from walras.api.schemas.departments import DepartmentConfiguration
from walras.api.schemas.epochs import Epoch
from walras.api.schemas.feedback import Report
from walras.api.schemas.pools import PoolConfiguration
from walras.api.schemas.tenants import TenantConfiguration
from walras.cli import _MODULES, COMMANDS
from walras.engine.metrics import Metrics, _Pools
from walras.store.errors import Code

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
NOTICE = "<!-- Generated from the code by `python -m tests.manual.reference`. Do not edit. -->"
SHARED = ("pool", "url", "token", "token_file")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in line) + " |"
        for line in lines
    )


def prose(text):
    """A line of help, with its variables set as code, since Markdown takes `$` for a formula."""
    return re.sub(r"(?<![\w\"])\$\w+", r"`\g<0>`", text or "").replace("%%", "%")


def code(words, between=", "):
    return between.join(f"`{word}`" for word in words)


def subcommands(parser):
    """By their own names, without aliases, each with its line of help."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            return {each.dest: (action.choices[each.dest], each.help) for each in action._choices_actions}
    return {}


def command_parser(name):
    parser = argparse.ArgumentParser(prog=f"walras {name}")
    import_module(f"walras.cli.{_MODULES.get(name, name)}").configure(parser)
    return parser


def option_row(action):
    value = action.metavar or "|".join(action.choices or [action.dest.upper()])
    value += " ..." if action.nargs in ("*", "+") else ""
    words = [", ".join(action.option_strings), "" if action.nargs == 0 else value]
    return [f"`{' '.join(filter(None, words))}`", prose(action.help)]


def command_sections(parser, summary, shared):
    if children := subcommands(parser):
        for child, own_summary in children.values():
            yield from command_sections(child, child.description or own_summary, shared)
        return
    yield f"## {parser.prog}"
    yield prose(f"{summary[0].upper()}{summary[1:].removesuffix('.')}. {parser.epilog or ''}").strip()
    tables = defaultdict(list)
    for group in parser._action_groups:
        title = (
            "argument" if group.title in ("positional arguments", "options", "connection") else group.title
        )
        rows = [option_row(each) for each in group._group_actions if each.dest != "help"]
        tables[title] += [row for row in rows if row not in shared]
    yield from (table([title, "meaning"], rows) for title, rows in tables.items() if rows)


def commands():
    yield "# Commands"
    yield (
        "A command exits with 0 on success, with 2 if a file or an option is wrong, and with 1 for any "
        "other failure. The options of `walras serve` are under [Settings](settings.md). Commands that "
        "call the service, or work on a pool, take these options:"
    )
    shared = [option_row(each) for each in command_parser("status")._actions if each.dest in SHARED]
    yield table(["option", "meaning"], shared)
    for name, summary in COMMANDS.items():
        if name != "serve":
            yield from command_sections(command_parser(name), summary, shared)


def settings():
    yield "# Settings"
    yield (
        "These are the settings of `walras serve`. An option wins over its variable. The admin token has no "
        "option, where others could see it: set `WALRAS_ADMIN_TOKEN`."
    )
    options = [action for action in command_parser("serve")._actions if action.dest != "help"]
    yield table(
        ["option", "variable", "meaning"],
        [[code(each.option_strings), f"`WALRAS_{each.dest.upper()}`", prose(each.help)] for each in options],
    )


def references(schema):
    """The names of the definitions that a field's schema refers to."""
    return re.findall(r"#/\$defs/(\w+)", str(schema))


def values(schema):
    if "$ref" in schema:
        return references(schema)[0]
    if "enum" in schema or "const" in schema:
        return code(schema.get("enum") or [schema["const"]])
    if options := schema.get("anyOf") or schema.get("oneOf"):
        if [each.get("type") for each in options[:2]] == ["number", "string"]:
            return "amount"
        return " or ".join(values(each) for each in options if each.get("type") != "null")
    if schema.get("type") == "array":
        return f"list of {values(schema['items'])}"
    if schema.get("type") == "object":
        inner = next(iter(schema.get("patternProperties", {}).values()), schema.get("additionalProperties"))
        return f"map to {values(inner)}" if isinstance(inner, dict) else "object"
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤"}
    bounds = [
        f"{sign} {schema[key]:,.9g}" for key, sign in signs.items() if key in schema and schema[key] < 1e9
    ]
    return " ".join([schema.get("type", "any"), " and ".join(bounds)]).strip()


def default(name, schema):
    if name in schema.get("required", ()):
        return "required"
    value = schema["properties"][name].get("default")
    return "" if value is None else f"`{str(value).lower() if isinstance(value, bool) else value}`"


def is_mapping(name):
    return name.startswith(("exported", "kubernetes_", "kueue_", "slurm_"))


def field_sections(title, schema, definitions, is_input):
    fields = {
        name: field
        for name, field in sorted(schema["properties"].items(), key=lambda item: is_mapping(item[0]))
        if not field.get("description", "").startswith("Ignored") and name != "next_cursor"
    }
    rows = [
        [f"`{name}`", values(field), *[default(name, schema)] * is_input, field.get("description", "")]
        for name, field in fields.items()
    ]
    yield from filter(None, [title, schema.get("description")])
    yield table(["field", "values", *["default"] * is_input, "meaning"], rows)
    for name in references(fields):
        if name in definitions:
            yield from field_sections(f"### {name}", definitions.pop(name), definitions, is_input)


def configuration():
    yield "# Configuration"
    yield (
        "Pool files and the HTTP API use the same fields. An *amount* is a number in the base unit "
        "(cores, bytes or devices), or a Kubernetes quantity such as `500m` or `1.5Gi`. In `endowment`, "
        "`minimum`, `limit` and `reserved` it may be a share of the pool's capacity, such as `25%`. A *map* "
        "has the names of resources as its keys. The [glossary](../concepts/glossary.md) relates the API's "
        "names to this manual's words."
    )
    kinds = {
        "Pool": PoolConfiguration,
        "Department": DepartmentConfiguration,
        "Tenant": TenantConfiguration,
        "Report": Report,
        "Epoch": Epoch,
    }
    for title, kind in kinds.items():
        schema = TypeAdapter(kind).json_schema()
        yield from field_sections(f"## {title}", schema, schema.get("$defs", {}), is_input=kind is not Epoch)


def errors():
    yield "# Error codes"
    yield (
        "An error is `application/problem+json` (RFC 9457). Branch on its `code`, which is permanent. Its "
        "`detail` names the cause for people, and its `request_id` finds the request in the service's log."
    )
    yield table(["status", "code", "meaning"], [[str(c.status), f"`{c.label}`", c.meaning] for c in Code])


def metrics():
    def row(name, kind, labels, meaning):
        return [f"`{name}{'_total' * (kind == 'counter')}`", kind, code(labels), meaning]

    header = ["metric", "type", "labels", "meaning"]
    yield "# Metrics"
    yield "Each replica has its own of these, beside the usual `process_*` metrics."
    own = [each for each in Metrics()._registry._collector_to_names if hasattr(each, "_labelnames")]
    yield table(header, [row(each._name, each._type, each._labelnames, each._documentation) for each in own])
    yield (
        "These are read from the database, so all replicas agree: take `max by (pool)`, and not `sum`. "
        "A gauge is absent while its value is unknown."
    )
    gauges = _Pools(is_up=True).collect()
    yield table(header, [row(each.name, each.type, each._labelnames, each.documentation) for each in gauges])


def signature(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"`{name}{bare}`"


def python_client():
    yield "# The Python client"
    yield inspect.getdoc(client)
    for kind in (client.Client, client.Reporter):
        yield from (f"## {kind.__name__}", signature(kind.__name__, kind.__init__), inspect.getdoc(kind))
        methods = {
            name: each for name, each in vars(kind).items() if inspect.isfunction(each) and name[0] != "_"
        }
        rows = [[signature(name, each), inspect.getdoc(each) or ""] for name, each in methods.items()]
        yield table(["method", "what it does"], rows)
    yield "## Exceptions"
    failures = (client.ClientError, client.ApiError, client.Unavailable)
    yield table(["exception", "meaning"], [[f"`{each.__name__}`", each.__doc__] for each in failures])


PAGES = {
    "commands.md": commands,
    "settings.md": settings,
    "configuration.md": configuration,
    "errors.md": errors,
    "metrics.md": metrics,
    "client.md": python_client,
}


def text_of(page):
    return "\n\n".join([NOTICE, *PAGES[page]()]) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (FOLDER / page).write_text(text_of(page))
