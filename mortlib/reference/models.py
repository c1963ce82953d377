"""The population models: their terms, constraints and starting values. Each starts from a simpler one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlib.arrays import Array, ratio
from mortlib.errors import FitError, InputError, suggestion
from mortlib.reference.bongaarts import fit_bongaarts
from mortlib.reference.fitter import Cells, Effects, Problem, Solution, Structure
from mortlib.reference.lee_carter import cross_validate, match_deaths, normalise, penalise, singular_factors
from mortlib.reference.population import Population
from mortlib.reference.population_fit import PopulationFit
from mortlib.reference.sweeps import sweep
from mortlib.threads import on_one_thread


@dataclass(frozen=True)
class _Model:
    beta: tuple[str, ...]  # each period index's age loading: "free", or one of the fixed shapes
    cohort: str | None = None  # the cohort index's loading: "free" or "one"
    cohort_degree: int = 0  # gamma holds no polynomial of this degree
    alpha: bool = True
    criterion: str = "poisson"
    polynomial: tuple[str, ...] = ()  # the effects held to a polynomial (for kappa, to a line)
    start: str | None = None
    max_steps: int = 150
    swept: bool = False  # fitted one block at a time, and stopped early


_ALL = ("alpha", "beta1", "kappa1")
_MODELS = {
    "lc-poly": _Model(("free",), polynomial=_ALL),
    "lc-poly-ls": _Model(("free",), criterion="ls", polynomial=_ALL),
    "linear": _Model(("free",), polynomial=("kappa1",)),
    "cbd": _Model(("one", "slope"), alpha=False),
    "lc-poly-beta": _Model(("free",), polynomial=("beta1",)),
    "lc-poisson": _Model(("free",)),
    "lc-penalised": _Model(("free",), start="lc-poisson"),
    "lc-svd": _Model(("free",), criterion="ls"),
    "lc-ls": _Model(("free",), criterion="ls"),
    "lc-wls": _Model(("free",), criterion="wls"),
    "apc": _Model(("one",), "one", 1),
    "lc2": _Model(("free", "free")),
    "lc2-ls": _Model(("free", "free"), criterion="ls"),
    "m7": _Model(("one", "slope", "bend"), "one", 2, alpha=False),
    "rh1-hv": _Model(("free",), "one", 1, start="lc-poisson"),
    "rh1": _Model(("free",), "one", 0, start="rh1-hv"),
    "plat": _Model(("one", "slope", "young"), "one", 2),
    "rh-hv": _Model(("free",), "free", 1, start="rh1-hv", max_steps=1000),  # its optimum can lie far along a ridge
    "rh-hv-approximate": _Model(("free",), "free", 1, swept=True),
    "rh": _Model(("free",), "free", 0, start="rh-hv"),
}
MODELS = ("bongaarts", "bongaarts-staged", *_MODELS)


@on_one_thread
def fit_population(
    population: Population,
    model: str,
    *,
    year_weights: Mapping[int, float] | None = None,
    limit: pd.Series | None = None,
    penalty: float | None = None,
    degree: int = 3,
) -> PopulationFit:
    """Fit one of MODELS. A fit that has not converged is returned as such, never hidden.

    `year_weights` gives some years less weight, or none. `limit` is a force of mortality by age that rates
    never fall below. `penalty` smooths beta in "lc-penalised" (None: by cross-validation), and `degree` is
    that of the polynomial forms.
    """
    if model not in MODELS:
        raise InputError(f"'{model}' is not a population model. {suggestion(model, MODELS)}")
    by_year = pd.Series(year_weights or {}, dtype=float).reindex(population.deaths.columns, fill_value=1.0)
    weights = (population.exposure > 0) * by_year
    if min((weights > 0).any().sum(), (weights > 0).any(axis=1).sum()) < 5:
        raise FitError(f"{model} needs at least five ages and five years with data. Widen `ages` or `years`.")
    if model.startswith("bongaarts"):
        return fit_bongaarts(population, weights, staged=model.endswith("staged"))
    floor = np.zeros(len(weights)) if limit is None else limit.reindex(weights.index, fill_value=0.0).to_numpy(float)
    data = _Data(population, weights, floor, degree)
    problem, solution = data.solve(model)
    errors = None
    if model == "lc-penalised":
        if penalty is None:
            errors = cross_validate(problem, solution.effects)["error"]
            penalty = errors.idxmin()
        problem = Problem(penalise(problem.structure, penalty), data.cells, "poisson")
        solution = problem.solve(solution.effects)
    return replace(data.result(model, problem, solution), cross_validation=errors)


class _Data:
    """A population laid out for the fitter, on the ages, years and cohorts that have weight."""

    def __init__(self, population: Population, weights: pd.DataFrame, floor: Array, degree: int) -> None:
        self.population, self.weights = population, weights
        self.floor, self.degree = floor, degree
        self.where = np.nonzero(weights.to_numpy())
        row, column = self.where
        age, year = weights.index.to_numpy()[row], weights.columns.to_numpy()[column]
        found = {
            axis: np.unique(v, return_inverse=True)
            for axis, v in {"age": age, "year": year, "cohort": year - age}.items()
        }
        self.labels = {axis: labels for axis, (labels, _) in found.items()}
        deaths, exposure, weight = (
            frame.to_numpy(float)[self.where] for frame in (population.deaths, population.exposure, weights)
        )
        self.cells = Cells(deaths, exposure, weight, floor[row], {axis: index for axis, (_, index) in found.items()})

    def powers(self, axis: str, degree: int) -> Array:
        """An orthonormal basis, as rows, whose first `degree` + 1 span the polynomials along an axis."""
        labels = self.labels[axis]
        return np.linalg.qr(
            np.vander((labels - labels.mean()) / labels.std(), degree + 1, increasing=True), "complete"
        )[0].T

    def structure(self, spec: _Model) -> tuple[Structure, Effects]:
        """The model's structure, and its fixed age shapes."""
        centred = self.labels["age"] - self.labels["age"].mean()
        shapes = {
            "one": np.ones(len(centred)),
            "slope": centred,
            "bend": centred**2 - centred.var(),
            "young": np.maximum(-centred, 0),
        }
        terms: list[tuple[str, ...]] = []
        axes = {"alpha": "age"}
        free, fixed = {}, {}
        if spec.alpha:
            terms.append(("alpha",))
            free["alpha"] = np.empty((0, len(centred)))
        on_kappa = 1 if spec.alpha else 0  # constraints: beside an alpha, each kappa sums to zero
        pairs = [(f"beta{i}", f"kappa{i}", "year", shape, on_kappa) for i, shape in enumerate(spec.beta, 1)]
        if spec.cohort:
            pairs.append(("loading", "gamma", "cohort", spec.cohort, spec.cohort_degree + 1))
        for loading, index, axis, shape, constraints in pairs:
            terms.append((loading, index))
            axes |= {loading: "age", index: axis}
            free[index] = self.powers(axis, 2)[:constraints]
            if shape == "free":
                free[loading] = np.empty((0, len(centred)))
            else:
                fixed[loading] = shapes[shape]
        for name in spec.polynomial:
            degree = 1 if axes[name] == "year" else self.degree
            free[name] = np.vstack([free[name], self.powers(axes[name], degree)[degree + 1 :]])
        betas = [name for name in free if name.startswith("beta")]
        gauges = dict.fromkeys(betas, betas) | ({"loading": ["loading"]} if "loading" in free else {})
        return Structure(terms, axes, free, gauges), fixed

    def solve(self, model: str) -> tuple[Problem, Solution]:
        """Fit a model, from the fit of the simpler one that it starts from, or else from the crude log rates."""
        spec, cells = _MODELS[model], self.cells
        wrong = cells.deaths <= cells.floor * cells.exposure
        if spec.criterion != "poisson" and wrong.any():
            age, year = (self.labels[axis][cells.index[axis][np.argmax(wrong)]] for axis in ("age", "year"))
            raise InputError(
                f"{model} takes logarithms, and age {age} in {year} has no deaths (or none above the limit table). "
                "Use lc-poisson, or narrow the ages."
            )
        structure, fixed = self.structure(spec)
        sizes = {name: len(self.labels[axis]) for name, axis in structure.axes.items()}
        effects = {name: np.zeros(size) for name, size in sizes.items()}
        if spec.start:
            effects |= self.solve(spec.start)[1].effects
        else:
            logs = np.full((sizes["alpha"], sizes["kappa1"]), np.nan)
            crude = np.where(cells.deaths > 0, cells.deaths, 0.5) / cells.exposure
            logs[cells.index["age"], cells.index["year"]] = np.log(
                np.where(crude > cells.floor, crude - cells.floor, crude / 10)
            )
            if spec.beta[0] == "free":
                effects |= singular_factors(logs, len(spec.beta))
            elif spec.alpha:
                effects["alpha"] = np.nanmean(logs, axis=1)
            else:
                line = np.polyfit(fixed["beta2"], np.nanmean(logs, axis=1), 1)
                effects |= {"kappa1": effects["kappa1"] + line[1], "kappa2": effects["kappa2"] + line[0]}
        for name in spec.polynomial:
            # The directions beyond the polynomial. Kappa's first constraint is on its sum.
            beyond = structure.free[name][1:] if name == "kappa1" else structure.free[name]
            effects[name] = effects[name] - beyond.T @ (beyond @ effects[name])
        problem = Problem(structure, cells, spec.criterion)
        if spec.swept:
            return problem, sweep(problem, effects, self.labels)
        solution = problem.solve(effects | fixed, spec.max_steps)
        if spec.polynomial and not solution.converged:
            # On few deaths, the first factor is noise: start from a flat one.
            flat = np.full(sizes["beta1"], 1 / sizes["beta1"])
            years = self.labels["year"]
            effects |= {"beta1": flat, "kappa1": -0.01 * sizes["beta1"] * (years - years.mean())}
            solution = problem.solve(effects | fixed, spec.max_steps)
        return problem, replace(solution, effects=normalise(solution.effects, structure))

    def result(self, model: str, problem: Problem, solution: Solution) -> PopulationFit:
        """Lay a solution out by age, year and cohort, with the means to refit and to redraw it."""
        effects = normalise(solution.effects, problem.structure)
        converged = solution.converged
        count = len(_MODELS[model].beta)
        if _MODELS[model].beta == (
            "free",
            "free",
        ):  # the sums leave a rotation free: take the singular vectors of the fitted part
            surface = sum(np.outer(effects[f"beta{i}"], effects[f"kappa{i}"]) for i in (1, 2))
            effects = singular_factors(effects["alpha"][:, None] + surface, 2)
        if model == "lc-svd":
            effects, converged = match_deaths(effects, problem.cells)
        ages, years = self.weights.axes

        def spread(name: str, axis: str, labels: pd.Index) -> Array:
            values = np.full(len(labels), np.nan)
            values[self.labels[axis] - labels[0]] = effects[name]
            return values

        cohorts = pd.RangeIndex(years[0] - ages[-1], years[-1] - ages[0] + 1, name="generation")
        by_age = {name: spread(name, "age", ages) for name, axis in problem.structure.axes.items() if axis == "age"}

        def refit(deaths: Array) -> PopulationFit:
            population = replace(self.population, deaths=pd.DataFrame(deaths, ages, years))
            again = Problem(problem.structure, replace(self.cells, deaths=deaths[self.where]), problem.criterion)
            return replace(self.result(model, again, again.solve(solution.effects)), population=population)

        roots: list[Array] = []  # computed at the first draw; functools.cache cannot be handed to a later chapter

        def redraw(rng: np.random.Generator) -> PopulationFit:
            if not roots:
                roots.append(problem.covariance_root(solution.effects))
            drawn = problem.shifted(solution.effects, roots[0] @ rng.standard_normal(roots[0].shape[1]))
            return self.result(model, problem, replace(solution, effects=drawn))

        is_optimum = not _MODELS[model].swept
        return PopulationFit(
            model=model,
            population=self.population,
            weights=self.weights,
            by_age=pd.DataFrame(by_age | {"floor": self.floor}, ages),
            kappa=pd.DataFrame({f"kappa{i}": spread(f"kappa{i}", "year", years) for i in range(1, count + 1)}, years),
            gamma=pd.Series(spread("gamma", "cohort", cohorts), cohorts, name="gamma") if "gamma" in effects else None,
            n_parameters=problem.size - problem.constraints(effects).shape[1],
            converged=converged,
            steps=solution.steps,
            refit=refit if is_optimum else None,
            redraw=redraw if is_optimum and problem.criterion == "poisson" else None,
        )


def inertia(population: Population) -> Array:
    """The share of each singular factor in the variance of the centred log rates."""
    logs = np.log(ratio(population.deaths.where(population.deaths > 0), population.exposure))
    squares = np.linalg.svd(np.nan_to_num(logs - np.nanmean(logs, axis=1, keepdims=True)), compute_uv=False) ** 2
    return np.asarray(squares / squares.sum())
