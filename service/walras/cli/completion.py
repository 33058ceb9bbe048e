"""`walras completion`: the script that lets a shell complete commands, flags and names."""

import argparse

from argcomplete.shell_integration import shellcode


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Put `eval "$(walras completion bash)"` in the shell\'s start-up file.'
    parser.add_argument("shell", choices=["bash", "zsh", "fish"])


def run(args: argparse.Namespace) -> None:
    print(shellcode(["walras"], shell=args.shell))
