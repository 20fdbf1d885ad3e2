"""How far each method has been validated, as reports state it. No other module has such figures.

Each sentence names the test on which its figure holds, and stands alone. They repeat the manual,
and change with it. The figures for a kind of site data are those of the ensemble.
"""

RATIO = (
    "At 29 real KiK-net stations, from their records and without a log, Vs30 differed from that of"
    " the PS logs by 23 % rms. It was 6 % slower on average, and 13 % on stiff ground.",
    "At 40 simulated stations with a log and eight earthquakes, Vs30 erred by 12 % rms, and its"
    " range held the truth at 65 % of them.",
)
DOWNHOLE = (
    "When 38 real downhole surveys were cut short, Vs30 erred by 16 % rms from the top 10 m, by"
    " 7 % from the top 20 m, and by 3 % from all 30 m.",
)
MICROTREMOR_HV = (
    "At 30 simulated sites with H/V and a boring log, Vs30 erred by 10 % rms, and its range held"
    " the truth at 77 % of them.",
    "No such figure is known for real sites.",
)
EARTHQUAKE_HV = (
    "At four real stations, from earthquake H/V and N-values, the mean velocity differed from that"
    " of the PS logs by 21 % rms. So few stations give only a rough figure.",
)
DISPERSION = (
    "From simulated curves on 30 measured profiles, Vs30 erred by 6 % rms, and its range held the"
    " truth at 77 % of them.",
    "That test leaves out a misidentified mode and ground that is not layered, so errors at real"
    " sites may be larger.",
)
SHOTS = (
    "From noisy simulated gathers at 20 sites, Vs30 erred by 11 % rms, and its range held the truth"
    " at 80 % of them. The real surveys that were tried are too few to give an error against logs.",
    "Paved ground and steep slopes have not been tried.",
)
ARRAY = (
    "From simulated arrays at 20 sites, Vs30 erred by 4 % rms, and its range held the truth at 60 %"
    " of them. Only one real site has been tried.",
)
ENSEMBLE = (
    "The ranges do not allow for a site that is far from horizontally layered, or for strong"
    " shaking.",
)
BEST_FIT = (
    "At 40 simulated borehole stations on finely layered ground, Vs30 erred by 13 % rms, and ±1σ"
    " held the truth at only 12 % of them.",
    "σ holds only where the given layers are exactly right. On real ground it is several times too"
    " small.",
)
SLIP = (
    "In 200 simulated surveys of an earthquake with up to 3 m of slip, damped by ABIC, the slip"
    " erred by a median of 0.20 m rms, and ±1σ held the truth on 97 % of the patches.",
    "In 400 simulated surveys between earthquakes, ±1σ held the true deep slip rate in 65 %.",
    "No real fault has a known slip to test against.",
)
TOMOGRAPHY = (
    "In 48 simulated sections between two holes, ±1σ held the true velocity in 78 to 95 % of the"
    " cells that rays cross, depending on the kind of ground.",
    "In 24 simulated refraction lines over soil on rock, it did so in 60 to 65 %.",
    "No real section with a known velocity has been tested.",
)
SIRT = ("SIRT gives no error for a cell's velocity, and smears sharp boundaries.",)
