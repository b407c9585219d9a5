"""An outbreak in a small town, followed person by person for twenty weeks."""

import random
import sys
import tomllib

with open(sys.argv[1], "rb") as file:
    given = tomllib.load(file)
random.seed(given["seed"])


def count(people: int, chance: float) -> int:
    return sum(random.random() < chance for _ in range(people))


people = given["people"]
ill = people // 100
at_risk = round((people - ill) * (1 - given["vaccinated"]))
contacts = given["r0"] / given["days_ill"] * (1 - given["distancing"])
peak = 0
with open("weeks.csv", "w") as table:
    print("week,ill", file=table)
    for day in range(1, 141):
        infected = count(at_risk, contacts * ill / people)
        at_risk -= infected
        ill += infected - count(ill, 1 / given["days_ill"])
        peak = max(peak, ill)
        if day % 7 == 0:
            print(f"{day // 7},{1000 * ill / people}", file=table)
print(f"At the peak, {1000 * peak / people} in every 1000 were ill.")
