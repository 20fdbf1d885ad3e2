"""Tell the code page of a text that is not Unicode, by how usual each reading's characters are.

A deck may have one word beyond ASCII, which is too little for detectors that are made for prose. So
each reading gets a rough cost in bits, −log₂ of its probability, from what its script allows: which
letters are common, where capitals stand, and whether they touch Latin letters.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

_ASCII_BITS = 5  # a reading that swallows an ASCII letter saves these
_STRANGE = 22
_HALF_WIDTH = re.compile("[ｱ-ﾜ][ｦ-ﾟ]*")
_SIGNS = {
    **dict.fromkeys("±·×÷§©®«»„…•€£¥‰½¼¾™№¿¡ºª", 10),
    **dict.fromkeys("\u00a0–—‘’“”", 7),
    **dict.fromkeys("°²³µ", 5),
}
# The commonest characters of each language, and those of its words about ground and earthquakes.
_JAPANESE = (
    "日一人年大十二本中長出三時行見月分後前生五間上東四今金九入学高円子外八六下来気小七山話北午百書先名川千水半"
    "男西電校語土木聞食車何南万毎白天火右左地方市町村県区所場田用定作成数値表示無有不可能設使指力最新化合同部"
    "層厚密度深速質砂礫粘岩泥埋盛沖洪積代期波振動幅周減衰観測点位置番号距離走加増率比震盤調査孔試験果細粗混単体重量"
    "解析断面変差標準平均端"
)
_CHINESE = (
    "的一是不了在人有我他这中大来上国个到说们为子和你地出道也时年得就那要下以生会自着去之过家学对可里后小么心多天"
    "而能好都然没日于起还发成事只作当看文无开手十用主行方又如前所本见经面公同三已从动两长知现分将外但些与高进法此实"
    "定名数据表号点位置类型区市省县北南东西山河湖海京川台站工程项目结果模计算"
    "层厚密度深速质砂砾粘黏岩泥填粉土波振幅频率周期阻尼观测剪切场钻孔勘察试验震基风化淤卵石重标剖井"
    "這來國個說們為時會過學對後麼無開見經從動兩長現將與進實數據號點類區縣東臺項結計層質礫頻觀測場鑽試驗風標"
)
_KOREAN = (
    "이다는의에을를하고가지기서로한은사도리자시대수정인아어일나해적부보전있없그것들상제장스주으니구과와라소만화여"
    "성면용위원문동공경국내개조계요연우세비신할입합습트터번호명치선산남북울천강역현값"
    "층두께밀깊속질모래갈점토암석매립실파진폭감쇠관측단추반풍퇴심험결델형분류표중량"
)


@dataclass(frozen=True)
class Reading:
    """A text as one code page reads it."""

    encoding: str
    text: str
    bits: float
    plausible: bool  # it may well be text
    typical: bool  # it is mostly of the commonest characters


def readings(data: bytes) -> list[Reading]:
    """What each code page that can decode the bytes makes of them, the likeliest first."""
    lines = islice(re.finditer(rb"[\x00-\x7f]?(?:[\x80-\xff]+[\x00-\x7f]{0,2})+", data), 200)
    sample = b"\n".join(line[0] for line in lines)[:4000]
    foreign = sum(byte > 127 for byte in sample)
    candidates = []
    for encoding, (rarity, scripts) in _CODE_PAGES.items():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        part = sample.decode(encoding, "ignore")
        swallowed = len(sample) - foreign - sum(map(str.isascii, part))
        bits = min(sum(map(script, _runs(part))) for script in scripts) - _ASCII_BITS * swallowed
        typical = bits <= 12 * sum(not character.isascii() for character in part)
        candidates.append(Reading(encoding, text, bits + rarity, bits <= 9 * foreign + 2, typical))
    return sorted(candidates, key=lambda reading: reading.bits)


@dataclass(frozen=True)
class _Run:
    """Characters beyond ASCII, and the Latin letters, if any, that touch them."""

    before: str
    text: str
    after: str


def _runs(text: str) -> Iterator[_Run]:
    for match in re.finditer(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", text):
        yield _Run(*match.groups())


def _capital(previous: str, letter: str) -> float:
    if letter.isupper():
        return 10 if previous.islower() else 1.5
    return 0


def _latin(letters: str, run: _Run) -> float:
    """Accented letters stand singly, or in pairs, among plain ones."""
    bits, previous, count = 0.0, run.before, 0
    for character, following in zip(run.text, [*run.text[1:], run.after], strict=True):
        # Signs, and Italian's accents, stand at the end of a word and not inside it.
        misplaced = following.isalpha() and character in "²³¹¼½¾ºª£¥§©®±ìòù"
        misplaced = misplaced or (character in "¿¡" and previous.isalpha())
        misplaced = misplaced or (character == "œ" and following not in ("u", "i"))
        if character in _SIGNS:
            bits, count = bits + _SIGNS[character], 0
        else:
            bits += (4 if character.lower()[0] in letters else 14) + 3 * min(count, 3)
            bits += _capital(previous, character) + (0 if run.before or run.after else 3)
            count += 1
        bits += 10 * misplaced
        previous = character
    return bits + (8 if previous.islower() and previous != "µ" and run.after.isupper() else 0)


def _alphabet(common: str, others: str, run: _Run) -> float:
    """Cyrillic and Greek words hold no Latin letter, and have capitals in front or throughout."""
    bits, previous, capitals = (8.0 if len(run.text) == 1 else 0.0), "", 0
    for character in run.text:
        letter = character.lower()
        bits += 4 if letter in common else 6.5 if letter in others else _SIGNS.get(character, 16)
        bits += _capital(previous, character) + (8 if capitals > 1 and character.islower() else 0)
        previous, capitals = character, capitals + 1 if character.isupper() else 0
    ends = ((run.before, run.text[0]), (run.after, run.text[-1]))
    return bits + sum(8 for latin, own in ends if latin and own not in _SIGNS)


def _ideographs(encoding: str, everyday: tuple[int, int], common: str, run: _Run) -> float:
    """Each standard puts its everyday characters in one range of codes."""
    bits = 0.0
    for character in run.text:
        code = character.encode(encoding, "ignore")
        if character in common:
            bits += 8
        elif "ぁ" <= character <= "ヿ":
            bits += 7 if common is _JAPANESE else _STRANGE
        elif "ｦ" <= character <= "ﾟ":  # half-width kana share their bytes with ³, µ and °
            bits += 7 if len(run.text) > 1 and _HALF_WIDTH.fullmatch(run.text) else 12
        elif "　" <= character <= "】" or "！" <= character <= "～" or character in "°±×ργσμ−㎡㎥":
            bits += 9
        elif len(code) == 2 and everyday[0] <= int.from_bytes(code) <= everyday[1]:
            extension = code[1] < 0xA1 and encoding in ("gbk", "cp949")
            bits += _STRANGE if extension else 12 if common is _KOREAN else 13
        else:
            bits += 17 if "一" <= character <= "鿿" and common is _JAPANESE else _STRANGE
    return bits + 4 * (run.before.islower() + run.after.islower())


_RUSSIAN = partial(_alphabet, "оеаинтсрвлкмдп", "уяыьгзбчйхжшюцщэфъёіїєґјљњћ")
_WESTERN = ("éèàçêâôîûùëïœ", "äöüß", "áéíóúñü", "ãõçáéíóúâêôà", "åäöæøé", "àèéìòù")
_CENTRAL = ("ąćęłńóśźż", "áčďéěíňóřšťúůýžľôä", "áéíóöőúüű", "ăâîşţ", "čćđšž")
# Each code page with the bits that its rarity among soilinv's users costs, and its languages.
_CODE_PAGES: dict[str, tuple[float, list[Callable[[_Run], float]]]] = {
    "cp932": (0, [partial(_ideographs, "cp932", (0x889F, 0x9872), _JAPANESE)]),
    "cp1252": (0, [partial(_latin, letters) for letters in _WESTERN]),
    "euc_jp": (4, [partial(_ideographs, "euc_jp", (0xB0A1, 0xCFD3), _JAPANESE)]),
    "gbk": (2, [partial(_ideographs, "gbk", (0xB0A1, 0xD7F9), _CHINESE)]),
    "cp949": (2, [partial(_ideographs, "cp949", (0xB0A1, 0xC8FE), _KOREAN)]),
    "cp950": (4, [partial(_ideographs, "cp950", (0xA440, 0xC67E), _CHINESE)]),
    "cp1251": (2, [_RUSSIAN]),
    "koi8_r": (8, [_RUSSIAN]),
    "cp866": (8, [_RUSSIAN]),
    "cp1253": (6, [partial(_alphabet, "αοιετσνηυρπκμλ", "ςάέήίόύώωδγχθφβξζψϊϋ")]),
    "cp1250": (6, [partial(_latin, letters) for letters in _CENTRAL]),
    "cp1254": (6, [partial(_latin, "çğıiöşüâ")]),
}
