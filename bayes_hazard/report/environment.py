"""What the templates of all pages share."""

import json
from collections.abc import Mapping
from typing import Any

import jinja2


def new_environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_hazard.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["options"] = _options_text
    return environment


def _options_text(options: Mapping[str, Any]) -> str:
    """Those that have a value."""
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in options.items()}
    return ", ".join(f"{name} = {text}" for name, text in texts.items() if text not in ("null", "false", "[]", "{}"))
