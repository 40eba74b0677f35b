"""How a solver says that it has no formula."""


class Unsolved(Exception):
    """A solver has no formula. The message says why, as a clause that a reader can follow."""


class TooLong(Unsolved):
    def __init__(self) -> None:
        super().__init__("the formula would be too long to print or to work with")
