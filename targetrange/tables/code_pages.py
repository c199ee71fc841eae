"""Guesses the Windows code page of a file, often from a single heading.

Each code page's decoding is scored by the log-likelihood of its letters in its languages, less a
penalty for breaking their rules of spelling. On such short text chardet and charset-normalizer,
which are made for prose, are right less often, above all on Western names and on capitals.
"""

# ruff: noqa: RUF001

import math
import re

from targetrange.tables.words import DATE_WORDS, field_of, folded

WESTERN = "cp1252"

# The letters beyond ASCII, commonest first.
_LATIN = {
    WESTERN: "éäüöáóíèçãñàåøêúßæôõâîûëïùòìœ",
    "cp1250": "áíéěłóřąčężšýśžćńůőăîţşúöüäľźňťďűđâô",
    "cp1254": "ıüşçğöİâîû",
    "mac_roman": "éäüöáóíèçãñàåøêúß",
}
_ALPHABETS = {
    "cp1251": "оаеинтрсвлкдмпуяыцгбзчйьіхфжюшэщєїъё",
    "cp1253": "αοιετσνηρκμπυλςίόάέδγήωχύθφώβξζψϊ",
    "cp1255": "יוהלתמארבנשדעקחםספכןגטצזףךץ",
    "cp1256": "اليمونرتةبدعسهقفكحأجصشإطخذضزغثىئءظؤآ",
}
# The two-byte codes of the characters in everyday use.
_COMMON_CHARACTERS = {
    "cp932": (0x8140, 0x9872),
    "gb18030": (0xB0A1, 0xD7F9),
    "cp949": (0xB0A1, 0xC8FE),
    "cp950": (0xA440, 0xC67E),
}
_FINANCIAL_CHARACTERS = set(
    """日期年月股票债債券指数數基金价價格收盘盤益率净淨值国國台灣上证證黄黃报報酬加权權均平経株式
    投資资信託配当息美元円中银銀行货貨币幣市场場利现現公司電电油房产產成長长全球外内新
    주식채권가격수익률지종금펀드국코스피일자"""
)
_MISSPELLED = re.compile(
    "[a-zà-ÿά-ώа-џ][À-ÞΆ-ΫЀ-Я]"  # A capital inside a word.
    "|[A-Za-z][Ά-ۿ]|[Ά-ۿ][A-Za-z]"  # Two scripts in one word.
    r"|[ςךםןףץةى]\w|[σכמנצ]\b|\b[ьыъЬЫЪ]"  # A letter that cannot stand there.
    r"|[άέήίόύώ]\w*[άέήίόύώ]|\b[Α-Ω]?[α-ω]{4,}\b"  # A Greek word has exactly one accent.
)
_WHOLE_WORD = re.compile(rb"[\x80-\xff]{3}|(?<![A-Za-z])(?:[\x80-\xff][\x40-\xff]){2}(?![A-Za-z])")
_EASTERN_FIGURES = re.compile(r"[▲△▼▽] ?\d|\d[年년] ?\d")
_WESTERN_SIGNS = "€£¥¢©®™°§«»±·²¼½¾ºª´–—‘’“”„…•\xa0"
_CUBIC_METRES = re.compile(r"\bm³(?!\w)")
_UNKNOWN_LETTER_SCORE = -12.0
_PRIORS = {WESTERN: 3.0, "cp1250": 0.0, "cp1254": 0.0}


def likeliest_code_page(foreign: bytes) -> str:
    """Name the code page that best fits `foreign`, some lines with bytes beyond ASCII."""
    texts = {}
    for encoding in (*_LATIN, *_ALPHABETS, *_COMMON_CHARACTERS):
        try:
            texts[encoding] = foreign.decode(encoding)[:2000]
        except UnicodeDecodeError:
            continue
    known = {encoding: _known_words(text) for encoding, text in texts.items()}
    if any(known.values()) or _WHOLE_WORD.search(foreign):
        return max(texts, key=lambda one: (known[one], _score(texts[one], one)), default=WESTERN)
    # Other scripts fill whole words. Lone accents are Latin, and Western if they can be.
    western = _CUBIC_METRES.sub("", foreign.decode(WESTERN, "replace")).lower()
    if all(each.isascii() or each in _LATIN[WESTERN] + _WESTERN_SIGNS for each in western):
        return WESTERN
    scores = {
        one: _score(texts[one], one) + prior for one, prior in _PRIORS.items() if one in texts
    }
    return max(scores, key=scores.__getitem__, default=WESTERN)


def _known_words(text: str) -> int:
    """Count the cells that read as a usual heading, or as an East Asian date or sign."""
    cells = re.split(r"[,;\t|\n]", text)[:200]
    foreign = [cell for cell in cells if any(c.isalpha() and not c.isascii() for c in cell)]
    words = sum(folded(cell) in DATE_WORDS or field_of(cell) is not None for cell in foreign)
    return words + len(_EASTERN_FIGURES.findall(text))


def _score(text: str, encoding: str) -> float:
    foreign = [letter for letter in text if not letter.isascii()]
    # Plain letters count too, since a two-byte code may swallow one.
    score = -3.0 * len(re.findall("[@-~]", text))
    if encoding in _COMMON_CHARACTERS:
        return score + sum(_character_score(character, encoding) for character in foreign)
    letters = (_LATIN | _ALPHABETS)[encoding]
    score += _UNKNOWN_LETTER_SCORE / 2 * len(_MISSPELLED.findall(text))
    for letter in foreign:
        rank = max(letters.find(letter), letters.find(letter.lower()))
        score += _UNKNOWN_LETTER_SCORE if rank < 0 else -2.3 - 0.1 * rank - 0.5 * letter.isupper()
    if encoding in _LATIN:  # Most letters of a Latin word are plain.
        score -= 2 * sum(len(run) for run in re.findall(r"[^\x00-\x7f]{3,}", text))
    return score


def _character_score(character: str, encoding: str) -> float:
    if character in _FINANCIAL_CHARACTERS or (encoding == "cp932" and "ぁ" <= character <= "ー"):
        return -4.5
    code, (first, last) = character.encode(encoding, "replace"), _COMMON_CHARACTERS[encoding]
    is_everyday = first <= int.from_bytes(code) <= last
    if encoding in ("gb18030", "cp949"):
        is_everyday &= code[-1] >= 0xA1
    return -math.log(4000) if is_everyday else 1.5 * _UNKNOWN_LETTER_SCORE
