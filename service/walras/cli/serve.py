"""walras serve"""

import argparse
import os

from pydantic import ValidationError

from walras.engine.settings import Settings
from walras.errors import InputError

# A flag would show the secret to everyone who can list processes.
_ONLY_IN_ENVIRONMENT = "admin_token"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each option can be set in the environment too: --keep-epochs is WALRAS_KEEP_EPOCHS, and --database "
        "is WALRAS_DATABASE_URL. WALRAS_ADMIN_TOKEN sets the admin token."
    )
    for name, field in Settings.model_fields.items():
        if field.annotation is bool:
            parser.add_argument(
                _flag(name), dest=name, action="store_const", const=True, help=field.description
            )
        elif name != _ONLY_IN_ENVIRONMENT:
            default = "" if field.default is None else f" (default: {field.default})"
            metavar = "N" if field.annotation is int else name.rpartition("_")[2].upper()
            parser.add_argument(_flag(name), dest=name, metavar=metavar, help=f"{field.description}{default}")


def run(args: argparse.Namespace) -> None:
    settings = settings_from(args)
    # An epoch has a thread of its own, and its matrices are small: BLAS threads would only crowd requests.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from walras.api.server import serve

    serve(settings)


def settings_from(args: argparse.Namespace) -> Settings:
    values, sources = {}, {}
    for name in Settings.model_fields:
        variable = f"WALRAS_{name.upper()}"
        if (given := getattr(args, name, None)) is not None:
            values[name], sources[name] = given, _flag(name)
        # Kubernetes sets WALRAS_PORT=tcp://... in every pod, once there is a Service named walras.
        elif (text := os.environ.get(variable, "").strip()) and not text.startswith("tcp://"):
            values[name], sources[name] = text, variable
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        cause = "must be printable ASCII without spaces" if name == _ONLY_IN_ENVIRONMENT else first["msg"]
        raise InputError(f"{sources[name]}: {cause.removeprefix('Input ')}") from None


def _flag(name: str) -> str:
    return "--" + name.removesuffix("_url").replace("_", "-")
