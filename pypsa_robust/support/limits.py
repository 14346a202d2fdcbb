"""Sizes past which input is refused at once. All lie far above real use."""

SCENARIO_BYTES = 1_000_000
#: Counted after aliases are expanded, so that a small file cannot stand for a huge one.
SCENARIO_VALUES = 100_000
SCENARIO_NESTING = 20
EXTENDS_DEPTH = 20
YEARS = 2_000
REGIONS = 2_000
#: Counted after decompression.
TABLE_BYTES = 2_000_000_000
TABLE_CELLS = 300_000_000
