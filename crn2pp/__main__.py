"""`python -m crn2pp` is the `crn2pp` command."""

from crn2pp._cli.main import main

if __name__ == "__main__":
    main()
