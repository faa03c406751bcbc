"""Print the synthetic inflow record of the `hirakud-rules` study.

Published: for 1958-2020, a June-October inflow with a mean of 30,157 Mm3, a lowest of 10,222 and a
highest of 88,094 (onlinesambalpur.com); for 36 years, a mean yearly inflow of 33,600 (the paper).
Derived: the shape within a season, from the mean year of the `hirakud` study.
Assumed: lognormal seasons, the scatter from period to period, and how the dry season follows the
monsoon. The years are numbered from 2101 so that nobody takes them for observations.
"""

import numpy as np
from scipy.optimize import brentq

from headrace_reservoirs import load_study

YEARS, MONSOON_PERIODS = 36, 15
MEAN, LOWEST, HIGHEST, YEARLY_MEAN = 30_157, 10_222, 88_094, 33_600
SCATTER, PERSISTENCE = 0.5, 0.5

rng = np.random.default_rng(1958)
mean_year = load_study("hirakud").simulate(policy="standard").credits["mahanadi"]["inflow"][0]
from_june = np.roll(mean_year, 3)

size = rng.lognormal(0, 0.45, YEARS)
place = (size - size.min()) / np.ptp(size)
skew = brentq(lambda power: LOWEST + (HIGHEST - LOWEST) * np.mean(place**power) - MEAN, 0.1, 10)
monsoon = LOWEST + (HIGHEST - LOWEST) * place**skew
dry = np.sqrt(monsoon) * (YEARLY_MEAN - MEAN) / np.sqrt(monsoon).mean()

noise = rng.standard_normal((YEARS, 36))
for period in range(1, 36):
    noise[:, period] *= np.sqrt(1 - PERSISTENCE**2)
    noise[:, period] += PERSISTENCE * noise[:, period - 1]
inflow = from_june * np.exp(SCATTER * noise)
for part, totals in zip(np.split(inflow, [MONSOON_PERIODS], axis=1), (monsoon, dry), strict=True):
    part *= (totals / part.sum(axis=1))[:, None]

print("date,synthetic_inflow_Mm3")
for step, volume in enumerate(inflow.ravel()):
    print(f"{np.datetime64('2101-06') + step // 3}-{step % 3}1,{volume:.2f}")
