"""Which family an answer to `*IDN?` belongs to."""

import re

# Matched against "maker,model". Copper Mountain comes first: its M5065 looks like a Keysight.
_FAMILIES = {
    "copper-mountain": r"(CMT|COPPER|PLANAR)",
    "keysight-pna": r".*,(N52\d\d|E83[56]\d|E880\d|E508\d|[MP]9[38]\d\d|P50\d\d)",
    "keysight-ena": r".*,E50[67]\d",
    "keysight-fieldfox": r".*,N99\d\d",
    "rohde-schwarz": r".*,Z[NV][A-Z]",
    "siglent-sna": r".*,SNA\d",
    "librevna": r"LIBREVNA",
}


def fields_of(identity: str) -> list[str]:
    """Return maker, model, serial number and version; what is missing is empty."""
    return [*(field.strip(' "') for field in identity.split(",")), "", "", ""][:4]


def family_of(identity: str) -> str | None:
    """Return the name of the driver for `identity`, or None for an unknown model."""
    maker_and_model = ",".join(fields_of(identity)[:2]).upper()
    return next((name for name, rule in _FAMILIES.items() if re.match(rule, maker_and_model)), None)
