import re
import tomllib

import pytest

from controller.config.document import every_key
from controller.config.load import REFERENCE, load, parse_time, parse_volume
from controller.errors import InputError
from tests.plants import JUNE, ROOT, SHARED, needs_shared, station

NINE_PUMPS = "[" + ", ".join(f'{{name="P{i}", flow="1 ML/day", power="9 kW"}}' for i in range(9)) + "]"


@needs_shared
def test_the_given_stations_load_as_they_are():
    assert tomllib.loads(REFERENCE.read_text()) == tomllib.loads((SHARED / "stations/reference.toml").read_text())
    town = station(path=SHARED / "stations/town.toml")
    assert (town.fills, town.plc, town.reservoir.net_inflow.constant) == (True, None, -0.079)


@pytest.mark.parametrize(
    ("setting", "key", "remedy"),
    [
        ("control.sampel=5 min", "control.sampel", "Did you mean sample"),
        ("station.horizon=1 h", "station.horizon", "Move it to [control]"),
        ("pumps[1].flow=22", "pumps[1].flow", "has no unit"),
        ("pumps[1].flow=22 ml/day", "pumps[1].flow", '"22 ML/day"'),
        ("pumps[1].flow=22 L/day", "pumps[1].flow", '"22 ML/day"'),
        ("pumps.K3.power=300 W", "pumps[2].power", '"300 kW"'),
        ("pumps[0].power=-3 kW", "pumps[0].power", "above zero"),
        ("pumps[2].name=K1", "pumps[2].name", "its own name"),
        (f"pumps={NINE_PUMPS}", "pumps", "limit of 8"),
        ("reservoir.inflow=45 L/day", "reservoir.inflow", '"45 ML/day"'),
        ("reservoir.min_volume=2 ML", "reservoir.min_volume", "not below"),
        ("reservoir.min_volume=0.2 L", "reservoir.min_volume", '"0.2 ML"'),
        ("reservoir.max_volume=90%", "reservoir.max_volume", "Add reservoir.capacity"),
        ("reservoir.area=350 ha", "reservoir.area", '"350 m2"'),
        ('reservoir.limits=[{by="06:00", min="2 ML"}]', "reservoir.limits[0]", "at 06:00"),
        ("station.timezone=Africa/Johanesburg", "station.timezone", "Africa/Johannesburg"),
        ("station.action=pump", "station.action", "'drain' or 'fill'"),
        ("station.max_power=100 kW", "station.max_power", "too low for the pumps that must run, which draw 300.0 kW"),
        ("control.sample=2 h", "control.sample", "from 1 s to 1 h"),
        ("control.sample=1 s", "control.horizon", "limit of 50,000"),
        ("control.margin=0.6 ML", "control.margin", "less than 0.55 ML"),
        ("control.start_cost=nan", "control.start_cost", "finite"),
        ('tariff.windows[1].hours=["06:00-07:30"]', "tariff.windows[1].hours", 'overlaps "peak"'),
        ('tariff.windows[0].hours=["7-10"]', "tariff.windows[0].hours", '"06:30"'),
        ('tariff.windows[0].days=["weekdays"]', "tariff.windows[0].days", '"mon-fri"'),
        ("tariff.seasons[0].months=[6, 7]", "tariff.seasons", "August"),
        ("tariff.seasons[0].months=[5, 6, 7, 8]", "tariff.seasons[1].months", "two seasons"),
        ("tariff.seasons[0].price_per_kwh={peak=1}", "tariff.seasons[0].price_per_kwh", "has no price"),
        ('tariff.demand_charge={price_per_kw=1, periods=["day"]}', "tariff.demand_charge.periods", "off_peak"),
        ("tariff.holidays.country=Atlantis", "tariff.holidays.country", "ISO code"),
        ('combinations=[{pumps=["K1", "K2"], flow="40 ML/d", power="590 kW"}]', "combinations", "K1 + K2 + K3"),
        ("plc.endpoint=plc:4840", "plc.endpoint", "opc.tcp://"),
        ("plc.tags.level=R1.Level", "plc.tags.level", "s=R1.Level"),
        ("pumps[1].tags.command=s=K1.Command", "pumps[0].tags.command", "the same tag"),
        ("plc.username=mpc", "plc.username", "allow_clear_password"),
        ("plc.password=hunter2", "plc.password", "plc.password_file"),
        ("web.listen=8080", "web.listen", "127.0.0.1:8080"),
        ("pumps[7].name=K8", "pumps[7].name", "no entry 7"),
    ],
    ids=lambda value: value[:32],
)
def test_a_bad_value_names_the_file_the_key_and_the_remedy(setting, key, remedy):
    with pytest.raises(InputError) as error:
        station(setting)
    assert all(part in str(error.value) for part in (str(REFERENCE), key, remedy)), error.value
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    "setting",
    [
        'reservoir.limits=[{max="1 ML", dates=["2025-06-01"]}]',
        'reservoir.pattern=[{inflow="1 ML/day", dates=["2025-06-01"]}]',
        "pumps.K1.max_power=200 kW",
        "pumps.K1.start_cost=5",
        "pumps.K1.max_rest=1 h",
        "station.min_power=100 kW",
        "tariff.months=[6]",
        "tariff.timezone=UTC",
    ],
)
def test_an_unknown_key_gets_no_advice_that_would_change_its_meaning(setting):
    with pytest.raises(InputError) as error:
        station(setting)
    assert not re.search("Move it|Did you mean", str(error.value))


