FROM python:3.11.13-slim-bookworm

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    NUMBA_CACHE_DIR=/var/cache/peakcore

WORKDIR /build
# The pins include the extra `files`.
COPY requirements.txt .
RUN python -m pip install --requirement requirements.txt

COPY pyproject.toml README.md CONTRIBUTING.md ./
COPY assets assets
COPY docs docs
COPY examples examples
COPY peakcore peakcore
RUN python -m pip install --no-deps . \
    && useradd --uid 10001 --no-create-home peakcore \
    && install --directory --owner peakcore "$NUMBA_CACHE_DIR"

USER 10001
WORKDIR /
RUN python -m peakcore.warmup

EXPOSE 8050
# The start period allows for compiling again, on another kind of processor than the builder's.
HEALTHCHECK --interval=30s --timeout=5s --start-period=180s \
    CMD ["python", "-c", "import os, urllib.request as web; web.urlopen('http://127.0.0.1:8050' + os.environ.get('DASH_URL_BASE_PATHNAME', '/') + 'health', timeout=4)"]
STOPSIGNAL SIGINT
CMD ["peakcore", "serve", "--host", "0.0.0.0", "--no-browser"]
