"""The pass that solves a file: it deals the blocks out as tasks, and collects the answers.

Workers read, solve, blend and write. No trace passes through the collecting process, so one of
those can serve hundreds of workers. The exception is a cluster's worker that cannot reach the
outputs: it hands its traces back, and the collector writes them.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from smbd_cli.pipeline.plan.tasks import Block, Job
from smbd_cli.pipeline.products.measures import BlockOutcome

from .blending import FileStore, Overlap, Records, blend, deliver
from .solving import solve_block
from .workers import Workers

# Tasks grow with the number of workers, so that the collector's load does not. With Dask, a task
# costs it about 5 ms and the scheduler 8 ms; this many samples take a worker about 30 ms.
_TASK_SAMPLES_FOR_EACH_WORKER = 50_000
_FEWEST_TASKS_EACH = 8  # for a worker, so that all finish at about the same time


@dataclass(frozen=True)
class _Task:
    blocks: list[Block]  # to solve
    overlaps: list[Overlap]  # to blend: all their shares have been put aside


@dataclass(frozen=True)
class _Answer:
    overlaps: int  # how many the task had
    solved: list[tuple[BlockOutcome, Overlap]] = field(default_factory=list)
    # What a worker leaves to the collector if it cannot reach the outputs.
    unblended: list[Overlap] = field(default_factory=list)
    undelivered: list[tuple[Block, Records]] = field(default_factory=list)


def finished_blocks(
    job: Job, blocks: Iterable[Block], traces: int, store: FileStore, workers: Workers
) -> Iterator[BlockOutcome]:
    """Solve the blocks, and yield the outcome of each, in order, once its own traces are written.

    `traces` is how many the blocks hold in all, which sizes the tasks. A block's overlap with
    earlier blocks is blended by a later task, when all of those blocks are known to be solved.
    """
    samples = store.record_type["reflectivity"].shape[0]
    unfinished: deque[tuple[BlockOutcome, Overlap]] = deque()
    to_blend: deque[Overlap] = deque()

    def take_overlaps(most: int) -> list[Overlap]:
        return [to_blend.popleft() for _ in range(min(most, len(to_blend)))]

    def solving_tasks() -> Iterator[_Task]:
        batch, batch_traces = [], 0
        for block in blocks:
            batch.append(block)
            batch_traces += block.indices.size
            if batch_traces >= _traces_in_a_task(workers.count(), samples, traces):
                yield _Task(batch, take_overlaps(2 * len(batch)))  # twice, to clear any backlog
                batch, batch_traces = [], 0
        if batch:
            yield _Task(batch, [])

    def last_blending_tasks() -> Iterator[_Task]:
        each = math.ceil(len(to_blend) / max(workers.count(), 1))
        while to_blend:
            yield _Task([], take_overlaps(each))

    work = partial(_do_task, job, store)
    for tasks in (solving_tasks(), last_blending_tasks()):
        for answer in workers.map(work, tasks):
            for overlap in answer.unblended:
                blend(overlap, store)
            for block, records in answer.undelivered:
                deliver(block, records, store)
            unfinished.extend(answer.solved)
            to_blend.extend(overlap for _, overlap in answer.solved)
            for _ in range(answer.overlaps):
                outcome, overlap = unfinished.popleft()
                store.forget(overlap)
                yield outcome


def _traces_in_a_task(workers: int, samples: int, traces: int) -> float:
    for_the_collector = workers * _TASK_SAMPLES_FOR_EACH_WORKER / samples
    return min(for_the_collector, traces / max(workers * _FEWEST_TASKS_EACH, 1))


def _do_task(job: Job, store: FileStore, task: _Task) -> _Answer:
    """Blend a task's overlaps and solve its blocks, in a worker."""
    answer = _Answer(len(task.overlaps))
    if store.is_within_reach():
        for overlap in task.overlaps:
            blend(overlap, store)
    else:
        answer.unblended.extend(task.overlaps)
    for block in task.blocks:
        outcome, records = solve_block(job, block)
        # Asked afresh: if the command was killed meanwhile, another run may own the outputs now.
        if store.is_within_reach():
            deliver(block, records, store)
        else:
            answer.undelivered.append((block, records))
        if not block.repeated:
            answer.solved.append((outcome, Overlap.of(block)))
        del records  # before the next block's are made
    return answer
