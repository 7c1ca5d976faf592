"""The best method for the chosen line, from its repeats: the answer, and what to take away."""

from typing import Any

import numpy as np
from dash import Output, dcc, html, no_update

from peakcore.advisor.export import to_code
from peakcore.advisor.tuning.patch import FEWEST_FRAMES
from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts

# By the name of its button: the button's label, and the file's name.
_FILES = {
    "tuning": ("Download the tuning", "peakcore-tuning.json"),
    "c": ("Download C code", "peak_locate.c"),
    "python": ("Download Python code", "peak_locate.py"),
}
_INVITATION = (
    f"Drop {FEWEST_FRAMES} or more repeats of this measurement; 50 to 100 are best. peakcore "
    "then learns your line and its noise, finds the best method for them, and writes it as code."
)


def pointer() -> html.P:
    """For the top of the page, from where the card is out of sight."""
    return html.P(id="tuning-pointer")


def layout() -> html.Section:
    label = "Open this shape and noise in Explore"
    link = html.A(label, id="tuned-to-explore", href="./", className="button primary")
    files = [parts.download(label, name) for name, (label, _) in _FILES.items()]
    result = [html.Ul(id="tuning-notes"), html.Div([link, *files], className="actions")]
    return parts.card(
        html.H2("The best method for this line"),
        html.P(id="tuning-sentence", role="status"),
        html.Progress(id="tuning-progress", max="1", **parts.attributes(aria_label="Tuning")),
        html.Div(result, id="tuning-result", hidden=True),
        html.P(id="code-refused", className="problems", role="alert"),
        dcc.Download("tuning-file"),
        id="tuning-card",
    )


@PAGE.callback(
    Output("tuning-sentence", "children"),
    Output("tuning-sentence", "className"),
    Output("tuning-pointer", "children"),
    Output("tuning-progress", "value"),
    Output("tuning-progress", "hidden"),
    Output("tuning-result", "hidden"),
    Output("tuning-plots", "hidden"),
)
def update_status(state: Data) -> tuple[str, str, str, str, bool, bool, bool]:
    if not (job := state.job):
        return _INVITATION, "dim", "", "0", True, True, True
    if state.more:
        share, step = job.progress
        pointer = f"Looking for the best method for this line: {share:.0%} done."
        return f"{step}…", "dim", pointer, f"{share:.2f}", False, True, True
    if not job.tuned:
        return job.refusal, "warn", "", "0", True, True, True
    sentence = job.tuned.tuning.sentence
    pointer = (
        f"{sentence} This advice is for further frames, and was learnt from your repeats. The "
        "details and the code are further down."
    )
    if job.tuned.is_elsewhere:
        sentence, pointer = f"For the line at {_place(state)}: {sentence}", ""
    return sentence, "answer", pointer, "1", True, False, False


@PAGE.callback(Output("tuning-notes", "children"), Output("tuned-to-explore", "href"))
def update(state: Data) -> tuple[list[html.Li], str]:
    tuning = state.tuned.tuning
    _, explore, note = showing.links(tuning.setup, "px" if tuning.dims == 2 else tuning.unit[:24])
    elsewhere = (
        "The peak that you chose cannot be followed on its own, so this tuning is for the line at "
        f"{_place(state)}."
    )
    notes = [elsewhere * state.tuned.is_elsewhere, *tuning.notes, note]
    return parts.items(filter(None, notes)), explore


def _place(state: Data) -> str:
    tuning = state.tuned.tuning
    return f"{', '.join(f'{each:.6g}' for each in np.ravel(tuning.position))} {tuning.unit}".strip()


@PAGE.callback(Output("tuning-file", "data"), Output("code-refused", "children"))
def download(state: Data) -> tuple[Any, str]:
    wanted = state.wanted
    if wanted not in _FILES:
        return no_update, ""
    tuning = state.tuned.tuning
    try:
        text = tuning.to_json() if wanted == "tuning" else to_code(tuning, wanted)
    except ValueError as error:
        return no_update, f"This tuning cannot be written as code: {error}."
    return {"filename": _FILES[wanted][1], "content": text, "type": "text/plain"}, ""
