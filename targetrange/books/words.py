"""Knows what a custodian's headings and names mean."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from api_schemas.base import CASH
from targetrange.tables.words import CURRENCIES, folded

MEASURES = ("value", "quantity", "price", "lot_size")
"""The columns that describe one position."""
DAYS = ("start_date", "date", "last_date")
FLAGS = ("locked", "breached")
AMOUNTS = ("starting_wealth", "cash_flow", "peak_wealth", "benchmark_value", "min_trade")
FIELDS = ("start_date", "date", *FLAGS, *AMOUNTS, "step", "price_level")
"""The columns that describe an account, named as in a state."""
CARRIED = ("start_date", "starting_wealth", "locked", "breached", "peak_wealth")
"""The fields that a summary carries from one step to the next."""
LAST_ORDERS = (
    *("last_policy_id", "last_date", "last_step", "last_wealth"),
    *("last_cash_flow", "last_earlier_flow"),
)
"""The columns in which a summary describes the last run that gave an account orders."""
SUMMARY_VERSION = 2
"""The format of a summary. Version 1 has neither `LAST_ORDERS` nor `format_version`."""

# The headings of each role. Those after a | are used only if no column has one from before it.
_HEADINGS = {
    "account": """accountnumber accountno accountnum accountid accountcode acct acctno acctnum
        acctnumber acctid konto kontonummer kontonr depot depotnummer depotnr compte numérodecompte
        cuenta conto rekening | reference portfolio portfolioid client clientid id accountname""",
    "holding": """asset symbol ticker security securityid securityname instrument fund position isin
        cusip sedol wkn wertpapier titre titolo description name bezeichnung""",
    "value": """marketvalue mktvalue mktval marketval currentvalue positionvalue wert kurswert
        marktwert valeur valorisation valor valore waarde | amount balance betrag montant""",
    "quantity": "qty units shares stück stückzahl anzahl menge quantité cantidad quantità aantal",
    "price": "lastprice marketprice unitprice currentprice nav kurs preis cours prix precio koers",
    "lot_size": "",
    "currency": "ccy währung devise moneda",
    "total": "totalvalue accountvalue accounttotal totalmarketvalue wealth gesamt summe gesamtwert",
    "start_date": "start started inception inceptiondate startdatum beginn datededébut",
    "date": "asof asofdate valuationdate statementdate positiondate stichtag datum fecha",
    "starting_wealth": "initialwealth startingvalue initialvalue startkapital anfangskapital",
    "cash_flow": "flow netflow",
    "peak_wealth": "peak",
}
_ROLES = {
    folded(word): (role, rank)
    for role in (*_HEADINGS, *FIELDS)
    for rank, words in enumerate(f"{role} {_HEADINGS.get(role, '')}".split("|"))
    for word in words.split()
}
_CASH = """cash cashbalance cashandequivalents cashequivalents cashcashequivalents liquidität
    barbestand liquidités espèces efectivo liquidità"""
_TOTAL = "(?:grand |sub-? ?|account )?totals?|sum|summe|gesamt|gesamtsumme|totale|totaal|合計"
_TOTAL_ROW = re.compile(rf"(?:{_TOTAL})(?::? (?:for )?(.+?))?:?|(.+) (?:{_TOTAL}):?", re.IGNORECASE)
_IN_CURRENCY = re.compile(rf"[ _(\[]+(?:in )?(?:{CURRENCIES})[)\]]?$", re.IGNORECASE)


def key_of(text: str) -> str:
    """Fold a heading without its currency. A `%` is kept as a word, lest it pass for an amount."""
    return folded(_IN_CURRENCY.sub("", text[:200]).replace("%", "percent"))


def total_of(cell: str) -> str | None:
    """Say whose total a cell heads: "1042" for `1042 Total`, "" for `Total`, and else None."""
    found = _TOTAL_ROW.fullmatch(cell[:200])
    return found and (found[1] or found[2] or "")


class Vocabulary:
    """The usual words, a policy's assets, and what the user says that other words mean."""

    def __init__(self, assets: Sequence[str], renamed: Mapping[str, str]) -> None:
        self.holdings = [*assets, CASH]
        alike = Counter(map(folded, self.holdings))
        self._holdings = dict.fromkeys(map(folded, _CASH.split()), CASH)
        self._holdings |= {folded(name): name for name in assets if alike[folded(name)] == 1}
        self._holdings.pop("", None)
        self._renamed = {word.casefold(): meaning for word, meaning in renamed.items()}

    def meant(self, text: str) -> str:
        return self._renamed.get(text.casefold(), text)

    def holding(self, text: str) -> str | None:
        """Find the holding that text names. `Cash (EUR)` names none: there may be other cash."""
        text = self.meant(text)
        return text if text in self.holdings else self._holdings.get(folded(text.replace("%", "p")))

    def role(self, heading: str) -> tuple[str, int] | None:
        """Return what a column holds, with a rank that is lower the surer that is."""
        found = _ROLES.get(key_of(self.meant(heading)))
        return (found[0], -1) if found and heading.casefold() in self._renamed else found

    def position(self, heading: str) -> tuple[str, str] | None:
        """Return the holding and the measure of a heading such as `bonds` or `bonds price`."""
        text = self.meant(heading)
        if name := self.holding(heading) or self.holding(text := _IN_CURRENCY.sub("", text[:200])):
            return name, "value"
        for gap in re.finditer(r"[ _:.(-]+", text):
            sides = text[: gap.start()], text[gap.end() :]
            for holding, word in (sides, sides[::-1]):
                role, name = _ROLES.get(key_of(word), ("", 0))[0], self.holding(holding)
                if name and role in MEASURES:
                    return name, role
        return None
