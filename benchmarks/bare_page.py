"""The peer for the page benchmarks: a slider, and a callback that redraws so many traces."""

import logging
import sys

import numpy as np
import waitress
from dash import Dash, Input, Output, dcc, html

app = Dash(__name__)
app.layout = html.Div(
    [
        html.Div(
            dcc.Slider(0, 100, 1, value=50, id="slider", updatemode="drag"), **{"data-field": "snr"}
        ),
        dcc.Graph(id="plot"),
    ]
)


@app.callback(Output("plot", "figure"), Input("slider", "value"))
def redraw(value):
    x = np.linspace(0, 6, 40)
    lines = [
        {"x": x.tolist(), "y": np.sin(x + value + n).tolist(), "mode": "lines"}
        for n in range(int(sys.argv[1]))
    ]
    return {"data": lines, "layout": {}}


if __name__ == "__main__":
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = waitress.create_server(app.server, host="127.0.0.1", port=0)
    print(f"http://127.0.0.1:{server.effective_port}/", flush=True)
    server.run()
