"""``python -m csps.book``: say whether GAAD is absent; ``--require-gaad`` makes that an error."""

import sys

from csps.book.data import NOTICE, have_gaad

if not have_gaad():
    if "--require-gaad" in sys.argv:
        sys.exit(NOTICE)
    print(NOTICE)
