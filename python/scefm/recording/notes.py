"""What a reader has to say of a file that it does read."""

from dataclasses import dataclass

from ..errors import log


@dataclass(frozen=True)
class Note:
    """How the file was understood or, as a warning, what is amiss with it."""

    text: str
    is_warning: bool = False

    def tell(self) -> None:
        # Only warnings show in a script or in a flowgraph's console.
        log.warning("%s", self.text, extra=None if self.is_warning else {"is_summary": True})
