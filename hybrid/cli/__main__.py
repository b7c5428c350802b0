"""`python -m hybrid.cli` is the `hydroswarm` command."""

from hybrid.cli import main

if __name__ == "__main__":
    main()
