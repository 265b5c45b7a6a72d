"""The schema of the settings file of `jaxrt invert-gathers` and `jaxrt tie`."""

import os
import re
import unicodedata
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, ValidationInfo, WrapValidator, model_validator

from inversion._io.media import MediumType
from inversion._io.schema import (
    Dotted,
    File,
    Finite,
    Mistake,
    Name,
    Names,
    NotNegative,
    Number,
    Numbers,
    OneOrMore,
    Positive,
    Range,
    Switch,
    Table,
    Whole,
    Word,
    existing_file,
    remedy,
)
from inversion._io.toml_file import Key, TomlFile, read_toml
from jaxrt.extend import check_name

FORMAT_VERSION = 1

_METHODS = ("exact", "first_order", "linearized", "aki_richards", "shuey", "fatti", "ruger")
_WAVELET_SOURCES = {
    "ricker": ("phase", "samples", "scale", "stretch"),
    "ormsby": ("phase", "samples", "scale", "stretch"),
    "file": ("origin", "scale", "columns", "units", "stretch"),
    "statistical": ("phase", "scale"),
    "estimate": ("by_stack",),
}

_HeaderBytes = dict[str, Any]  # `read_gathers` checks them against the file's own headers.
_Column = Annotated[Word | Whole, remedy("write a name in quotes, or a column's number")]
_Seconds = Annotated[NotNegative, Field(lt=0.5), remedy("write a time in seconds, such as 0.024")]


def _number_or_volume(value: Any, handler: Any, info: ValidationInfo) -> float | Path:
    return existing_file(value, info) if isinstance(value, str) else handler(value)


class TableFile(Table):
    """A file, with the options of its reader. The file's name alone will do."""

    file: File
    columns: dict[str, _Column] | None = None
    units: dict[str, Word] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class CheckshotTable(TableFile):
    """Or else rows of depth and time, written in place."""

    file: File | None = None  # type: ignore[assignment]
    rows: Numbers | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_rows(cls, value: Any) -> Any:
        return {"rows": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.rows is None):
            raise ValueError('give checkshots as "a file", { file = "..." }, or rows of [m, s]')
        return self


class HorizonFile(TableFile):
    horizon: Word | None = None


class WindowTable(Table):
    horizon: HorizonFile
    above: Finite
    below: Finite


class GathersTable(Table):
    angles: Range | None = None
    times: Range | None = None
    inlines: Range | None = None
    crosslines: Range | None = None
    cdps: Range | None = None
    window: WindowTable | None = None
    align: _Seconds = 0.0
    header_bytes: _HeaderBytes = {}
    theta: Numbers | None = None
    phi: Numbers | None = None
    velocity: Numbers | None = None
    overburden: dict[str, Any] | None = None
    correct: Names | None = None
    width: NotNegative | None = None
    angle_scale: Number = 1.0
    dt: Number | None = None
    endian: Name | None = None
    sample_format: _Column | None = None
    revision: Whole | None = None
    mute_zeros: Switch = True


class FillTable(Table):
    vs: Name = "mudrock"
    rho: Name = "gardner"


class WellTable(Table):
    file: File
    name: Annotated[Word, AfterValidator(partial(unicodedata.normalize, "NFC"))] | None = None
    well: Word | None = None
    curves: dict[str, _Column] = {}
    units: dict[str, Word] = {}
    elevation: Finite | None = None
    deviation: TableFile | None = None
    checkshots: CheckshotTable | None = None
    start: Number | None = None
    backus: Number | None = None
    fill: FillTable = FillTable()
    inline: Whole | None = None
    crossline: Whole | None = None
    cdp: Whole | None = None
    x: Finite | None = None
    y: Finite | None = None
    seismic: OneOrMore[File] | None = None
    times: Range | None = None
    max_shift: _Seconds = 0.024
    check: Switch = True
    head: Switch | None = None
    validated: Annotated[NotNegative, Field(le=1), remedy("write a number from 0 to 1")] | None = (
        None
    )


