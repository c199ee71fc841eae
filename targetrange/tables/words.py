"""Lists the words that tables use, in the languages that downloads commonly come in."""

# ruff: noqa: RUF001

import re
import unicodedata
from enum import IntEnum

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")


def folded(text: str) -> str:
    """Drop case, accents, punctuation and spaces, so that `Adj. Close*` becomes `adjclose`."""
    return _NOT_ALPHANUMERIC.sub("", unicodedata.normalize("NFKD", text[:200]).casefold())


def _words(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


YEAR_WORDS = _words("year yr yyyy jahr année año ano anno jaar år rok год 年")
MONTH_WORDS = _words("month mo mm monat mois mes mese maand månad miesiąc месяц 月")
DAY_WORDS = _words("day dd tag jour día giorno dag dzień день 日")
QUARTER_WORDS = _words("quarter qtr quartal trimestre kwartaal")
DATE_WORDS = (YEAR_WORDS | MONTH_WORDS | DAY_WORDS | QUARTER_WORDS) | _words(
    """date dates datetime time timestamp period timeperiod week observationdate tradedate
    tradingdate pricedate navdate asof asofdate effectivedate caldt dt yyyymm yyyymmdd yyyyq
    dtyyyymmdd datum data fecha dato tarih päivä stichtag handelstag zeitraum période дата
    ημερομηνία תאריך التاريخ تاريخ วันที่ 日付 年月日 日期 交易日期 날짜 일자"""
)
TICKER_WORDS = _words(
    """ticker tickers symbol symbols tic ric isin wkn cusip sedol permno code tscode seriesid
    seriescode cdid símbolo symbole тикер 代码 股票代码 銘柄コード"""
)
NAME_WORDS = TICKER_WORDS | _words(
    """name names series serie seriesname asset security instrument fund stock variable key id
    wertpapier nom nombre nome 名称 銘柄"""
)
RETURN_WORDS = _words("return returns ret totalreturn mthret dlyret rendite")
VALUE_WORDS = RETURN_WORDS | _words("value values obsvalue wert valeur valor valore")
CURRENCIES = (
    "USD|EUR|GBP|GBX|GBp|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|RMB|HKD|SGD|INR|KRW|BRL|"
    "MXN|ZAR|RUB|TRY|ILS|TWD"
)
"""The codes of the usual currencies, as a regular expression."""
UNIT_WORDS = _words(
    """unit units currency einheit währung devise moneda percent pct index points pts level
    frequency source multiplier"""
) | _words(CURRENCIES.replace("|", " "))
MISSING_WORDS = _words("null nan na none nil nd nc nv ka missing nat")


class Field(IntEnum):
    """A column of a quote table. Of the closing prices, the highest is preferred."""

    OTHER = 0
    LAST = 1
    CLOSE = 2
    ADJUSTED = 3


_FIELD_WORDS = {
    Field.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjcloseprice
        adjustedprice adjustedcloseprice adjustedclosingprice adjustednav bereinigterschlusskurs
        adjschluss berschluss schlussbereinigt cierreajustado cierreajus clôtureajustée
        coursdeclôtureajusté chiusuraaggiustata chiusuraagg chiusurarettificata
        fechamentoajustado 調整後終値 終値調整値 复权收盘价 수정종가""",
    Field.CLOSE: """close closelast closeprice closing closingprice pxlast schluss schlusskurs
        clôture coursdeclôture fermeture cierre chiusura fechamento slot slotkoers zamknięcie
        stängning stängningskurs slutkurs sluttkurs lukkekurs kapanış закрытие ценазакрытия 終値
        收盘 收盘价 收盤價 종가""",
    Field.LAST: """last latest lastprice price ltp nav settle settlement prc mthprc dlyprc kurs
        letzter zuletzt dernier cours prix último precio prezzo preço laatste koers senaste
        ostatnio şimdi цена 基準価額""",
    Field.OTHER: """open high low volume vol openprice highprice lowprice pxopen pxhigh pxlow
        pxvolume adjopen adjhigh adjlow adjvolume change chg changepercent openint openinterest
        dividends dividend dividendamount stocksplits capitalgains prevclose turnover vwap
        marketcap sharestraded erster eröffnung eröffnungskurs hoch tief tageshoch tagestief
        volumen umsatz stücke ouverture ouv haut bas plushaut plusbas apertura abertura máximo
        mínimo máxima mínima massimo minimo volumi hoog laag otwarcie najwyższy najniższy wolumen
        högsta lägsta volym açılış yüksek düşük откр открытие макс мин объём 始値 高値 安値 出来高
        开盘 开盘价 最高 最高价 最低 最低价 成交量 시가 고가 저가 거래량""",
}
_FIELDS = {word: field for field, words in _FIELD_WORDS.items() for word in _words(words)}
# As in "4. close", "Close (USD)" and "Kurs in EUR".
_TRIMMINGS = re.compile(rf"^\d[a-z]?\. |\s*[(\[][^()]*[)\]]$|(?: in)? (?:{CURRENCIES})$")
_TOTAL_RETURN = re.compile("tot(?:al)?ret|returnindex|reinvested|performanceindex")
_AMOUNT = re.compile(rf"\d|{CURRENCIES}")
_EVENT_WORDS = _words(
    """dividend dividends cashdividend div distribution capitalgain capitalgains split splits
    stocksplit stocksplits dividende dividendo dividendos ausschüttung aktiensplit 配当 分割"""
)


def field_of(heading: str) -> Field | None:
    """Find which column of a quote table a heading names, or None if it names none."""
    whole = _FIELDS.get(folded(heading))
    return _FIELDS.get(folded(_TRIMMINGS.sub("", heading[:200]))) if whole is None else whole


def is_total_return(heading: str) -> bool:
    """Tell whether a heading may be that of an index with dividends reinvested."""
    return bool(_TOTAL_RETURN.search(folded(heading)) or re.search(r"\b(?:TRI?|RI)\b", heading))


def is_event(cell: str) -> bool:
    """Tell whether a cell is like `0.33 Dividend` or `2:1 Stock Split`, as listed among prices."""
    return not cell.startswith("#") and folded(_AMOUNT.sub("", cell[:200])) in _EVENT_WORDS


_MONTH_NAMES = """
    january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января
    february februar février febrero febbraio fevereiro februari luty lutego февраль февраля
    march märz maerz mrz mars marzo março maart mrt marts marzec marca март марта
    april avril abril aprile kwiecień kwietnia апрель апреля
    may mai mayo maggio maio mei maj maja май мая
    june juni juin junio giugno junho czerwiec czerwca июнь июня
    july juli juillet julio luglio julho lipiec lipca июль июля
    august août agosto augustus augusti sierpień sierpnia август августа
    september septembre septiembre settembre setembro wrzesień września сентябрь сентября
    october oktober octobre octubre ottobre outubro październik października октябрь октября
    november novembre noviembre novembro listopad listopada ноябрь ноября
    december dezember décembre diciembre dicembre dezembro desember grudzień grudnia декабрь декабря
"""


def _month_abbreviations() -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES.strip().splitlines(), start=1):
        for name in _words(names):
            for length in range(3, len(name) + 1):
                meanings.setdefault(name[:length], set()).add(month)
    return {word: min(months) for word, months in meanings.items() if len(months) == 1}


MONTHS = _month_abbreviations()
"""The number of each month, by its folded name and every abbreviation that is unambiguous."""
