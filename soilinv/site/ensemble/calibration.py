"""Every empirical constant of the ensemble: of its prior, its layer tables and its noise.

Each group says which data set it. docs/ensemble.md shows the formulas that they enter. A spread is
a standard deviation, of a natural logarithm unless it has a unit. Depth is often measured as
t = ln(z + 1 m), in which ground is about equally variable near the surface and far below it.

The kinds of data import this module, so it imports nothing of the package.
"""

from math import inf, log, sqrt
from typing import NamedTuple

# The prior about a layer table. Set on simulated sites, and on the stations KMMH14 and FKSH11.


class Spreads(NamedTuple):
    """How wrong a layer table may be."""

    layer: float  # of each layer's ln V
    common: float  # of ln V in all layers alike
    depth: float  # of a boundary's depth, as a share of it
    least_depth: float  # of any boundary's depth, in m
    detail: float = 1.0  # scales the gradients and the fine layering within layers


LOG_WITH_A_HOLE = Spreads(layer=0.25, common=0.0, depth=0.15, least_depth=0.7)
LOG_FROM_ABOVE = Spreads(layer=0.25, common=0.12, depth=0.1, least_depth=0.3)  # no travel time
TABLE_FROM_A_CURVE = Spreads(layer=0.20, common=0.0, depth=0.3, least_depth=0.3)
LARGEST_BOUNDARY_SPREAD = 0.4  # as a share of the thinner layer beside the boundary

GRADIENT = 0.15  # within a layer V grows as z to this power, give or take as much again


class FineLayering(NamedTuple):
    """The beds within a layer, which no log describes."""

    spread: float
    length: float  # in t, over which their velocities are alike
    surface_excess: float  # the share by which the spread is larger at the surface


# Vertical waves see the beds under one point, and surface waves their average over a wide area.
UNDER_A_POINT = FineLayering(spread=0.15, length=0.2, surface_excess=1.5)
UNDER_AN_AREA = FineLayering(spread=0.10, length=0.5, surface_excess=1.0)
ROUGH_SURFACE_DEPTH = 5.0  # m, over which that excess falls by a factor of e

DEEP_SPREAD = 0.4  # that is added below the depth which a table rests on
DEEP_LENGTH = 1.5  # in t, over which it is alike
DEEP_ONSET = 3.0  # it is whole at this many times that depth
KNOWN_WAVELENGTHS = 6  # a table from a curve rests on data down to its longest wavelength over this
HALF_SPACE_DEPTH = 1.25  # the half-space has the prior of this many times the depth of its top

# Below a log that ends with its hole, V goes on rising as z to this power. Set on real surveys.
RISE_BELOW_A_HOLE = 0.3

# Ohta and Goto's alluvial V is too slow by this much in ln. Set on 33 logs of K-NET and of Fukui,
# with 523 tests. They state no era, so this already holds the age of the ground.
N_VALUE_BIAS, REFUSAL_BIAS, ROCK_BIAS = 0.22, 0.52, 0.75  # in soil; there at N ≥ 50; in rock
N_VALUE_SPREAD = 0.3  # that all such layers of one log share


class MeasuredGround(NamedTuple):
    """A cover over a base, with the formulas of unlogged.py. All are of ln V, with V in m/s."""

    cover_level: float  # the mean at 10 m
    cover_slope: float  # and its rise with t
    cover_spread: float  # of the unit as a whole
    base_level: float
    base_slope: float
    base_spread: float
    common: float  # the spread of both units alike, at 10 m
    common_slope: float  # and its rise with t
    bedding: float  # the spread within a unit
    length: float  # in t, over which beds are alike
    step_mean: float  # of t at the top of the base
    step_spread: float


# Ground in a hole without a log is of either kind, as `python -m validation.prior` fits them.
# It takes the stations' travel times from the ensemble, so a refit moves the levels by about 0.02.
# Thin soil on rock: 107 sites of KiK-net and K-NET in Japan.
SOIL_ON_ROCK = MeasuredGround(
    cover_level=5.647,
    cover_slope=0.407,
    cover_spread=0.254,
    base_level=6.578,
    base_slope=0.198,
    base_spread=0.3,
    common=0.259,
    common_slope=0.087,
    bedding=0.299,
    length=0.55,
    step_mean=2.818,
    step_spread=2.054,
)
# Deep sediment, and rock that weathers gradually: 331 profiles of California.
DEEP_SEDIMENT = MeasuredGround(
    cover_level=5.845,
    cover_slope=0.333,
    cover_spread=0.366,
    base_level=5.784,
    base_slope=0.487,
    base_spread=0.5,
    common=0.0,
    common_slope=0.0,
    bedding=0.407,
    length=1.644,
    step_mean=3.223,
    step_spread=2.606,
)
GROUNDS = {SOIL_ON_ROCK: 0.5, DEEP_SEDIMENT: 0.5}  # with their prior probabilities
FIRST_STEP, STEP_RATIO = 2.5, 2.5  # the base is tried from so many m, at depths this factor apart
THINNEST_COVER = 1.0  # m; with less, the base is taken to reach the surface
# The step moves about those depths. `layer` is the spread that the deck's own prior replaces.
TABLE_FOR_A_HOLE = Spreads(layer=0.45, common=0.0, depth=0.35, least_depth=0.3)

