import sys

from stewart_estimation.cli._main import main

sys.exit(main())
