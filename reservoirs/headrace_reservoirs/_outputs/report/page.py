"""Fill the report's template."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from headrace import Result, get_part, measure
from headrace_reservoirs._network.drawing import network_figure
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._outputs import tables
from headrace_reservoirs._outputs.report.details import details, packed
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.prepared import Prepared
from headrace_reservoirs._study.replay import rule_text

_HERE = Path(__file__).parent
_MOST_DRAWN_NODES = 80
_MOST_FOR_HYPERVOLUME = 5


def report_html(study: Prepared, result: Result, scores: tables.Table | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html").render(
        study=study,
        result=result,
        broken=tables.broken_limits(study, result),
        network=_network_picture(study),
        series=tables.series_table(study),
        data=_data(study, result, scores) if result.feasible else None,
        style=(_HERE / "report.css").read_text(encoding="utf-8"),
        scripts=[
            get_plotlyjs(),
            *(
                (_HERE / name).read_text(encoding="utf-8")
                for name in ("charts.js", "front.js", "solution.js", "report.js")
            ),
        ]
        if result.feasible
        else [],
    )


def _data(study: Prepared, result: Result, scores: tables.Table | None) -> dict[str, Any]:
    model, policy = study.model, study.policy
    is_schedule = isinstance(policy, Schedule)
    header, rows = scores or ([], [])
    return {
        "objectives": [
            {"name": name, "sense": sense, "unit": result.units.get(name, "")}
            for name, sense in result.senses.items()
        ],
        "front": result.objectives.tolist(),
        "compromise": result.choose(),
        "volume": study.units.volume or "volume",
        "dated": study.time.dated and len(model.case.clock.labels[0]) == len("2001-01-01"),
        "intakes": [name for name, site in model.sites.items() if isinstance(site.node, Intake)],
        "run": details(model, result.variables),
        "scores": {"header": header, "rows": [[_plain(x) for x in row] for row in rows]},
        "rule": None
        if is_schedule
        else {
            "file": json.loads(rule_text(policy, {}, study.name, study.time)),
            "names": result.variable_names,
            "values": packed(result.variables),
        },
        "progress": _progress(result),
    }


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _progress(result: Result) -> dict[str, Any]:
    generations = np.unique(result.history[:, 0])
    fronts = [result.history[result.history[:, 0] == each, 2:] for each in generations]
    if len(result.senses) == 1:
        label, scores = next(iter(result.senses)), [float(front[0, 0]) for front in fronts]
    elif len(result.senses) <= _MOST_FOR_HYPERVOLUME:
        label = "hypervolume, as a share of the final front's"
        scores = [measure("relative-hypervolume", front, result) for front in fronts]
    else:
        label = "scaled IGD+ distance from the final front"
        scores = [
            measure(get_part("metric", "igd+", scale=True), front, result) for front in fronts
        ]
    return {"generations": generations.tolist(), "label": label, "scores": scores}


def _network_picture(study: Prepared) -> str | None:
    if len(study.definition.network) > _MOST_DRAWN_NODES:
        return None
    buffer = io.BytesIO()
    network_figure(study.definition.network.to_networkx()).savefig(buffer, format="png", dpi=160)
    return base64.b64encode(buffer.getvalue()).decode()
