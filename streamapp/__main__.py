"""`python -m streamapp`."""

from streamapp.cli import main

if __name__ == "__main__":
    main(prog_name="streamapp")
