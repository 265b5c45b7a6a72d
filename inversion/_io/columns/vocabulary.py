"""The words of column names and titles, and what each can stand for."""

import re
from functools import lru_cache

from inversion._io.columns.units import is_any_unit

P_SLOWNESS = "dtco dtc dt dtp dt4p dtcomp ac sonic dt24 dtln dtlf"
S_SLOWNESS = "dtsm dts dt4s dtsh dtshear acs dtsd dtsfast dt2 dt1"
# Each sense and its spellings, in order of preference, in lower case and without blanks.
_SPELLINGS = {
    "depth": "dept depth dep tdep depths",
    "md": "md mdepth ahd measureddepth measureddepths measdepth alonghole",
    "tvd": "tvd verticaldepth verticaldepths tvdsd",
    "z": "z zvalue zvalues",
    "elevation": "elevation elev elevations elevn height altitude",
    "time": "time t traveltime times traveltimes",
    "twt": "twt twtt twoway 2way",
    "owt": "owt owtt oneway 1way",
    "lag": "lag",
    "sample": "sample samples",
    "vp": f"vp pvel velp pwave pvelocity {P_SLOWNESS}",
    "vs": f"vs svel vels swave svelocity {S_SLOWNESS}",
    "speed": "velocity vel speed slowness sonic dt deltat transittime intervaltransittime",
    "compressional": "compressional compression compress comp p pwave",
    "shear": "shear s swave",
    "rho": "rhob rho rhoz den dens density zden rho8 denb bden",
    "inclination": "incl inc devi dev deviation angle drift inclination",
    "azimuth": "azim azi az azimuth hazi direction azimuths azimuthal phi φ ϕ",
    "incidence": "theta θ angle angles ang incidence inc aoi incident phaseangle polarangle",
    "frequency": "frequency freq f",
    "offset": "offset",
    "inline": "inline iline il inl inlines",
    "crossline": "crossline xline xl crl xln crosslines",
    "line": "line",
    "trace": "trace",
    "cdp": "cdp cmp",
    "x": "x easting east utme",
    "y": "y northing north utmn",
    "well": "well wellbore borehole uwi api",
    "location": "location loc site station gather bin",
    "horizon": "horizon surface",
    "boundary": "top base bottom",
    "wave": "mode wave wavetype",
    "amplitude": "amplitude amplitudes amp ampl",
    "reflectivity": "reflectivity coefficient coef coeff pick picks rc r",
    "mode": "rpp rps rsp rss tpp tps tsp tss pp ps sp ss",
    "real": "real re",
    "imag": "imaginary imag im",
    "sigma": "sigma σ stdev stddev std sd error err noise uncertainty standarddeviation",
    "wavelet": "wavelet wavelets value",
    "stack": "ultranear unear near nearmid mid midfar far ultra ultrafar ufar",
    # Datums. The seismic one is sea level offshore, but may be far above it on land.
    "rig": "kb rkb ekb bkb rt brt df rig rigfloor kellybushing kelly rotarytable drillfloor "
    "derrickfloor welldatum",
    "sea": "ss msl amsl asl bsl bmsl sl subsea sealevel meansealevel tvdsd",
    "seismic datum": "srd seismicdatum seismicreferencedatum",
    "ground": "gl bgl ground groundlevel groundsurface",
    "seabed": "seabed seafloor seabottom mudline ml bml sf bsf waterbottom",
    "up": "above asl amsl",
    "down": "below beneath under",
    "reference": "datum ref reference referenced relative rel from",
    "water depth": "waterdepth",
    # Versions of one quantity.
    "corrected": "corrected corr cor calibrated edited edit final",
    "raw": "raw observed uncorrected uncalibrated slant",
    # These mark a column as being about a quantity, or about something else that has one.
    "aside": "correction qc quality flag coherence ratio min max diff difference porosity "
    "impedance matrix grain fluid mud water stoneley casing invasion source vpvs shift static "
    "residual interval delta thickness isochron isochore isopach attribute envelope phase "
    "spectrum semblance correlation confidence closure toolface depthmigration depthmigrated "
    "depthconversion timemigration timemigrated",
    # What a map may show in place of a horizon.
    "attribute": "isochron isochore isopach thickness velocity envelope coherence semblance "
    "impedance porosity curvature",
    # Labels that change down one well.
    "zone": "zone formation fm group member unit facies lithology lith marker top tool run "
    "source quality qc flag status comment comments remark remarks date type",
    "filler": "in of to the at is are and true no nr num number name id index log picked "
    "measured vertical bulk formation hole travel reflection coord coordinate utm grid tn gn "
    "receiver geophone magnetic clockwise seismic stack",
}
SENSES: dict[str, dict[str, int]] = {}
for _sense, _words in _SPELLINGS.items():
    for _order, _word in enumerate(_words.split()):
        SENSES.setdefault(_word, {})[_sense] = _order

DATUMS = ("rig", "sea", "seismic datum", "ground", "seabed")
_LONGEST_PHRASE = 4
# The shortest parts that may be run together with others, as in TVDKB, mSS or CDPX.
_SHORT_PARTS = frozenset("mxyz")


def senses_of(*words: str) -> set[str]:
    return {sense for word in words for sense in SENSES.get(word, ())}


@lru_cache(maxsize=4096)
def words_of(text: str, *, may_split: bool = True) -> tuple[str, ...]:
    """The words as the vocabulary spells them: "Two-way" is twoway, and TVDSS is tvd and ss."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("°", " deg ")
    pieces, words, start = re.findall(r"[^\W_]+", spaced.lower()), [], 0
    while start < len(pieces):
        ends = range(min(start + _LONGEST_PHRASE, len(pieces)), start + 1, -1)
        end = next((end for end in ends if _is_word("".join(pieces[start:end]))), start + 1)
        word, start = "".join(pieces[start:end]), end
        words += (may_split and len(word) < 40 and _parts(word, _LONGEST_PHRASE)) or [word]
    return tuple(words)


def _is_word(word: str) -> bool:
    return word in SENSES or is_any_unit(word)


def _parts(word: str, most: int) -> list[str]:
    """The known words that are run together in this one, or none."""
    if _is_word(word):
        return [word]
    for cut in range(len(word) - 1, 0, -1) if most > 1 else ():
        if _is_word(word[:cut]) and (rest := _parts(word[cut:], most - 1)):
            parts = [word[:cut], *rest]
            letters = [part for part in parts if len(part) == 1]
            # Any name can be spelt with enough single letters.
            if _SHORT_PARTS.issuperset(letters) and len(letters) in (0, 1, len(parts)):
                return parts
    return []
