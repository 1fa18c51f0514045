"""Units as the CF conventions want them, which is as UDUNITS spells them."""

import re

SPELLINGS = {
    "°C": "degC",
    "℃": "degC",
    "°F": "degF",
    "°": "degree",
    "%": "percent",
    "µ": "u",
    "μ": "u",
    "²": "2",
    "³": "3",
    "¹": "1",
    "⁻": "-",
    "^": "",
    "·": " ",
}
WITH_PREFIX = "[numcdhkMG]?(?:m|g|s|L|l|Pa|bar|W|J|Hz|mol|V)"
WITHOUT_PREFIX = "degC|degF|K|degrees?|percent|ppm|ppb|min|h|d|day|ha|ft|knots?|inch|inches"
FACTOR = f"(?:{WITH_PREFIX}|{WITHOUT_PREFIX})(?:-?[1-9])?"


def cf_units(label: str) -> str | None:
    """Of a label such as `°C` or `ozone (µg/m³)`. None unless it is made of common physical units."""
    within = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", label)
    text = (within[1] if within else label).strip()
    for written, spelled in SPELLINGS.items():
        text = text.replace(written, spelled)
    text = re.sub(r"\s*/\s*|\s+per\s+", "/", text)
    return text if re.fullmatch(f"{FACTOR}(?: {FACTOR})*(?:/{FACTOR})*", text) else None
