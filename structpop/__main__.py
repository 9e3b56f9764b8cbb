"""Run the command line as ``python -m structpop``."""

from structpop.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
