"""A pytest plugin that collects once and forks for each mutant, where `mutmut run` would start pytest anew."""

import gc
import mmap
import os
import resource
import signal

import pytest

from tests.mutation.mutants import Unimportable

CPU_SECONDS, MEMORY_BYTES = 5, 4 << 30  # a mutant that needs more has lost its way out of a loop
_SURVIVED, _KILLED = 10, 11


class Trial:
    """A mutant faces the examples in its own module's test file. Hypothesis's luck gets no credit."""

    def __init__(self, mutants, judges):
        self._mutants, self._judges = mutants, judges
        self._in_fork = False
        self._running = memoryview(mmap.mmap(-1, 4)).cast("I")  # shared with the forks: which test they are at
        self.survivors, self.endless = [], []

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if not item.get_closest_marker("hypothesis")]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session):
        result = yield
        if not session.testsfailed:
            gc.freeze()
            for module in dict.fromkeys(mutant.module for mutant in self._mutants):
                tests = [item for item in session.items if item.path == self._judges[module]]
                self._try_all([mutant for mutant in self._mutants if mutant.module == module], tests)
        return result

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self._in_fork and call.excinfo is not None:
            os._exit(_KILLED)

    def _try_all(self, mutants, tests):
        if self._try(lambda: None, tests) != _SURVIVED:
            raise RuntimeError(f"the tests of {mutants[0].module} fail in a fork, without any mutant")
        for mutant in mutants:
            outcome = self._try(mutant.install, tests)
            if outcome == _SURVIVED:
                self.survivors.append(mutant)
            elif outcome == _KILLED:
                tests.insert(0, tests.pop(self._running[0]))  # it is the likeliest to kill the next one too
            elif outcome == -signal.SIGPROF:
                self.endless.append(mutant)
            else:
                raise RuntimeError(f"status {outcome} from the trial of {mutant.key}")
        print(f"\n{mutants[0].module}: tried {len(mutants)}", end="", flush=True)

    def _try(self, install, tests):
        if pid := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        outcome, self._in_fork, self._running[0] = 1, True, 0
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
            install()
            for index, (test, following) in enumerate(zip(tests, [*tests[1:], None], strict=True)):
                self._running[0] = index
                test.ihook.pytest_runtest_protocol(item=test, nextitem=following)
            outcome = _SURVIVED
        except Unimportable:
            outcome = _KILLED
        finally:
            os._exit(outcome)
