"""What the tests' Python programs share."""
import os
import subprocess
import warnings

import gto_ts

warnings.simplefilter("error")

# Every process that the package starts, with its arguments.
started = []


class Watched(subprocess.Popen):
    def __init__(self, args, **options):
        super().__init__(args, **options)
        started.append(self)


subprocess.Popen = Watched


def ranges():
    """The offset and length of each `cat` since the last call."""
    found = [tuple(int(word.split("=")[1]) for word in each.args[2:4]) for each in started if each.args[1] == "cat"]
    started.clear()
    return found


def same(actual, expected):
    assert repr(actual) == repr(expected), f"{actual!r:.2000} is not {expected!r:.2000}"


def raised(call, kind=gto_ts.GtoError):
    try:
        call()
    except kind as error:
        return error
    raise AssertionError("nothing was raised")


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), caught


def no_child_left():
    raised(lambda: os.waitpid(-1, os.WNOHANG), ChildProcessError)
