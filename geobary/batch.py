"""Many problems at once, on joblib."""

import numbers
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .errors import GeobaryError, GeobaryWarning, InputError, SolverError, warn
from .methods import method_named, solve
from .options import Callback, Options
from .problem import Problem
from .result import Result

_Outcome = Result | GeobaryError
#: A warning's text and category.
_Notice = tuple[str, type[Warning]]


def solve_many(
    problems: Iterable[Problem],
    *,
    n_jobs: int | None = None,
    method: str = "auto",
    exact: bool = False,
    tol: float = 1e-9,
    time_limit: float | None = None,
    init: Any = None,
    solver: str | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> list[Result | GeobaryError]:
    """Solve each problem as `solve` would, and return the results in the same order.

    A problem that fails, or kills its worker, has a `GeobaryError` in its place, and a warning
    says so. Ctrl-C returns what is finished in the same way. The workers' warnings are raised
    here, each with its problem's index.

    Args:
        n_jobs: The number of workers, or −1 for one per core. None means 1, unless
            `joblib.parallel_config` sets a number or a backend such as Dask.
        time_limit: Seconds for each problem.
        progress: Show one bar, which counts finished problems.
        callback: Runs in the worker that has the problem.

    >>> sweep = [Problem([[0], [10]], [1 - t, t]) for t in (0.2, 0.5)]
    >>> [result.points.item() for result in solve_many(sweep)]
    [2.0, 5.0]
    """
    from tqdm.auto import tqdm

    method_named(method)
    options = replace(Options.among(locals()), progress=False)
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
    if isinstance(problems, str | bytes | dict) or not np.iterable(problems):
        raise InputError(f"problems must be a list of Problems, not one {type(problems).__name__}")
    problems = list(problems)
    with tqdm(total=len(problems), unit="problem", disable=not progress) as bar:
        batch = _Batch(problems, {"method": method, **vars(options)}, n_jobs, bar.update)
        batch.run()
    return batch.report()


class _Batch:
    """Hands problems to joblib, and keeps every outcome even if joblib gives up on the rest."""

    def __init__(
        self,
        problems: list[Problem],
        options: dict[str, Any],
        n_jobs: int | None,
        on_finish: Callable[[], Any],
    ) -> None:
        self.problems, self.options, self.n_jobs = problems, options, n_jobs
        self.on_finish = on_finish
        self.finished: dict[int, tuple[_Outcome, list[_Notice]]] = {}
        self.interrupted = False

    def run(self) -> None:
        with self._until_interrupted():
            while waiting := self._unfinished(range(len(self.problems))):
                sent: list[int] = []
                try:
                    self._attempt(waiting, sent)
                except Exception:
                    if not sent:  # the backend did not start, which is no problem's fault
                        raise
                    # A dead worker takes down all that were under way. Alone, each shows if it is
                    # the cause.
                    for index in self._unfinished(sent):
                        self._attempt_alone(index)

    def _unfinished(self, indices: Iterable[int]) -> list[int]:
        return [index for index in indices if index not in self.finished]

    def _attempt(self, indices: list[int], sent: list[int]) -> None:
        import joblib

        def tasks() -> Iterator[Any]:
            for index in indices:
                sent.append(index)
                yield joblib.delayed(_solve_one)(index, self.problems[index], self.options)

        backend = joblib.parallel.get_active_backend()[0]
        parallel = joblib.Parallel(
            self.n_jobs,
            return_as="generator_unordered" if backend.supports_return_generator else "list",
            batch_size=1,
            max_nbytes=None,
        )
        with _surviving_dask_workers(backend):
            for index, outcome, notices in parallel(tasks()):
                self._record(index, outcome, notices)
                if self.interrupted:
                    raise KeyboardInterrupt

    def _attempt_alone(self, index: int) -> None:
        try:
            self._attempt([index], [])
        except Exception as error:
            self._record(index, _as_solver_error(error, "its worker died or was not reached"), [])

    def _record(self, index: int, outcome: _Outcome, notices: list[_Notice]) -> None:
        if isinstance(outcome, Result):  # the caller's own problem, not a copy for each result
            outcome = replace(outcome, problem=self.problems[index])
        self.finished[index] = outcome, notices
        self.on_finish()

    @contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        """End quietly on Ctrl-C. A solve in this process would take it for itself alone."""

        def note(*_: Any) -> None:
            self.interrupted = True
            raise KeyboardInterrupt

        with ExitStack() as stack:
            in_main = threading.current_thread() is threading.main_thread()
            if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, note))
            stack.enter_context(suppress(KeyboardInterrupt))
            yield

    def report(self) -> list[_Outcome]:
        """Raise the warnings, and return the outcomes."""
        outcomes = []
        for index in range(len(self.problems)):
            outcome, notices = self.finished.get(index) or (SolverError("it was interrupted"), [])
            outcomes.append(outcome)
            for text, category in notices:
                if category is GeobaryWarning:
                    warn(f"problem {index}: {text}")
                else:
                    warnings.warn(f"problem {index}: {text}", category, stacklevel=3)
        failed = [i for i, outcome in enumerate(outcomes) if isinstance(outcome, GeobaryError)]
        if failed:
            warn(
                f"{len(failed)} of {len(outcomes)} problems failed, and have an error in place of "
                f"a result; the first is problem {failed[0]}: {outcomes[failed[0]]}"
            )
        return outcomes


