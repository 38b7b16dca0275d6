from pathlib import Path

import pytest

from controller.errors import InputError
from controller.text.files import decode_settings


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        *(("Přečerpávací", "cp1250"), ("Łódź", "cp1250"), ("Насосная", "cp1251"), ("Şişli", "cp1254")),
        *(("Αντλιοστάσιο", "cp1253"), ("東ポンプ場", "cp932"), ("泵站", "gbk"), ("펌프장", "cp949")),
    ],
)
def test_a_name_whose_letters_would_be_a_guess_is_refused_with_its_line(name, code_page):
    with pytest.raises(InputError, match=r"r1.toml, line 2: .*legacy code page.*UTF-8"):
        decode_settings(Path("r1.toml"), f'[station]\nname = "{name}"\n'.encode(code_page))


@pytest.mark.parametrize("line", ['name = "Pumpwerk Süd"', 'area = "350 m²"', 'currency = "€"', "a = 1 # à côté"])
def test_what_is_no_guess_is_read(line):
    assert decode_settings(Path("r1.toml"), line.encode("cp1252")) == line
