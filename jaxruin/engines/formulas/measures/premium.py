"""c + v·s, where s is whichever required capital the model and the policy have."""

import math

from jax import Array

from jaxruin.engines.choice import delegate, solves
from jaxruin.engines.interface import Answer
from jaxruin.models import Model, Tax
from jaxruin.solvers.estimate import select
from jaxruin.solvers.resolution import Resolution


@solves("premium_with_capital_cost", "classical", "interest", "market")
@solves("premium_with_capital_cost", "classical", "interest", policy=Tax)
def _loaded(
    model: Model, resolution: Resolution, probability: Array, cost_of_capital: Array, policy: Tax | None = None
) -> Answer:
    capital = delegate("required_capital", model, resolution, probability=probability, policy=policy)
    premium = capital.estimate * cost_of_capital + model.premium_rate
    return Answer(premium, capital.defined, {"capital": select(capital.defined, capital.estimate, math.nan).value})
