"""Every variable and axis of a result, declared once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import xarray as xr


@dataclass(frozen=True)
class Variable:
    """The dimensions and labels of a variable or an axis."""

    dims: tuple[str, ...]  # in a store, these follow the swept dimensions and `realisation`
    long_name: str
    description: str
    units: str = ""
    # How the variable is shown: "summary" lists its last value, "curve" plots all its values, and
    # "last" plots its last value. For those in OF_NETWORK, "last" applies only in a sweep.
    shown: tuple[Literal["summary", "curve", "last"], ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        units = {"units": self.units} if self.units else {}
        return {"long_name": self.long_name, "description": self.description, **units}


TIME, PROCESS_TIME = ("time",), ("process_time",)

OF_NETWORK = {
    "mean_degree": Variable(
        TIME, "mean degree", "Links per node, times two.", shown=("summary", "curve", "last")
    ),
    "clustering": Variable(
        TIME,
        "clustering",
        "Mean local clustering; a node with under two neighbours counts as 0.",
        shown=("summary", "curve", "last"),
    ),
    "created": Variable(TIME, "links created", "Contacts so far that created a link.", "events"),
    "reinforced": Variable(
        TIME, "links reinforced", "Contacts so far that reinforced a link.", "events"
    ),
    "created_fraction": Variable(
        TIME,
        "share creating a link",
        "Share of the contacts since the previous sample.",
        shown=("summary", "curve"),
    ),
    "mean_weight": Variable(
        (), "mean weight", "Mean link weight of the final network.", shown=("summary",)
    ),
    "zero_overlap": Variable(
        (),
        "share with no overlap",
        "Share of the final links whose ends share no neighbour.",
        shown=("summary", "last"),
    ),
}
OF_PROCESS = {
    "state_fraction": Variable(
        (*PROCESS_TIME, "state"), "share of nodes", "Share of the nodes in each state."
    ),
    "visited": Variable(
        PROCESS_TIME, "nodes reached", "Nodes that have been carriers so far.", "nodes"
    ),
    "t50": Variable(
        (),
        "t50",
        "Steps from the start until half of the nodes are carriers, or NaN.",
        "steps",
        shown=("summary", "last"),
    ),
    "peak": Variable(
        (), "peak", "Largest share of carriers at the end of any step.", shown=("summary", "last")
    ),
    "peak_time": Variable(
        (),
        "time of the peak",
        "Steps from the start to the peak.",
        "steps",
        shown=("summary", "last"),
    ),
    "final_size": Variable(
        (),
        "final size",
        "Share of the nodes that have ever been carriers.",
        shown=("summary", "last"),
    ),
    "attack_rate": Variable(
        (),
        "attack rate",
        "Share of the nodes that began as cases, or that a contact took out of the first state.",
        shown=("summary", "last"),
    ),
}
OF_CONFINEMENT = {
    "confined_fraction": Variable(
        PROCESS_TIME, "share confined", "Share of the nodes that are confined."
    ),
    "confined_steps": Variable(
        (),
        "time confined per node",
        "Mean over the nodes of the steps spent confined.",
        "steps",
        shown=("summary", "last"),
    ),
}
OF_GROUPS = {
    "group_state_fraction": Variable(
        ("group", "state"),
        "share of the group",
        "Share of its nodes in each state at the last step.",
    ),
    "group_final_size": Variable(("group",), "final size", "That within each group."),
    "group_attack_rate": Variable(("group",), "attack rate", "That within each group."),
}
ON_REQUEST = {
    "activity": Variable(
        ("node",),
        "activity",
        "Probability that a picked node is active; in a log, the share of contacts that it starts.",
    ),
    "degree_distribution": Variable(
        ("degree",), "P(k)", "Share of the nodes in each bin.", shown=("curve",)
    ),
    "weight_distribution": Variable(
        ("weight",), "P(w)", "Share of the links in each bin.", shown=("curve",)
    ),
    "overlap_by_weight": Variable(
        ("cumulative_weight",),
        "mean overlap",
        "Mean overlap in each twentieth of links by weight.",
        shown=("curve",),
    ),
    "clustering_under_removal": Variable(
        ("removed",),
        "clustering",
        "Clustering as links are removed, lowest overlap first.",
        shown=("curve",),
    ),
    "modularity": Variable(
        (), "modularity", "Weighted modularity of the Leiden partition.", shown=("summary", "last")
    ),
    "community_sizes": Variable(
        ("community_size",),
        "communities",
        "Communities of that partition in each bin of size.",
        shown=("curve",),
    ),
}
OF_NODES = {
    "last_state": Variable(("node",), "last state", "Its place along `state`, at the last step."),
    "carrier_time": Variable(
        ("node",),
        "time to become a carrier",
        "Steps from the start of the process until the node first was one, or NaN.",
        "steps",
    ),
}
OF_RANDOM_START = {
    "start_step": Variable((), "start", "Steps of the log before the outbreak began.", "steps")
}
# The variables of one outbreak. In a job with `outbreaks`, `outbreak` comes before their `dims`.
OF_OUTBREAK = OF_PROCESS | OF_CONFINEMENT | OF_GROUPS | OF_NODES | OF_RANDOM_START
OF_LOG = {
    "nodes": Variable((), "nodes", "Nodes that have a contact."),
    "events": Variable((), "events", "Contacts."),
    "links": Variable((), "links", "Pairs of nodes that have a contact, either way."),
    "p_new": Variable(
        ("neighbours",), "p(n)", "Share of the contacts started with n neighbours that add a link."
    ),
    "p_new_events": Variable(
        ("neighbours",), "contacts", "Contacts started by a node with n neighbours.", "events"
    ),
    "inter_event_distribution": Variable(
        ("inter_event_time",), "P(τ)", "Share of the inter-event times in each bin."
    ),
    "mean_inter_event_time": Variable(
        (), "mean inter-event time", "Mean time between successive contacts that a node starts."
    ),
    "burstiness": Variable((), "burstiness", "(σ − μ) / (σ + μ) of all inter-event times."),
    "node_burstiness": Variable(
        ("node",), "burstiness", "That of a node's own inter-event times; NaN with under two."
    ),
    "gap_correlation": Variable(
        (), "gap correlation", "Mean of the nodes' own, weighted by their gaps."
    ),
    "node_gap_correlation": Variable(
        ("node",), "gap correlation", "Pearson's r of a node's successive gaps; NaN with under 11."
    ),
    "train_distribution": Variable(("train_size",), "P(E)", "Share of the trains in each bin."),
    "mean_train_size": Variable((), "mean train size", "Contacts in a bursty train.", "events"),
    "train_gap": Variable((), "train gap", "The longest gap within a train."),
    "reach": Variable(
        ("node",), "reach", "Nodes that it reaches by time-respecting paths, with itself.", "nodes"
    ),
    "mean_reach": Variable((), "mean reach", "The mean over the nodes.", "nodes"),
    "reach_error": Variable(
        (), "error of a reach", "Largest standard error of a reach; 0 if it is exact.", "nodes"
    ),
    "daily_rhythm": Variable(("hour",), "relative rate", "Rate of contacts over its mean."),
    "weekly_rhythm": Variable(
        ("hour_of_week",), "relative rate", "Rate of contacts over its mean."
    ),
}
# The variables that `epidemic_curves` returns. No store holds them.
OF_PERIOD = {
    "incidence": Variable(PROCESS_TIME, "incidence", "Infections in the period."),
    "cases": Variable(PROCESS_TIME, "cases", "Infections in the period, and initial cases."),
    "offspring": Variable(PROCESS_TIME, "offspring", "Infections that the period's cases cause."),
    "still_infectious": Variable(
        PROCESS_TIME, "still infectious", "The period's cases that are infectious at the end."
    ),
    "period_steps": Variable(PROCESS_TIME, "period", "Its steps within the run.", "steps"),
    "r_t": Variable(
        PROCESS_TIME, "R_t", "Mean offspring of the period's cases, over all outbreaks."
    ),
}
COMPLETED = Variable((), "completed", "Whether all of the realisation is stored.")
VARIABLES = OF_NETWORK | OF_PROCESS | ON_REQUEST | OF_OUTBREAK | OF_LOG | {"completed": COMPLETED}

AXES = {
    "point": Variable(("point",), "point", "Number of the point in a sweep that is no grid."),
    "realisation": Variable(("realisation",), "realisation", "Number of the realisation."),
    "outbreak": Variable(("outbreak",), "outbreak", "Number of the outbreak on its network."),
    "time": Variable(TIME, "time", "Steps since the start of the run.", "steps"),
    "process_time": Variable(
        PROCESS_TIME, "process time", "Steps since the start of the process.", "steps"
    ),
    "state": Variable(("state",), "state", "Name of the state."),
    "node": Variable(("node",), "node", "Number of the node; in a log, its id."),
    "group": Variable(("group",), "group", "Label of the group."),
    "group_size": Variable(("group",), "group size", "Its nodes.", "nodes"),
    "degree": Variable(("degree",), "degree", "Lower edge of the bin."),
    "degree_width": Variable(("degree",), "bin width", "Divide by it for a density."),
    "weight": Variable(("weight",), "weight", "Lower edge of the bin."),
    "weight_width": Variable(("weight",), "bin width", "Divide by it for a density."),
    "cumulative_weight": Variable(
        ("cumulative_weight",), "cumulative weight", "Share of the links that are weaker."
    ),
    "removed": Variable(("removed",), "share of links removed", "Share of the links removed."),
    "community_size": Variable(("community_size",), "community size", "Lower edge of the bin."),
    "community_size_width": Variable(
        ("community_size",), "bin width", "Divide by it for a density."
    ),
    "train_size": Variable(("train_size",), "contacts in a train", "Lower edge of the bin."),
    "train_size_width": Variable(("train_size",), "bin width", "Divide by it for a density."),
    "hour": Variable(("hour",), "hour of the day", "From midnight, or from time 0."),
    "hour_of_week": Variable(("hour_of_week",), "hour of the week", "From Monday, or from time 0."),
    "neighbours": Variable(("neighbours",), "neighbours", "Degree just before the contact."),
    "inter_event_time": Variable(
        ("inter_event_time",), "inter-event time", "Lower edge of the bin."
    ),
    "inter_event_time_width": Variable(
        ("inter_event_time",), "bin width", "Divide by it for a density."
    ),
}
# The axes of time again, in days, where the length of a step is known.
ELAPSED = {
    "elapsed": Variable(PROCESS_TIME, "elapsed time", "Days since the start of the process.", "d"),
    "run_elapsed": Variable(TIME, "elapsed time", "Days since the start of the run.", "d"),
}


def shown_as(kind: str, among: Mapping[str, Variable] = VARIABLES) -> list[str]:
    """The names of the variables that have `kind` in their `shown`."""
    return [name for name, variable in among.items() if kind in variable.shown]


def labelled(values: Mapping[str, Any], axes: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A Dataset with the declared dimensions and attributes. A single value has no dimension."""

    def entry(declared: Variable, value: Any) -> tuple:
        return declared.dims if getattr(value, "ndim", 0) else (), value, declared.attrs

    return xr.Dataset(
        {name: entry(VARIABLES[name], value) for name, value in values.items()},
        {name: entry(AXES[name], value) for name, value in (axes or {}).items()},
    )
