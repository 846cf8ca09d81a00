"""The options that tasks share. Their functions take the `Settings`."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from pdexplore.catalogue.option import Option
from pdexplore.catalogue.terms import FIDELITIES, PRIORS, REGULARISERS, number_of
from pdexplore.problems.sample_files import SAMPLES

#: How many times a task's own shape each size is.
SIZES = {"small": 1, "medium": 2, "large": 4}
_WEIGHTS = (
    *(name + number_of(role) for role in PRIORS for name in ("alpha", "beta", "epsilon")),
    "threshold",
    "within",
)
#: The files that lie on the solution's grid.
MAPS = (*(name + number_of(role) for role in PRIORS for name in ("alpha_map", "guide")), "lower_map", "upper_map")
_AXES = tuple("axes" + number_of(role) for role in PRIORS)
_OF_THE_FILE = (
    *("color", "mask", "weights", "truth", "data_range", "channel_axis", "spacing", "gain", "offset", "degrade"),
    *("across", "down", "deep"),
)
_GEOMETRY = (
    *("views", "center", "slice", "arc", "angle_list", "transposed", "shape", "source_distance", "estimate_center"),
    *("air", "coil_source", "coil_maps", "coil_axis", "noise_samples"),
)
_SHARE: dict[str, Any] = {"limits": (0, 1), "span": (0, 1)}


class Titles(Mapping[str, str]):
    """The titles of a registry's entries, including those that are added later."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> str:
        return str(self._entries[name].title)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def _has_file(settings: Any) -> bool:
    return settings.data is not None


def _has_prior(role: str, settings: Any) -> bool:
    return role in settings.priors


def _is_simulated(settings: Any) -> bool:
    return not settings.measured


def _has_place(settings: Any) -> bool:
    """A part of k-space or of a sinogram is a coarser picture of the whole."""
    return not (settings.measured and (settings.task.in_frequencies or settings.task.reads_projections))


def _has_color(settings: Any) -> bool:
    colored = settings.data.loaded.color if settings.data else settings["sample"] in SAMPLES
    return bool(colored and settings.task.takes_color)


DATA = Option(
    "data",
    "A picture, a scan, an array or a table. Without it, a demo.",
    kind="file",
    flags=(),
    resets=(*_WEIGHTS, *MAPS, *_AXES, *_OF_THE_FILE, *_GEOMETRY),
)
NOISE = Option(
    "noise",
    "The deviation of the Gaussian noise that a demo or --degrade adds.",
    1.0,
    span=(0, 60),
    limits=(0, 1e12),
    unit="deviation",
    group="Data",
    applies=_is_simulated,
    offered=lambda settings: settings["fidelity"] != "Poisson" or settings["noise"],
)
MASK = Option("mask", "White or true at known pixels, or at sampled frequencies.", kind="file")
MASK_OPTIONS = (
    Option(
        "fraction",
        "The share of pixels or frequencies that a demo or --degrade measures.",
        0.3,
        label="Known",
        span=(0.02, 1),
        limits=(0, 1),
        unit=lambda settings: "of k-space" if settings.task.in_frequencies else "of pixels",
        group="Data",
        applies=lambda settings: not (settings.measured or settings["mask"]),
    ),
    MASK,
    Option(
        "invert_mask",
        "The mask marks what is missing.",
        False,
        label="Invert",
        applies=lambda settings: settings["mask"],
    ),
)