@contextmanager
def _surviving_dask_workers(backend: Any) -> Iterator[None]:
    """Mend two ways in which joblib's Dask backend fails once workers die.

    It never reports a task that Dask gave up on, so the call hangs. And while only one thread of
    the cluster is left it runs tasks in this process, which a deadly one would end.
    """
    if type(backend).__name__ != "DaskDistributedBackend" or "submit" in vars(backend):
        yield
        return
    submit, count = backend.submit, backend.effective_n_jobs

    def submit_and_watch(task: Any, callback: Callable[[Any], None]) -> Any:
        unheard = [callback]

        def report(outcome: Any) -> None:
            if unheard:
                unheard.pop()(outcome)

        future = submit(task, callback=report)
        future.add_done_callback(lambda done: report(done.exception() or done.result()))
        return future

    backend.submit = submit_and_watch
    backend.effective_n_jobs = lambda n_jobs: max(2, count(n_jobs))
    try:
        yield
    finally:
        del backend.submit, backend.effective_n_jobs


def _solve_one(
    index: int, problem: Problem, options: dict[str, Any]
) -> tuple[int, _Outcome, list[_Notice]]:
    """Run in a worker. An error comes back as a value, or joblib would cancel the others."""
    outcome: _Outcome
    with _recorder.recording() as notices:
        try:
            outcome = solve(problem, **options)
        except GeobaryError as error:
            outcome = error.with_traceback(None)
        except Exception as error:
            outcome = _as_solver_error(error, "the solve failed")
    return index, outcome, notices


def _as_solver_error(error: Exception, what: str) -> SolverError:
    """Keep only the text of a foreign error, which may not survive the trip to another process."""
    wrapped = SolverError(f"{what}: {type(error).__name__}: {error}")
    wrapped.add_note("".join(traceback.format_exception(error)))
    return wrapped


class _Recorder:
    """Collects warnings by thread. `catch_warnings` alone would mix up the threads of a worker."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._notices: dict[int, list[list[_Notice]]] = {}
        self._restore = ExitStack()

    @contextmanager
    def recording(self) -> Iterator[list[_Notice]]:
        thread = threading.get_ident()
        notices: list[_Notice] = []
        with self._lock:
            if not self._notices:
                self._take_over()
            self._notices.setdefault(thread, []).append(notices)
        try:
            yield notices
        finally:
            with self._lock:
                self._notices[thread].pop()
                if not self._notices[thread]:
                    del self._notices[thread]
                if not self._notices:
                    self._restore.close()

    def _take_over(self) -> None:
        self._restore.enter_context(
            warnings.catch_warnings(action="always", category=GeobaryWarning)
        )
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if nested := self._notices.get(threading.get_ident()):
                nested[-1].append((str(message), category))
            else:
                usual(message, category, *place)

        warnings.showwarning = show  # type: ignore[assignment]


_recorder = _Recorder()
