"""/docs. Every address in it is relative, so that it works under any prefix of a proxy."""

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html

from walras.api.rendering import answer

STATIC_FILES = "static-offline-docs"
_DOCUMENT = "console.json"
_OPTIONS = {"tryItOutEnabled": True, "defaultModelsExpandDepth": 0, "validatorUrl": None}


def install(api: FastAPI) -> None:
    @api.get("/docs", include_in_schema=False)
    async def get_console() -> Response:
        return get_swagger_ui_html(
            openapi_url=_DOCUMENT,
            title="Walras",
            swagger_js_url=f"{STATIC_FILES}/swagger-ui-bundle.js",
            swagger_css_url=f"{STATIC_FILES}/swagger-ui.css",
            swagger_favicon_url=f"{STATIC_FILES}/favicon.png",
            swagger_ui_parameters=_OPTIONS,
        )

    @api.get(f"/{_DOCUMENT}", include_in_schema=False)
    def get_console_document() -> Response:
        return answer(api.openapi() | {"servers": [{"url": "."}]})
