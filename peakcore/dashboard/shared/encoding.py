"""What a callback returns, as JSON.

Dash encodes plain data quickly. But one component anywhere in an answer makes it walk through
every number of every figure in Python, so the pages turn their answers into plain data first.
"""

import json
from typing import Any

import orjson
from plotly.io.json import to_json_plotly


def encoded(value: object) -> bytes:
    try:
        return orjson.dumps(value, _properties, orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # something rarer, such as a file's name that is not valid Unicode
        plain = json.loads(to_json_plotly(value, engine="json"))
        return json.dumps(plain, ensure_ascii=False).encode(errors="replace")


def _properties(component: Any) -> Any:
    return component.to_plotly_json()
