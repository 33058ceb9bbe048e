"""`python -m walras.api.spec > openapi/openapi.json` writes the published OpenAPI document."""

import json

from fastapi import FastAPI

from walras.api.app import create_api


def as_text(api: FastAPI) -> str:
    return json.dumps(api.openapi(), indent=1) + "\n"


if __name__ == "__main__":
    print(as_text(create_api()), end="")
