"""From measurements and runs to a posterior over the inputs. Arrays in, arrays out.

`Observed` holds one output's measurements, and `Calibrated` the posterior. Its `Evidence` is the
likelihood: `Numbers` for a few with normal errors, and `Waves` for any others.
`Sampler` draws from it.
"""

from campaign.calibration._curves import Curves
from campaign.calibration._evidence import Replica
from campaign.calibration._matched import Matched
from campaign.calibration._observed import Observed, TooFewRunsError
from campaign.calibration._posterior import Calibrated

__all__ = ["Calibrated", "Curves", "Matched", "Observed", "Replica", "TooFewRunsError"]
