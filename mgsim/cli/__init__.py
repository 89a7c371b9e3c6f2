"""The command line: a thin file per command. Each imports its heavy libraries only when it runs."""


def main() -> None:
    from mgsim.cli.app import run_app

    run_app()
