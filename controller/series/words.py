"""The words that headers and cells use, in the languages of the markets and historians that have been seen."""

import re
import unicodedata
from functools import lru_cache

# Splits "GMTIntervalEnd", "HourUTC" and "datetime_beginning_utc" alike.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """In lower case, without accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text[:300]) if not unicodedata.combining(c))
    return tuple(word.lower() for word in _WORD.findall(bare.replace("ø", "o").replace("ß", "ss")))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split()).rstrip(".")


class Vocabulary:
    """Whole words, parted by spaces. A * stands for any letters, for languages and systems that join their words."""

    def __init__(self, *lines: str) -> None:
        self._pattern = re.compile("|".join(" ".join(lines).replace("*", r"\w*").split()))

    def found_in(self, text: str) -> bool:
        return any(map(self._pattern.fullmatch, words(text)))

    def is_all_of(self, text: str) -> bool:
        return bool(words(text)) and all(map(self._pattern.fullmatch, words(text)))


TIME = Vocabulary("*time* *date* *stamp* epoch unix* *zeit* datum t ts tid* fecha aika start* end* from to valid")
START = Vocabulary("*start* *begin* from von anfang fra fran van od debut inicio desde inizio alku hb")
END = Vocabulary(
    "end ending ended ends ende endtime enddate *ending intervalend periodend timeend to until till stop finish bis",
    "til tot do fin fim hasta fine slut* slutt eind* loppu koniec he",
    "endzeit* enddat* endtime* endts intervallende periodenende zeitende",
)
# A time that says when a row was made, and not when its value applies.
MADE = Vocabulary(
    "publish* publication creat* updat* modif* generat* export* print* retriev* download* issue* insert* receiv*",
    "lastchanged revis* erstellt stand emision made",
)
HOUR = Vocabulary("hour hours hourending hr he hb stunde* heure* hora* ora uur timme time tunti godzina hodina")
PERIOD = Vocabulary("*period* interval* slot block sp tp mtu isp ptu quarter* viertelstunde position")
MINUTE = Vocabulary("minute minutes")
ZONE = Vocabulary("tz timezone zeitzone")
OFFSET = Vocabulary("offset utc gmt time zone dst local from to h hh mm hours hrs min minutes s sec seconds")
SUMMER_FLAG = Vocabulary("dst* repeated")
UNIT = Vocabulary("unit units uom einheit unite unidad currency wahrung valuta engunits")
CALENDAR = Vocabulary("year month day week weekday jahr monat index row no nr version")

SERIES = Vocabulary(
    "tagname tagid tag name *node* point* location area region zone hub id site station sensor signal channel meter",
    "variable parameter item series metric messstelle bus ptid country",
)
REMARK = Vocabulary("reason trigger comment* remark* note* control mode weekday day tariff period band season")

QUALITY = Vocabulary("*quality* qualitat qualite calidad valid validity qc qf qualifier* cd gute good questionable")
STATUS = Vocabulary("*status* flag* state zustand")
MACHINE = Vocabulary("pump* pompe bomba motor valve drive run running p")
GOOD = Vocabulary(
    "good* ok okay valid normal gut gultig bon measured actual final approved verified validated provisional",
    "preliminary confirmed raw",
)
BAD = Vocabulary(
    "bad* uncertain* questionable suspect invalid err* fail* fault* missing nodata no not ungultig schlecht lost loss",
    "comm comms timeout offline disconnected stale frozen out overrange underrange unreliable *fehler* storung",
)
RUNNING = Vocabulary("true on run running started start active yes y ein an lauft marche")
STOPPED = Vocabulary("false off stop stopped idle inactive no n aus steht arret standby trip tripped fault")

PRICE = Vocabulary("*price* *preis* *pris* prix precio prezzo prijs hinta cena lmp lbmp rrp cost rate tariff spot*")
INFLOW = Vocabulary("inflow* influent inlet incoming zulauf* zufluss*")
OUTFLOW = Vocabulary("outflow* demand consumption outlet effluent ablauf* abfluss* verbrauch")
PUMPED = Vocabulary("pump pumps pumped discharge")
FLOW = Vocabulary("*flow* durchfluss* menge debit caudal")
LOAD = Vocabulary("load site net")
GENERATION = Vocabulary("generation generated solar pv export production erzeugung einspeisung")
LEVEL = Vocabulary("*level* lvl *stand* pegel* niveau nivel livello niva depth lit lt")
SPEED = Vocabulary("speed drehzahl frequency hz rpm")
OTHER_MEASURE = Vocabulary("level temp* pressure druck ph turbidity conductivity rain* speed current voltage")
TOTAL = Vocabulary("total* sum summe")
COUNTER = Vocabulary("totali* cumul* accumul* counter zahler* register odometer fqi")
