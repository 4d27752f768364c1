"""The sites that markers' names tell: in Plug-in Gait, CMU's set, Motive's, Helen Hayes's, and others like them."""

import re
from collections.abc import Sequence

# Patterns for a name in lower case, without its side and its separators. The first that matches counts.
_MIDDLE = {
    "head": r"head.*|ariel|[fb]hd|forehead|tophead|(front|rear|back)head|sgl",
    "neck": r"c7|cv7|t1|clav|ij|sjn|backtop|spinetop|chesttop|manubrium",
    "chest": r"t\d+|tv\d+|strn|sternum|px|sxs|xiph.*|chest.*|thorax.*|trunk.*|back.*|spinethor.*",
    "sacrum": r"v?sac(r|rum|ral)?|waistc?back",
    "pelvis": r"pelvis.*|pv[ul][lr]|hips?\d+",
}
_SIDED = {
    "head": r"[fb]?hd|head.*|temple",
    "chest": r"ba[ck]|back|off(set)?|scap.*",
    "asis": r"asis?|ias|fwt|waist(front)?",
    "sacrum": r"psis?|ips|bwt|waistback",
    "pelvis": r"mwt|iliac.*|ic",
    "shoulder": r"sho|shoulder(top)?|ac|acr.*|caj|sae|cla",
    "scapula": r"[fb]sh|shoulder.+",
    "elbow": r"elb.*|iel|melb|h[lm]e|[lm]epi?.*",
    "upper_arm": r"upa.*|ua.{0,3}|u(pper)?arm.*|arm\d*|bicep.*|hum.*",
    "radius": r"wra|iwr|wristin|wristrad.*|rad|rsp",
    "ulna": r"wrb|owr|wristout|wristuln.*|uln|usp",
    "wrist": r"wri|wr|wrist.*",
    "forearm": r"frm.*|fra|f(ore)?arm.*|fa(\d|[pd][ap])",
    "hand": r"fin|[io]?hand.*|hm\d",
    "knee": r"kne.*|kni|knm|mkne?|f[lm]e",
    "thigh": r"thi.*|th.{0,3}",
    "ankle": r"ank.*|an[lm]|med|mank?|fal|tam|[lm]mal.*",
    "shin": r"tib.*|shin.*|shank.*|sh[an]|sh(\d|[pd][ap])|sk\d|ttc|fax",
    "ball": r"toe(in|out|lat|med)?|mt[125]|fm[125]|[fsv]mh|forefoot.*",
    "foot": r"hee.*|fcc|calc.*|toe.+|foo.*|ft.{0,2}|midfoot.*",
}
_UNSIDED_SITES = ("chest", "sacrum", "pelvis")
_SIDE_PLACES = (
    r"(?P<side>left|right|l|r)(?P<rest>.+)",
    r"(?P<rest>.+?)(?P<side>left|right|l|r)",
    r"(?P<rest>waist)(?P<side>l|r)(?P<more>front|back)",
)


def sites_by_prefix(names: Sequence[str], markers: Sequence[int]) -> dict[str, dict[str, list[int]]]:
    """For "" and for each prefix that may name a person or a prop: those of its `markers` on each site."""
    owners = {"": [marker for marker in markers if ":" not in names[marker]]}
    for marker in markers:
        # Vicon ends a prefix with a colon, and Motive may with an underscore.
        for end in re.finditer(r"[:_]", names[marker]):
            owners.setdefault(names[marker][: end.end()], []).append(marker)
    return {
        prefix: _sites_of({marker: names[marker].removeprefix(prefix) for marker in own})
        for prefix, own in owners.items()
    }


def _sites_of(labels: dict[int, str]) -> dict[str, list[int]]:
    sites: dict[str, list[int]] = {}
    for marker, label in labels.items():
        if site := site_of(label):
            sites.setdefault(site, []).append(marker)
    return sites


def site_of(name: str) -> str:
    """The site that a marker's name tells, or "". A suffix such as ".001" is ignored."""
    word = re.sub(r"\.\d+$|[^a-z\d]", "", name.lower())
    for place in _SIDE_PLACES:
        if match := re.fullmatch(place, word):
            rest = match["rest"] + match.groupdict().get("more", "")
            if site := _first_match(_SIDED, rest):
                side = "left" if match["side"].startswith("l") else "right"
                return site if site in _UNSIDED_SITES else f"{side}_{site}"
    return _first_match(_MIDDLE, word)


def _first_match(patterns: dict[str, str], word: str) -> str:
    return next((site for site, pattern in patterns.items() if re.fullmatch(pattern, word)), "")
