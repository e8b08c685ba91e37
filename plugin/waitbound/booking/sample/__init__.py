"""A synthetic CT day and its policy, for the demo and the docs."""

from pathlib import Path

DAY = Path(__file__).with_name("day.json")
POLICY = Path(__file__).with_name("policy.yaml")
