"""What the charset guesser knows of languages. A number is a cost: 0 for the commonest, more for the rarer."""

from __future__ import annotations

from typing import NamedTuple


class CjkLanguage(NamedTuple):
    commonest: str
    """These are the commonest characters in prose and tables."""
    national_charset: str
    first_everyday: bytes
    last_everyday: bytes
    """The national charset keeps the characters in everyday use in one block, which these two codes bound."""


class LegacyCharset(NamedTuple):
    name: str
    rarity: float
    languages: tuple[str, ...]


LATIN = {
    "fr": (0.0, "éèàêçôîâùûëïœ"),
    "de": (0.0, "üäöß"),
    "es": (0.0, "óíáéñúü"),
    "pt": (0.3, "ãçáéíóêõúàâô"),
    "it": (0.5, "èàùòéì"),
    "nl": (1.0, "ëéïèöü"),
    "sv": (1.0, "äåöé"),
    "da": (1.0, "åøæé"),
    "fi": (1.5, "äöå"),
    "ca": (2.0, "óéàíèòçúïü"),
    "is": (3.0, "ðáíþóæéúöý"),
    "et": (2.5, "äõüöšž"),
    "pl": (0.0, "łęążóśćńź"),
    "cs": (0.3, "íáěéřýčžšůúňťďó"),
    "sk": (1.0, "áíýčéžšúľťôňäóďĺŕ"),
    "hu": (0.7, "áéöóőíüúű"),
    "hr": (1.0, "čšžćđ"),
    "ro": (1.0, "ăţşîâșț"),
    "tr": (0.0, "ıüşçğöİâî"),
    "lt": (0.0, "ėšųįžąūčę"),
    "lv": (0.3, "āēīšūņļžķģč"),
}
"""Each language has its rarity here, and its letters beyond ASCII, commonest first."""

ALPHABETS = {
    "ru": (0.0, "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"),
    "uk": (1.0, "оаниівтерскдлумпязьбгчхйцжюїшєщфґ"),
    "bg": (1.5, "аеоинтрсвлкдпмзяъугбчцжйщхшфюь"),
    "sr": (2.0, "аиоенрстјвудкмплзгбчшцћхжњљфђџѓќѕ"),
    "be": (3.0, "аніыерлскятвдўмоупзцчьбгэйшхжюёф"),
    "el": (0.0, "αοτιενρσκηπυμλςίόάέδγήωύχθφώβξζψϊΐϋ"),
    "he": (0.0, "יוהלארתמבשנעםדקחפכסןגטצזךףץ"),
    "ar": (0.0, "اليمونرتبةعدفهسكقأحجصشطىخإزضذثغئءظؤآ"),
    "fa": (1.5, "ايردنهومتبسلکشزفگعخقجآپحطصچضظذغثئژك"),
    "th": (0.0, "านรอก่เ้มงัยลีดวทิตสะไบปหแคืใขูพุจช์็ำโึผถซณธฟญศษภฐฉๆฝฮฤฏฎ๊ฒฑฬฆ๋ฯฌ"),
}
"""The same holds for the languages that have an alphabet of their own."""

COMMON_CJK = {
    "zh-hans": CjkLanguage(
        "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所然家种事成"
        "方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想实日名姓龄性别市京海号码数量价格金额期"
        "文件电话公司产品王李张刘陈男女省区业务户编称类",
        "gb2312",
        b"\xb0\xa1",
        b"\xd7\xf9",
    ),
    "zh-hant": CjkLanguage(
        "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用道行所然家種事成"
        "方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心本前開但因只從想實日名姓齡性別市台北號碼數量價格金額期"
        "文件電話公司產品王李張林陳男女縣區業務戶編稱類",
        "big5",
        b"\xa4\x40",
        b"\xc6\x7e",
    ),
    "ja": CjkLanguage(
        "日一国会人年大十二本中長出三同時政事自行社見月分議後前民生連五発間対上部東者地合市業内相方四定今回新場金員入選立開手"
        "名氏住所田山川藤京都県区町番号商品数量価格額円電話付",
        "euc_jp",
        b"\xb0\xa1",
        b"\xcf\xd3",
    ),
    "ko": CjkLanguage(
        "이다는의에을하가고지로한기서은사를도리자어대시수인나정아그있해일들전적부으제상주보게구라만스과것장니요성동소여화습합않"
        "없름김박최울번호명품격량금액날짜",
        "euc_kr",
        b"\xb0\xa1",
        b"\xc8\xfe",
    ),
}

