"""A real worker's sudden death, as when a library crashes on a file."""

import os
import signal
import sys

import cloudpickle
import distributed


class CrashOnOpening(distributed.WorkerPlugin):
    def __init__(self, ending):
        self.ending = ending

    def setup(self, worker):
        def crash(event, arguments):
            if event == "open" and str(arguments[0]).endswith(self.ending):
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(crash)


cloudpickle.register_pickle_by_value(sys.modules[__name__])  # SLURM's workers cannot import tests
