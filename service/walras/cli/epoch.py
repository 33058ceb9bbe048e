"""`walras epoch`: run an epoch now."""

import argparse

from walras.cli.connection import add_pool_options, connect
from walras.cli.output import add_output_option, show
from walras.client import ApiError, Client, ClientError, Epoch
from walras.operations.status import headline


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "`walras what-if` shows the next epoch without running it."
    add_output_option(parser)
    add_pool_options(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args) as client:
        epoch = client.run_epoch(args.pool)
    show(args, epoch, _summary(epoch))


def publish(client: Client, pool: str) -> None:
    """After a change that must not wait for the timer."""
    try:
        print(_summary(client.run_epoch(pool)))
    except ClientError as error:
        if isinstance(error, ApiError) and error.status == 403:  # A department's token runs no epoch.
            print("It takes effect with the next epoch.")
            return
        raise ClientError(
            f"the change is stored, but no epoch carries it yet: run `walras epoch`. {error}"
        ) from error


def _summary(epoch: Epoch) -> str:
    return "\n".join([headline(epoch), *(f"Warning: {warning}" for warning in epoch["warnings"])])
