"""Kernels that an operator might install, which let the tests make a solve slow, fatal or broken."""

import os
import signal
import time

from kernelqp import Kernel, Parameter


class Slow(Kernel):
    """The logarithmic kernel, with a pause in each evaluation of Ψ."""

    parameters = (Parameter("seconds", 0.05, 0),)

    def __init__(self, seconds):
        self.seconds = seconds

    def dpsi(self, t):
        return t - 1 / t

    def psi(self, t):
        time.sleep(self.seconds)
        return super().psi(t)


class Fatal(Kernel):
    def dpsi(self, t):
        os.kill(os.getpid(), signal.SIGKILL)


class Broken(Kernel):
    def dpsi(self, t):
        raise ZeroDivisionError
