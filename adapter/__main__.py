"""Where the command starts. It imports nothing until Ctrl-C is quiet."""


def main() -> None:
    try:
        from adapter.process.signals import exit_on_ctrl_c  # noqa: PLC0415

        exit_on_ctrl_c()
        from adapter.cli import main as command  # noqa: PLC0415

        command.main()
    except KeyboardInterrupt:
        raise SystemExit(130) from None


if __name__ == "__main__":
    main()
