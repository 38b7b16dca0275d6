"""The .sql files beside this are histories as releases wrote them. Never regenerate one: add more for new formats."""

import sqlite3
from contextlib import closing
from pathlib import Path

from controller.history import store


def released(folder, name):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / store.FILE_NAME)) as database:
        database.executescript(Path(__file__).with_name(name).read_text())
    return folder / store.FILE_NAME
