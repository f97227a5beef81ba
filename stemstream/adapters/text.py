"""Outside text, such as a device's name, made harmless for each place that it goes."""

import re
from urllib.parse import quote


def printable(text: str) -> str:
    """For a terminal or a log line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def topic_level(name: str) -> str:
    """For one level of an MQTT topic. Percent-encoding keeps different names apart."""
    return (
        "".join(c if c.isprintable() and c not in "/+#%$" else quote(c, safe="", errors="replace") for c in name) or "%"
    )


def spreadsheet_cell(text: str) -> str:
    """For a CSV file, in which a spreadsheet would run a cell that begins like a formula."""
    return printable("'" + text if re.match(r"\s*[-=+@]", text) else text)
