import sys

from wfstlm.cli import main

sys.exit(main())
