"""Python imports this as it starts, in each process that a test on the simulated clock launches."""

import os

from member import FOLDER, Clock

Clock(os.environ[FOLDER]).install(setattr)
