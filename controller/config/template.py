"""The commented station file that `pump-mpc init` writes."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from controller.config.document import split_setting
from controller.errors import InputError


def template(settings: Sequence[str]) -> str:
    """With each setting written into its line, so that the comments stay."""
    text = Path(__file__).with_name("template.toml").read_text(encoding="utf-8")
    for setting in settings:
        names, value = split_setting(setting)
        section, key = re.escape(".".join(names[:-1])), re.escape(names[-1])
        line = re.search(rf'(?m)^\[{section}\]\n(?:(?!\[).*\n)*?((?:# )?{key} = (?:"[^"]*"|[^\s\[{{]+))', text)
        if not line or not isinstance(value, str | int | float):
            raise InputError(
                f"--set {setting}: init can set only plain keys of its own file. Edit the file afterwards."
            )
        text = f"{text[: line.start(1)]}{names[-1]} = {json.dumps(value, ensure_ascii=False)}{text[line.end(1) :]}"
    return text
