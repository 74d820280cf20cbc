"""A class at work. Each student moves one control every five seconds, on seeds of their own."""

import itertools
import os
import random
import time
from typing import Any
from urllib.parse import urlencode

from locust import FastHttpUser, constant_pacing, task

from components.link.settings import M_STOPS, NORM_LABELS, PATH_STOPS
from solver import EXAMPLES
from tests.harness import UPDATE_ROUTE, finish

EQUATIONS = os.environ["EQUATIONS"].split(",") if os.environ.get("EQUATIONS") else list(EXAMPLES)
INTERVAL = 5
_numbers = itertools.count(1)


class _Browser(FastHttpUser):
    abstract = True
    mounted = "lab"

    def show(self, state: dict[str, Any], name: str) -> None:
        def post(body: dict[str, Any]) -> Any:
            body["inputs"][0]["value"]["mounted"] = self.mounted
            with self.client.post(UPDATE_ROUTE, json=body, name=name, catch_response=True) as reply:
                answer = reply.json()
                shown = answer["response"]["reply"]["data"]
                self.mounted = shown["layout"]
                if shown.get("stale"):
                    reply.failure("the server could not compute it")
            return answer

        finish(post, urlencode(state))


class Student(_Browser):
    def on_start(self) -> None:
        number = next(_numbers)
        self.random = random.Random(number)
        self.seeds = itertools.count(10_000 * number)
        self.state = {"eq": self.random.choice(EQUATIONS), "seed": next(self.seeds)}
        # Locust starts its users in batches. A real class does not move in step.
        self.phase = self.random.uniform(0, INTERVAL) if os.environ["PACE"] == "free" else 0
        time.sleep(self.wait_time())

    def wait_time(self) -> float:
        return (self.phase - time.time()) % INTERVAL

    @task
    def move_a_control(self) -> None:
        options = {
            "seed": [next(self.seeds)],
            "m": [m for m in M_STOPS if m <= int(os.environ["LARGEST_M"])],
            "paths": [n for n in PATH_STOPS if 20 <= n <= 200],
            "norm": list(NORM_LABELS),
            "eq": EQUATIONS,
        }
        control = self.random.choices(list(options), weights=(4, 3, 1, 1, 1))[0]
        self.state[control] = self.random.choice(options[control])
        if control == "seed" and os.environ["MOVES"] == "values":
            name, usual = next(iter(EXAMPLES[self.state["eq"]].parameters.items()))
            self.state[f"p.{name}"] = round(usual * self.random.uniform(0.5, 1.5), 6)
        if control == "eq":
            self.state = {key: value for key, value in self.state.items() if key[:2] != "p."}
        self.show(self.state, "student")


class HeavyStudent(_Browser):
    """Runs the largest setting again and again, without a pause."""

    fixed_count = 1
    wait_time = constant_pacing(0)

    @task
    def run_the_largest(self) -> None:
        self.show(
            {"eq": "stock", "m": 1024, "paths": 10_000, "seed": 10**8 + next(_numbers)}, "largest"
        )
