"""Finds the packages. The repository root is the package, which setuptools cannot be told in pyproject.toml."""

from setuptools import find_packages, setup

if __name__ == "__main__":
    # Naming this script keeps it out of the wheel.
    setup(packages=["railber", *(f"railber.{name}" for name in find_packages())], script_name="setup.py")
