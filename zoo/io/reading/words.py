"""The words that head columns, name months and stand for values. Another language is added here.

Every pattern is matched against folded text: lower case, with no accents and no punctuation.
"""

import functools
import re

from zoo.series.text import fold

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad grudzien",
)
_YEARS = [language.split() for language in _LANGUAGES]
# "Jui" begins both June and July in French.
MONTHS = {
    name[:length]: number
    for names in _YEARS
    for number, name in enumerate(names, 1)
    for length in (3, 4, None)
    if name[:length] != "jui"
} | {"setiembre": 9, "seti": 9, "maerz": 3, "mrz": 3, "mrt": 3, "janner": 1}
MONTHS |= {f"{number}月": number for number in range(1, 13)}
# Three months, as in DJF, Dec-Feb or Dec-Jan-Feb, stand for the middle one.
SEASONS = {
    spelling: number
    for names in _YEARS[:-1]
    for number in range(1, 13)
    for a, b, c in [(names[number - 2], names[number - 1], names[number % 12])]
    for spelling in (a[0] + b[0] + c[0], f"{a[:3]} {c[:3]}", f"{a[:3]} {b[:3]} {c[:3]}")
}
MONTHS_AND_SEASONS = SEASONS | MONTHS

_YEAR = r"years?|yrs?|anos?|anio|agno|annee|jahr|anno|jaar|rok|vuosi|год"
_MONTH = r"months?|mo?n?th|mon|mo|mes|meses|mois|monat|mese|maand|miesiac|manad|maned|kuukausi|месяц"
DAY = r"days?|dy|dd|dias?|jour|tag|giorno|dag|dzien|день|日"
_NUMBERED = r"( ?(nu|no|nr|num|number|name|id|code|index|of (the )?(year|month)|\d+ \d+))?"
_HYDROLOGICAL = r"water( ?year)?|h?[iy]dro\w*|hyd|wy|abfluss"
_CALENDAR = r"[ck]al(end\w*)?|civil"
_SITE = (
    r"stations?|stn|site|gauge|gage|postos?|estacao|estacion|usina|messstellen?|stazione|stacj[ai]|meetpunt"
)
# These may head values too, so they label rows only with text, or with a word such as "id".
_PLACE = r"location|sta|pegel|river|rio|riviere|fluss|gewasser|rzeka|basin|bacia|cuenca|catchment|reservoir"
NAME = r"name|nome|nombre|nom|naam|nazwa|libelle"
_ID = rf"id|no|nr|num|number|nummer|numero|code|cod|codigo|codice|kod|ref|reference|identifier|{NAME}"
_OF = r"( de| da| do| del| della| du| of)?( la)?"
_STATION = (
    rf"{_SITE}|.*({_SITE}|{_PLACE}) ?({_ID})|"
    rf"({_ID}){_OF} ?({_SITE}|{_PLACE})|id|code|codigo|{NAME}"
)
UNITS = (
    r"units?( ?(of measure(ment)?|name|symbol))?|uom|unidad(es?)?( de medida)?|\w*einheit|unit[ea]|"
    r"jednostka"
)
_ROLES = {
    "date": r"(\w+ )?(date|data|fecha|datum)( .+)?|dates|datetime|timestamp|period|periodo|yyyy ?mm( ?dd)?|"
    r"(year|ano) ?(month|mes)|(month|mes) ?(year|ano)|zeitstempel|zeitpunkt|дата",
    "water month": rf"wm|(h|{_HYDROLOGICAL}) ?({_MONTH}){_NUMBERED}|"
    rf"(\w+ )?({_MONTH}|miesiaca)( (of|the|in|do|del|ano|im|w|roku))* ({_HYDROLOGICAL})( ({_YEAR}))?",
    "water year": rf"(wy|[wh] ?year|(water|hyd\w*|abfluss) ?({_YEAR})|({_YEAR}) (h?[iy]dro\w*|agua))( .+)?",
    "year": rf"(({_CALENDAR}) ?)?({_YEAR}|yy|yyyy|aaaa|jjjj)( nu| month| mes| ({_CALENDAR}))?",
    "month": rf"({_MONTH}){_NUMBERED}",
    "calendar month": rf"({_CALENDAR}) ?({_MONTH})|({_MONTH}) ({_CALENDAR})",
    "quarter": r"quarter|qtr|trimestre|quartal",
    "day of year": r"doy|jday|yday|day ?of ?(the )?year|julian ?day|dia juliano",
    "day": rf"({DAY})( ?(nu|no|nr|num|number|of (the )?month|1 31))?",
    "hour": r"hour|hr|hh|hora|heure|stunde|uur|godzina|hh ?mm( ?ss)?",
    "minute": r"minutes?|minutos?",
    "step": r"t|time|tempo|tiempo|zeit|step|index|idx|n|no|obs no|row|unnamed 0",
    "station": _STATION,
    "place": _PLACE,
    "variable": r"(variable|variavel|param(eter|etro|etre)?|element|statistic)( ?(id|code|name))?",
    "units": UNITS,
    "span": r"period over which .+|(days|period) of accumulation.*|accumulation (days|period).*",
    "flag": r"(.+ )?(flags?|status|statut|quality|qualifiers?|qc|cd|calidad|qualidade|qualit[ea]t?|"
    r"symbole?|sym|grade|approval)( ?code| level| ?\d+)?|q ?code|qflag|qual|qn( \d+)?|nivel ?consistencia|"
    r"not[ae]s?|remarks?|comm?ent(s|arios?)?|observac\w+|bemerkung",
    "identifier": r".+ (id|code|type)|(id|code|cod|codigo) [a-z]{3,}",
    "value": r"values?|valor(es)?|valeurs?|(mess)?werte?|valore|waarde|wartosc",
    "lon": r"(dec )?(lon|long|lng|longitude?)( .+)?|x",
    "lat": r"(dec )?(lat|latitude?)( .+)?|y",
    "elevation": r"(elev|elevation|elevacion|elevacao|alt|altitude?|altura)( .+)?|z",
}
DATE_PARTS = ("water year", "year", "water month", "month", "quarter", "day of year", "day", "hour", "minute")
TIME_ROLES = ("date", *DATE_PARTS, "calendar month", "step")
# Headings of dates that tell when a row was written, and not when it was measured.
BOOKKEEPING = re.compile(
    r"modif|updat|creat|issued|export|revis|retriev|download|publi|approv|load|insert|edit|\bprod|"
    r"entry|entered|process|a[ct]+ualiz|alterac|ander|mise a jour|\bmaj\b"
)
PERIOD_END = re.compile(r"\b(end|to|until|till|fim|fin|final|hasta|ate|bis|ende)\b")
EXTREME = re.compile(r"peak|\b(a?max\w*|pico|cheia|crue|hq|hochwasser|scheitel\w*|flood)\b")
_SUMMARY = re.compile(
    r"\b(total|totals|totais|totales|subtotal|sum|soma|suma|mean|average|avg|media|medias|promedio|median|"
    r"mediana|mlt|max|maxim\w+|min|minim\w+|std|stdev|sd|desvio|desviacion|count|annual|anual|"
    r"summe|mittel|moyenne|totale)\b"
)

