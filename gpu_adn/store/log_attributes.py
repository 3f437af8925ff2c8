"""The attributes with which a store describes its log."""

import json
from typing import Any

from gpu_adn.description.config import INITIAL
from gpu_adn.description.job import Job
from gpu_adn.description.on_log import PASSED_ON, log_settings
from gpu_adn.models.activation.recorded import RecordedModel
from gpu_adn.models.recording import LogFacts


def log_attributes(job: Job) -> dict[str, Any]:
    """The attributes of a job on a log: the log's facts, and a summary of the settings."""
    assert job.log
    assert job.process
    facts, swept = job.log.facts, {*job.sweep.values}
    left_out = {*PASSED_ON, "steps", "process", "points", *swept, *INITIAL * ("initial" in swept)}
    settings = {name: value for name, value in log_settings(job).items() if name not in left_out}
    return {
        "log": facts.name,
        "log_checksum": facts.checksum,
        "log_facts": json.dumps({n: v for n, v in vars(facts).items() if n != "ids"}),
        **({"node_ids": json.dumps(facts.ids)} if facts.ids else {}),
        **({} if "null" in swept else {"null": job.log.null}),
        "nodes": job.log.nodes,
        "steps": job.steps,
        "step": facts.step_text,
        "origin": facts.origin,
        "ids": "integers" if facts.has_whole_ids else "text",
        "states": json.dumps(job.process.all_states),
        "carriers": json.dumps(job.process.carriers),
        "settings": json.dumps(settings),
    }


def log_from(attributes: dict[str, Any]) -> RecordedModel:
    """Rebuilds a store's log from its attributes, without the contacts."""
    ids = tuple(json.loads(attributes.get("node_ids", "[]")))
    facts = LogFacts(**json.loads(attributes["log_facts"]), ids=ids)
    step_length = attributes.get("step_length")
    return RecordedModel(nodes=int(attributes["nodes"]), step_length=step_length, facts=facts)
