"""Which driver was written for the model in an answer to `*IDN?`, and what to say if none was."""

import re

from vnactl.errors import InputError

SEND_A_TRACE = (
    "If that fails, run the command again with --trace FILE and send the file with a report: "
    "it holds every message, and is what a driver is mended from."
)

# Matched against "maker,model". Copper Mountain comes first: its M5065 looks like a Keysight.
_FAMILIES = {
    "copper-mountain": r"(CMT|COPPER|PLANAR).*,(\w+[ -])?((S|SC|M|C)\d{4}|[38]\d\d)",
    "keysight-pna": r".*,(N52\d\d|E83[56]\d|E880\d|E508\d|[MP]9[38]\d\d|P50\d\d)",
    "keysight-ena": r".*,E50(6[123]|7[012])",
    "keysight-fieldfox": r".*,N99\d\d",
    "rohde-schwarz": r".*,Z(N[ABCDL]|V[ABT])",
    "siglent-sna": r".*,SNA5",
    "anritsu-shockline": r"ANRITSU.*,(MS46(4\d|[135]\d\d)[A-Z]|ME78[36]8)",
    "hp-8753": r".*,87(53|2[02])[A-Z]",
    "librevna": r"LIBREVNA",
}
# Relatives that no driver was written for, with the settings that have the best chance.
_RELATIVES = {
    r"(CMT|COPPER|PLANAR).*,(\w+[ -])?TR": "copper-mountain and analyzer.one_path: true",
    r"CMT|COPPER|PLANAR": "copper-mountain",
    r".*,ZVL": "rohde-schwarz",
    r".*,SNA\d": "siglent-sna",
    r".*,8719": "hp-8753",
}


def fields_of(identity: str) -> list[str]:
    """Return maker, model, serial number and version; what is missing is empty."""
    return [*(field.strip(' "') for field in identity.split(",")), "", "", ""][:4]


def family_of(identity: str) -> str | None:
    """Return the name of the driver for `identity`, or None for an unknown model."""
    maker_and_model = _maker_and_model(identity)
    return next((name for name, rule in _FAMILIES.items() if re.match(rule, maker_and_model)), None)


def unknown_model(resource: str, identity: str) -> InputError:
    """Return the error for an instrument that no driver claims."""
    maker_and_model = _maker_and_model(identity)
    nearest = next((d for rule, d in _RELATIVES.items() if re.match(rule, maker_and_model)), None)
    advice = (
        f"A relative's driver may serve: try analyzer.driver: {nearest}."
        if nearest
        else f"If its manual has the commands of one of these, name that in analyzer.driver: "
        f"{', '.join(_FAMILIES)}."
    )
    return InputError(
        f"The instrument at {resource} is {identity}, which no driver was written for.",
        remedy=f"{advice} {SEND_A_TRACE} Sweeps that it saves as Touchstone files need no driver.",
    )


def _maker_and_model(identity: str) -> str:
    return ",".join(fields_of(identity)[:2]).upper()