_WESTERN = ("fr", "de", "es", "pt", "it", "nl", "sv", "da", "fi", "ca", "is", "et")
_CENTRAL = ("pl", "cs", "sk", "hu", "hr", "ro")
_CYRILLIC = ("ru", "uk", "bg", "sr", "be")

CHARSETS = (
    LegacyCharset("cp1252", 0, _WESTERN),
    LegacyCharset("cp1250", 2.5, _CENTRAL),
    LegacyCharset("cp1251", 2.5, _CYRILLIC),
    LegacyCharset("cp932", 2, ("ja",)),
    LegacyCharset("gb18030", 2, ("zh-hans", "zh-hant")),
    LegacyCharset("cp949", 3, ("ko",)),
    LegacyCharset("cp950", 3, ("zh-hant",)),
    LegacyCharset("cp1253", 4, ("el",)),
    LegacyCharset("cp1254", 3.5, ("tr",)),
    LegacyCharset("cp1255", 4, ("he",)),
    LegacyCharset("cp1256", 4, ("ar", "fa")),
    LegacyCharset("cp1257", 5, ("lt", "lv", "et")),
    LegacyCharset("cp874", 4.5, ("th",)),
    LegacyCharset("euc_jp", 4.5, ("ja",)),
    LegacyCharset("iso8859-2", 4.5, _CENTRAL),
    LegacyCharset("iso8859-15", 5, _WESTERN),
    LegacyCharset("iso8859-7", 5.5, ("el",)),
    LegacyCharset("iso8859-5", 7, _CYRILLIC),
    LegacyCharset("iso8859-6", 8, ("ar",)),
    LegacyCharset("koi8-r", 5, ("ru",)),
    LegacyCharset("koi8-u", 6, ("uk",)),
    LegacyCharset("mac-roman", 4.5, _WESTERN),
    LegacyCharset("mac-cyrillic", 8, _CYRILLIC),
    LegacyCharset("cp850", 4.5, _WESTERN),
    LegacyCharset("cp437", 6, _WESTERN),
    LegacyCharset("cp852", 6.5, _CENTRAL),
    LegacyCharset("cp866", 5, _CYRILLIC),
)

# The Western code pages have letters where the Turkish and Central European ones have others, so a wrong guess still
# gives letters. It gives them where no language of that code page has them: "Ýstanbul", "Gdañsk", "Babiæ".
MISSPELT = {
    _WESTERN: r"""(?x) ñ(?![aeiouáéíóú]) | ã(?![oesnz]|\b) | [aeiouyáéöü][a-z]*õ(?!e) | õ\b | û[dgjkvz]
        | [ìù](?=[a-zß-ÿ]) | [ae]ò | ò[aeou] | è[aeíkou] | È[a-z] | [aeiou]ø | ø[íá] | \b[PTB]øe | iæ\b
        | [zj]ê | ê[dkz] | \b[Ðð] | Ý(?![mrt]) | (?<!\b[Nn])ý\b | þ(?![aeiouyáéíóúýæörvj])
        | (?<=\b[A-Z])þ | [ei]þ""",
    _CENTRAL: r"\b[ÝŢ][b-df-hj-np-tv-z]|ő(?=es\b)|ăo\b",
    ("tr",): r"(?i)[^aeıioöuüâîû]ğ",
}
