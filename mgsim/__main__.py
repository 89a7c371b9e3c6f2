"""`python -m mgsim` is the `mgsim` command."""

from mgsim.cli import main

if __name__ == "__main__":
    main()
