"""How far the premiums for a shadow account lie above a mixed-integer programme's, and their CPU time."""

import time

import numpy as np

from tests.universal_life.test_cheapest import random_case
from tests.universal_life.test_guarantees import TIERS, attempt, guarantee, on_file
from valuation.universal_life.cheapest import cheapest_premiums

CASES = 60


def main() -> None:
    gaps = []
    for seed in range(CASES):
        case = random_case(np.random.default_rng(seed))
        cost, least = cheapest_premiums(case.policy(), case.weights).cost, case.least_cost()
        gaps.append((cost - least, (cost - least) / max(least, 1)))
    dollars, share = np.array(gaps).T
    print(f"{(dollars < 0.1).sum()} of {CASES} within 10 cents, {(dollars < 1.1).sum()} within 1.10")
    print(f"Excess cost: mean {share.mean():.3%}, least {share.min():.3%}, worst {share.max():.3%}")
    for name, tiers in {"none": None, "dearer": TIERS, "lighter": TIERS | {"excess_load": 0.02}}.items():
        held, start = on_file(guarantee(tiers=tiers, paid_in_year=0.0)), time.process_time()
        attempt(held, "monthly")
        print(f"One policy of 19 years, paid monthly, tiers {name}: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()
