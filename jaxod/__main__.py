"""`jaxod` and `python -m jaxod`."""

from jaxod._cli.interrupt import end_on_interrupt


def main() -> None:
    end_on_interrupt()  # before the imports, which take long enough to be interrupted
    from jaxod._cli import main as command

    command.main()


if __name__ == "__main__":
    main()
