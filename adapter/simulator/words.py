"""The vocabulary from which titles, people and places are invented."""

from random import Random
from typing import NamedTuple


class Language(NamedTuple):
    code: str
    name: str
    country_code: str
    country: str
    city: str
    openings: str  # alternatives are divided by |
    topics: str
    surnames: str
    forenames: str
    script_title: str = ""  # for an 880, in the same order as `topics`


ENGLISH = Language(
    "eng", "English", "enk", "England", "Norwich",
    "A short history of|Field notes on|The last keepers of|Rethinking|An atlas of|Letters about|"
    "A beginner's guide to|The secret life of|Twelve essays on|In praise of|The economics of|"
    "Drawing|Living with|A dictionary of|The decline of|Conversations on",
    "tide mills|lighthouses|hedgerows|night trains|salt marshes|village bands|paper kites|"
    "canal boats|winter bees|street markets|fever hospitals|clock towers|mountain huts|"
    "lost rivers|glasshouses|travelling fairs|weather stations|orchards|ferries|public baths",
    "Ashgrove|Okonedo|Thistlewood|O'Dwyer|Marchbank|Ramanathan|Penhallow|Nguyễn|Brontë-Hale",
    "Imogen|Tobias|Adaeze|Siân|Callum|Priya|Zoë|Wilfred|Noor|Hester",
)  # fmt: skip
LANGUAGES = (
    *[ENGLISH] * 9,
    Language(
        "fre", "French", "fr ", "France", "Besançon",
        "Petite histoire des|Éloge des|Voyage au pays des|Enquête sur les|À l'ombre des",
        "phares|forêts oubliées|marchés d'été|écluses|théâtres ambulants|îles désertes",
        "Lefèvrier|Château-Morin|Desrivières|Bénézet", "Hélène|François|Maëlle|Benoît",
    ),
    Language(
        "ger", "German", "gw ", "Germany", "Lübeck",
        "Über|Gespräche über|Kleines Handbuch für|Neue Beiträge über|Märchen über",
        "Brücken|Küstenwälder|Straßenbahnen|Zugvögel|Mühlen|Gewürzgärten",
        "Grünwaldt|Weißhaupt|Möllendorp|Käsebier", "Jürgen|Dörte|Annelie|Björn",
    ),
    Language(
        "pol", "Polish", "pl ", "Poland", "Łódź",
        "Krótkie dzieje|Świat|Tajemnice|Księga", "mostów|żaglowców|ogrodów|źródeł",
        "Źdźbłowicz|Łęgowiec|Świerszcz", "Małgorzata|Paweł|Bożena",
    ),
    Language(
        "rus", "Russian", "ru ", "Russia (Federation)", "Tverʹ",
        "", "Severnye mai͡aki|Zimnie sady|Starye mosty", "Zarechnyĭ|Lesovoĭ", "Arkadiĭ|I͡Uriĭ",
        "Северные маяки|Зимние сады|Старые мосты",
    ),
    Language(
        "jpn", "Japanese", "ja ", "Japan", "Kyōto",
        "", "Tōdai no rekishi|Fuyu no niwa|Yoru no ressha", "Mizuhara|Ōtsuki", "Yūko|Shōhei",
        "灯台の歴史|冬の庭|夜の列車",
    ),
    Language(
        "ara", "Arabic", "ua ", "Egypt", "al-Qāhirah",
        "", "Tārīkh al-jusūr|Ḥadāʼiq al-shitāʼ", "Warrāq|Baḥrī", "Salmá|Yūsuf",
        "تاريخ الجسور|حدائق الشتاء",
    ),
)  # fmt: skip

PUBLISHERS = ("Heron & Quill", "Lanternfish Books", "Éditions du Sablier", "Fenland Academic")
SUBJECTS = (
    "Navigation", "Rural life", "Public health", "Architecture", "Natural history",
    "Transportation", "Folklore", "Water-supply", "Handicraft", "Meteorology",
)  # fmt: skip
ASPECTS = ("History", "Social aspects", "Pictorial works", "Sources", "Study and teaching")
REGIONS = ("Europe", "Québec (Province)", "East Asia", "São Paulo (Brazil)", "Baltic Sea Region")
FUNDS = {"00007": "hist ", "00019": "sci  ", "00042": "gen  "}  # each code, by its number
LOCATIONS = (
    ("main ", "Main library"),
    ("stack", "Closed stacks"),
    ("rare ", "Rare books room"),
    ("hbr  ", "Harbour branch"),
)
NOTES = (
    "Checked against the shelf list during the summer stocktake.",
    "Transferred from the former branch on Tanner Street.",
    "Description revised when the card catalogue was converted.",
    "Bought with help from the Friends of the Library.",
    "A conservator's report is kept in the collection file.",
    "Earlier shelf marks are pencilled inside the front cover.",
)


def one_of(random: Random, alternatives: str) -> str:
    return random.choice(alternatives.split("|"))
