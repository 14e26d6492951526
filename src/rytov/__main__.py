"""`python -m rytov`."""

from rytov.cli import main

if __name__ == "__main__":
    main()