class BackgroundTable(Table):
    """The fields of its type are added to these keys."""

    file: File | None = None
    smooth: Number | None = None
    horizons: OneOrMore[HorizonFile] = []
    units: dict[str, Word] = {}
    header_bytes: _HeaderBytes = {}


class OverburdenTable(BackgroundTable):
    rms: Switch = False


class WaveletTable(Table):
    ricker: Number | None = None
    ormsby: (
        Annotated[
            list[Number], Field(min_length=4, max_length=4), remedy("write a list of 4 numbers")
        ]
        | None
    ) = None
    file: File | None = None
    statistical: Whole | None = None
    estimate: Whole | None = None
    scale: Finite | None = None
    phase: Number = 0.0
    samples: Whole | None = None
    origin: Finite | None = None
    columns: dict[str, _Column] | None = None
    units: dict[str, Word] | None = None
    by_angle: Switch = True
    by_stack: Switch | None = None
    stretch: Switch = False

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(sources := self.given(*_WAVELET_SOURCES)) != 1:
            raise ValueError(
                'give one of ricker = HZ, ormsby = [F1, F2, F3, F4], file = "wavelet.csv", '
                "statistical = SAMPLES or estimate = SAMPLES"
            )
        (source,) = sources
        for key in self.given():
            if key not in (source, "by_angle", *_WAVELET_SOURCES[source]):
                raise Mistake(key, f"{key} has no effect with {source}; remove it")
        return self


_EventTime = Annotated[NotNegative | HorizonFile, remedy("write a time in s, or a horizon's file")]


class EventTable(Table):
    pp: _EventTime
    ps: _EventTime


class ConvertedTable(Table):
    radial: OneOrMore[File] = []
    transverse: OneOrMore[File] = []
    theta: Numbers | None = None
    phi: Numbers | None = None
    wavelet: WaveletTable
    sigma: Positive | None = None
    event: EventTable | None = None
    registered: Switch = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.radial or self.transverse):
            raise ValueError('give the PS stacks, as in radial = ["ps_near.sgy", "ps_far.sgy"]')
        if self.registered == (self.event is not None):
            raise ValueError(
                "give event = {pp = SECONDS, ps = SECONDS} for stacks in PS time, or else "
                "registered = true for stacks in PP time"
            )
        return self


class NoiseTable(Table):
    sigma: Annotated[Positive | None, remedy("give a positive sigma, in the units of the data")] = (
        None
    )
    correlation_angle: Number = 0.0
    time_correlation: Numbers | None = None
    wavelet_error: NotNegative = 0.0
    data_rms: Positive | None = None

    @model_validator(mode="after")
    def _has_sigma(self) -> Self:
        if self.given() and self.sigma is None:
            raise ValueError("give a positive sigma, in the units of the data")
        return self


class PriorTable(Table):
    std: dict[str, Numbers] = {}
    correlation: Dotted[Number] = {}
    time_correlation: Numbers | None = None


def _method(name: str) -> str:
    check_name(name, _METHODS, "method")
    return name


class FitTable(Table):
    free: Names | None = None
    method: Annotated[Name, AfterValidator(_method)] = "exact"
    max_steps: Whole | None = None
    linear: Switch = False
    refract: Switch = False
    centred: Switch | None = None
    lateral: Annotated[
        bool | NotNegative | list[NotNegative],
        remedy("write true, or a correlation length in traces, or one for each axis"),
    ] = False


class OutputTable(Table):
    derived: Names | None = None
    residual: Switch = False
    krige: Annotated[bool | Positive, remedy("write true, or a range in traces")] = False
    draws: Whole = 0
    seed: Whole = 0