def test_every_problem_is_reported_at_once():
    with pytest.raises(InputError) as error:
        station("control.sample=5", "station.colour=red", "pumps[0].power=3 m")
    assert len(error.value.args) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = REFERENCE.read_text().replace("350 m2", "350 m²").replace("Reservoir R1", "Hochbehälter")
    (tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    plant = station(path=tmp_path / "s.toml")
    assert (plant.name, plant.reservoir.shape.volume(2)) == ("Hochbehälter", 700)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (None, "cannot read"),
        ("a = \u201cb\u201d", "straight quotes"),
        ("\n\nflow = 3 L/s", "line 3"),
        ("#" * 2**20, "limit"),
    ],
    ids=["absent", "curly quotes", "unquoted", "huge"],
)
def test_a_file_that_is_not_toml_says_why(tmp_path, content, says):
    if content:
        (tmp_path / "s.toml").write_text(content, "utf-8")
    with pytest.raises(InputError, match=says):
        load(tmp_path / "s.toml")


def test_volumes_levels_and_shares_all_go_through_the_table():
    basin = station(path=ROOT / "deploy/examples/morning-reserve.toml")
    same = [parse_volume(basin, "", text) for text in ("10 ft", "700000 gal", "50%")]
    assert same == pytest.approx([2649.788] * 3)


def test_a_time_is_the_stations_unless_it_has_an_offset_or_is_ambiguous():
    assert parse_time(station(), "", "2025-06-01") == parse_time(station(), "", "2025-05-31T22:00Z") == JUNE
    with pytest.raises(InputError, match="Add the offset"):
        parse_time(station("station.timezone=Europe/Berlin"), "--at", "2025-10-26T02:30")


def test_the_reference_lists_every_key_and_no_other():
    pages = [page.read_text() for page in (ROOT / "docs").glob("*.md")]
    text = "".join(table for page in pages for table in re.findall(r"(?m)^\| Key \|.*\n(?:\|.*\n)+", page))
    documented = {key for cell in re.findall(r"(?m)^\| (`.*?) \|", text) for key in re.findall(r"`([^`]+)`", cell)}
    of_a_file = "sheet|column|unit|timezone|stamp|date_order|decimal|good_quality|where|time_column|encoding"
    every = set(every_key())
    leaves = {key for key in every if not any(other.startswith(f"{key}.") for other in every)}
    leaves = {re.sub(rf"^(tariff\.spot|backtest\.\w+)\.(?=({of_a_file})$)", "FILE.", key) for key in leaves}
    leaves = {re.sub(r"^tariff\.demand_charges?\.", "CHARGE.", key) for key in leaves}
    documented = {key.replace("[]", "") for key in documented}
    assert (leaves - documented, documented - leaves - every) == (set(), set())


def test_one_stray_byte_garbles_nothing_else_and_another_code_page_is_named(tmp_path):
    text, path = REFERENCE.read_text().replace("350 m2", "350 m²"), tmp_path / "station.toml"
    path.write_bytes(text.replace("Reservoir R1", "Süd").encode() + b"# caf\xe9")
    assert load(path).station.name == "Süd"
    path.write_bytes(text.encode("cp949"))
    with pytest.raises(InputError, match="save it in UTF-8"):
        load(path)
