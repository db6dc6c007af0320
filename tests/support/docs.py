"""The manual's examples."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    found = re.findall(r"^( *)```(\w*)\n(.*?)^\1```", (ROOT / "docs" / page).read_text("utf-8"), re.S | re.M)
    return [text for _, its_language, text in found if its_language == language]
