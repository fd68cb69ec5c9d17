"""The one thing pyproject.toml cannot say: find the packages, and also ship two top-level folders inside them."""

from setuptools import find_namespace_packages, setup

EXAMPLES = {f"trialrun.examples.{folder}": folder for folder in ("specs", "sample_data")}

setup(
    packages=[*find_namespace_packages(include=["trialrun", "trialrun.*"], exclude=["*.__pycache__"]), *EXAMPLES],
    package_dir=EXAMPLES,
)