# Words that stand where a number would. The short ones are those of the USGS.
ZERO = re.compile(
    r"dry|zfl|zero|nil|nf|ctf|(zero|no) ?flow|not flowing|ceased? to flow|dry (bed|channel|river)|"
    r"(river|bed) dry|((rio|cauce|leito) )?sec[oa]|a ?sec|assec|sec|trocken(gefallen)?|kein abfluss|"
    r"asciutt[oa]|secc[oa]|droog|such[oay]|sem (vazao|fluxo|escoamento)|sin (caudal|flujo|agua)|"
    r"(vazao|caudal|debit) nul[ao]?|t|tr|traces?|traco|traza|ip|spur"
)
NO_VALUE = (
    r"missing|miss|no ?data|no (value|record|reading)s?|not (available|measured|recorded|observed)|gaps?|"
    r"invalid|unknown|falhas?|ausentes?|ausencia|faltantes?|faltas?|perdidos?|sem (dados?|leitura|registro)|"
    r"sin (datos?|registro|informacion)|lacun[ae]s?|manquante?s?|manque|absente?s?|absence|"
    r"l(u|ue)cken?\w*|fehl(t|end\w*|wert\w*|kenn\w*)|keine? (daten|werte?)|ausfall\w*|"
    r"undef(ined)?|ungultig\w*|mancant[ei]|brak( danych)?|ontbre\w+|saknas|mangler"
)
GAP = re.compile(rf"{NO_VALUE}|ice|eqp|ssn|dis|mnt|bkw|rat|fld|pr|tst")
REMARK = r"provisional|provisori[oa]|provisoire|vorl\wufig|preliminary|estimated|estimad[oa]|est|revised"


@functools.lru_cache(maxsize=10_000)
def role(heading: str) -> str | None:
    """Return what a column is for, if its heading says so."""
    words = fold(heading[:200])
    return next((name for name, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def is_summary(label: str) -> bool:
    """Tell whether `label` heads a total, a mean or the like."""
    return _SUMMARY.search(fold(label)) is not None
