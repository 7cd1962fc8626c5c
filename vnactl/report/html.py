"""Filling the pages' templates."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vnactl import units
from vnactl.report import wording


def render(template: str, **values: Any) -> bytes:
    """Return a page as UTF-8. Every value is escaped unless the template says otherwise."""
    environment = Environment(
        loader=PackageLoader("vnactl.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(wording=wording, units=units, **values)
    return page.encode(errors="backslashreplace")  # A file's name need not be valid Unicode.
