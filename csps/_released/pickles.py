"""Stand-ins for the classes that old pickles name. Those held fits, which are now made again."""


class Retired:
    """Stands for a class of those stored fits. It takes what a pickle gives it, and keeps none."""

    def __new__(cls, *_: object) -> "Retired":
        """Ignore the fields of a named tuple."""
        return super().__new__(cls)

    def __setstate__(self, _: object) -> None:
        pass


Spline = Axis = Fits = Retired