SAMPLE = Option(
    "sample",
    "The picture that a demo degrades.",
    "coffee",
    label="Data",
    choices={**{name: name for name in SAMPLES}, "signal": "1-D signal", "volume": "3-D volume"},
    group="Data",
    applies=lambda settings: not _has_file(settings),
    resets=("spacing", *_AXES),
)
SIZE = Option(
    "size",
    "How large a demo is, or the part that --fit takes.",
    "small",
    choices={name: name for name in SIZES},
    group="Data",
    applies=lambda settings: not _has_file(settings) or settings["fit"],
)
#: What the problem is made from, and which terms it has. The chosen terms' own options follow.
CHOICES = (
    SAMPLE,
    Option(
        "regulariser",
        "The prior, by default TV for your own data; or a sum, such as TV+Wavelet. "
        "The second prior's options end in 2, as in --alpha2, and so on up to 4.",
        "TV",
        label="Prior",
        choices=Titles(REGULARISERS),
        flags=("--regulariser", "--regularizer"),
    ),
    *(
        Option(
            role,
            "A further prior, which is added to the others.",
            label=f"Prior {number_of(role)}",
            choices=Titles(REGULARISERS),
            applies=partial(_has_prior, before),
            offered=partial(_has_prior, role),
            listed=False,
        )
        for before, role in pairwise(PRIORS)
    ),
    SIZE,
    Option("fidelity", "The data term.", "L2", choices=Titles(FIDELITIES), group="Model", resets=(*_WEIGHTS, "noise")),
)
MODEL = (
    Option(
        "bounds",
        "LOWER,UPPER for the solution. Leave a side empty to keep it open.",
        kind="numbers",
        unit="lower, upper",
        group="Model",
    ),
    *(
        Option(f"{side}_map", f"The {side} bound at each pixel, in place of a number.", kind="file", group="Model")
        for side in ("lower", "upper")
    ),
    Option(
        "spacing",
        "The distance between samples along each axis, such as 3,1,1.",
        kind="numbers",
        unit="for each axis",
        group="Model",
    ),
    Option(
        "channel_axis",
        "The axis of an array that holds channels, counted from 0.",
        kind="whole",
        limits=(-4, 3),
        group="Model",
        applies=_has_file,
        offered=lambda settings: (
            (settings.data.loaded.array.ndim > 2 or settings.data.loaded.kind == "array")
            and not (settings.measured and settings.data.kind == "projections")
        ),
    ),
    Option(
        "data_range",
        "The peak for PSNR and SSIM, such as 255. By default, the truth's range.",
        label="PSNR peak",
        limits=(0, 1e140),
        blank="the truth's range",
        group="Model",
        applies=lambda settings: not settings.measured or settings["truth"],
    ),
)
DEGRADATION = (
    NOISE,
    Option(
        "outliers",
        "With L1: the share of the data that a demo or --degrade turns black or white.",
        0.2,
        label="Specks",
        span=(0, 0.7),
        limits=(0, 1),
        unit="of pixels",
        group="Data",
        applies=lambda settings: _is_simulated(settings) and settings["fidelity"] == "L1",
    ),
    Option(
        "peak",
        "With Poisson: the mean count that a demo or --degrade gives the brightest pixel.",
        50.0,
        span=(1, 10_000),
        limits=(1e-3, 1e9),
        log=True,
        unit="counts",
        group="Data",
        applies=lambda settings: _is_simulated(settings) and settings["fidelity"] == "Poisson",
    ),
)
SWITCHES = (
    Option(
        "color",
        "Convert colour to grey.",
        _has_file,
        kind="switch",
        label="Colour",
        group="Data",
        applies=lambda settings: settings["channel_axis"] is None,
        offered=_has_color,
        flags=("--grey", "--gray"),
        flag_sets=False,
    ),
    Option("float32", "Compute in single precision, with half the memory.", False, label="float32"),
)
FILE = (
    Option(
        "degrade",
        "FILE is the clean picture: make the task's data from it.",
        lambda settings: settings.on_page and settings.task.build is None,
        kind="switch",
        label="It is a clean truth, to degrade",
        group="File",
        applies=lambda settings: _has_file(settings) and settings.data.kind != "projections",
    ),
    Option(
        "truth",
        "The clean picture, to report PSNR and SSIM.",
        kind="file",
        group="File",
        applies=lambda settings: settings.measured,
    ),
)
PART = (
    Option(
        "fit",
        "Work on a part of a large file, of about --size.",
        lambda settings: "crop" if settings.on_page else None,
        label="Explore on",
        choices={"crop": "a crop", "reduce": "a reduction"},
        group="Part of a file",
        applies=_has_file,
        offered=lambda settings: settings.reducible,
    ),
    *(
        Option(
            name,
            f"Where the crop lies, from 0 at the {edge} to 1.",
            0.5,
            group="Part of a file",
            applies=lambda settings: _has_file(settings) and settings["fit"] and not settings.reduced,
            offered=_has_place,
            **_SHARE,
        )
        for name, edge in (("across", "left"), ("down", "top"))
    ),
    Option(
        "deep",
        "Where the crop of a volume lies, from 0 at the first slice to 1.",
        0.5,
        group="Part of a file",
        applies=lambda settings: _has_file(settings) and settings["fit"] and not settings.reduced,
        offered=lambda settings: _has_place(settings) and len(settings.data.shape) - settings.data.loaded.color > 2,
        **_SHARE,
    ),
)

# How a file is read. The file holds these itself, since the page learns what there is to choose only by reading it.
_READING: dict[str, Any] = {"group": "File", "applies": _has_file}
ARRAY_READING = (
    Option(
        "stack",
        "Read all pages of a TIFF, by its own axes; or an (H, W, 3) array as a volume.",
        False,
        label="Read the pages as a volume",
        **_READING,
    ),
    Option(
        "variable", "Which array of an .npz, .mat or HDF5 file, or which series of a scan.", kind="text", **_READING
    ),
    Option("max_megabytes", "The most that a file may hold, packed or unpacked. By default 256.", **_READING),
)
_TABLE: dict[str, Any] = {"group": "Lasso tables", "applies": _has_file}
TABLE_READING = (
    Option("response", "The column to predict. By default, the last.", kind="text", **_TABLE),
    Option("columns", "A predictor; repeat it. By default, all others.", kind="texts", flags=("--column",), **_TABLE),
    Option(
        "missing",
        "What to do with rows that lack a value. By default, refuse.",
        "refuse",
        label="Incomplete rows",
        choices={"refuse": "refuse", "drop": "drop"},
        **_TABLE,
    ),
    Option("sheet", "Which sheet of a workbook.", kind="text", **_TABLE),
    Option(
        "decimal", "The decimal mark, where the numbers leave it open.", kind="text", label="Decimal mark", **_TABLE
    ),
    Option("encoding", "The text's encoding, where it is not found.", kind="text", **_TABLE),
)
READING = {option.name: option for option in (*ARRAY_READING, *TABLE_READING)}
