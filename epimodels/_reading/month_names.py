"""The names of months, in the languages whose spreadsheets write them most often."""

import unicodedata

_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
MONTHS = {"mrz": 3, "mrt": 3} | {
    name[:length]: number
    for names in _NAMES
    for number, name in enumerate(names.split(), start=1)
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # June or July.
}


def month_number(word: str) -> int | None:
    """Of a name or its abbreviation, in any letter case and with or without accents."""
    letters = unicodedata.normalize("NFD", word.lower())
    return MONTHS.get("".join(letter for letter in letters if not unicodedata.combining(letter)))