class FaciesTable(Table):
    curve: Word
    names: dict[str, Word]

    @property
    def codes(self) -> dict[int, str]:
        return {int(code): name for code, name in self.names.items()}

    @model_validator(mode="after")
    def _has_codes(self) -> Self:
        is_whole = all(re.fullmatch(r"-?[0-9]{1,15}", code) for code in self.names)
        if not is_whole or len(self.codes) < len(self.names) or not all(self.names.values()):
            raise Mistake("names", 'name each whole code once, as in {0 = "shale", 1 = "sand"}')
        if len(set(self.names.values())) < 2:
            raise Mistake("names", "name two or more facies")
        return self


class TimeLapseTable(Table):
    max_shift: _Seconds | None = None
    change: dict[str, Positive] | None = None


class _Tables(Table, title="table"):
    gathers: GathersTable = GathersTable()
    well: OneOrMore[WellTable] = []
    wells: OneOrMore[WellTable] = []
    background: dict[str, Any]
    wavelet: WaveletTable
    converted: ConvertedTable | None = None
    noise: NoiseTable = NoiseTable()
    prior: PriorTable = PriorTable()
    fit: FitTable = FitTable()
    facies: FaciesTable | None = None
    timelapse: TimeLapseTable = TimeLapseTable()
    output: OutputTable = OutputTable()


class MediumTable(NamedTuple):
    """A table that describes a medium, with the numbers, options and volumes of its type."""

    table: Any
    type: MediumType
    fields: dict[str, Any]

    @classmethod
    def read(
        cls, file: TomlFile, entries: dict[str, Any], base: Any, number: Any, *place: str
    ) -> "MediumTable":
        with file.blame(*place):
            kind, entries = MediumType.of(entries)
        field = Annotated[number, WrapValidator(_number_or_volume)]
        schema = kind.schema(base, field, {} if number is Numbers else entries, True)
        table = file.validated(schema, entries, *place)
        return cls(
            table, kind, {k: v for k, v in table.given().items() if k not in base.model_fields}
        )


@dataclass(frozen=True)
class SettingsFile:
    """The tables of a settings file, checked for their form.

    Attributes:
        source: The file, for messages about its entries.
        wells: Each one's table, by its place in the file.
        fields: The numbers, options and volumes that [background] gives for its type.
    """

    source: TomlFile
    gathers: GathersTable
    wells: dict[tuple[Key, ...], WellTable]
    background: BackgroundTable
    type: MediumType
    fields: dict[str, Any]
    wavelet: WaveletTable
    overburden: MediumTable | None
    converted: ConvertedTable | None
    noise: NoiseTable
    prior: PriorTable
    fit: FitTable
    facies: FaciesTable | None
    timelapse: TimeLapseTable
    output: OutputTable


def read_settings(
    path: str | os.PathLike[str], defaults: dict[str, Any] | None = None
) -> SettingsFile:
    """`defaults` stand in for the tables that the file lacks."""
    file = read_toml(path, FORMAT_VERSION)
    stated = {name: table for name, table in file.entries.items() if (name, table) != ("well", {})}
    tables = file.validated(_Tables, (defaults or {}) | stated)
    if tables.well and tables.wells:
        raise ValueError(f"{file.place('well')}: open every well with [[wells]]")
    key, wells = ("well", tables.well) if tables.well else ("wells", tables.wells)
    background, overburden = tables.background, tables.gathers.overburden
    table, kind, fields = MediumTable.read(file, background, BackgroundTable, Number, "background")
    if overburden is not None and tables.gathers.velocity is not None:
        raise ValueError(f"{file.place('gathers', 'velocity')}: give it or an overburden, not both")
    place = "gathers", "overburden"
    return SettingsFile(
        source=file,
        wells={(key, number): well for number, well in enumerate(wells)},
        background=table,
        type=kind,
        fields=fields,
        overburden=None
        if overburden is None
        else MediumTable.read(file, overburden, OverburdenTable, Numbers, *place),
        **{name: table for name, table in tables if name not in ("well", "wells", "background")},
    )
