"""The `hydroswarm` command."""


def main() -> None:
    """Run the command line."""
    from hybrid.cli.app import run  # late: worker processes import this module too

    run()
