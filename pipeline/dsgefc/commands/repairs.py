"""Work that meets a damaged artifact removes it and starts again, which computes it anew."""

from collections.abc import Callable
from typing import TypeVar

from dsgefc.commands.setup import Setup
from dsgefc.errors import InputError
from dsgefc.store.artifacts import DamagedArtifactError, Store

Result = TypeVar("Result")

_MOST_REPAIRS = 1000


def repairing(setup: Setup, attempt: Callable[[], Result], warn: Callable[[str], None]) -> Result:
    """The result of `attempt`, which is made again after each damaged artifact that it meets."""
    for _ in range(_MOST_REPAIRS):
        try:
            return attempt()
        except DamagedArtifactError as damage:
            discard(setup.store, damage, warn)
    raise InputError(f"{setup.out}: its files keep failing their checksums. Check the disk.")


def discard(store: Store, damage: DamagedArtifactError, warn: Callable[[str], None]) -> None:
    """Removes a damaged artifact, and says so."""
    warn(f"{damage}, so it is computed again.")
    store.remove(damage.address)
