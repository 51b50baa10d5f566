"""What in a newer OpenAPI description would break a client of an older one.

A request may take more than it did. A reply may have more fields and enum values, but no other types.
"""

_FLOORS = ("minimum", "exclusiveMinimum", "ge", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "le", "maxLength", "maxItems", "maxProperties")


def openapi_breaks(released, today):
    names = today["components"]["schemas"]
    yield from (f"schema {name} is gone" for name in released["components"]["schemas"] if name not in names)
    released, today = _inlined(released, released), _inlined(today, today)
    # A stored network gives back what was put, so its fields may loosen with the request's.
    schemas = released["components"]["schemas"]
    echoed = {("StoredNetwork", field) for field in schemas["Network"]["properties"]}
    for path, operations in released["paths"].items():
        for method, old in operations.items():
            where, new = f"{method.upper()} {path}", today["paths"].get(path, {}).get(method)
            if new is None:
                yield f"{where} is gone"
                continue
            if new["operationId"] != old["operationId"]:
                yield f"{where}: operationId changed"
            ways_in = new.get("security", today["security"]) or [{}]
            if any(way not in ways_in for way in old.get("security", released["security"]) or [{}]):
                yield f"{where}: security changed"
            yield from _request_breaks(old, new, where)
            yield from _replies_breaks(old["responses"], new["responses"], where, echoed)


def _inlined(node, description):
    if isinstance(node, list):
        return [_inlined(each, description) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        target = description["components"]["schemas"].get(node["$ref"].rpartition("/")[2], {})
        node = target | {key: value for key, value in node.items() if key != "$ref"}
    return {key: _inlined(value, description) for key, value in node.items()}


def _request_breaks(old, new, where):
    before, after = (
        {f"{each['in']} {each['name']}": each for each in side.get("parameters", [])}
        | ({"body": side["requestBody"]} if "requestBody" in side else {})
        for side in (old, new)
    )
    for name, part in after.items():
        if part.get("required") and not before.get(name, {}).get("required"):
            yield f"{where}: {name} is newly required"
    for name, part in before.items():
        if name not in after:
            yield f"{where}: {name} is gone"
        elif name == "body":
            yield from _content_breaks(part, after[name], f"{where}: body", _input_breaks)
        else:
            yield from _input_breaks(part["schema"], after[name]["schema"], f"{where}: {name}")


def _replies_breaks(before, after, where, echoed):
    for status, old in before.items():
        if status not in after:
            yield f"{where}: {status} is gone"
            continue
        for header in old.get("headers", {}).keys() - after[status].get("headers", {}).keys():
            yield f"{where}: {status} header {header} is gone"
        yield from _content_breaks(
            old, after[status], f"{where}: {status}", lambda *schemas: _output_breaks(*schemas, echoed)
        )


def _content_breaks(old, new, where, schema_breaks):
    for media, content in old.get("content", {}).items():
        if media not in new.get("content", {}):
            yield f"{where} {media} is gone"
        else:
            yield from schema_breaks(
                content.get("schema", {}), new["content"][media].get("schema", {}), where
            )


def _forms(schema):
    """A union as the schemas of one type that it is made of."""
    if parts := schema.get("anyOf") or schema.get("oneOf"):
        return [form for part in parts for form in _forms(part)]
    if "const" in schema:
        schema = schema | {"enum": [schema["const"]]}
    types = schema.get("type")
    return [schema | {"type": each} for each in (types if isinstance(types, list) else [types])]


def _closest(old, candidates, where, breaks):
    faults = [list(breaks(old, new)) for new in candidates]
    return min(faults, key=len, default=[f"{where}: type {old['type']} is gone"])


def _input_breaks(old, new, where):
    if "default" in old and old["default"] != new.get("default") and not _grew(old["default"], new):
        yield f"{where}: the default changed"
    for form in _forms(old):
        wider = (form["type"], None, "number" if form["type"] == "integer" else None)
        candidates = [each for each in _forms(new) if each["type"] in wider]
        yield from _closest(form, candidates, where, lambda a, b: _input_form_breaks(a, b, where))


def _grew(default, new):
    """A default that is an object gains entries as its schema gains fields."""
    today = new.get("default")
    return isinstance(default, dict) and isinstance(today, dict) and default.items() <= today.items()


def _input_form_breaks(old, new, where):
    if new["type"] is None:
        return
    for key in (*_FLOORS, *_CEILINGS, "pattern"):
        if key in new and (key not in old or _is_tighter(key, old[key], new[key])):
            yield f"{where}: {key} is tighter"
    if "enum" in new and "enum" not in old:
        yield f"{where}: became an enum"
    yield from _enum_breaks(old, new, where)
    for name in set(new.get("required", ())) - set(old.get("required", ())):
        yield f"{where}.{name} is newly required"
    for name, field in old.get("properties", {}).items():
        if name not in new.get("properties", {}):
            yield f"{where}.{name} is gone"
        else:
            yield from _input_breaks(field, new["properties"][name], f"{where}.{name}")
    for key in ("items", "additionalProperties", "propertyNames"):
        before, after = old.get(key, True), new.get(key, True)
        if before is not False and after is False:
            yield f"{where}: {key} are refused"
        elif before is not False and after is not True:
            before = {} if before is True else before
            # Names are strings, which their schemas leave unsaid.
            implied = {"type": "string"} if key == "propertyNames" else {}
            yield from _input_breaks(implied | before, implied | after, f"{where}[]")


def _is_tighter(key, old, new):
    return new > old if key in _FLOORS else new < old if key in _CEILINGS else new != old


def _enum_breaks(old, new, where):
    return [
        f"{where}: value {each} is gone"
        for each in old.get("enum", ())
        if each not in new.get("enum", [each])
    ]


def _output_breaks(old, new, where, echoed):
    for added in {each["type"] for each in _forms(new)} - {each["type"] for each in _forms(old)}:
        yield f"{where} may now be {added or 'anything'}"
    for form in _forms(old):
        candidates = [each for each in _forms(new) if each["type"] == form["type"]]
        named = [
            each for each in candidates if "properties" in each and each.get("title") == form.get("title")
        ]
        yield from _closest(
            form, named or candidates, where, lambda a, b: _output_form_breaks(a, b, where, echoed)
        )


def _output_form_breaks(old, new, where, echoed):
    yield from _enum_breaks(old, new, where)
    for name, field in old.get("properties", {}).items():
        if name not in new.get("properties", {}):
            yield f"{where}.{name} is gone"
        elif (old.get("title"), name) not in echoed:
            if name in old.get("required", ()) and name not in new.get("required", ()):
                yield f"{where}.{name} may now be absent"
            yield from _output_breaks(field, new["properties"][name], f"{where}.{name}", echoed)
    if "items" in old:
        yield from _output_breaks(old["items"], new.get("items", {}), f"{where}[]", echoed)
