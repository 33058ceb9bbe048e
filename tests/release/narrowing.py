"""What a later OpenAPI document no longer accepts, or no longer promises."""

import math

_AT_LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_AT_MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def losses(old, new):
    for path, operations in old["paths"].items():
        for method, then in operations.items():
            where = f"{method.upper()} {path}"
            if (now := new["paths"].get(path, {}).get(method)) is None:
                yield f"{where} is gone"
            else:
                yield from _request_losses(_Schemas(old, new, True), then, now, where)
                yield from _response_losses(_Schemas(old, new, False), then, now, where)


def _request_losses(schemas, then, now, where):
    def parameters(operation):
        listed = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", [])}
        return {
            "properties": {name: each["schema"] for name, each in listed.items()},
            "required": [name for name, each in listed.items() if each.get("required")],
        }

    yield from schemas.losses(parameters(then), parameters(now), where)
    old, new = then.get("requestBody", {}), now.get("requestBody", {})
    if new.get("required") and not old.get("required"):
        yield f"{where} now needs a body"
    yield from _content_losses(schemas, old, new, f"{where} body")


def _response_losses(schemas, then, now, where):
    for status, old in then["responses"].items():
        if (new := now["responses"].get(status)) is None:
            yield f"{where} no longer answers {status}"
        else:
            yield from _content_losses(schemas, old, new, f"{where} {status}")


def _content_losses(schemas, old, new, where):
    for kind, then in old.get("content", {}).items():
        if (now := new.get("content", {}).get(kind)) is None:
            yield f"{where}: {kind} is gone"
        else:
            yield from schemas.losses(then.get("schema", {}), now.get("schema", {}), where)


class _Schemas:
    """A request's schema may widen. An answer's keeps its fields and types, and may gain fields and words."""

    def __init__(self, old, new, is_request):
        self.old, self.new, self.is_request = old, new, is_request

    def losses(self, then, now, where):
        old, new = _alternatives(then, self.old), _alternatives(now, self.new)
        if self.is_request and "default" in then and then["default"] != now.get("default"):
            yield f"{where}: the default changed"
        pairs = (
            [[(each, other) for other in new] for each in old]
            if self.is_request
            else [[(other, each) for other in old] for each in new]
        )
        for candidates in pairs:
            alike = [pair for pair in candidates if self._same_type(*pair)]
            found = [list(self._plain_losses(*pair, where)) for pair in alike]
            yield from min(found, key=len, default=[f"{where}: the type changed"])

    def _same_type(self, then, now):
        wide, narrow = (now, then) if self.is_request else (then, now)
        types = wide.get("type"), narrow.get("type")
        return types[0] in (None, types[1]) or types == ("number", "integer")

    def _plain_losses(self, then, now, where):
        if self.is_request:
            yield from (f"{where}: {keyword} is stricter" for keyword in _stricter(then, now))
            changed = set(now.get("required", ())) - set(then.get("required", ()))
        else:
            changed = set(then.get("required", ())) - set(now.get("required", ()))
        yield from (f"{where}.{name}: whether it is required changed" for name in sorted(changed))
        if "enum" in now:
            yield from (
                f"{where}: {word} is gone" for word in then.get("enum", ()) if word not in now["enum"]
            )
        for name, field in then.get("properties", {}).items():
            if name in now.get("properties", {}):
                yield from self.losses(field, now["properties"][name], f"{where}.{name}")
            else:
                yield f"{where}.{name} is gone"
        if (inner := _elements(then)) and (other := _elements(now)):
            yield from self.losses(inner, other, f"{where}[]")


def _alternatives(schema, document):
    if "$ref" in schema:
        return _alternatives(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    options = schema.get("anyOf") or schema.get("oneOf")
    return [each for option in options for each in _alternatives(option, document)] if options else [schema]


def _elements(schema):
    inner = [schema.get("items"), *schema.get("patternProperties", {}).values()]
    return next(
        (each for each in [*inner, schema.get("additionalProperties")] if isinstance(each, dict)), None
    )


def _stricter(then, now):
    yield from (key for key in _AT_LEAST if now.get(key, -math.inf) > then.get(key, -math.inf))
    yield from (key for key in _AT_MOST if now.get(key, math.inf) < then.get(key, math.inf))
    # A pattern can be widened by adding alternatives to it.
    if "pattern" in now and then.get("pattern", "\0").strip("^$") not in now["pattern"]:
        yield "pattern"
    if "enum" in now and "enum" not in then:
        yield "enum"
