"""pystrata's transfer function, as the benchmarks' peer and the tests' oracle."""

import numpy as np
import pystrata

_MODULUS_MODELS = {"hysteretic": "seed", "dormieux": "dormieux"}
_WAVE_FIELDS = {"incident": "incoming_only", "outcrop": "outcrop"}


def pystrata_transfer(frequency, *, h, rho, Q, V, over, at=0.0, damping_model="hysteretic"):
    """Takes the arguments of `soilinv.transfer_function`, for one column."""
    site = pystrata.site
    site.COMP_MODULUS_MODEL = _MODULUS_MODELS[damping_model]
    rho, Q, V = np.broadcast_arrays(rho, Q, V)
    profile = site.Profile(
        [
            site.Layer(site.SoilType("", density * pystrata.motion.GRAVITY, None, 0.5 / q), d, v)
            for d, density, q, v in zip([*h, 0], rho, Q, V, strict=True)
        ]
    )
    if isinstance(over, str):
        base = profile.location(_WAVE_FIELDS[over], index=-1)
    else:
        base = profile.location("within", depth=over)
    calculator = pystrata.propagation.LinearElasticCalculator()
    calculator(pystrata.motion.Motion(frequency), profile, base)
    return calculator.calc_accel_tf(base, profile.location("within", depth=at))
