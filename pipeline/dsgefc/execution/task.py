"""One unit of work, and how a process performs it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dsgefc.errors import ComputationError, InputError
from dsgefc.progress import Progress
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Address, Artifact, DamagedArtifactError, Store
from dsgefc.store.checkpoints import drop_journal
from dsgefc.store.keys import ALGORITHM_VERSIONS, digest


def _everything(horizon: int, variables: Sequence[str]) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class Task:
    address: Address
    model: str
    vintage: int
    compute: Callable[[Store, Progress], Artifact]  # travels to a worker, so it holds only what it needs
    cost: float  # rough seconds
    needs: tuple["Task", ...] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)  # a hash for each reason why it could go stale
    name: str = ""  # of a scenario
    covers: Callable[[int, Sequence[str]], bool] = _everything  # whether a forecast has this horizon and variables

    @property
    def label(self) -> str:
        return f"{self.address.kind} of '{self.model}' for {format_quarter(self.vintage)}"

    def alone(self) -> "Task":
        """For the journey to a worker."""
        return replace(self, needs=(), covers=_everything)


def inputs_of(kind: str, needs: Sequence[Task] = (), **own: object) -> dict[str, str]:
    """The hashes of what a task is made from, joined with those of the tasks that it needs."""
    hashes: dict[str, list[object]] = {"algorithm": [ALGORITHM_VERSIONS[kind]]}
    for name, value in (*own.items(), *(pair for need in needs for pair in need.inputs.items())):
        hashes.setdefault(name, []).append(value)
    return {name: digest(values) for name, values in hashes.items()}


def perform(task: Task, store: Store, progress: Progress) -> str | None:
    """Compute and store the artifact. Returns the reason if that fails."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
    from threadpoolctl import threadpool_limits

    try:
        # More threads would not help matrices this small, and would make rounding depend on --jobs.
        with threadpool_limits(1):
            artifact = task.compute(store, progress)
        store.write(task.address, artifact, {"model": task.model, "vintage": format_quarter(task.vintage)})
        drop_journal(store, task.address.key)
    except DamagedArtifactError:
        raise
    except (ComputationError, InputError) as error:
        return str(error)
    except OSError as error:
        return f"{error.filename or store.root}: {error.strerror}. Check the free space and the permissions."
    except Exception as error:  # a fault in one vintage must not cost the others their results
        return f"unexpected {type(error).__name__}: {error}"
    return None
