"""An epidemic among agents who mix at random, as a Mesa model."""

import mesa


class Person(mesa.Agent):
    state = "susceptible"

    def spread(self) -> None:
        met = self.random.choice(self.model.people)
        if met.state == "susceptible" and self.random.random() < self.model.transmission:
            met.state = "infected"
        if self.random.random() < self.model.recovery:
            self.state = "recovered"


class Epidemic(mesa.Model):
    def __init__(self, transmission: float, recovery: float, size: int, seed: int) -> None:
        super().__init__(rng=seed)
        self.transmission, self.recovery = transmission, recovery
        self.people = [Person(self) for _ in range(size)]
        for person in self.people[:5]:
            person.state = "infected"
        self.datacollector = mesa.DataCollector({"infected": lambda model: len(model.infected())})

    def infected(self) -> mesa.agent.AgentSet:
        return self.agents.select(lambda person: person.state == "infected")

    def step(self) -> None:
        self.infected().shuffle_do("spread")
        self.datacollector.collect(self)


def simulate(transmission: float, recovery: float, size: int, seed: int) -> dict[str, object]:
    model = Epidemic(transmission, recovery, size, seed)
    for _ in range(60):
        model.step()
    infected = model.datacollector.get_model_vars_dataframe()["infected"]
    return {"infected": infected, "last_day": infected[infected == 0].index.min()}
