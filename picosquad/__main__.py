"""The entry point of `python -m picosquad`."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
