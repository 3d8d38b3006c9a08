"""`python -m epimodels`."""

from epimodels._cli import main

if __name__ == "__main__":
    main()
