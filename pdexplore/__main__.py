"""python -m pdexplore"""

from pdexplore.cli import main

raise SystemExit(main())
