from sketches.columns import Ints

def run_clock(
    times: Ints, stamps: Ints, clock: int, written: int, credit: int, now: int, more: bool
) -> tuple[Ints, tuple[int, int, int, int]]:
    """The clock after each row. `written` and `credit` are as in `Evidence`.

    If `more` records follow these, the last rows may be unsettled. So it also returns how many are
    settled, and the clock, `written` and `credit` after those.
    """

def count_ahead(times: Ints, stamps: Ints, near: int, far: int) -> tuple[int, int, int, int | None]:
    """How many rows have both times, and in how many the first is over `near` and `far` ahead.

    Lastly their stamp, if all have the same.
    """
