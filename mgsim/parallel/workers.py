"""Runs the tasks of a study: in this process, on the local cores, or on a Dask cluster."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeVar

from mgsim.errors import InputError
from mgsim.parallel.checkpoints import Checkpoints
from mgsim.progress import Progress, silent

if TYPE_CHECKING:
    from mgsim.parallel.cluster import Cluster

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

# Workers take some seconds to start, which only more work than this wins back.
LARGE_S = 20.0
MAX_WORKERS = 256


class Workers:
    """A context in which `map` may be called any number of times.

    `workers` is a number of local processes, and 1 stays in this process. `scheduler` is the address of a
    Dask cluster. With neither, work starts here and moves to the local cores if it proves large.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress = silent,
        checkpoints: str | os.PathLike[str] | None = None,
    ) -> None:
        if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
            raise InputError(f"workers: must be a whole number from 1 to {MAX_WORKERS}, but is {workers!r}.")
        if workers is not None and scheduler is not None:
            raise InputError("Give `workers` or `scheduler`, not both: a cluster brings its own workers.")
        self.progress = progress
        self._workers, self._scheduler = workers, scheduler
        self._saved = None if checkpoints is None else Checkpoints(checkpoints)
        self._cluster: Cluster | None = None
        # The first task is done here, so that kernels are compiled once and not in every worker.
        self._warm = scheduler is not None

    def __enter__(self) -> Self:
        # A wrong address shows at once, and local workers load their libraries while this process plans.
        if self._scheduler is not None or (self._workers or 1) > 1:
            self._start(self._workers or 0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()
            self._cluster = None

    def map(
        self,
        work: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        stage: str,
        *,
        keys: Sequence[str] | None = None,
        sizes: Sequence[int] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Each item's position with `work(shared, item)`, in any order. An error in `work` is raised here.

        All three are sent by value. Progress counts the `sizes` of the items, or 1 each. With `keys`, one
        `checkpoints.key` for each item, results are saved as they arrive and found again by a later run;
        they must then be dictionaries of arrays.
        """
        sizes = sizes or [1] * len(items)
        saved, done, total = self._saved if keys else None, 0, sum(sizes)
        waiting: deque[int] = deque()
        for index in range(len(items)):
            found: Any = saved.load(keys[index]) if saved and keys else None
            if found is None:
                waiting.append(index)
            else:
                done += sizes[index]
                yield index, found
        if done:
            stage += " (resumed)"
        self.progress(stage, done, total)
        for index, result in self._computed(work, shared, items, waiting):
            if saved and keys:
                saved.save(keys[index], result)
            done += sizes[index]
            self.progress(stage, done, total)
            yield index, result

    def _computed(
        self, work: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], waiting: deque[int]
    ) -> Iterator[tuple[int, Any]]:
        timed, spent_s = 0, 0.0
        while waiting and not (self._cluster and self._warm):
            index, start = waiting.popleft(), time.perf_counter()
            result = work(shared, items[index])
            if self._warm:  # the first task also pays for loading, so it says little of the rest
                timed, spent_s = timed + 1, spent_s + time.perf_counter() - start
            self._warm = True
            yield index, result
            large = timed and spent_s / timed * len(waiting) > LARGE_S
            if large and self._workers is None and (count := min(_cores(), len(waiting))) > 1:
                self._start(count)
        if waiting and self._cluster:
            yield from self._cluster.map(work, shared, {index: items[index] for index in waiting})

    def _start(self, count: int) -> None:
        from mgsim.parallel.cluster import Cluster

        self._cluster = Cluster(self._scheduler, count, self.progress)


def _cores() -> int:
    """As many as this process may use, with a gigabyte of memory for each."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return int(min(CPU_COUNT, MEMORY_LIMIT // 2**30, MAX_WORKERS))
