"""Numbered places for subjects, which stay theirs while others come and go."""

from collections.abc import Iterable


class Seats:
    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._last_holders = list(dict.fromkeys(reserved))

    def assign(self, subjects: Iterable[str]) -> dict[str, int]:
        """Everybody's seat. Who returns has the old one, unless it was given away; a newcomer has the lowest free."""
        present = dict.fromkeys(subjects)
        holders = self._last_holders
        free = [seat for seat, holder in enumerate(holders) if holder not in present]
        for newcomer in [name for name in present if name not in holders]:
            if free:
                holders[free.pop(0)] = newcomer
            else:
                holders.append(newcomer)
        return {holder: seat for seat, holder in enumerate(holders) if holder in present}
