"""`python -m majorcom`."""

from majorcom.cli import main

if __name__ == "__main__":
    main()