# The sublayers. Finer ones did not change the results on simulated sites.

SUBLAYER = 0.25  # in t
SUBLAYER_BELOW_A_LOG = 0.35  # in t, for surface waves
THINNEST_CUT = 0.15  # in t; a thinner layer stays whole
SUBLAYER_TIME = 0.01  # s, that vertical waves take to cross a layer's sublayers on average
MOST_SUBLAYERS_BY_TIME = 48

# Tables that are made from the data. Set on simulated sites.

CURVE_VELOCITY = 1.1  # V at a depth is this many times the phase velocity
CURVE_WAVELENGTH = 2.5  # at a wavelength of this many depths
FASTEST_TABLE = 3500.0  # m/s
LEAST_TABLE_DEPTH = 50.0  # m
STEP_CONTRAST = 3.0  # of the velocities below and above a step to stiffer ground
SHALLOWEST_STEP = 8.0  # m
HALF_SPACE_RISE = 1.2  # of its V over that of the layer above
WEIGHT_WITHOUT_A_STEP = 0.1  # the prior probability of a curve's smooth table
WEIGHT_OF_A_LOG = 0.5  # and that of a short log's half-space going on down


class Attenuation(NamedTuple):
    """The prior of one Q(f) = Q·(f / REFERENCE_FREQUENCY)^exponent for all layers."""

    Q: float = 20.0
    Q_spread: float = 0.7
    exponent: float = 0.3
    exponent_spread: float = 0.3
    exponent_bounds: tuple[float, float] = (-0.5, 1.2)


USUAL_ATTENUATION = Attenuation()  # covers what borehole arrays in soil usually give
REFERENCE_FREQUENCY = 4.0  # Hz, of V and Q where the data see attenuation
# Scattering and incoherence pass for attenuation in ways that no model has.
UNSEEN_Q_ERROR = 0.25

# P waves. These are judgements, and were not fitted.

UNKNOWN_WATER_TABLES = (3.0, 12.0, 60.0)  # m, equally likely; the last stands for dry ground
WATER_TABLE_SPREAD = 0.6  # m
LARGEST_WATER_TABLE_SPREAD = 0.5  # of the logarithm of its depth
DRY_RATIO_SPREAD = 0.25  # of the excess of Vp/V over √2 in dry ground
FLUID_SPREAD = 0.1  # of the pore water's part of Vp


# The errors of the data. They stand for the model's error more than for the instruments'.


class ErrorParts(NamedTuple):
    """The spreads of an error's three parts, and the distances over which two of them are alike."""

    independent: float = 0.0
    narrow: float = 0.0
    narrow_length: float = 1.0
    wide: float = 0.0
    wide_length: float = 1.0


class NoiseLevel(NamedTuple):
    """A dataset's errors are multiplied by max(margin · rms of the whitened residuals, least).

    The margin is there because a model's error lies most in the very directions that a fit absorbs,
    where no residual shows it.
    """

    margin: float
    least: float = 1.0
    poor: float = 1.8  # above this level, the fit is called poor
    unseen_velocity_error: float = 0.0  # of ln V, common to all layers, that the data cannot show
    unseen_error_grows: bool = True  # with the level, once that is above 1
    # Without a log: of the contrast in ln V between the surface and great depth, at one travel
    # time. None if the data say nothing of it. See `GroundPrior.column`.
    unexplained_contrast: float | None = None


class Nuisance(NamedTuple):
    """An unknown of a dataset that is not of the ground, with its prior."""

    name: str
    initial: float
    spread: float
    signed: bool = False  # it is normal, in its own unit; or else positive, and lognormal


# Borehole ratios. Set on simulated stations; the errors are twice their usual residuals.

BIN_ERRORS = ErrorParts(independent=0.14, narrow=0.36, narrow_length=3)  # ln amplitude, in bins
BAND_ERRORS = ErrorParts(wide=0.24, wide_length=0.5)  # of the same, against ln f
COHERENCY_ERRORS = ErrorParts(independent=0.14, narrow=0.32, narrow_length=3)  # in bins
TABLE_STEP = log(10) / 37  # in ln f, between the points of a table that are fitted
TABLE_ERRORS = ErrorParts(
    0.06, narrow=0.24, narrow_length=3 * TABLE_STEP, wide=0.2, wide_length=0.5
)
RATIO_LEVEL = NoiseLevel(margin=2.0, unseen_velocity_error=0.025)  # by slanting and sideways paths
SCATTER = (Nuisance("upper_scatter", 0.5, spread=1.0), Nuisance("lower_scatter", 0.5, spread=0.7))
PATHS = (Nuisance("coherence_loss", 0.35, spread=1.0), Nuisance("path_spread", 0.03, spread=0.7))
COHERENT_BELOW = 0.4  # the frequency, times the travel time, below which waves stay coherent

