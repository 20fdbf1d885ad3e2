"""The works that a report cites. Each is in docs/references.md, which says how it was checked."""

AKAIKE = (
    "Akaike, H. (1980). Likelihood and the Bayes procedure. In Bernardo and others (eds), Bayesian"
    " Statistics, University Press, Valencia, 143–166."
)
DIJKSTRA = (
    "Dijkstra, E. W. (1959). A note on two problems in connexion with graphs. Numerische"
    " Mathematik 1, 269–271."
)
KAUSEL = (
    "Kausel, E. and Roësset, J. M. (1981). Stiffness matrices for layered soils. Bulletin of the"
    " Seismological Society of America 71(6)."
)
KAWASE = (
    "Kawase, Sánchez-Sesma and Matsushima (2011). The optimal use of horizontal-to-vertical"
    " spectral ratios of earthquake motions for velocity inversions based on diffuse-field theory"
    " for plane waves."
)
KITANIDIS = (
    "Kitanidis, P. K. (1995). Quasi-linear geostatistical theory for inversing. Water Resources"
    " Research 31, 2411–2419."
)
KOBAYASHI = (
    "Kobayashi and Shiojiri (小林義和, 塩尻弘雄; Nihon University; undated). A comparison of SIRT"
    " with nonlinear least squares for crosshole first arrivals."
)
MARQUARDT = (
    "Marquardt, D. W. (1963). An algorithm for least-squares estimation of nonlinear parameters."
    " Journal of the Society for Industrial and Applied Mathematics 11, 431–441."
)
MATSUOKA = (
    "Matsuoka, T. (松岡達郎; undated). Determination of Optimal Models for Underground Structure by"
    " Nonlinear Least Squares Methods."
)
MITAMURA = "Mitamura (三田村彰大; 28 November 2025). Geophysical Data Analysis Quiz #2."
NAKAMURA = (
    "Nakamura, Y. (1989). A method for dynamic characteristics estimation of subsurface using"
    " microtremor on the ground surface. Quarterly Report of the Railway Technical Research"
    " Institute 30, 25–33."
)
OHTA = (
    "Ohta, Y. and Goto, N. (1978). Empirical shear wave velocity equations in terms of"
    " characteristic soil indexes. Earthquake Engineering and Structural Dynamics 6, 167–187."
)
OKADA = (
    "Okada, Y. (1985). Surface deformation due to shear and tensile faults in a half-space."
    " Bulletin of the Seismological Society of America 75, 1135–1154."
)
OLIVER = (
    "Oliver, D. S., He, N. and Reynolds, A. C. (1996). Conditioning permeability fields to pressure"
    " data. 5th European Conference on the Mathematics of Oil Recovery, Leoben."
)
SANCHEZ_SESMA = (
    "Sánchez-Sesma, F. J. and others (2011). A theory for microtremor H/V spectral ratio:"
    " application for a layered medium. Geophysical Journal International 186, 221–225."
)
SESAME = (
    "SESAME (2004). Guidelines for the implementation of the H/V spectral ratio technique on"
    " ambient vibrations. Deliverable D23.12."
)
TSUJIHARA = (
    "Tsujihara, O. and Sawada, T. (辻原治, 沢田勉; received 18 September 1998). A Remark on"
    " Accuracy in Identification of Shear Wave Velocity and Quality Factor of Subsurface Ground"
    " using Vertical Array Records."
)
