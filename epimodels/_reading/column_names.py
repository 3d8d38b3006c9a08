"""What the name of a column says of its content, in the languages that publishers use most.

`TIME_NAME`, `COUNT_NAME` and `ID_NAME` apply to a name as it stands, and the rest to its `words`.
"""

import re

from epimodels._reading.table import words

TIME_NAME = re.compile(
    r"(?<![a-z])(t|time|days?|weeks?|months?|years?|date|datum|data|fecha|dia|tag|jour)(?![a-z])"
)
COUNT_NAME = re.compile(r"(new.?)?(cases?|counts?|deaths|confirmed|incidence)", re.IGNORECASE)
ID_NAME = re.compile(r"(\w+[ _.])?id|(case|patient|record)id", re.IGNORECASE)

YEAR = re.compile(r"year|jahr|jaar|annee|\b(ano|anio|anno|yr|yyyy|rok|ar)\b")
SEASON = re.compile(r"season|saison|temporada|stagione|seizoen|sasong")
PHASE = re.compile(r"\b(wave|period|phase|quarter|outbreak)\b")
MONTH = re.compile(r"month(?!ly)|monat|maand|mois|\bmes|^mm$")
WEEK = re.compile(
    r"week(?!ly|day)|wk|woche|semana|semaine|settimana|vecka|viikko|tydzien|tyden"
    r"|\b(kw|cw|ew|se|sem|uge|uke)\b"
)
DAY_OF_MONTH = re.compile(r"day( of month)?|d|dd|dom|date|tag|dag|jour|dia|giorno")
START = re.compile(
    r"start|begin|commenc|debut|inicio|inizio|anfang|\b(ini|from|von|desde|wc|w c|week of$)\b"
)
END = re.compile(r"\b(end|ending|ended|ende|fin|fim|fine|to|bis|hasta)\b|weekend|wochenende")
REPORT_TIME = re.compile(
    r"\b(as ?of|issue|vintage|version|snapshot|release|delay|lag|report(ed|ing)?|datenstand)\b"
)
CODE = re.compile(r"\b(location|fips|code|codes|geocode|nuts\d?|ibge|ags|region|state|county)$")
AGE = re.compile(r"\b(age|alter|edad|idade)")
DELAY = re.compile(r"(report(ing)? )?(delay|lag)( (in )?(days|weeks))?")
# Any word that publishers use for a number of events, where `COUNT_NAME` is only the surest.
NUMBER_OF = re.compile(
    r"\b(n|num|total|value|freq|frequency|counts?|cases|deaths|confirm|confirmed|new|positives?"
    r"|observation|incidence|admissions|hospitali[sz]ations|casos|cas|casi|falle|anzahl|aantal)\b"
)
# A number that describes one person, and that nobody would add up.
PERSONAL_NUMBER = re.compile(
    r"(patient |case )?(age|alter|edad|(nu )?idade|eta|leeftijd)"
    r"( (at \w+|in \w+|years?|yrs?|months|anos|jahre|value|n))?"
    r"|years|ageyrs?|birth ?year|year of birth|(weight|height|wt|ht)( kg| cm)?|bmi"
    r"|ct( value)?|temp(erature)?|zip( ?code)?|post(al)? ?code|lat(itude)?|lon(gitude)?|sex|gender"
    r"|(case|patient|record) (no|nr|num|number)|length of stay"
)
PERSONAL_TEXT = re.compile(r"\b(sexo?|sexe|gender|geschlecht|outcome|surname|patient|occupation)\b")
ONSET = re.compile(r"onset")

# Labels, as `fold` leaves them, of a row or a column that adds up the others.
TOTAL_LABELS = {
    *("total", "totals", "grandtotal", "all", "overall", "allages", "allagegroups", "00+", "0+"),
    *("allsexes", "bothsexes", "allpersons", "allregions", "alle", "gesamt", "insgesamt"),
    *("tous", "tousâges", "todos", "todas", "totale", "totaal", "totalt"),
}


def says(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(words(name)))


def is_named(name: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(words(name)))


def period_named(name: str) -> str:
    """The step of a column of plain numbers, if its name says "week" or "month"."""
    if re.search(r"\bdays?\b", words(name)):
        return ""
    return "week" if says(name, WEEK) else "month" if says(name, MONTH) else ""


def names_starts(name: str) -> bool:
    """Whether a column of dates says that they start their periods, as `week_start` does."""
    return says(name, START) and not says(name, END)
