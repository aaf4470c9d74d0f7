"""Subsets of a survey's frequencies: the same at every trace, or different at each.

python examples/vibroseis.py -o results [--small]
"""

import argparse

import csimaging as cs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("-o", "--output", default="vibroseis", help="folder for the table and the report")
parser.add_argument("--small", action="store_true", help="a quick run at a small size")
options = parser.parse_args()

study = cs.compare(
    cs.load_device("vibroseis-ideal", {"shape": [128, 24] if options.small else [512, 128]}),
    scenes=[{"source": "layered-earth", "seed": seed} for seed in range(1 if options.small else 2)],
    vary={
        "sampling.strategy": ["uniform", "random"],
        "subsets": {
            "the same at each trace": {"sampling.per_trace": False},
            "different at each trace": {"sampling.per_trace": True},
        },
        "sampling.rate": [0.35] if options.small else [0.2, 0.35, 0.5],
    },
    seeds=2 if options.small else 5,
    output=options.output,
)
print(study.verdict, f"See {options.output}/report.html.")
