"""`python -m jels`."""

from jels.cli.app import main

if __name__ == "__main__":
    main()
