"""The `sources` and `calendar` sections: where the data is, and how its time is counted."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from pypsa_robust.scenario.fields import Count, Number, Section, TimeZone, as_list, one_or_many
from pypsa_robust.scenario.technologies import Amount, Positive
from pypsa_robust.support.names import Name, fold, listing
from pypsa_robust.tables.reading import Reading

#: The calendar years of the German data.
STUDY_YEARS = range(1980, 2020)

Year = Annotated[Count, Field(ge=1000, le=9999)]
Paths = Annotated[tuple[Path, ...], BeforeValidator(one_or_many), Field(min_length=1)]
Files = Annotated[
    Annotated[Paths, Tag("<list>")]
    | Annotated[dict[Name, Paths], Field(min_length=1), Tag("<regions>")],
    Discriminator(lambda value: "<regions>" if isinstance(value, dict) else "<list>"),
]
#: In minutes. A longer step has neither a night nor a peak.
LONGEST_STEP = 360
Steps = Annotated[
    tuple[Annotated[Count, Field(ge=1, le=LONGEST_STEP)], ...],
    BeforeValidator(as_list),
    Field(min_length=1),
]
TimePart = Literal["date", "year", "month", "day", "time", "period", "minute", "zone", "count"]
Columns = Annotated[
    Annotated[Name, Tag("<one>")] | Annotated[tuple[Name, ...], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<one>"),
]
Units = Annotated[
    Annotated[str, Tag("<all>")] | Annotated[dict[Name, str], Tag("<columns>")],
    Discriminator(lambda value: "<columns>" if isinstance(value, dict) else "<all>"),
]


def _date_format(text: str) -> str:
    parts = sorted(re.findall("%(.?)", text.replace("%b", "%m").replace("%y", "%Y")))
    if text not in ("spreadsheet", "unix", "unix-ms") and parts not in (
        ["Y", "d", "m"],
        ["d", "m"],
    ):
        raise ValueError("must give the date without its time, in %d, %m or %b, and %Y or %y.")
    return text


class Calendar(Section):
    """How time is cut into years of 8,760 hours.

    Attributes
    ----------
    timezone : str
        The snapshots are in this zone's standard time. Also the zone of files that state none.
    first_month : int
        7 makes years run from July to June. A year is labelled by the year in which it starts.
    dropped_day : str or None
        The day that leap years lose. 29 February, unless the data set lacks another.
    """

    timezone: TimeZone = "UTC"
    first_month: Count = Field(1, ge=1, le=12)
    dropped_day: Literal["february-29", "december-31"] | None = None


class TableFile(Reading, Section):
    """A table without time: potentials, distances, coordinates or costs.

    Attributes
    ----------
    file : path
        The table. A plain path is short for it.
    unit : str or None
        The unit of its numbers, if the file does not state it.
    """

    file: Path
    unit: str | None = None


class PotentialFile(TableFile):
    """A table of the most that may stand, by region and technology.

    Attributes
    ----------
    rename : dict
        The technology of each column that is not called like its technology.
    ignore_others : bool
        Whether columns of numbers that name no technology are left aside. If not, they are refused.
    """

    rename: dict[Name, Name] = Field(default_factory=dict)
    ignore_others: bool = False


class ReadSpec(Reading, Section):
    """How a file of time series is read. The fields that a scenario leaves out are detected.

    Attributes
    ----------
    time_columns : dict or None
        The column of each part of the time: `date`, `year`, `month`, `day`, `time`, `period`,
        `minute`, `zone`, or a `count` of the year's rows. With none, the rows are in order.
    date_format : str or None
        The dates without their time, as in `%d.%m.%Y`; or `spreadsheet`, `unix` or `unix-ms`.
    timezone : str or None
        The zone of the file's times, if it does not state it. By default, the calendar's.
    timestamps : str or None
        Whether a time marks the `start` or the `end` of its row, or lies `within` it.
    step : int or list or None
        The minutes for which a value holds. A list, if that changes within the file.
    column : str or list or None
        The column to read, or a list with one for each region or weather year.
    columns_are : str or None
        Whether each of those columns is a region or a weather year.
    region_column : str or None
        The column that names each row's region.
    select : dict
        Keeps the rows that have this value in each of these columns.
    rename : dict
        The region of each column that is not called like its region.
    unit : str or dict or None
        The unit of the file's numbers, or of each column.
    capacity : float or None
        The size of the plant whose output the file holds, in the file's own unit.
    """

    time_columns: dict[TimePart, Name] | None = None
    date_format: Annotated[str, AfterValidator(_date_format)] | None = None
    timezone: TimeZone | None = None
    timestamps: Literal["start", "end", "within"] | None = None
    step: Steps | None = None
    column: Columns | None = None
    columns_are: Literal["regions", "years"] | None = None
    region_column: Name | None = None
    select: dict[Name, Name] = Field(default_factory=dict)
    rename: dict[Name, Name] = Field(default_factory=dict)
    unit: Units | None = None
    capacity: Positive | None = None

    @property
    def value_columns(self) -> tuple[str, ...]:
        """The columns to read."""
        return (self.column,) if isinstance(self.column, str) else self.column or ()

    def unit_of(self, column: str) -> str:
        """Return the unit of one of those columns."""
        return self.unit[column] if isinstance(self.unit, dict) else self.unit or "per unit"

    @property
    def dates_have_year(self) -> bool:
        """Whether there is a column of dates, and they hold a year."""
        written = (self.date_format or "%y").lower()
        return "date" in (self.time_columns or {}) and ("%y" in written or "%" not in written)

    def renamed(self, *names: str) -> str | None:
        """Return the region that `rename` gives to the first of some names that it has."""
        regions = {fold(old): new for old, new in self.rename.items()}
        return next((regions[fold(name)] for name in names if fold(name) in regions), None)

    def as_keys(self) -> dict[str, Any]:
        """Return the fields that are set, as a scenario writes them."""
        keys = self.model_dump(mode="json", exclude_defaults=True)
        return keys | ({"step": self.step[0]} if self.step and len(self.step) == 1 else {})

    def in_words(self) -> str:
        """Return the fields that are set on one line, with long lists cut short."""

        def shown(value: Any) -> str:
            if isinstance(value, dict):
                return f"{{{listing((f'{key}: {own}' for key, own in value.items()), 6)}}}"
            return f"[{listing(value, 4)}]" if isinstance(value, list) else str(value)

        return "; ".join(f"{name}: {shown(value)}" for name, value in self.as_keys().items())


class SeriesFiles(ReadSpec):
    """Time series in one file or several, with a column for each region or weather year.

    Attributes
    ----------
    file : path, list or dict
        A path, a list of paths, or paths by region. They may hold `*`, `{year}` and `{region}`.
    date_order : str or None
        Whether the day or the month comes first, if no date tells.
    fill_gaps : float or None
        Gaps of up to so many hours are filled by linear interpolation.
    """

    file: Files
    date_order: Literal["day-first", "month-first"] | None = None
    fill_gaps: Annotated[Number, Field(ge=0, le=8760)] | None = None


class FactorFiles(SeriesFiles):
    """Capacity factors, or the output of a plant of known `capacity`.

    Attributes
    ----------
    clip : bool
        Cuts factors at 1, and raises those just below 0 to 0.
    """

    clip: bool = False


class DemandFiles(SeriesFiles):
    """Demand: paired with the weather by year, or one `year` for all.

    Attributes
    ----------
    year : int or None
        The one year of demand that serves all weather years.
    """

    year: Year | None = None

    @model_validator(mode="after")
    def _has_no_plant(self) -> Self:
        if self.capacity is not None:
            raise ValueError("a demand has no `capacity`. To scale it, set `demand_factor`.")
        return self


class NumberFiles(SeriesFiles):
    """Numbers that are taken as they stand: efficiencies, or degrees Celsius."""


class Synthetic(Section):
    """The made-up country of the demos.

    Attributes
    ----------
    seed : int
        Another seed gives other weather.
    zones : int
        The number of regions.
    """

    seed: Count = Field(0, ge=0)
    zones: Count = Field(1, ge=1, le=200)


class Conversion(Section):
    """How plants are spread over a region's grid cells, and what they lose.

    Attributes
    ----------
    layout : str
        `area` spreads the plants evenly, and `yield` favours cells by their mean output.
    layout_file : path or None
        A netCDF file of weights over the cutout's `x` and `y`, such as eligible land.
    correction_factor : float
        Multiplies the capacity factors, up to 1.
    """

    layout: Literal["area", "yield"] = "area"
    layout_file: Path | None = None
    correction_factor: Positive = 1.0


class Wind(Conversion):
    """A turbine: one of atlite's by name, or a YAML file in atlite's format.

    Attributes
    ----------
    turbine : str
        The name of one of atlite's turbines.
    turbine_file : path or None
        A YAML file with `HUB_HEIGHT`, `V` and `POW`.
    hub_height : float or None
        In metres, in place of the turbine's own.
    smooth : bool
        Smooths the power curve, as for many turbines in a cell.
    """

    turbine: Name = "Vestas_V112_3MW"
    turbine_file: Path | None = None
    hub_height: Positive | None = None
    smooth: bool = False


class Panel(Conversion):
    """A PV panel. With no `slope`, it takes the best one for its latitude.

    Attributes
    ----------
    panel : str
        The name of one of atlite's panels.
    slope, azimuth : float
        In degrees. An azimuth of 180 faces south.
    tracking : str or None
        How the panel follows the sun.
    """

    panel: Name = "CSi"
    slope: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth: Number = Field(180.0, ge=0, le=360)
    tracking: Literal["horizontal", "tilted_horizontal", "vertical", "dual"] | None = None

    @model_validator(mode="after")
    def _azimuth_needs_slope(self) -> Self:
        if self.slope is None and self.azimuth != 180:
            raise ValueError("an azimuth needs a slope. Add one, such as `slope: 35`.")
        return self


class Heating(Section):
    """Electric heating: MW for each degree that a day's mean lies below `threshold` (Celsius).

    Attributes
    ----------
    mw_per_degree : float or dict
        One figure that holds for each region, or figures by region.
    threshold : float
        No day that is warmer on average needs heating.
    daily_profile : list or None
        24 weights for the hours of the day.
    layout_file : path or None
        A netCDF file of weights over the cutout's `x` and `y`, such as people.
    """

    mw_per_degree: Annotated[
        Annotated[Amount, Tag("<each>")] | Annotated[dict[Name, Amount], Tag("<regions>")],
        Discriminator(lambda value: "<regions>" if isinstance(value, dict) else "<each>"),
    ]
    threshold: Number = Field(15.0, ge=-20, le=40)
    daily_profile: Annotated[tuple[Amount, ...], Field(min_length=24, max_length=24)] | None = None
    layout_file: Path | None = None


class Era5(Section):
    """What `data atlite --prepare` asks of the Climate Data Store.

    Attributes
    ----------
    dx, dy : float
        The size of a grid cell, in degrees.
    """

    dx: Positive = 0.25
    dy: Positive = 0.25


class Atlite(Section):
    """Series converted from weather cutouts over region shapes.

    Attributes
    ----------
    cutouts : path or list
        The cutouts. Paths may hold `*` and `{year}`.
    shapes : path
        The regions' outlines.
    offshore_shapes : path or None
        The sea areas, each named after the region that it feeds.
    name_column : str or None
        The shapes' column of names, if it is not recognised.
    wind, pv : dict
        The plant of each generator that is converted.
    heating : dict or None
        Adds a demand that follows the temperature.
    era5 : dict
        The grid of new cutouts.
    """

    cutouts: Paths
    shapes: Path
    offshore_shapes: Path | None = None
    name_column: Name | None = None
    wind: dict[Literal["onwind", "offwind"], Wind] = Field(default_factory=dict)
    pv: dict[Literal["solar", "solar rooftop"], Panel] = Field(default_factory=dict)
    heating: Heating | None = None
    era5: Era5 = Era5()


class Sources(Section):
    """Where the data comes from. A `dataset` supplies all that no other key does.

    Attributes
    ----------
    made_up : bool
        Makes results say that the files hold synthetic weather.
    dataset : str or None
        `study` is the German data, and `synthetic` a made-up country.
    synthetic : dict
        The settings of the made-up country.
    demand : path or dict
        The electricity demand.
    potentials : path or dict
        A table of the most that may stand, by region and technology.
    distances : path or dict
        A table of the corridors between regions, with their lengths.
    coordinates : path or dict
        A table of longitudes and latitudes, or a file of shapes, for the map.
    atlite : dict or None
        Converts weather cutouts to series.
    credit : list
        Lines of credit for the data, which results repeat.
    """

    dataset: Literal["study", "synthetic"] | None = None
    synthetic: Synthetic = Synthetic()
    capacity_factors: dict[Literal["onwind", "offwind", "solar", "solar rooftop"], FactorFiles] = (
        Field(default_factory=dict)
    )
    demand: DemandFiles | None = None
    potentials: PotentialFile | None = None
    distances: TableFile | None = None
    coordinates: TableFile | None = None
    costs: TableFile | None = None
    atlite: Atlite | None = None
    made_up: bool = False
    credit: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
