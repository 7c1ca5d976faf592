"""`peakcore serve`."""

import click


@click.command()
@click.option("--host", default="127.0.0.1", help="0.0.0.0 lets other machines connect.")
@click.option("--port", default=8050, type=click.IntRange(0, 65535), help="0 picks a free one.")
@click.option("--no-browser", is_flag=True, help="Do not open a browser.")
def serve(host: str, port: int, no_browser: bool) -> None:
    """Serve the dashboard."""
    from peakcore.dashboard import serving  # dash is slow to import, and only this needs it

    serving.serve(host, port, open_browser=not no_browser)