# Borehole ratios without a log, where the records alone must place the slow ground. Set at 61
# KiK-net stations, against their logged Vs30. Beside a log no real station could judge them.

UNLOGGED_SCATTER = (Nuisance("upper_scatter", 0.7, 0.7), Nuisance("lower_scatter", 0.35, 0.7))
OBLIQUE_POWER = Nuisance("oblique_power", 0.4, spread=0.7)  # over that of the vertical waves
OBLIQUE_LEAD = 1 / 3  # the mean share of the travel time by which oblique waves are early
# A surface sensor's pedestal and hut resonate, which would pass for a thin soft layer.
HOUSING = Nuisance("housing_frequency", 22.0, spread=0.5)  # Hz
HOUSING_DAMPING = 0.3
# What stays unexplained, so that ±2σ holds the logs.
UNLOGGED_RATIO_LEVEL = RATIO_LEVEL._replace(least=1.3, unexplained_contrast=0.3)
CONTRAST_DEPTH = 30.0  # m, over which that error falls by a factor of e

# Dispersion curves, in units of each point's σ and against ln f. Set on simulated sites.

CURVE_ERRORS = ErrorParts(independent=0.4, narrow=0.6, narrow_length=0.3, wide=0.6, wide_length=1.0)
CURVE_LEVEL = NoiseLevel(margin=sqrt(2))
USUAL_CURVE_SIGMA = 0.05  # of ln c, where a file states none

# H/V, in its logarithm and against ln f. Set on simulated sites.

HV_ERRORS = ErrorParts(independent=0.10, narrow=0.15, narrow_length=0.2, wide=0.10, wide_length=0.5)
HV_LEVEL = NoiseLevel(margin=sqrt(2))
# The sensor's coupling, a wave field that is not diffuse and rock below the column all scale H/V.
HV_SCALE = Nuisance("level", 1.0, spread=0.3)

# Downhole times, in units of each pick's σ and against depth in m: a pick's own error, a drift of
# the picked phase, and a trigger's error. Set on simulated surveys.

PICK_ERRORS = ErrorParts(independent=1, narrow=0.5, narrow_length=3.0, wide=1, wide_length=inf)
USUAL_PICK_SIGMA = 3e-4  # s, where a file states none
STATED_PICKS_LEVEL = NoiseLevel(
    margin=1.3, poor=3.0, unseen_velocity_error=0.015, unexplained_contrast=0.0
)
# Here the level only measures the picks' unknown σ, and says nothing of the site.
UNSTATED_PICKS_LEVEL = STATED_PICKS_LEVEL._replace(least=0.3, poor=10.0, unseen_error_grows=False)
TRIGGER_DELAY = Nuisance("delay", 0.0, spread=0.02, signed=True)  # s, where it is sought

# The random starts of the search, enough to find the best minimum on simulated sites.

STARTS = 8
STARTS_WITHOUT_A_LOG = 16
STARTS_FOR_MANY_PEAKS = 32  # earthquake H/V has many, which can be matched in several ways

# Shot gathers and microtremor arrays, whose coherencies are fitted. Set on simulated sites; the
# errors of long and of noisy waves also on two real lines, of 24 and 46 m.


class CoherencyErrors(NamedTuple):
    """The errors of a coherency whose wave turns by the phase φ between its two sensors."""

    velocity: float  # of ln c, with the shape CURVE_ERRORS: ground that varies, above all
    floor: float  # of each coherency by itself
    by_phase: float  # and more of that for each radian of φ


SHOT_ERRORS = CoherencyErrors(velocity=0.05, floor=0.05, by_phase=0.03)
# From one position of the source, nothing shows how the ground varies along the line.
LONE_SHOT_ERRORS = CoherencyErrors(velocity=0.08, floor=0.12, by_phase=0.03)
LONG_WAVE_ERROR = 0.08  # of ln c, for each length of the line in a wavelength
INCOHERENT_ERROR = 0.3  # of a coherency, times the share of the power outside the strongest wave
NOISE_ERROR = 0.3  # and times the rms of the noise, which may be a wave too, over the signal's
ARRAY_ERRORS = CoherencyErrors(velocity=0.06, floor=0.07, by_phase=0.02)
WAVEFIELD_LEVEL = NoiseLevel(margin=sqrt(2))
SHOT_DAMPING = Nuisance("damping", 0.03, spread=0.5)  # one ratio for all layers
ARRAY_DAMPING = 0.05  # it also stands for the width of a band of frequencies
